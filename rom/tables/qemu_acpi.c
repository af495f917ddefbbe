/* QEMU makes ACPI tables for its machine, and a script that links them: docs/specs/fw_cfg.rst in its source. */
#include "../loader/loader.h"
#include "../loader/unaligned.h"
#include "tables.h"

#define FW_CFG_DMA_LOW 0x518
#define FW_CFG_DIRECTORY 0x19
#define DMA_READ 0x02
#define DMA_SELECT 0x08

/* The tables end where the loader's own variables begin, and the script lies above those. */
#define TABLES_START 0x40000
#define TABLES_END 0x70000
#define SCRIPT 0x90000
#define NAME_SIZE 56
#define MOST_BLOCKS 8

#define FADT_SIGNATURE 0x50434146
#define FADT_EVENT_PORT 56
#define FADT_CONTROL_PORT 64

struct file {
	uint32_t size;
	uint16_t key, unused;
	char name[NAME_SIZE];
};

enum kind { ALLOCATE = 1, ADD_POINTER, ADD_CHECKSUM };
enum zone { HIGH = 1, BIOS_AREA };

struct command {
	uint32_t kind;
	char name[NAME_SIZE];
	union {
		struct {
			uint32_t alignment;
			uint8_t zone;
		} allocate;
		struct {
			char to[NAME_SIZE];
			uint32_t offset;
		} pointer;
		struct {
			uint32_t offset, start, size;
		} sum;
		uint8_t whole[68];
	};
};

static struct block {
	const char *name;
	uint8_t *start;
} blocks[MOST_BLOCKS];
static unsigned block_count;

/* Key 0 goes on where the last read ended. QEMU has done the copy when the port write ends. */
static bool fetch(uint16_t key, void *to, uint32_t size)
{
	volatile uint32_t request[] = { __builtin_bswap32(key << 16 | DMA_READ | (key ? DMA_SELECT : 0)),
					__builtin_bswap32(size), 0, __builtin_bswap32((uint32_t)to) };

	out32(FW_CFG_DMA_LOW, __builtin_bswap32((uint32_t)request));
	__asm__ volatile("" : : : "memory");
	return request[0] == 0;
}

static bool same_name(const char *a, const char *b)
{
	while (*a && *a == *b)
		a++, b++;
	return *a == *b;
}

/* Gives the file's size, or 0 if it is absent or does not end by `end`. */
static uint32_t load(const char *name, uint32_t start, uint32_t end)
{
	uint32_t count;
	struct file file;

	if (!fetch(FW_CFG_DIRECTORY, &count, sizeof count))
		return 0;
	for (count = __builtin_bswap32(count); count-- && fetch(0, &file, sizeof file);) {
		uint32_t size = __builtin_bswap32(file.size);
		if (same_name(file.name, name))
			return start + size <= end && fetch(__builtin_bswap16(file.key), (void *)start, size) ? size : 0;
	}
	return 0;
}

static uint8_t *block_named(const char *name)
{
	for (unsigned i = 0; i < block_count; i++)
		if (same_name(blocks[i].name, name))
			return blocks[i].start;
	return NULL;
}

/* With tables that name closed ports, Linux would turn to the I/O APIC and then fail to read its routing. */
static bool names_closed_ports(const uint8_t *table)
{
	if (*(const unaligned32 *)table != FADT_SIGNATURE)
		return false;
	return !*(const unaligned32 *)(table + FADT_EVENT_PORT) ||
	       in16(*(const unaligned32 *)(table + FADT_CONTROL_PORT)) == 0xffff;
}

static struct tables give_up(const char *why, const char *name)
{
	report(POST_BOOT_PARAMS, "no ACPI tables: %s%s", why, name);
	memset((void *)TABLES_POINTER, 0, KIB);
	return (struct tables){ 0 };
}

struct tables write_tables(void)
{
	const struct command *command = (const void *)SCRIPT;
	uint32_t count = load("etc/table-loader", SCRIPT, TABLES_POINTER) / sizeof *command;
	uint32_t next = TABLES_START;

	block_count = 0;
	if (!count)
		return (struct tables){ 0 };
	for (; count--; command++) {
		uint8_t *block = block_named(command->name);

		if (command->kind == ALLOCATE) {
			bool is_root = command->allocate.zone == BIOS_AREA;
			uint32_t start = is_root ? TABLES_POINTER : align_up(next, command->allocate.alignment);
			uint32_t size = load(command->name, start, is_root ? 640 * KIB : TABLES_END);

			if (!size || block_count == MOST_BLOCKS)
				return give_up("there is no room for ", command->name);
			blocks[block_count++] = (struct block){ command->name, (uint8_t *)start };
			if (!is_root)
				next = start + size;
		} else if (command->kind == ADD_POINTER) {
			/* The upper half of a 64-bit pointer stays 0. */
			*(unaligned32 *)(block + command->pointer.offset) += (uint32_t)block_named(command->pointer.to);
		} else if (command->kind == ADD_CHECKSUM) {
			if (names_closed_ports(block + command->sum.start))
				return give_up("the stage has not opened the power management ports", "");
			block[command->sum.offset] += checksum(block + command->sum.start, command->sum.size);
		}
	}
	return (struct tables){ TABLES_START, TABLES_POINTER };
}
