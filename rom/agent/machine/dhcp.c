/* A DHCP client for one card. It lives on under a root, which would lose its NFS server with its address. */
#include <arpa/inet.h>
#include <net/if.h>
#include <poll.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/random.h>
#include <unistd.h>

#include "../session/session.h"

#define SERVER_PORT 67
#define CLIENT_PORT 68
#define REQUEST_TRIES 4
#define SHORTEST_LEASE 10

static struct dhcp_client client;
static struct ifreq card;
static int link_socket;

/* Sends once, and listens for as long as the back-off lasts. Gives the answer that was wanted, a refusal, or none. */
static enum dhcp_type ask(enum dhcp_type type, const struct lease *offer, uint32_t held, unsigned try, struct lease *answer)
{
	struct sockaddr_in all = { .sin_family = AF_INET, .sin_port = htons(SERVER_PORT), .sin_addr = { INADDR_BROADCAST } };
	struct pollfd readable = { link_socket, POLLIN, 0 };
	uint8_t packet[1500];

	build_dhcp(packet, &client, type, offer, held);
	sendto(link_socket, packet, DHCP_PACKET_SIZE, 0, (struct sockaddr *)&all, sizeof all);
	for (int64_t until = now_ms() + back_off(try), left; (left = until - now_ms()) > 0 && poll(&readable, 1, left) > 0;) {
		ssize_t size = recv(link_socket, packet, sizeof packet, MSG_DONTWAIT);
		enum dhcp_type got = size > 0 ? parse_dhcp(packet, size, &client, answer) : DHCP_NONE;

		if (type == DHCP_DISCOVER ? got == DHCP_OFFER : got == DHCP_ACK || got == DHCP_NAK)
			return got;
	}
	return DHCP_NONE;
}

static void acquire(struct lease *lease)
{
	struct lease offer;

	for (unsigned round = 1;; round++) {
		while (ioctl(link_socket, SIOCGIFFLAGS, &card) || !(card.ifr_flags & IFF_RUNNING))
			sleep_ms(50);
		getrandom(&client.transaction, sizeof client.transaction, GRND_INSECURE);
		enum dhcp_type got = DHCP_NONE;

		if (!ask(DHCP_DISCOVER, NULL, 0, round, &offer))
			continue;
		for (unsigned try = 1; try <= REQUEST_TRIES && !got; try++)
			got = ask(DHCP_REQUEST, &offer, 0, try, lease);
		if (got == DHCP_ACK)
			return;
		sleep_ms(back_off(round));
	}
}

/* Sleeps for half of the lease, and then asks any server for more until it has run out. */
static bool renew(struct lease *lease)
{
	int64_t length = (int64_t)(lease->seconds < SHORTEST_LEASE ? SHORTEST_LEASE : lease->seconds) * SECONDS;
	int64_t end = now_ms() + length;
	enum dhcp_type got = DHCP_NONE;
	struct lease answer;

	sleep_ms(length / 2);
	/* The socket is full of the answers that other clients have had meanwhile. */
	while (recv(link_socket, &answer, sizeof answer, MSG_DONTWAIT) >= 0)
		;
	client.transaction++;
	for (unsigned try = 1; !got && now_ms() < end; try++)
		got = ask(DHCP_REQUEST, NULL, lease->address, try, &answer);
	if (got != DHCP_ACK || answer.address != lease->address)
		return false;
	lease->seconds = answer.seconds;
	return true;
}

void keep_lease(const char *name, const uint8_t *mac, volatile struct lease *held)
{
	struct sockaddr_in any = { .sin_family = AF_INET, .sin_port = htons(CLIENT_PORT) };
	struct lease lease;
	int on = 1;

	strcpy(card.ifr_name, name);
	memcpy(client.mac, mac, MAC_SIZE);
	link_socket = socket(AF_INET, SOCK_DGRAM, 0);
	setsockopt(link_socket, SOL_SOCKET, SO_BROADCAST, &on, sizeof on);
	setsockopt(link_socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
	setsockopt(link_socket, SOL_SOCKET, SO_BINDTODEVICE, name, strlen(name) + 1);
	bind(link_socket, (struct sockaddr *)&any, sizeof any);
	for (;;) {
		acquire(&lease);
		configure_card(&card, &lease);
		/* The agent takes the address to mean that the rest is there. */
		held->mask = lease.mask;
		held->router = lease.router;
		held->server = lease.server;
		held->next_server = lease.next_server;
		held->address = lease.address;
		while (renew(&lease))
			;
		held->address = 0;
		configure_card(&card, &(struct lease){ 0 });
		say("%s has lost its DHCP lease", name);
	}
}
