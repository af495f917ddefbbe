/* One user of the flash at a time: an lbsh behind the agent, or a `params` under the node's SSH server. */
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "maintain.h"

#define LOCK_FILE "run/flash.lock"

static int held = -1;
static char holder[64];

const char *lock_flash(const char *owner)
{
	static char other[sizeof holder];

	if (held >= 0)
		return strcmp(holder, owner) ? holder : NULL;
	int file = open(LOCK_FILE, O_RDWR | O_CREAT | O_CLOEXEC, 0600);

	if (flock(file, LOCK_EX | LOCK_NB)) {
		ssize_t size = read(file, other, sizeof other - 1);

		other[size > 0 ? size : 0] = 0;
		close(file);
		return size > 0 ? other : "another program";
	}
	held = file;
	strncpy(holder, owner, sizeof holder - 1);
	write_file(LOCK_FILE, "%s", holder);
	return NULL;
}

void unlock_flash(void)
{
	/* A child may have a copy of the file, so closing it is not enough. */
	flock(held, LOCK_UN);
	close(held);
	held = -1;
}

bool flash_is_idle(void)
{
	const char *other = held >= 0 ? holder : lock_flash("the agent");

	if (other)
		return fail("the flash is in use by %s", other);
	unlock_flash();
	return true;
}

bool has_flash_lock(const struct message *request)
{
	return held >= 0 && !strcmp(holder, field(request, "owner") ?: "");
}

bool answer_lock(const struct message *request, struct reply *reply)
{
	char owner[sizeof holder];

	if (!text_field(request, "owner", owner, sizeof owner))
		return false;
	const char *other = lock_flash(owner) ?: "";

	reply->size = strlen(other);
	memcpy(reply->bytes, other, reply->size);
	return true;
}

bool answer_unlock(const struct message *request, struct reply *reply)
{
	(void)reply;
	if (has_flash_lock(request))
		unlock_flash();
	return true;
}
