/* Mutates good inputs of each of the agent's parsers, and checks what those accept. Usage: fuzz PARSER SEED ROUNDS */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../../../rom/agent/parse/parse.h"

#define HASH "00112233445566778899aabbccddeeff00112233445566778899AABBCCDDEEFF"
#define ROOM (2 * MAX_LINE)

static uint64_t state;
static uint8_t work[ROOM];

static uint32_t below(uint32_t limit)
{
	state = state * 6364136223846793005u + 1442695040888963407u;
	return (state >> 32) % limit;
}

static uint32_t awkward(void)
{
	static const uint32_t values[] = { 0, 1, 0xff, 0x1000, MIB, 896 * MIB, 0x7fffffff, 0x80000000, 0xfffff000, 0xffffffff };

	return values[below(COUNT(values))] + below(3) - 1;
}

/* Changes fall from `from` on. The result has no byte to spare, so that the sanitizer sees any read past it. */
static uint8_t *mutated(const void *good, size_t *size, size_t from, bool may_resize)
{
	memcpy(work, good, *size);
	for (unsigned changes = below(5); changes-- && *size > from;) {
		size_t at = from + below(*size - from), length = 1 + below(below(8) ? 8 : MAX_LINE + 99);
		uint32_t word = awkward();

		switch (below(may_resize ? 7 : 4)) {
		case 0: work[at] = below(256); break;
		case 1: work[at] = "% =\n/09af"[below(9)]; break;
		case 2: work[at] ^= 1 << below(8); break;
		case 3: memcpy(work + at / 4 * 4, &word, 4 * (at + 4 <= *size)); break;
		case 4: *size = below(4) ? *size : at; break;
		case 5: memmove(work + at, work + at + 1, --*size - at); break;
		case 6:
			if (*size + length > ROOM)
				break;
			memmove(work + at + length, work + at, *size - at);
			memset(work + at, work[at + length], length);
			*size += length;
		}
	}
	return memcpy(malloc(*size), work, *size);
}

static bool fuzz_message(void)
{
	static const char *const good[] = {
		"order id=1 kind=boot cmdline=a%20b kernel-size=5000 kernel-sha256=" HASH " kernel-tag=0011223344556677 kernel-key=" HASH
		" group=239.1.2.3 port=2222 initrd-size=1 initrd-sha256=" HASH "\n",
		"order id=2 kind=disk device=/dev/sda1 kernel-path=/k kernel-sha256=" HASH " initrd-path=/i initrd-sha256=" HASH "\n",
		"order id=3 kind=root init=/sbin/init server=10.0.0.1 export=/srv options=ro\n",
		"order kind=maintain a= b= c= d= e= f= g= h= i= j= k= l= m= n= o= p= q= r= s= t= u= v= bytes=4\nabcd",
	};
	static struct message message, again;
	static struct order order;
	static char line[4 * sizeof failure];
	const char *chosen = good[below(COUNT(good))];
	size_t size = strlen(chosen);
	uint8_t *bytes = mutated(chosen, &size, 0, true);
	int used = parse_message(bytes, size, &message);
	bool is_order = used > 0 && parse_order(&message, &order);

	assert(used <= (int)size && (used <= 0 || message.payload + message.payload_size == bytes + used));
	assert(used <= 0 || parse_message(bytes, below(used), &again) == 0);
	if (is_order && (order.kind == BOOT || order.kind == DISK)) {
		assert(order.files[KERNEL].is_given && strlen(field(&message, "kernel-sha256")) == 2 * HASH_SIZE);
		assert(!order.files[INITRD].is_given || strlen(field(&message, "initrd-sha256")) == 2 * HASH_SIZE);
	}
	fail("%.*s", (int)size, size ? (char *)bytes : "");
	int length = sprintf(line, "failed text=%s\n", escaped(failure));

	assert(parse_message((uint8_t *)line, length, &again) == length && !strcmp(field(&again, "text"), failure));
	free(bytes);
	return is_order;
}

static bool fuzz_dhcp(void)
{
	static const uint8_t options[] = { 53, 1, 5, 0, 1, 4, 255, 255, 0, 0, 3, 8, 10, 0, 0, 1, 10, 0, 0, 2, 54, 4, 10, 0, 0, 1, 51, 4, 0, 0, 1, 0 };
	struct dhcp_client client = { 7, { 2, 0, 0, 0, 0, 1 } };
	uint8_t good[DHCP_PACKET_SIZE];
	size_t size = 240 + sizeof options;
	struct lease lease;

	build_dhcp(good, &client, DHCP_REQUEST, &(struct lease){ 0 }, 0);
	good[0] = 2, good[16] = 10;
	memcpy(good + 240, options, sizeof options);
	uint8_t *bytes = mutated(good, &size, below(2) * 240, true);
	bool is_lease = parse_dhcp(bytes, size, &client, &lease) == DHCP_ACK;

	assert(!is_lease || (lease.address && lease.server && !memcmp(bytes + 4, good + 4, 4) && !memcmp(bytes + 28, client.mac, 6)));
	free(bytes);
	return is_lease;
}

static bool fuzz_blocks(void)
{
	uint32_t image_size = 1 + below(4 * BLOCK_SIZE), blocks = block_count(image_size), offset, length;
	struct image image = { malloc(image_size), image_size, calloc(blocks, 1), blocks };
	uint8_t good[DATAGRAM_HEADER + BLOCK_SIZE] = "LBC1the tag!";
	uint32_t block = good[12] = below(blocks), stored;
	size_t size = DATAGRAM_HEADER + (block + 1 < blocks ? BLOCK_SIZE : image_size - block * BLOCK_SIZE), head = DATAGRAM_HEADER;
	uint8_t *header = mutated(good, &head, 0, false);

	memcpy(good, header, head);
	uint8_t *bytes = mutated(good, &size, DATAGRAM_HEADER, true);

	stored = store_datagram(&image, (const uint8_t *)"the tag!", bytes, size, &offset);
	assert(image.missing == blocks - (stored > 0));
	store_blocks(&image, below(2) ? awkward() : BLOCK_SIZE * below(6), work, below(2) ? awkward() : below(ROOM));
	/* The gaps are just what is missing. */
	for (offset = 0; (length = next_gap(&image, &offset, 2)); offset += length) {
		uint32_t expected = image.missing - block_count(length);

		assert(store_blocks(&image, offset, work, length) && image.missing == expected);
	}
	assert(!image.missing);
	free(image.bytes), free(image.has), free(header), free(bytes);
	return stored;
}

struct __attribute__((packed)) e820 {
	uint64_t start, size;
	uint32_t type;
};

static void assert_in_ram(const uint8_t *running, uint64_t start, uint64_t size)
{
	const struct e820 *map = (const void *)(running + 0x2d0);
	bool is_inside = false;

	for (unsigned i = 0; i < running[0x1e8] && i < 128; i++) {
		assert(map[i].type == 1 || map[i].start >= start + size || map[i].start + map[i].size <= start);
		is_inside |= map[i].start <= start && start + size <= map[i].start + map[i].size;
	}
	assert(is_inside && start % PAGE == 0);
}

static bool fuzz_boot(void)
{
	static const struct e820 map[] = { { 0, 640 * KIB, 1 }, { MIB, 63 * MIB, 1 }, { 63 * MIB, MIB, 3 }, { 0xffe00000, 2 * MIB, 2 } };
	static const uint8_t good[1100] = { [0x1f1] = 1, [0x1f4] = 4, [0x201] = 0x6a, 'H', 'd', 'r', 'S', 15, 2, [0x211] = 1,
		[0x22c] = 255, 255, 255, 127, [0x232] = 0x20, [0x234] = 1, [0x239] = 8, [0x25b] = 1, [0x262] = 0x40 };
	static uint8_t running[PAGE];
	static struct boot_plan plan;
	size_t map_size = sizeof map, size = sizeof good, head = 0x264;
	uint8_t *entries = mutated(map, &map_size, below(2) * sizeof map, false), *header = mutated(good, &head, 0x1f0, false), file[sizeof good];

	memcpy(running + 0x2d0, entries, sizeof map);
	memcpy(running + 0x70, "the rsdp", 8);
	running[0x1e8] = below(16) ? COUNT(map) : below(256);
	memcpy(memcpy(file, good, size), header, head);
	uint8_t *bytes = mutated(file, &size, below(2) * sizeof good, true);
	struct image images[FILES] = { { .bytes = bytes, .size = size }, { .size = below(4) ? below(48 * MIB) : awkward() } };
	bool is_planned = plan_boot(images, "quiet", running, &plan);

	if (is_planned) {
		assert(plan.kernel_offset + plan.kernel_size == size && plan.kernel_address >= MIB);
		assert(!memcmp(plan.boot_params + 0x70, "the rsdp", 8) && !memcmp(plan.boot_params + 0x2d0, entries, 20));
		assert_in_ram(running, plan.kernel_address, plan.kernel_size);
		if (images[INITRD].size) {
			assert_in_ram(running, plan.initrd_address, images[INITRD].size);
			assert(plan.initrd_address >= plan.kernel_address + plan.kernel_size);
		}
	}
	free(entries), free(header), free(bytes);
	return is_planned;
}

int main(int count, char **words)
{
	static const struct { const char *name; bool (*round)(void); } parsers[] = {
		{ "message", fuzz_message }, { "dhcp", fuzz_dhcp }, { "blocks", fuzz_blocks }, { "boot", fuzz_boot },
	};
	unsigned accepted = 0;

	assert(count == 4);
	state = atoi(words[2]);
	for (unsigned i = 0; i < COUNT(parsers); i++)
		for (int rounds = strcmp(words[1], parsers[i].name) ? 0 : atoi(words[3]); rounds--;)
			accepted += parsers[i].round();
	printf("%u\n", accepted);
}
