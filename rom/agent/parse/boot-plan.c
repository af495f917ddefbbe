/* Where a bzImage and its initrd go, by the 32-bit boot protocol: Documentation/x86/boot.rst and zero-page.rst. */
#include <string.h>

#include "parse.h"

enum {
	ACPI_RSDP = 0x070,
	E820_COUNT = 0x1e8,
	SETUP_SECTORS = 0x1f1,
	PARAGRAPHS = 0x1f4,
	HEADER_LENGTH = 0x201,
	MAGIC = 0x202,
	PROTOCOL = 0x206,
	LOADER_TYPE = 0x210,
	LOAD_FLAGS = 0x211,
	CODE32_START = 0x214,
	INITRD_ADDRESS = 0x218,
	INITRD_SIZE = 0x21c,
	CMDLINE_POINTER = 0x228,
	INITRD_LIMIT = 0x22c,
	ALIGNMENT = 0x230,
	RELOCATABLE = 0x234,
	EXTENDED_FLAGS = 0x236,
	CMDLINE_SIZE = 0x238,
	SETUP_DATA = 0x250,
	PREFERRED_ADDRESS = 0x258,
	INIT_SIZE = 0x260,
	HEADER_END = 0x290,
	E820_TABLE = 0x2d0,
};

/* Linux 2.6.31, the first to say how much room it needs. */
#define OLDEST_PROTOCOL 0x20a
#define PROTOCOL_WITH_FLAGS 0x20c
#define SECTOR 512
#define LOADED_HIGH 1
#define KERNEL_64 1
#define UNREGISTERED_LOADER 0xff
#define E820_ENTRIES 128
#define E820_ENTRY_SIZE 20
#define E820_RAM 1
/* A 32-bit kernel reaches an initrd only in its low memory. */
#define LOW_MEMORY_END (896 * MIB)

struct range {
	uint64_t start, end;
	bool is_ram;
};

static uint64_t get(const uint8_t *bytes, unsigned at, unsigned size)
{
	uint64_t value = 0;

	memcpy(&value, bytes + at, size);
	return value;
}

static void put(uint8_t *bytes, unsigned at, unsigned size, uint64_t value)
{
	memcpy(bytes + at, &value, size);
}

static uint64_t least(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static struct range range_of(const uint8_t *params, unsigned index)
{
	const uint8_t *entry = params + E820_TABLE + index * E820_ENTRY_SIZE;

	return (struct range){ get(entry, 0, 8), get(entry, 0, 8) + get(entry, 8, 8), get(entry, 16, 4) == E820_RAM };
}

/* A reserved range may lie inside one of RAM, and then wins. */
static bool is_ram(const uint8_t *params, uint64_t start, uint64_t end)
{
	bool is_inside = false;

	for (unsigned i = 0; i < params[E820_COUNT]; i++) {
		struct range range = range_of(params, i);

		if (!range.is_ram && range.start < end && start < range.end)
			return false;
		is_inside |= range.is_ram && range.start <= start && end <= range.end;
	}
	return is_inside;
}

/* As high as it can go, or 0. */
static uint32_t place_initrd(const uint8_t *params, uint64_t floor, uint32_t size)
{
	uint64_t limit = least(get(params, INITRD_LIMIT, 4) + 1, LOW_MEMORY_END), best = 0;
	uint64_t pages = ((uint64_t)size + PAGE - 1) / PAGE * PAGE;

	for (unsigned i = 0; i < params[E820_COUNT]; i++) {
		struct range range = range_of(params, i);
		uint64_t end = least(range.is_ram ? range.end : range.start, limit) / PAGE * PAGE;

		if (end >= floor + pages && end - pages > best && is_ram(params, end - pages, end))
			best = end - pages;
	}
	return best;
}

static bool read_header(const struct image *kernel, struct boot_plan *plan)
{
	const uint8_t *file = kernel->bytes;

	if (kernel->size < HEADER_END || memcmp(file + MAGIC, "HdrS", 4))
		return fail("the kernel is not a bzImage");
	if (get(file, PROTOCOL, 2) < OLDEST_PROTOCOL || !(file[LOAD_FLAGS] & LOADED_HIGH))
		return fail("the kernel is a zImage, or older than Linux 2.6.31");
	memcpy(plan->boot_params + SETUP_SECTORS, file + SETUP_SECTORS,
	       least(MAGIC + file[HEADER_LENGTH], HEADER_END) - SETUP_SECTORS);
	plan->kernel_offset = ((file[SETUP_SECTORS] ?: 4) + 1) * SECTOR;
	/* The header's size is rounded up to a paragraph, and the file need not be. */
	if (plan->kernel_offset >= kernel->size || plan->kernel_offset + 16 * get(file, PARAGRAPHS, 4) >= kernel->size + 16)
		return fail("the kernel is cut short");
	plan->kernel_size = kernel->size - plan->kernel_offset;
	plan->needs_long_mode = get(file, PROTOCOL, 2) >= PROTOCOL_WITH_FLAGS && file[EXTENDED_FLAGS] & KERNEL_64;
	return true;
}

static bool place_images(uint32_t initrd_size, struct boot_plan *plan)
{
	const uint8_t *params = plan->boot_params;
	uint64_t preferred = get(params, PREFERRED_ADDRESS, 8), alignment = get(params, ALIGNMENT, 4);
	uint64_t room = get(params, INIT_SIZE, 4);

	if (preferred < MIB || preferred > LOW_MEMORY_END || preferred % PAGE)
		return fail("the kernel's header is damaged");
	if (params[RELOCATABLE] && alignment >= PAGE && !(alignment % PAGE))
		preferred = (preferred + alignment - 1) / alignment * alignment;
	uint64_t end = preferred + (room > plan->kernel_size ? room : plan->kernel_size);

	end = (end + PAGE - 1) / PAGE * PAGE;
	plan->kernel_address = params[RELOCATABLE] ? preferred : MIB;
	if (end > LOW_MEMORY_END || !is_ram(params, plan->kernel_address, end))
		return fail("the kernel needs RAM up to %u MiB, and this node lacks it", (unsigned)((end + MIB - 1) / MIB));
	if (!is_ram(params, BOOT_PARAMS_ADDRESS, STUB_ADDRESS + PAGE))
		return fail("the memory map has no RAM at %#x for the boot parameters", BOOT_PARAMS_ADDRESS);
	if (initrd_size && !(plan->initrd_address = place_initrd(params, end, initrd_size)))
		return fail("there is no room above the kernel for an initrd of %u KiB", initrd_size / KIB);
	return true;
}

bool plan_boot(const struct image images[FILES], const char *cmdline, const uint8_t *running, struct boot_plan *plan)
{
	uint8_t *params = plan->boot_params;

	memset(plan, 0, sizeof *plan);
	params[E820_COUNT] = least(running[E820_COUNT], E820_ENTRIES);
	memcpy(params + E820_TABLE, running + E820_TABLE, params[E820_COUNT] * E820_ENTRY_SIZE);
	put(params, ACPI_RSDP, 8, get(running, ACPI_RSDP, 8));
	if (!read_header(&images[KERNEL], plan) || !place_images(images[INITRD].size, plan))
		return false;
	if (strlen(cmdline) > get(params, CMDLINE_SIZE, 4))
		return fail("the kernel takes a command line of at most %u bytes", (unsigned)get(params, CMDLINE_SIZE, 4));
	params[LOADER_TYPE] = UNREGISTERED_LOADER;
	put(params, CODE32_START, 4, plan->kernel_address);
	put(params, INITRD_ADDRESS, 4, plan->initrd_address);
	put(params, INITRD_SIZE, 4, images[INITRD].size);
	put(params, CMDLINE_POINTER, 4, CMDLINE_ADDRESS);
	put(params, SETUP_DATA, 8, 0);
	return true;
}
