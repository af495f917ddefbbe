/* Dropbear's server, for the administrator's key alone. It runs only while the order is to wait for maintenance. */
#include <signal.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../session/session.h"

#define PID_FILE "/run/dropbear.pid"

static pid_t server;

bool start_ssh_server(const char *admin_key)
{
	if (server > 0 && waitpid(server, NULL, WNOHANG) == 0)
		return true;
	mkdir("/root", 0700);
	mkdir("/root/.ssh", 0700);
	if (!write_file("/etc/passwd", "root:x:0:0::/root:/init\n") || !write_file("/etc/shells", "/init\n") ||
	    !write_file("/root/.ssh/authorized_keys", "%s\n", admin_key))
		return false;
	unlink(PID_FILE);
	if (!(server = fork())) {
		setsid();
		execl("/init", "dropbear", "-F", "-r", "/" KEY_FILE, "-P", PID_FILE, NULL);
		_exit(1);
	}
	if (server < 0)
		return fail_errno("cannot start the SSH server");
	/* It writes the file once it listens. Only then may the node say that it waits. */
	for (; access(PID_FILE, F_OK); sleep_ms(5)) {
		if (waitpid(server, NULL, WNOHANG)) {
			server = 0;
			return fail("the SSH server has ended at its start");
		}
	}
	return true;
}

void stop_ssh_server(void)
{
	if (server > 0) {
		kill(server, SIGKILL);
		waitpid(server, NULL, 0);
	}
	server = 0;
}
