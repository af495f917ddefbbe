/*
 * rom/agent/maintain/ on host-hardware.c, for the sanitizers.
 *   rig                 runs `params` for each NUL-ended line of its input, and prints a NUL and the status after each
 *   rig WHAT ROUNDS     feeds it mutated input, and prints how many were accepted
 */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../../../rom/agent/maintain/parameters.h"

static struct reply reply;
static struct message request = { .fields = { { "owner", "rig" }, { "top", "16" }, { "once", "1" } }, .field_count = 3 };

/* The copy has no byte to spare, so that the sanitizer sees any read past it. */
static void *mutated(const void *good, size_t size)
{
	uint8_t *bytes = memcpy(malloc(size), good, size);

	for (int changes = rand() % 5; changes-- && size;)
		bytes[rand() % size] = rand() % 2 ? rand() : "\0\1\xff\"'\\= _\xe2\x80k"[rand() % 12];
	return bytes;
}

static void seal(uint8_t *crc, const uint8_t *bytes, size_t size)
{
	uint32_t sum = ~0u;

	for (size_t bit = 0; bit < 8 * size; bit++)
		sum = sum >> 1 ^ ((sum ^ bytes[bit / 8] >> bit % 8) & 1 ? 0xedb88320 : 0);
	memcpy(crc, &(uint32_t){ ~sum }, 4);
}

static bool fuzz_words(void)
{
	static char long_line[2 * PARAMS_MAX_LENGTH];
	const char *lines[] = { "cmdline=\"a \\\"b\\\" \xc3\xa9\"' \xf0\x9f\x90\xa7' hold=on", "wait=\"1_0 KiB\" baud=9600",
				"kernel=RECOVERY wait=0x1f writethrough=1", long_line };
	const struct rom rom = { .has_recovery = true, .knows_write_through = true };
	struct parameters parameters = { 0 };
	char *words[4];

	sprintf(long_line, rand() % 2 ? "cmdline=%0*d" : "wait=%0*d", MAX_CMDLINE - 2 + rand() % 300, 0);
	const char *good = lines[rand() % COUNT(lines)];
	char *line = mutated(good, strlen(good) + 1);

	line[strlen(good)] = 0;
	int count = split_words(line, words, COUNT(words));
	bool is_accepted = count > 0;

	for (int i = 0; i < count; i++)
		is_accepted &= assign_setting(words[i], &rom, "9600, 115200", &parameters) >= 0;
	assert(strlen(parameters.cmdline) <= MAX_CMDLINE && parameters.wait_ms <= (is_accepted ? 600000 : UINT32_MAX));
	assert(!strcmp(format_setting(CMDLINE, &parameters), parameters.cmdline));
	free(line);
	return is_accepted;
}

/* The CRCs are mended, or nearly every change would be turned away at once. */
static bool fuzz_log(void)
{
	static struct parameters parameters;
	static struct log_change change;
	static uint8_t good[256 * KIB];
	struct rom rom;

	read_memory(0u - TABLE_FROM_END, good, TABLE_FROM_END);
	uint8_t *table = mutated(good, 72);

	memcpy(good, table, 72);
	free(table);
	seal(good + 72, good, 72);
	if (!parse_layout(good, &rom))
		return false;
	struct parameter_log log = { .rom = &rom };

	for (int index = 0; index < 2; index++) {
		uint32_t size = rom.banks[index].size, at = rand() % size / PARAMS_ALIGNMENT * PARAMS_ALIGNMENT;
		struct params head = { PARAMS_MAGIC, 0, rand() % 2100, rand() % 4 - 1, 0, 0, 0, 0, 0, 0 };
		uint8_t *bank = memset(malloc(size), 0xff, size), *record = mutated(&head, sizeof head);

		memcpy(bank + at, record, sizeof head);
		if (head.length > PARAMS_LENGTH && at + head.length <= size)
			seal(bank + at + PARAMS_CRC, bank + at + PARAMS_LENGTH, head.length - PARAMS_LENGTH);
		log.banks[index] = bank;
		free(record);
	}
	find_newest(&log, &parameters);
	find_defaults(log.banks[0], rom.banks[0].size, &parameters);
	parameters.holds ^= 1;
	bool is_planned = plan_change(&log, &parameters, &change);

	for (unsigned i = 0; is_planned && i < change.step_count; i++) {
		uint64_t end = (uint64_t)change.steps[i].address + (change.steps[i].erased ?: change.length);

		assert(change.steps[i].address >= FLASH_AREA && end <= 0x100000000 - rom.boot_size);
		assert(i || log.newest < 0 || !change.steps[i].erased || change.steps[i].address != rom.banks[log.newest].start);
	}
	free((void *)log.banks[0]), free((void *)log.banks[1]);
	return is_planned;
}

static bool answer_mutated(bool (*answer)(const struct message *, struct reply *), const void *good, size_t size)
{
	request.payload_size = size - (rand() % 4 ? 0 : rand() % size);
	request.payload = mutated(good, request.payload_size);
	reply.size = 0;
	bool is_answered = answer(&request, &reply);

	free((void *)request.payload);
	return is_answered;
}

static bool fuzz_accesses(void)
{
	static const struct access good[] = {
		{ WRITE, PCI, 4, 0, 0x40, 5, 0, 0 }, { MODIFY, IO, 2, 0, 0x80, 1, 2, 0 }, { POLL, MEMORY, 1, 1, 0, 1, 1, 99 },
		{ CPUID, 0, 0, 0, 0, 1, 0, 0 }, { READ_MSR, 0, 0, 0, 16, 0, 0, 0 },
	};

	return answer_mutated(answer_access, good, sizeof good);
}

static bool fuzz_jobs(void)
{
	static const struct __attribute__((packed)) {
		uint8_t top[16];
		struct __attribute__((packed)) {
			struct job job;
			uint8_t data[8];
		} jobs[2];
	} good = { .jobs = { { { 0xfffc0000, 8, 1, 0, 0x80, 0x80, 0, 0x3a, 99, 4, .after = { { { 0xfffc0000, 0xff } } } }, "abc\xff" },
			     { { 0xfffffff8, 8, 4, 1, 0xff, 0, 0xff, 0, 99, 0, .each = { { { 0xfffc0000, 0x40 } } } }, "def" } } };

	lock_flash("rig");
	write_place((struct place){ PCI, 1, 0xf8dc }, 1);
	return answer_mutated(answer_program, &good, sizeof good);
}

int main(int count, char **words)
{
	char *line = NULL;

	if (count == 3) {
		char what = *words[1];
		int accepted = 0;

		for (int round = atoi(words[2]); round--;)
			accepted += what == 'w' ? fuzz_words() : what == 'l' ? fuzz_log() : what == 'a' ? fuzz_accesses() : fuzz_jobs();
		return printf("%d\n", accepted) < 0;
	}
	for (size_t room = 0; getdelim(&line, &room, 0, stdin) > 0;) {
		int status = params_main(line);

		printf("%c%d", 0, status);
	}
}
