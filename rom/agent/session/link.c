/* The link to the control node: messages through the pipes of dropbear's client. */
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../maintain/maintain.h"

#define COMMAND "lbsh-agent 1"
#define KEEPALIVE_SECONDS "15"
#define WINDOW "1048576"

enum { READ_END, WRITE_END };

struct message message, order_message;
uint32_t order_id;
bool is_linked, has_new_order;

static pid_t client;
static int to_client, from_client, complaints;
static uint8_t input[MAX_LINE + MAX_PAYLOAD];
static char output[MAX_LINE];
static size_t input_start, input_end, output_size;
/* Why the agent ended the link, or what the control node said as it did. */
static char reason[256];

static _Noreturn void become_client(const struct identity *identity, uint32_t address, int pipes[3][2])
{
	char port[8];

	snprintf(port, sizeof port, "%u", identity->port);
	for (int stream = 0; stream < 3; stream++)
		dup2(pipes[stream][stream == STDIN_FILENO ? READ_END : WRITE_END], stream);
	execle("/proc/self/exe", "dbclient", "-T", "-K", KEEPALIVE_SECONDS, "-W", WINDOW, "-i", KEY_FILE, "-p", port, "-l",
	       identity->name, dotted(address), COMMAND, NULL, (char *[]){ "HOME=run", NULL });
	_exit(1);
}

bool open_link(const struct identity *identity, uint32_t address)
{
	int pipes[3][2];

	/* For a host that it does not know, the client would ask. With this line it can only agree or refuse. */
	mkdir("run/.ssh", 0700);
	if (!write_file("run/.ssh/known_hosts", "%s %s\n", dotted(address), identity->control_key))
		return false;
	for (int stream = 0; stream < 3; stream++)
		if (pipe2(pipes[stream], O_CLOEXEC))
			return fail_errno("cannot make a pipe");
	fcntl(pipes[STDOUT_FILENO][READ_END], F_SETPIPE_SZ, 256 * KIB);
	if (!(client = fork()))
		become_client(identity, address, pipes);
	for (int stream = 0; stream < 3; stream++)
		close(pipes[stream][stream == STDIN_FILENO ? READ_END : WRITE_END]);
	to_client = pipes[STDIN_FILENO][WRITE_END];
	from_client = pipes[STDOUT_FILENO][READ_END];
	complaints = pipes[STDERR_FILENO][READ_END];
	input_start = input_end = output_size = *reason = 0;
	has_new_order = false;
	return is_linked = true;
}

static enum event drop_link(const char *why)
{
	if (is_linked)
		snprintf(reason, sizeof reason, "%s", why);
	is_linked = false;
	return ABANDON;
}

static void take_complaints(void)
{
	char text[2048];
	ssize_t size = read(complaints, text, sizeof text - 1);

	text[size > 0 ? size : 0] = 0;
	char *start = strstr(text, "exited: ");

	if (strstr(text, "host key mismatch")) {
		strcpy(reason, "its key is not the one that this node was given");
	} else if (strstr(text, "No auth methods")) {
		strcpy(reason, "it does not accept this node's name and key");
	} else if (start) {
		start += strlen("exited: ");
		snprintf(reason, sizeof reason, "%.*s", (int)strcspn(start, "\r\n"), start);
	}
}

void close_link(void)
{
	struct pollfd ending = { complaints, 0, 0 };

	if (!client)
		return;
	unlock_flash_unless_leaving();
	close(to_client);
	close(from_client);
	/* A client that ends by itself closes the connection, and says why. */
	poll(&ending, 1, 1 * SECONDS);
	if (client > 0) {
		kill(client, SIGKILL);
		waitpid(client, NULL, 0);
	}
	if (!*reason)
		take_complaints();
	close(complaints);
	client = 0;
	is_linked = false;
}

const char *link_ending(void)
{
	return *reason ? reason : "it closed the connection";
}

static void flush(void)
{
	/* A write that fails shows as the end of the input, after all that the client had to say. */
	write_all(to_client, output, output_size);
	output_size = 0;
}

void send_line(const char *format, ...)
{
	va_list values;

	if (output_size > sizeof output / 2)
		flush();
	va_start(values, format);
	output_size += vsprintf(output + output_size, format, values);
	va_end(values);
	output[output_size++] = '\n';
}

void send_bytes(const void *bytes, size_t size)
{
	flush();
	write_all(to_client, bytes, size);
}

/* Gives TIMEOUT for a message that is dealt with here, or is about an earlier order. */
static enum event dispatch(const uint8_t *bytes, size_t size)
{
	uint32_t id;

	if (!strcmp(message.verb, "error"))
		return drop_link(field(&message, "text") ?: "it gave no reason");
	if (!strcmp(message.verb, "request")) {
		answer_request(&message);
	} else if (!strcmp(message.verb, "order")) {
		if (!number_field(&message, "id", UINT32_MAX, &order_id))
			return drop_link(failure);
		parse_message(bytes, size, &order_message);
		has_new_order = true;
		return ABANDON;
	} else if (field(&message, "order") && number_field(&message, "order", UINT32_MAX, &id) && id == order_id) {
		return MESSAGE;
	}
	return TIMEOUT;
}

static bool read_more(void)
{
	memmove(input, input + input_start, input_end -= input_start);
	input_start = 0;
	ssize_t got = read(from_client, input + input_end, sizeof input - input_end);

	input_end += got > 0 ? got : 0;
	return got > 0;
}

enum event wait_for(int file, int64_t deadline)
{
	while (is_linked && !has_new_order) {
		const uint8_t *bytes = input + input_start;
		int size = parse_message(bytes, input_end - input_start, &message);

		if (size < 0)
			return drop_link("it sent a malformed message");
		if (size > 0) {
			input_start += size;
			enum event event = dispatch(bytes, size);

			if (event != TIMEOUT)
				return event;
			continue;
		}
		struct pollfd files[] = { { from_client, POLLIN, 0 }, { file, POLLIN, 0 } };
		int64_t left = deadline - now_ms();

		flush();
		if (poll(files, COUNT(files), left < 0 ? 0 : left > INT32_MAX ? -1 : left) == 0)
			return TIMEOUT;
		if (files[0].revents && !read_more())
			return drop_link("");
		if (files[1].revents && !files[0].revents)
			return READABLE;
	}
	return ABANDON;
}
