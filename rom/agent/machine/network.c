/* Every card gets a DHCP client of its own, since only one of them may lead to the control node. */
#include <arpa/inet.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <unistd.h>

#include "../session/session.h"

#define MOST_CARDS 8
#define LEASE_WAIT (10 * SECONDS)
/* Enough for a node that falls seconds behind the sender. */
#define MULTICAST_BUFFER (8 * MIB)

static struct card {
	struct ifreq request;
	uint8_t mac[MAC_SIZE];
	volatile struct lease lease;
} *cards;
static unsigned card_count;
static int control_socket;
static uint32_t own_address;

void start_network(void)
{
	cards = mmap(NULL, MOST_CARDS * sizeof *cards, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	control_socket = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	for (struct ifreq request = { .ifr_ifindex = 1 }; card_count < MOST_CARDS;) {
		int index = request.ifr_ifindex;
		struct card *card = &cards[card_count];

		if (ioctl(control_socket, SIOCGIFNAME, &request))
			break;
		ioctl(control_socket, SIOCGIFFLAGS, &request);
		request.ifr_flags |= IFF_UP;
		ioctl(control_socket, SIOCSIFFLAGS, &request);
		if (!ioctl(control_socket, SIOCGIFHWADDR, &request) && request.ifr_hwaddr.sa_family == ARPHRD_ETHER) {
			card->request = request;
			memcpy(card->mac, request.ifr_hwaddr.sa_data, MAC_SIZE);
			card_count++;
			if (!fork())
				keep_lease(request.ifr_name, card->mac, &card->lease);
		}
		request.ifr_ifindex = index + 1;
	}
	/* SSH will need entropy, which takes a while to gather. That can happen during DHCP. */
	getrandom(&(char){ 0 }, 1, 0);
}

static bool explain_no_lease(void)
{
	for (unsigned i = 0; i < card_count; i++) {
		struct ifreq request = cards[i].request;

		if (!ioctl(control_socket, SIOCGIFFLAGS, &request) && request.ifr_flags & IFF_RUNNING)
			return fail("no DHCP server answers on %s", request.ifr_name);
	}
	return fail(card_count ? "no network card has a link" : "there is no network card that this kernel can drive");
}

bool find_network(unsigned attempt, struct network *network)
{
	for (int64_t until = now_ms() + LEASE_WAIT; card_count && now_ms() < until; sleep_ms(20)) {
		for (unsigned i = 0; i < card_count; i++) {
			const struct card *card = &cards[(attempt + i) % card_count];
			const uint8_t *mac = card->mac;

			if (!(own_address = network->address = card->lease.address))
				continue;
			network->next_server = card->lease.next_server ?: card->lease.server;
			sprintf(network->mac, "%02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1], mac[2], mac[3], mac[4], mac[5]);
			return true;
		}
	}
	return explain_no_lease();
}

int open_multicast(uint32_t group, uint16_t port)
{
	struct sockaddr_in address = { .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = { group } };
	struct ip_mreq membership = { { group }, { own_address } };
	int listener = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	/* Linux doubles the size. */
	int buffer = (free_memory() / 4 < MULTICAST_BUFFER ? free_memory() / 4 : MULTICAST_BUFFER);

	setsockopt(listener, SOL_SOCKET, SO_RCVBUFFORCE, &buffer, sizeof buffer);
	if (!bind(listener, (struct sockaddr *)&address, sizeof address) &&
	    !setsockopt(listener, IPPROTO_IP, IP_ADD_MEMBERSHIP, &membership, sizeof membership))
		return listener;
	close(listener);
	return -1;
}
