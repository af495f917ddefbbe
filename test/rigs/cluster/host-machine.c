/* machine.h for an agent that is an ordinary process. Its working folder is the node, and a disk is a folder there. */
#include <arpa/inet.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <signal.h>
#include <unistd.h>

#include "../../../rom/agent/maintain/maintain.h"

static const struct image *loaded;
static const char *loaded_cmdline;
/* As kexec would. */
static uint32_t copied;

bool find_network(unsigned attempt, uint32_t control, struct network *network)
{
	(void)attempt;
	*network = (struct network){ htonl(INADDR_LOOPBACK), control ?: htonl(INADDR_LOOPBACK), "02:00:00:00:00:01" };
	return true;
}

/* It joins no group. The test reads the port from the file, and sends the datagrams there. */
int open_multicast(uint32_t group, uint16_t port)
{
	struct sockaddr_in address = { .sin_family = AF_INET, .sin_addr = { htonl(INADDR_LOOPBACK) } };
	int listener = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0), buffer = MIB;

	(void)group, (void)port;
	setsockopt(listener, SOL_SOCKET, SO_RCVBUF, &buffer, sizeof buffer);
	bind(listener, (struct sockaddr *)&address, sizeof address);
	getsockname(listener, (struct sockaddr *)&address, &(socklen_t){ sizeof address });
	write_file("run/port", "%u", ntohs(address.sin_port));
	return listener;
}

bool load_kernel(const struct image images[FILES], const char *cmdline)
{
	/* One entry of the memory map: 64 MiB of RAM from 0. */
	static const uint8_t running[PAGE] = { [0x1e8] = 1, [0x2d0 + 11] = 4, [0x2d0 + 16] = 1 };
	static struct boot_plan plan;

	loaded = images;
	copied = images[KERNEL].size + images[INITRD].size;
	loaded_cmdline = cmdline;
	return plan_boot(images, cmdline, running, &plan);
}

void unload_kernel(void)
{
	copied = 0;
}

bool start_kernel(void)
{
	for (int index = 0; index < FILES; index++)
		write_all(creat(file_names[index], 0600), loaded[index].bytes, loaded[index].size);
	write_all(creat("cmdline", 0600), loaded_cmdline, strlen(loaded_cmdline));
	write_file("flash-holder", "%s", lock_flash("a late writer") ?: "nobody");
	exit(0);
}

bool mount_source(const char *source, const char *options, enum source kind)
{
	say("mounting %s as %d with \"%s\"", source, kind, options);
	return !chdir(source + strspn(source, "/")) || fail("there is no disk %s", source);
}

void unmount_source(void)
{
}

bool enter_root(const char *init)
{
	(void)init;
	exit(0);
}

bool start_ssh_server(const char *admin_key)
{
	return *admin_key;
}

void stop_ssh_server(void)
{
}

uint64_t free_memory(void)
{
	return 32 * MIB - images[KERNEL].size - images[INITRD].size - copied;
}

void confirm_boot(void)
{
}

bool read_kernel_log(uint8_t *bytes, uint32_t room, uint32_t *size)
{
	int got = read_file("log", bytes, room);

	*size = got;
	return got >= 0 || fail_errno("cannot read the log");
}

void restart_machine(void)
{
}

int main(int count, char **words)
{
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	run_if_dropbear(count, words);
	run_agent();
}
