/* Writes the parameter log with no lbsh at hand. It opens the gates, and takes no chip but the expected one. */
#include <string.h>

#include "parameters.h"

#define USE_LBSH "\n  use lbsh params set --target ssh:NODE"
#define MODE_PAUSE_US 20000
#define PROGRAM_US 50000
#define ERASE_US 30000000

enum { INTEL_READ = 0xff, INTEL_CLEAR = 0x50, INTEL_PROGRAM = 0x40, INTEL_ERASE = 0x20, INTEL_CONFIRM = 0xd0 };
enum { INTEL_READY = 0x80, INTEL_ERRORS = 0x3a };
enum { JEDEC_READ = 0xf0, JEDEC_PROGRAM = 0xa0, JEDEC_ERASE = 0x80, JEDEC_SECTOR = 0x30, READ_ID = 0x90 };
enum { CFI_AT = 0x55, CFI_QUERY = 0x98, CFI_SIGNATURE = 0x10, CFI_SET = 0x13, CFI_SIZE = 0x27, CFI_RUNS = 0x2c, CFI_BLOCK = 0x2f };

struct chip {
	bool is_intel;
	uint32_t base;
};

static struct command command_for(struct chip chip, uint32_t address, uint8_t byte)
{
	if (chip.is_intel)
		return (struct command){ { { address, byte } } };
	return (struct command){ { { chip.base + 0x5555, 0xaa }, { chip.base + 0x2aaa, 0x55 }, { chip.base + 0x5555, byte } } };
}

static bool query(struct chip chip, struct command enter, struct command leave, uint8_t *bytes, unsigned count)
{
	bool is_good = send_command(&enter);

	wait_us(MODE_PAUSE_US);
	for (uint32_t at = 0, value = 0; at < count; bytes[at++] = value)
		is_good = is_good && read_place((struct place){ MEMORY, 1, chip.base + at }, &value);
	is_good = send_command(&leave) && is_good;
	wait_us(MODE_PAUSE_US);
	return is_good;
}

/* On a chip with larger blocks than the layout has, an erase of the log would take the boot block too. */
static bool is_expected(struct chip chip, const struct message *recipe, const struct rom *rom)
{
	struct command leave = command_for(chip, chip.base, chip.is_intel ? INTEL_READ : JEDEC_READ);
	uint8_t id[2], found[CFI_BLOCK + 2];

	if (field(recipe, "id"))
		return hex_field(recipe, "id", id, sizeof id) &&
		       query(chip, command_for(chip, chip.base, READ_ID), leave, found, sizeof id) && !memcmp(id, found, sizeof id);
	if (!query(chip, (struct command){ { { chip.base + CFI_AT, CFI_QUERY } } }, leave, found, sizeof found))
		return false;
	return !memcmp(found + CFI_SIGNATURE, "QRY", 3) && (chip.is_intel ? (found[CFI_SET] | 2) == 3 : found[CFI_SET] == 2) &&
	       !found[CFI_SET + 1] && found[CFI_SIZE] < 32 && 1u << found[CFI_SIZE] == rom->size && found[CFI_RUNS] == 1 &&
	       256u * (found[CFI_BLOCK] | found[CFI_BLOCK + 1] << 8) == rom->erase_block;
}

/* With no bytes it erases the block. The jobs are those of jobFor in src/firmware/flash/command-sets.ts. */
static bool change_cells(struct chip chip, uint32_t address, const uint8_t *bytes, uint32_t length)
{
	const uint8_t confirm = chip.is_intel ? INTEL_CONFIRM : JEDEC_SECTOR;
	struct job job = { .address = address, .length = bytes ? length : 1, .load = 1, .timeout = bytes ? PROGRAM_US : ERASE_US };
	struct job_failure failed = { 0 };

	if (chip.is_intel) {
		job.before = command_for(chip, address, INTEL_CLEAR);
		job.each = command_for(chip, address, bytes ? INTEL_PROGRAM : INTEL_ERASE);
		job.mask = job.ready = INTEL_READY;
		job.errors = INTEL_ERRORS;
	} else {
		job.each = command_for(chip, address, bytes ? JEDEC_PROGRAM : JEDEC_ERASE);
		if (!bytes)
			memcpy(job.each.cycles + 3, job.each.cycles, 2 * sizeof *job.each.cycles);
		job.mask = 0xff;
		job.echoed = bytes ? 0xff : 0;
		job.ready = bytes ? 0 : 0xff;
	}
	job.after = command_for(chip, address, chip.is_intel ? INTEL_READ : JEDEC_READ);
	return run_job(&job, bytes ?: &confirm, &failed) ||
	       fail("cannot %s the flash at %#x: it reads %#x" USE_LBSH, bytes ? "program" : "erase", failed.address, failed.status);
}

/* A step must have taken before the next one erases the old record. */
static bool make_steps(struct chip chip, const struct rom *rom, const struct log_change *change)
{
	static uint8_t found[PARAMS_MAX_LENGTH];

	for (const struct log_step *step = change->steps; step < change->steps + change->step_count; step++) {
		for (uint32_t erased = 0; erased < step->erased; erased += rom->erase_block)
			if (!change_cells(chip, step->address + erased, NULL, 0))
				return false;
		if (!change_cells(chip, step->address, change->record, change->length) ||
		    !read_memory(step->address, found, change->length))
			return false;
		if (memcmp(found, change->record, change->length))
			return fail("the flash does not verify at %#x\n  try once more; if it fails again, the chip is worn out", step->address);
	}
	return true;
}

static bool make_accesses(const struct access *accesses, uint32_t count)
{
	uint32_t results[4];

	while (count--)
		if (make_access(accesses++, results) < 0)
			return false;
	return true;
}

bool store_change(const struct message *recipe, const struct rom *rom, const struct log_change *change)
{
	const struct access *accesses = (const struct access *)recipe->payload;
	uint32_t count = recipe->payload_size / sizeof *accesses, opening;
	const struct chip chip = { !strcmp(field(recipe, "commands") ?: "", "intel"), 0 - rom->size };

	if (field(recipe, "cannot"))
		return fail("this node cannot write its flash by itself: %s" USE_LBSH, field(recipe, "cannot"));
	if (!number_field(recipe, "opening", count, &opening))
		return false;
	bool is_stored = make_accesses(accesses, opening) &&
			 (is_expected(chip, recipe, rom) ||
			  fail("the flash does not answer as the board's stated chip would, and has not been changed" USE_LBSH)) &&
			 make_steps(chip, rom, change);

	return make_accesses(accesses + opening, count - opening) && is_stored;
}
