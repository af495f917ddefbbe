/* Every card gets a DHCP client of its own, since only one of them may lead to the control node. */
#include <arpa/inet.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <net/route.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <unistd.h>

#include "../session/session.h"

#define MOST_CARDS 8
#define LEASE_WAIT (10 * SECONDS)
/* Room for a whole kernel and initrd, for a node that is slower than the sender. Only what is queued takes memory. */
#define MULTICAST_BUFFER (64 * MIB)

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

static void set_address(struct sockaddr *to, uint32_t address)
{
	memcpy(to, &(struct sockaddr_in){ .sin_family = AF_INET, .sin_addr = { address } }, sizeof *to);
}

/* A `host` of 0 is the default route. */
static void change_route(int change, struct ifreq *card, uint32_t host, uint32_t router)
{
	struct rtentry route = { .rt_flags = RTF_UP | RTF_GATEWAY, .rt_dev = card->ifr_name };

	set_address(&route.rt_dst, host);
	set_address(&route.rt_genmask, host ? INADDR_BROADCAST : 0);
	set_address(&route.rt_gateway, router);
	ioctl(control_socket, change, &route);
}

void configure_card(struct ifreq *card, const struct lease *lease)
{
	set_address(&card->ifr_addr, lease->address);
	ioctl(control_socket, SIOCSIFADDR, card);
	set_address(&card->ifr_netmask, lease->mask);
	if (lease->mask)
		ioctl(control_socket, SIOCSIFNETMASK, card);
	if (lease->router)
		change_route(SIOCADDRT, card, 0, lease->router);
}

static bool is_neighbour(const struct card *card, uint32_t host)
{
	return card->lease.address && !((card->lease.address ^ host) & card->lease.mask);
}

/* Makes the traffic for `host` leave by this card, unless the card cannot reach it or another is nearer. */
static bool route_through(struct card *card, uint32_t host)
{
	static struct {
		struct card *card;
		uint32_t host, router;
	} last;

	if (last.card)
		change_route(SIOCDELRT, &last.card->request, last.host, last.router);
	last.card = NULL;
	if (is_neighbour(card, host))
		return true;
	for (unsigned i = 0; i < card_count; i++)
		if (is_neighbour(&cards[i], host))
			return false;
	if (!card->lease.router)
		return false;
	last.card = card;
	change_route(SIOCADDRT, &card->request, last.host = host, last.router = card->lease.router);
	return true;
}

static uint32_t control_for(const struct card *card, uint32_t control)
{
	return control ?: card->lease.next_server ?: card->lease.server;
}

static bool explain_no_network(uint32_t control)
{
	for (unsigned i = 0; i < card_count; i++) {
		struct ifreq request = cards[i].request;

		if (!cards[i].lease.address && !ioctl(control_socket, SIOCGIFFLAGS, &request) && request.ifr_flags & IFF_RUNNING)
			return fail("no DHCP server answers on %s", request.ifr_name);
	}
	for (unsigned i = 0; i < card_count; i++)
		if (cards[i].lease.address)
			return fail("the control node %s is not on the network of %s, and DHCP names no router",
				    dotted(control_for(&cards[i], control)), cards[i].request.ifr_name);
	return fail(card_count ? "no network card has a link" : "there is no network card that this kernel can drive");
}

bool find_network(unsigned attempt, uint32_t control, struct network *network)
{
	for (int64_t until = now_ms() + LEASE_WAIT; card_count && now_ms() < until; sleep_ms(20)) {
		for (unsigned i = 0; i < card_count; i++) {
			struct card *card = &cards[(attempt + i) % card_count];
			const uint8_t *mac = card->mac;

			if (!(own_address = network->address = card->lease.address))
				continue;
			if (!route_through(card, network->control = control_for(card, control)))
				continue;
			sprintf(network->mac, "%02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1], mac[2], mac[3], mac[4], mac[5]);
			return true;
		}
	}
	return explain_no_network(control);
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
