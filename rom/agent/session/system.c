#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/random.h>
#include <time.h>
#include <unistd.h>

#include "session.h"

#define FIRST_WAIT (1 * SECONDS)
#define LONGEST_WAIT (32 * SECONDS)

#define FORMAT(text, format)                                  \
	do {                                                  \
		va_list values;                               \
		va_start(values, format);                     \
		vsnprintf(text, sizeof text, format, values); \
		va_end(values);                               \
	} while (0)

/* What it prints may come from a disk or a peer, and must not drive the terminal. */
void say(const char *format, ...)
{
	char text[2560];

	FORMAT(text, format);
	for (char *next = text; *next; next++)
		*next = *next < ' ' || *next > '~' ? '?' : *next;
	dprintf(STDOUT_FILENO, "lbsh: %s\n", text);
}

int64_t now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

void sleep_ms(int64_t ms)
{
	struct timespec left = { ms / 1000, ms % 1000 * 1000000 };

	while (nanosleep(&left, &left) && errno == EINTR)
		;
}

/* Up to half is left to chance, or a rack that lost its control node would come back all at once. */
int64_t back_off(unsigned failures)
{
	uint32_t wait = FIRST_WAIT, chance = 0;

	while (--failures && wait < LONGEST_WAIT)
		wait *= 2;
	if (getrandom(&chance, sizeof chance, GRND_INSECURE) < 0)
		return wait;
	return wait - chance % (wait / 2);
}

const char *dotted(uint32_t address)
{
	static char texts[4][INET_ADDRSTRLEN];
	static unsigned next;

	return inet_ntop(AF_INET, &address, texts[next++ % COUNT(texts)], INET_ADDRSTRLEN);
}

int read_file(const char *path, void *bytes, size_t room)
{
	int file = open(path, O_RDONLY | O_CLOEXEC), size = 0, got;

	if (file < 0)
		return -1;
	while ((got = read(file, (char *)bytes + size, room - size)) > 0)
		size += got;
	close(file);
	return got < 0 ? -1 : size;
}

bool write_all(int file, const void *bytes, size_t size)
{
	for (ssize_t sent; size; size -= sent, bytes = (const char *)bytes + sent)
		if ((sent = write(file, bytes, size)) <= 0)
			return false;
	return true;
}

bool write_file(const char *path, const char *format, ...)
{
	char text[512];
	int file = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);

	FORMAT(text, format);
	bool is_written = (file >= 0 && write_all(file, text, strlen(text))) || fail_errno("cannot write %s", path);

	close(file);
	return is_written;
}

bool fail_errno(const char *format, ...)
{
	const char *reason = strerror(errno);
	char text[sizeof failure];

	FORMAT(text, format);
	return fail("%s: %s", text, reason);
}
