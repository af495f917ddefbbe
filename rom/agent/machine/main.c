/* The init of the net profile. Under other names the same program is dropbear, or the login shell. */
#include <stdio.h>
#include <string.h>
#include <sys/io.h>
#include <sys/klog.h>
#include <sys/mount.h>
#include <sys/reboot.h>
#include <sys/stat.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include "../../boot-counter.h"
#include "../session/session.h"

#define READ_WHOLE_LOG 3

static char cmdline[4096];

uint64_t free_memory(void)
{
	struct sysinfo info;

	sysinfo(&info);
	return ((uint64_t)info.freeram + info.bufferram) * info.mem_unit;
}

/* Tells the ROM that the normal kernel works. */
void confirm_boot(void)
{
	if (strstr(cmdline, "lbsh.booted=normal") && ioperm(CMOS_INDEX, 2, 1) == 0) {
		outb(CMOS_ATTEMPTS, CMOS_INDEX);
		outb(0, CMOS_DATA);
		ioperm(CMOS_INDEX, 2, 0);
	}
}

bool read_kernel_log(uint8_t *bytes, uint32_t room, uint32_t *size)
{
	int got = klogctl(READ_WHOLE_LOG, (char *)bytes, room);

	*size = got;
	return got >= 0 || fail_errno("cannot read the kernel's log");
}

void restart_machine(void)
{
	sync();
	reboot(RB_AUTOBOOT);
}

static void mount_kernel_folders(void)
{
	static const char *const folders[][2] = {
		{ "devtmpfs", "/dev" }, { "devpts", "/dev/pts" }, { "proc", "/proc" }, { "sysfs", "/sys" }, { "ramfs", "/run" },
	};

	for (unsigned i = 0; i < COUNT(folders); i++) {
		mkdir(folders[i][1], 0755);
		mount(folders[i][0], folders[i][1], folders[i][0], 0, NULL);
	}
}

int main(int count, char **words)
{
	run_if_dropbear(count, words);
	/* A login starts in /root, and the agent's paths are relative. */
	if (getpid() != 1)
		return chdir("/") ? 1 : shell_main(count, words);
	mount_kernel_folders();
	read_file("/proc/cmdline", cmdline, sizeof cmdline - 1);
	cmdline[strcspn(cmdline, "\n")] = 0;
	say("command line: %s", cmdline);
	say("user space is up");
	start_network();
	run_agent();
}
