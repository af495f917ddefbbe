/* Dropbear's server, for the administrator's key alone. It runs only while the order is to wait for maintenance. */
#include <signal.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../session/session.h"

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
	if (!(server = fork())) {
		setsid();
		execl("/init", "dropbear", "-F", "-r", "/" KEY_FILE, "-P", "/run/dropbear.pid", NULL);
		_exit(1);
	}
	return server > 0 || fail_errno("cannot start the SSH server");
}

void stop_ssh_server(void)
{
	if (server > 0) {
		kill(server, SIGKILL);
		waitpid(server, NULL, 0);
	}
	server = 0;
}
