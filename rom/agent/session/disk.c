/* Disks and NFS. A dead one can hold a process for ever, so a child does the work, and is given a time. */
#include <elf.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "session.h"

#define WORK_TIME (120 * SECONDS)

static const char *const copies[FILES] = { "run/kernel", "run/initrd" };
static bool may_be_mounted;

static const char *source_of(const struct order *order)
{
	static char source[16 + MAX_PATH];

	if (!order->server)
		return order->device;
	snprintf(source, sizeof source, "%s:%s", dotted(order->server), order->export);
	return source;
}

/* The child first unmounts what an earlier one has mounted. With no `work`, that is all. */
static bool in_child(bool (*work)(const struct order *), const struct order *order)
{
	static pid_t child;
	static char child_source[16 + MAX_PATH];
	int answer[2];
	enum event event;

	if (child > 0 && waitpid(child, NULL, WNOHANG) == 0)
		return fail("%s has still not answered an earlier access", child_source);
	if (work)
		strcpy(child_source, source_of(order));
	if (pipe2(answer, O_CLOEXEC))
		return fail_errno("cannot make a pipe");
	may_be_mounted = work;
	if (!(child = fork())) {
		unmount_source();
		if (!work || work(order))
			*failure = 0;
		_exit(!write_all(answer[1], failure, sizeof failure));
	}
	close(answer[1]);
	for (int64_t until = now_ms() + WORK_TIME; (event = wait_for(answer[0], until)) == MESSAGE;)
		;
	if (event == TIMEOUT)
		fail("%s has not answered in %u s", source_of(order), WORK_TIME / SECONDS);
	else if (event == READABLE && read(answer[0], failure, sizeof failure) != sizeof failure)
		fail("the process that reads %s has died", source_of(order));
	close(answer[0]);
	if (child > 0) {
		kill(child, SIGKILL);
		for (int tries = 0; tries < 100 && waitpid(child, NULL, WNOHANG) == 0; tries++)
			sleep_ms(5);
	}
	return event == READABLE && !*failure;
}

static bool copy_file(const struct order *order, const char *path, int to)
{
	static uint8_t bytes[256 * KIB];
	int from = open(path + strspn(path, "/"), O_RDONLY | O_NONBLOCK);
	struct stat status;
	ssize_t size;

	if (from < 0 || fstat(from, &status))
		return fail_errno("cannot open %s on %s", path, order->device);
	if (!S_ISREG(status.st_mode) || !status.st_size || status.st_size > MAX_IMAGE)
		return fail("%s on %s is not a file of 1 byte to %u MiB", path, order->device, MAX_IMAGE / MIB);
	if (!has_room_for(2 * status.st_size))
		return false;
	while ((size = read(from, bytes, sizeof bytes)) > 0)
		if (!write_all(to, bytes, size))
			return fail_errno("cannot copy %s", path);
	return !size || fail_errno("cannot read %s on %s", path, order->device);
}

static bool copy_files(const struct order *order)
{
	int to[FILES];

	for (int index = 0; index < FILES; index++)
		to[index] = open(copies[index], O_WRONLY | O_CREAT | O_TRUNC, 0600);
	if (!mount_source(order->device, "", READ_ONLY_DISK))
		return false;
	for (int index = 0; index < FILES; index++)
		if (order->files[index].is_given && !copy_file(order, order->files[index].path, to[index]))
			return false;
	return true;
}

bool read_disk_images(const struct order *order)
{
	bool is_good = in_child(copy_files, order);

	for (int index = 0; index < FILES; index++) {
		if (is_good && order->files[index].is_given)
			is_good = map_image(index, copies[index]) && check_image(order, index);
		unlink(copies[index]);
	}
	return is_good;
}

static bool mount_and_check_root(const struct order *order)
{
	const char *source = source_of(order), *init = order->init + strspn(order->init, "/");
	char options[MAX_PATH + 64];
	uint8_t start[EI_NIDENT] = { 0 };

	/* NFS 3 takes locks through a daemon that only the root can start. Later options win. */
	snprintf(options, sizeof options, "addr=%s,vers=3,proto=tcp,nolock,%s", dotted(order->server), order->options);
	if (!mount_source(source, order->server ? options : order->options, order->server ? NFS : WRITABLE_DISK))
		return false;
	if (access(init, X_OK) || read_file(init, start, sizeof start) < 0)
		return fail_errno("cannot run %s on %s", order->init, source);
	if (!memcmp(start, ELFMAG, SELFMAG) && start[EI_CLASS] != ELFCLASS32)
		return fail("%s on %s is a 64-bit program, and the flash kernel runs 32-bit ones", order->init, source);
	return true;
}

void release_source(const struct order *order)
{
	if (may_be_mounted)
		in_child(NULL, order);
	*failure = 0;
}

bool mount_root(const struct order *order)
{
	return in_child(mount_and_check_root, order);
}
