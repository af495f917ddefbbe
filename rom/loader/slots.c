/* Chooses a kernel, and brings it and its initrd into RAM. */
#include "../boot-counter.h"
#include "crc32.h"
#include "inflate.h"
#include "loader.h"

/* Tells a count from what a flat battery leaves. */
#define ATTEMPTS_MARK 0xa0
#define MAX_ATTEMPTS 3

/* Every kernel can reach an initrd below this. */
#define INITRD_LIMIT 0x38000000u

static uint8_t cmos_read(uint8_t index)
{
	out8(CMOS_INDEX, index);
	return in8(CMOS_DATA);
}

static void cmos_write(uint8_t index, uint8_t value)
{
	out8(CMOS_INDEX, index);
	out8(CMOS_DATA, value);
}

static const struct slot *slot_at(enum slot_index index)
{
	return (const struct slot *)lbsh_layout.slots[index].start;
}

const char *slot_name(enum slot_index index)
{
	return index == NORMAL ? "normal" : "recovery";
}

static uint8_t fingerprint(const struct params *params)
{
	return slot_at(NORMAL)->header_crc ^ params->crc;
}

static unsigned failed_boots(const struct params *params)
{
	unsigned attempts = cmos_read(CMOS_ATTEMPTS) ^ ATTEMPTS_MARK;

	return attempts <= MAX_ATTEMPTS && cmos_read(CMOS_ATTEMPTED) == fingerprint(params) ? attempts : 0;
}

static void count_attempt(const struct params *params)
{
	unsigned attempts = failed_boots(params);

	cmos_write(CMOS_ATTEMPTED, fingerprint(params));
	cmos_write(CMOS_ATTEMPTS, ATTEMPTS_MARK | (attempts < MAX_ATTEMPTS ? attempts + 1 : attempts));
}

static bool header_is_good(const struct slot *slot, const char *name)
{
	const uint32_t summed = sizeof *slot - offsetof(struct slot, flags);

	if (slot->magic == SLOT_MAGIC && slot->header_crc == crc32(&slot->flags, summed))
		return true;
	if (slot->magic == 0xffffffff)
		report(POST_SLOT_DAMAGED, "the %s kernel's slot reads FF: it is erased, or its flash window is closed", name);
	else
		report(POST_SLOT_DAMAGED, "the %s kernel's header is damaged", name);
	return false;
}

static bool machine_can_run(const struct slot *slot, const char *name, uint32_t memory_top)
{
	uint32_t needed = align_up(slot->memory_end, PAGE_SIZE) + align_up(slot->initrd_size, PAGE_SIZE);

	if (slot->flags & SLOT_NEEDS_LONG_MODE && !has_long_mode())
		report(POST_SLOT_UNFIT, "the %s kernel needs a 64-bit CPU", name);
	else if (needed > memory_top)
		report(POST_SLOT_UNFIT, "the %s kernel needs %u MiB of RAM, and there are %u", name,
		       (needed + MIB - 1) / MIB, memory_top / MIB);
	else
		return true;
	return false;
}

/* Summing the copy tests the RAM as well as the flash. */
static bool crc_is_good(const void *copy, uint32_t size, uint32_t expected, const char *name, const char *part)
{
	uint32_t crc = crc32(copy, size);

	if (crc != expected)
		report(POST_SLOT_CRC, "the %s %s has CRC %8, not %8: the flash or the RAM is bad", name, part, crc, expected);
	return crc == expected;
}

static bool unpack(const struct slot *slot, const char *name)
{
	const uint8_t *packed = (const uint8_t *)(slot + 1);
	uint8_t *image = (uint8_t *)slot->load_address;

	if (slot->flags & SLOT_GZIP) {
		const char *error = gunzip(image, slot->size, packed, slot->packed_size);
		if (error) {
			report(POST_SLOT_DAMAGED, "the %s kernel is damaged: %s", name, error);
			return false;
		}
	} else {
		memcpy(image, packed, slot->size);
	}
	return crc_is_good(image, slot->size, slot->crc, name, "kernel");
}

static bool load_slot(struct kernel *kernel, enum slot_index index, const struct memory *memory)
{
	const struct slot *slot = slot_at(index);
	const char *name = slot_name(index);
	uint32_t top = memory->low < INITRD_LIMIT ? memory->low : INITRD_LIMIT;

	post(POST_UNPACK);
	if (!header_is_good(slot, name) || !machine_can_run(slot, name, top) || !unpack(slot, name))
		return false;
	*kernel = (struct kernel){ slot, index, 0 };
	if (!slot->initrd_size)
		return true;

	post(POST_INITRD);
	kernel->initrd = (top - slot->initrd_size) & -PAGE_SIZE;
	memcpy((void *)kernel->initrd, (const uint8_t *)(slot + 1) + align_up(slot->packed_size, 4), slot->initrd_size);
	return crc_is_good((void *)kernel->initrd, slot->initrd_size, slot->initrd_crc, name, "initrd");
}

bool load_kernel(struct kernel *kernel, const struct params *params, const struct memory *memory)
{
	enum slot_index first = params->kernel;

	if (!lbsh_layout.slots[RECOVERY].size)
		return load_slot(kernel, NORMAL, memory);
	if (first == NORMAL && failed_boots(params) == MAX_ATTEMPTS) {
		report(POST_FAILED_BOOTS, "the normal kernel has failed to boot %u times in a row", MAX_ATTEMPTS);
		first = RECOVERY;
	}
	if (!load_slot(kernel, first, memory) && !load_slot(kernel, first == NORMAL ? RECOVERY : NORMAL, memory))
		return false;
	if (kernel->index == NORMAL)
		count_attempt(params);
	return true;
}
