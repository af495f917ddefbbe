/* One user of the flash at a time: an lbsh behind the agent, or a `params` under the node's SSH server. */
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "maintain.h"

#define LOCK_FILE "run/flash.lock"
/* It outlasts the link and the lock. While this Linux runs, a half-written flash can still be mended. */
#define UNFINISHED_FILE "run/flash.unfinished"
#define LEAVING "the node, which is about to restart or boot"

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

bool lock_flash_to_leave(void)
{
	const char *other = held >= 0 ? holder : lock_flash(LEAVING);

	if (other)
		return fail("the flash is in use by %s", other);
	if (access(UNFINISHED_FILE, F_OK))
		return true;
	unlock_flash();
	return fail("a flash write has not finished, so the node might not start again: write the image or its backup first");
}

void unlock_flash_unless_leaving(void)
{
	if (strcmp(holder, LEAVING))
		unlock_flash();
}

void stop_leaving(void)
{
	if (!strcmp(holder, LEAVING))
		unlock_flash();
}

static bool has_flash_lock(const struct message *request)
{
	return held >= 0 && !strcmp(holder, field(request, "owner") ?: "");
}

bool check_flash_lock(const struct message *request)
{
	return has_flash_lock(request) ||
	       fail("the link was lost since this command began, so it no longer has the flash to itself");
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

bool answer_update(const struct message *request, struct reply *reply)
{
	uint32_t is_finished;

	(void)reply;
	if (!check_flash_lock(request) || !number_field(request, "finished", 1, &is_finished))
		return false;
	if (is_finished)
		unlink(UNFINISHED_FILE);
	return is_finished || write_file(UNFINISHED_FILE, "%s", holder);
}
