/* Connects, obeys, and after any failure tries again, for as long as it takes. */
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "../maintain/maintain.h"

#define ANSWER_TIME (60 * SECONDS)
#define KEPT_FAILURES 8

static struct identity identity;
/* Failures that only the console has heard of. */
static char untold[KEPT_FAILURES][sizeof failure];
static unsigned untold_count;

static bool read_identity(void)
{
	static uint8_t text[MAX_LINE];
	int size = read_file(IDENTITY_FILE, text, sizeof text);

	if (size < 0)
		return fail("this node has no name and no keys: add them with lbsh control enroll");
	if (parse_message(text, size, &message) <= 0)
		return fail("%s is damaged", IDENTITY_FILE);
	if (strcmp(field(&message, "version") ?: "", "1"))
		return fail("this node was enrolled by a newer lbsh than built its kernel");
	return text_field(&message, "name", identity.name, sizeof identity.name) &&
	       text_field(&message, "control-key", identity.control_key, sizeof identity.control_key) &&
	       text_field(&message, "admin-key", identity.admin_key, sizeof identity.admin_key) &&
	       number_field(&message, "port", UINT16_MAX, &identity.port) &&
	       (!field(&message, "address") || address_field(&message, "address", &identity.address));
}

static void keep_failure(void)
{
	for (unsigned i = 0; i < untold_count; i++)
		if (!strcmp(untold[i], failure))
			return;
	if (untold_count < KEPT_FAILURES)
		strcpy(untold[untold_count++], failure);
}

static int64_t say_failure(unsigned failures)
{
	int64_t wait = back_off(failures);

	say("%s; trying again in %u s", failure, (unsigned)(wait + SECONDS - 1) / SECONDS);
	return wait;
}

static void greet(const struct network *network)
{
	struct utsname system;

	uname(&system);
	send_line("hello kernel=%s address=%s mac=%s", escaped(system.release), dotted(network->address), network->mac);
	for (unsigned i = 0; i < untold_count; i++)
		send_line("earlier text=%s", escaped(untold[i]));
	untold_count = 0;
}

/* The control node has the last word, so that an order which it has just withdrawn is not carried out. */
static bool may_go(void)
{
	int64_t deadline = now_ms() + ANSWER_TIME;
	enum event event;

	if (!lock_flash_to_leave())
		return false;
	send_line("ready order=%u", order_id);
	while ((event = wait_for(-1, deadline)) == MESSAGE)
		if (!strcmp(message.verb, "go"))
			return true;
	return event == TIMEOUT && fail("the control node does not answer");
}

static void boot(const struct order *order)
{
	if (!load_kernel(images, order->cmdline))
		return;
	if (may_go()) {
		close_link();
		say("starting the kernel; its SHA-256 is right");
		start_kernel();
	}
	/* The next attempt needs the memory that kexec's copy holds. */
	unload_kernel();
}

static void go_on(const struct order *order)
{
	if (!mount_root(order) || !may_go())
		return;
	close_link();
	say("going on with this kernel: running %s", order->init);
	enter_root(order->init);
}

static void maintain(void)
{
	if (!start_ssh_server(identity.admin_key))
		return;
	say("waiting for maintenance");
	send_line("waiting order=%u", order_id);
	while (wait_for(-1, NEVER) != ABANDON)
		;
}

/* Returns only after a failure, which `failure` then names, or once the order is abandoned. */
static void obey(void)
{
	static struct order order;

	if (!parse_order(&order_message, &order))
		return;
	if (order.kind != MAINTAIN)
		stop_ssh_server();
	if (order.kind == MAINTAIN || order.kind == BOOT)
		release_source(&order);
	if (has_new_order)
		return;
	if (order.kind != BOOT)
		for (int index = 0; index < FILES; index++)
			drop_image(index);
	if (order.kind == MAINTAIN)
		maintain();
	else if (order.kind == ROOT)
		go_on(&order);
	else if (order.kind == BOOT ? fetch_images(&order) : read_disk_images(&order))
		boot(&order);
}

/* Gives whether the last failure was the order's own, after which the link had been closed on purpose. */
static bool follow_orders(void)
{
	for (unsigned failures = 0; is_linked;) {
		failures = has_new_order ? 0 : failures;
		has_new_order = false;
		*failure = 0;
		obey();
		stop_leaving();
		if (!is_linked || has_new_order)
			continue;
		send_line("failed order=%u text=%s", order_id, escaped(failure));
		for (int64_t until = now_ms() + say_failure(++failures); wait_for(-1, until) == MESSAGE;)
			;
		*failure = 0;
	}
	return *failure;
}

/* Returns with `failure` set. Gives whether the control node was reached, and all went well until the link broke. */
static bool run_session(unsigned failures)
{
	struct network network;

	if (!find_network(failures, identity.address, &network))
		return false;
	uint32_t address = network.control;

	if (!open_link(&identity, address))
		return false;
	for (int64_t until = now_ms() + ANSWER_TIME; wait_for(-1, until) == MESSAGE;)
		;
	bool was_reached = has_new_order, is_silent = is_linked && !was_reached;

	if (was_reached) {
		say("%s at %s has its order from %s", identity.name, dotted(network.address), dotted(address));
		confirm_boot();
		greet(&network);
		if (follow_orders()) {
			close_link();
			return false;
		}
	}
	close_link();
	fail("%s the control node %s:%u: %s", was_reached ? "lost" : "cannot reach", dotted(address), identity.port,
	     is_silent ? "it does not answer" : link_ending());
	return was_reached;
}

void run_agent(void)
{
	signal(SIGPIPE, SIG_IGN);
	if (!read_identity()) {
		say("%s", failure);
		confirm_boot();
		for (;;)
			pause();
	}
	for (unsigned failures = 0;;) {
		failures = run_session(failures) ? 1 : failures + 1;
		keep_failure();
		sleep_ms(say_failure(failures));
	}
}
