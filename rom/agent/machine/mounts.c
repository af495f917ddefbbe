#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include "../session/session.h"

#define MOUNT_POINT "/mnt"

static bool explain_no_disk(const char *device)
{
	char table[PAGE] = "";
	char names[256] = "", name[32];

	read_file("/proc/partitions", table, sizeof table - 1);
	for (char *rest = table, *line; (line = strsep(&rest, "\n"));)
		if (sscanf(line, "%*u %*u %*u %31s", name) == 1)
			snprintf(names + strlen(names), sizeof names - strlen(names), " /dev/%s", name);
	return fail("there is no disk %s (this node has%s)", device, *names ? names : " none");
}

/* A failed mount does not tell a dead disk from an empty one. */
static bool check_disk(const char *device)
{
	static uint8_t start[PAGE];

	if (read_file(device, start, sizeof start) >= 0)
		return true;
	return errno == ENOENT ? explain_no_disk(device) : fail_errno("cannot read the disk %s", device);
}

bool mount_source(const char *source, const char *options, enum source kind)
{
	char listed[MAX_PATH + 80] = ",";

	if (kind != NFS && !check_disk(source))
		return false;
	bool is_read_only = kind == READ_ONLY_DISK || strstr(strcat(strcat(listed, options), ","), ",ro,");

	mkdir(MOUNT_POINT, 0755);
	if (mount(source, MOUNT_POINT, kind == NFS ? "nfs" : "ext4", is_read_only ? MS_RDONLY : 0, options)) {
		if (errno == EINVAL && kind != NFS)
			return fail("%s holds no ext2, ext3 or ext4 that can be mounted%s", source, *options ? " with these options" : "");
		return fail_errno("cannot mount %s", source);
	}
	return (!chdir(MOUNT_POINT) && !chroot(".")) || fail_errno("cannot enter %s", source);
}

void unmount_source(void)
{
	umount2(MOUNT_POINT, MNT_DETACH);
}

bool enter_root(const char *init)
{
	int old_root = open("/", O_RDONLY | O_CLOEXEC);

	if (!chdir(MOUNT_POINT) && !mount(".", "/", NULL, MS_MOVE, NULL) && !chroot(".")) {
		mount("devtmpfs", "/dev", "devtmpfs", 0, NULL);
		signal(SIGPIPE, SIG_DFL);
		execl(init, init, NULL);
	}
	fail_errno("cannot run %s", init);
	signal(SIGPIPE, SIG_IGN);
	umount2(".", MNT_DETACH);
	fchdir(old_root);
	chroot(".");
	close(old_root);
	return false;
}
