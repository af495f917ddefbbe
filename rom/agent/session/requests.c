/* What the control node may ask of a node at any time, and an administrator over the node's SSH server. */
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "../maintain/parameters.h"

static bool restarts;

static bool dmesg(const struct message *request, struct reply *reply)
{
	(void)request;
	return read_kernel_log(reply->bytes, sizeof reply->bytes, &reply->size);
}

/* The caller restarts the node once the reply is out. */
static bool reboot(const struct message *request, struct reply *reply)
{
	(void)request, (void)reply;
	return restarts = lock_flash_to_leave();
}

/* Those with a summary are also commands of the SSH server. */
static const struct {
	const char *name, *summary;
	bool (*run)(const struct message *request, struct reply *reply);
} operations[] = {
	{ "dmesg", "print the kernel's log", dmesg },
	{ "reboot", "restart the node", reboot },
	{ "access", NULL, answer_access },
	{ "read", NULL, answer_read },
	{ "resources", NULL, answer_resources },
	{ "lock", NULL, answer_lock },
	{ "unlock", NULL, answer_unlock },
	{ "update", NULL, answer_update },
	{ "program", NULL, answer_program },
};

static struct reply reply;

static bool run(const char *name, const struct message *request, bool is_typed)
{
	reply.size = 0;
	for (unsigned i = 0; i < COUNT(operations); i++)
		if (!strcmp(operations[i].name, name) && (operations[i].summary || !is_typed))
			return operations[i].run(request, &reply);
	return fail("this node has no command \"%s\"", name);
}

void answer_request(const struct message *request)
{
	uint32_t id;

	if (!number_field(request, "id", UINT32_MAX, &id))
		return;
	if (run(field(request, "op") ?: "", request, false)) {
		send_line("reply id=%u bytes=%u", id, reply.size);
		send_bytes(reply.bytes, reply.size);
	} else {
		send_line("reply id=%u error=%s", id, escaped(failure));
	}
	*failure = 0;
	if (!restarts)
		return;
	/* Otherwise the control node would take a minute to notice. */
	close_link();
	restart_machine();
	restarts = false;
	stop_leaving();
}

/* A child waits, so that the SSH session can end first. It inherits the lock on the flash. */
static void restart_soon(void)
{
	if (fork())
		return;
	setsid();
	sleep_ms(1 * SECONDS);
	restart_machine();
	_exit(1);
}

/* A command is written as a message is: its name, then any `name=value`. */
int shell_main(int count, char **words)
{
	static char line[MAX_LINE];

	if (count == 3 && !strncmp(words[2], "params", 6) && strchr(" \t", words[2][6]))
		return params_main(words[2] + 6);
	if (count == 3) {
		snprintf(line, sizeof line, "%s\n", words[2]);
		if (parse_message((uint8_t *)line, strlen(line), &message) <= 0) {
			fail("this node has no command \"%s\"", words[2]);
		} else if (run(message.verb, &message, true)) {
			if (restarts)
				restart_soon();
			return !write_all(STDOUT_FILENO, reply.bytes, reply.size);
		}
		fprintf(stderr, "%s\n", failure);
	}
	fprintf(stderr, "There is no shell here. Give ssh one of these commands:\n");
	fprintf(stderr, "  params  list, get NAME, or set NAME=VALUE...\n");
	for (unsigned i = 0; i < COUNT(operations); i++)
		if (operations[i].summary)
			fprintf(stderr, "  %-8s%s\n", operations[i].name, operations[i].summary);
	return 2;
}
