#include <string.h>

#include "parameters.h"

#define TABLE_SIZE 76
#define LARGEST_FLASH (32 * MIB)
#define LARGEST_BANK (256 * KIB)

struct table {
	char magic[8];
	uint32_t version, size, erase_block, boot_size, code_size, boot_crc;
	struct extent notes, banks[2], slots[2];
	uint32_t crc;
};

/* The loader's is quicker, and its tables would take 8 KiB. */
static uint32_t crc_of(const uint8_t *bytes, uint32_t size)
{
	uint32_t crc = ~0u;

	while (size--) {
		crc ^= *bytes++;
		for (int bit = 0; bit < 8; bit++)
			crc = crc & 1 ? crc >> 1 ^ 0xedb88320 : crc >> 1;
	}
	return ~crc;
}

static bool has_spare(const struct rom *rom)
{
	return rom->banks[1].start < rom->banks[0].start;
}

/* No erase of a bank may reach the other bank or the boot block. */
static bool is_sound(const struct rom *rom)
{
	uint64_t boot = 0x100000000 - rom->boot_size, ends[2];

	if (rom->size > LARGEST_FLASH || !rom->boot_size || rom->boot_size > 16 * MIB || rom->erase_block < PARAMS_ALIGNMENT)
		return false;
	for (int index = 0; index < 2; index++) {
		struct extent bank = rom->banks[index];
		uint32_t unit = index == 1 && has_spare(rom) ? PARAMS_ALIGNMENT : rom->erase_block;

		ends[index] = (uint64_t)bank.start + bank.size;
		if (bank.start < FLASH_AREA || 0 - bank.start > rom->size || ends[index] > boot || bank.start % unit ||
		    bank.size % unit || bank.size < PARAMS_MAX_LENGTH || bank.size > LARGEST_BANK)
			return false;
	}
	return ends[0] <= rom->banks[1].start || ends[1] <= rom->banks[0].start;
}

bool parse_layout(const uint8_t bytes[TABLE_FROM_END], struct rom *rom)
{
	struct table table;

	memcpy(&table, bytes, sizeof table);
	if (memcmp(table.magic, "LBSHROM", sizeof table.magic))
		return fail("the flash does not hold an lbsh ROM");
	if (table.version > 1)
		return fail("the ROM in the flash is newer than this kernel");
	*rom = (struct rom){ table.size, table.erase_block, table.boot_size, { table.banks[0], table.banks[1] },
			     table.slots[RECOVERY].size > 0, bytes[TABLE_SIZE] != 0xff };
	return (table.crc == crc_of(bytes, offsetof(struct table, crc)) && is_sound(rom)) ||
	       fail("the layout table in the flash is damaged");
}

static bool decode(const uint8_t *bytes, uint32_t room, struct parameters *parameters, uint32_t *sequence)
{
	struct params head;

	if (room <= sizeof head)
		return false;
	memcpy(&head, bytes, sizeof head);
	if (head.magic != PARAMS_MAGIC || head.length <= sizeof head || head.length > PARAMS_MAX_LENGTH ||
	    head.length > room || head.crc != crc_of(bytes + PARAMS_LENGTH, head.length - PARAMS_LENGTH))
		return false;
	*parameters = (struct parameters){ head.baud, head.wait_ms, head.kernel, head.hold, head.write_through, "" };
	memcpy(parameters->cmdline, bytes + sizeof head, head.length - sizeof head - 1);
	*sequence = head.sequence;
	return true;
}

static uint32_t encode(const struct parameters *from, uint32_t sequence, uint8_t *bytes)
{
	struct params head = { PARAMS_MAGIC, 0, sizeof head + strlen(from->cmdline) + 1, sequence, from->baud, from->wait_ms,
			       from->starts_recovery, from->holds, from->writes_through, 0 };

	memcpy(bytes, &head, sizeof head);
	strcpy((char *)bytes + sizeof head, from->cmdline);
	head.crc = crc_of(bytes + PARAMS_LENGTH, head.length - PARAMS_LENGTH);
	memcpy(bytes, &head, sizeof head);
	return head.length;
}

bool find_newest(struct parameter_log *log, struct parameters *parameters)
{
	static struct parameters found;

	log->newest = -1;
	log->sequence = 0;
	for (int index = 0; index < 2; index++) {
		uint32_t size = log->rom->banks[index].size, sequence = 0;
		int at = size - PARAMS_ALIGNMENT;

		while (at >= 0 && !decode(log->banks[index] + at, size - at, &found, &sequence))
			at -= PARAMS_ALIGNMENT;
		if (sequence > log->sequence) {
			log->newest = index;
			log->sequence = sequence;
			*parameters = found;
		}
	}
	return log->newest >= 0;
}

/* The boot block has them as a record, for the loader. */
bool find_defaults(const uint8_t *boot_block, uint32_t size, struct parameters *parameters)
{
	uint32_t sequence;

	for (uint32_t at = 0; at < size; at += 4)
		if (decode(boot_block + at, size - at, parameters, &sequence))
			return true;
	return fail("the flash has no valid parameters, and its boot block has no defaults");
}

static bool append(const struct parameter_log *log, int index, struct log_change *change)
{
	struct extent bank = log->rom->banks[index];
	uint32_t used = bank.size;

	while (used && log->banks[index][used - 1] == 0xff)
		used--;
	used += -used % PARAMS_ALIGNMENT;
	if (used + change->length > bank.size)
		return false;
	change->steps[change->step_count++] = (struct log_step){ bank.start + used, 0 };
	return true;
}

static bool restart(const struct parameter_log *log, int index, struct log_change *change)
{
	struct extent bank = log->rom->banks[index];

	change->steps[change->step_count++] = (struct log_step){ bank.start, bank.size };
	return true;
}

bool plan_change(const struct parameter_log *log, const struct parameters *wanted, struct log_change *change)
{
	static struct parameters held;
	static uint8_t same[PARAMS_MAX_LENGTH];
	struct parameter_log again = *log;

	change->step_count = 0;
	change->length = encode(wanted, 0, change->record);
	if (find_newest(&again, &held) && encode(&held, 0, same) == change->length &&
	    !memcmp(same, change->record, change->length))
		return true;
	if (log->sequence == UINT32_MAX)
		return fail("the parameter log has run out of numbers\n  write an image with lbsh flash write --image-params");
	encode(wanted, log->sequence + 1, change->record);
	if (log->newest < 0)
		return restart(log, 0, change);
	if (!has_spare(log->rom))
		return append(log, log->newest, change) || restart(log, !log->newest, change);
	/* The spare shares its block with the kernel, so it is never erased. It holds the new set while the log is. */
	if (log->newest == 1)
		return restart(log, 0, change);
	return append(log, 0, change) || (append(log, 1, change) && restart(log, 0, change)) ||
	       fail("the parameter log and its spare are both full, so this change would not survive a loss of power\n"
		    "  write a freshly built image, which empties both, or use lbsh params set --force");
}
