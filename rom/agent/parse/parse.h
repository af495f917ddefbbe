/* All that reads bytes from the network, a disk or an image. It makes no system call, so it can be fuzzed anywhere. */
#ifndef PARSE_H
#define PARSE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define KIB 1024u
#define MIB (1024 * KIB)
#define PAGE 4096u
#define COUNT(array) (sizeof(array) / sizeof *(array))

/* failure.c. `fail` gives false, and leaves its text for whoever reports it. */
extern char failure[512];
bool fail(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* message.c. The limits are those of docs/node-protocol.md. */
#define MAX_LINE (16 * KIB)
#define MAX_PAYLOAD MIB
#define MAX_FIELDS 24

struct message {
	const char *verb;
	struct {
		const char *name, *value;
	} fields[MAX_FIELDS];
	unsigned field_count;
	const uint8_t *payload;
	uint32_t payload_size;
	char text[MAX_LINE];
};

/* Gives how many bytes the first message takes, 0 if it is not whole yet, or -1 if it is malformed. */
int parse_message(const uint8_t *bytes, size_t size, struct message *message);
const char *field(const struct message *message, const char *name);
bool number_field(const struct message *message, const char *name, uint32_t most, uint32_t *value);
bool hex_field(const struct message *message, const char *name, uint8_t *bytes, size_t size);
bool address_field(const struct message *message, const char *name, uint32_t *address);
/* An absent field gives "". */
bool text_field(const struct message *message, const char *name, char *text, size_t room);
/* Gives the text as a field's value, in a buffer that the next call uses again. */
const char *escaped(const char *text);

/* order.c */
#define MAX_IMAGE (512 * MIB)
#define MAX_PATH 256
#define HASH_SIZE 32
#define TAG_SIZE 8
#define CAST_KEY_SIZE 32

enum { KERNEL, INITRD, FILES };
extern const char *const file_names[FILES];

struct order_file {
	bool is_given, is_cast;
	uint32_t size;
	char path[MAX_PATH];
	uint8_t sha256[HASH_SIZE], tag[TAG_SIZE], key[CAST_KEY_SIZE];
};

struct order {
	enum { MAINTAIN, BOOT, DISK, ROOT } kind;
	struct order_file files[FILES];
	char cmdline[2048], device[MAX_PATH], export[MAX_PATH], options[MAX_PATH], init[MAX_PATH];
	/* Addresses are in network order throughout. */
	uint32_t server, group, port;
};

bool parse_order(const struct message *message, struct order *order);

/* blocks.c. A block is a whole number of the cipher's, and fits an Ethernet frame with its headers. */
#define BLOCK_SIZE 1408u
#define DATAGRAM_HEADER 16

struct image {
	uint8_t *bytes;
	uint32_t size;
	/* One byte for each block: whether it has come. */
	uint8_t *has;
	uint32_t missing;
};

uint32_t block_count(uint32_t size);
/* Takes whole blocks, of which only the image's last may be short. */
bool store_blocks(struct image *image, uint32_t offset, const uint8_t *bytes, uint32_t size);
/* Stores a datagram's block, still encrypted, if it has this tag and is new. Gives its length, or 0. */
uint32_t store_datagram(struct image *image, const uint8_t *tag, const uint8_t *bytes, size_t size, uint32_t *offset);
/* Moves `offset` to the next gap, and gives the gap's length, up to `most` blocks. */
uint32_t next_gap(const struct image *image, uint32_t *offset, uint32_t most);

/* boot-plan.c */
#define BOOT_PARAMS_ADDRESS 0x10000
#define CMDLINE_ADDRESS 0x11000
#define STUB_ADDRESS 0x12000

struct boot_plan {
	uint8_t boot_params[PAGE];
	/* The kernel less its setup code, which is entered at its start. */
	uint32_t kernel_offset, kernel_size, kernel_address;
	uint32_t initrd_address;
	bool needs_long_mode;
};

/* `running` is the boot parameters that this kernel got, whose memory map and ACPI tables the next one gets too. */
bool plan_boot(const struct image images[FILES], const char *cmdline, const uint8_t *running, struct boot_plan *plan);

/* dhcp-packet.c */
#define DHCP_PACKET_SIZE 300
#define MAC_SIZE 6

enum dhcp_type { DHCP_NONE, DHCP_DISCOVER, DHCP_OFFER, DHCP_REQUEST, DHCP_ACK = 5, DHCP_NAK };

struct dhcp_client {
	uint32_t transaction;
	uint8_t mac[MAC_SIZE];
};

struct lease {
	uint32_t address, mask, router, server, next_server, seconds;
};

/* A request names `offer` if there is one, and otherwise renews `held`. */
void build_dhcp(uint8_t *packet, const struct dhcp_client *client, enum dhcp_type type, const struct lease *offer,
		uint32_t held);
/* Gives DHCP_NONE for what is malformed, or meant for another client. */
enum dhcp_type parse_dhcp(const uint8_t *packet, size_t size, const struct dhcp_client *client, struct lease *lease);

#endif
