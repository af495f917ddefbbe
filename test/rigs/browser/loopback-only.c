/* Preloaded into Chromium. It has no switch against its check for a route to a public IPv6 address. */
#include <errno.h>
#include <netinet/in.h>
#include <sys/syscall.h>
#include <unistd.h>

int connect(int socket, const struct sockaddr *to, socklen_t size)
{
	const struct sockaddr_in *address = (const struct sockaddr_in *)to;

	if (address->sin_family == AF_INET6 ||
	    (address->sin_family == AF_INET && address->sin_addr.s_addr != htonl(INADDR_LOOPBACK))) {
		errno = ENETUNREACH;
		return -1;
	}
	return syscall(SYS_connect, socket, address, size);
}
