/* RFC 2131 and RFC 2132. */
#include <arpa/inet.h>
#include <string.h>

#include "parse.h"

enum { OPERATION, HARDWARE, MAC_LENGTH, TRANSACTION = 4, FLAGS = 10, HELD = 12, OFFERED = 16, NEXT_SERVER = 20, MAC = 28 };
enum { COOKIE = 236, OPTIONS = 240 };
enum { PAD, MASK, ROUTER = 3, WANTED_ADDRESS = 50, LEASE_TIME, TYPE = 53, SERVER, WANTED_OPTIONS, VENDOR = 60, END = 255 };
enum { FROM_CLIENT = 1, FROM_SERVER };

#define ETHERNET 1
#define ANSWER_BY_BROADCAST 0x80

static const uint8_t cookie[] = { 99, 130, 83, 99 };

static uint8_t *add_option(uint8_t *next, uint8_t code, const void *value, uint8_t size)
{
	*next++ = code;
	*next++ = size;
	return (uint8_t *)memcpy(next, value, size) + size;
}

void build_dhcp(uint8_t *packet, const struct dhcp_client *client, enum dhcp_type type, const struct lease *offer,
		uint32_t held)
{
	uint8_t *next = packet + OPTIONS;

	memset(packet, 0, DHCP_PACKET_SIZE);
	packet[OPERATION] = FROM_CLIENT;
	packet[HARDWARE] = ETHERNET;
	packet[MAC_LENGTH] = MAC_SIZE;
	packet[FLAGS] = held ? 0 : ANSWER_BY_BROADCAST;
	memcpy(packet + TRANSACTION, &client->transaction, 4);
	memcpy(packet + HELD, &held, 4);
	memcpy(packet + MAC, client->mac, MAC_SIZE);
	memcpy(packet + COOKIE, cookie, 4);
	next = add_option(next, TYPE, (uint8_t[]){ type }, 1);
	next = add_option(next, WANTED_OPTIONS, (uint8_t[]){ MASK, ROUTER }, 2);
	next = add_option(next, VENDOR, "lbsh", 4);
	if (offer) {
		next = add_option(next, WANTED_ADDRESS, &offer->address, 4);
		next = add_option(next, SERVER, &offer->server, 4);
	}
	*next = END;
}

enum dhcp_type parse_dhcp(const uint8_t *packet, size_t size, const struct dhcp_client *client, struct lease *lease)
{
	enum dhcp_type type = DHCP_NONE;

	if (size < OPTIONS || packet[OPERATION] != FROM_SERVER || memcmp(packet + COOKIE, cookie, 4) ||
	    memcmp(packet + TRANSACTION, &client->transaction, 4) || memcmp(packet + MAC, client->mac, MAC_SIZE))
		return DHCP_NONE;
	*lease = (struct lease){ .seconds = UINT32_MAX };
	memcpy(&lease->address, packet + OFFERED, 4);
	memcpy(&lease->next_server, packet + NEXT_SERVER, 4);
	for (size_t at = OPTIONS; at < size && packet[at] != END;) {
		uint8_t code = packet[at++];

		if (code == PAD)
			continue;
		if (at == size || packet[at] >= size - at)
			return DHCP_NONE;
		uint8_t length = packet[at++];
		uint32_t *word = code == MASK ? &lease->mask : code == ROUTER ? &lease->router :
				 code == SERVER ? &lease->server : code == LEASE_TIME ? &lease->seconds : NULL;

		if (word && length >= 4)
			memcpy(word, packet + at, 4);
		if (code == TYPE && length == 1)
			type = packet[at];
		at += length;
	}
	lease->seconds = ntohl(lease->seconds);
	if (type == DHCP_NAK)
		return type;
	return (type == DHCP_OFFER || type == DHCP_ACK) && lease->address && lease->server ? type : DHCP_NONE;
}
