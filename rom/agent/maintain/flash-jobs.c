/* Makes a flash chip's bus cycles as lbsh describes them. rom/flash/routine.S does the same for the monitor. */
#include <string.h>

#include "maintain.h"

#define BOOT_TRIES 3
#define NO_JOB UINT32_MAX
#define LONGEST_TIMEOUT_US 60000000
#define LARGEST_WRITE_BUFFER 256

enum { INTEL_WRITE_BUFFER = 0xe8, INTEL_CONFIRM = 0xd0 };

static struct place byte_at(uint32_t address)
{
	return (struct place){ MEMORY, 1, address };
}

bool send_command(const struct command *command)
{
	for (unsigned i = 0; i < MOST_CYCLES && command->cycles[i].address; i++)
		if (!write_place(byte_at(command->cycles[i].address), command->cycles[i].byte))
			return false;
	return true;
}

static bool send_bytes_to(uint32_t address, const uint8_t *bytes, uint32_t count)
{
	for (uint32_t i = 0; i < count; i++)
		if (!write_place(byte_at(address + i), bytes[i]))
			return false;
	return true;
}

static bool await_chip(const struct job *job, uint32_t address, uint8_t byte, struct job_failure *failed)
{
	uint32_t done = job->ready | (byte & job->echoed);

	failed->address = address;
	return poll_place(byte_at(address), job->mask, done, true, job->timeout, &failed->status) &&
	       (failed->status & job->mask) == done && !(failed->status & job->errors);
}

static bool write_load(const struct job *job, uint32_t address, const uint8_t *bytes, struct job_failure *failed)
{
	if (!send_command(&job->each) || !send_bytes_to(address, bytes, job->load))
		return false;
	wait_us(job->pause);
	return await_chip(job, address + job->load - 1, bytes[job->load - 1], failed);
}

static bool write_buffered(const struct job *job, uint32_t address, const uint8_t *bytes, uint32_t count,
			   struct job_failure *failed)
{
	/* The first status tells only whether the buffer is free. Its other bits are reserved. */
	const struct job asking = { .mask = job->mask, .ready = job->ready, .timeout = job->timeout };

	return write_place(byte_at(address), INTEL_WRITE_BUFFER) && await_chip(&asking, address, 0, failed) &&
	       write_place(byte_at(address), count - 1) && send_bytes_to(address, bytes, count) &&
	       write_place(byte_at(address), INTEL_CONFIRM) && await_chip(job, address, 0, failed);
}

/* A buffer takes no FF, which means "leave this byte", since QEMU's flash would store it. */
static uint32_t buffered_count(const struct job *job, const uint8_t *data, uint32_t at)
{
	uint32_t count = 1;

	while (at + count < job->length && data[at + count] != 0xff && (job->address + at + count) % job->write_buffer)
		count++;
	return count;
}

bool run_job(const struct job *job, const uint8_t *data, struct job_failure *failed)
{
	bool is_good = send_command(&job->before);

	for (uint32_t at = 0, count; is_good && at < job->length; at += count) {
		count = job->load;
		if (job->load == 1 && data[at] == 0xff)
			continue;
		if (job->write_buffer)
			is_good = write_buffered(job, job->address + at, data + at, count = buffered_count(job, data, at), failed);
		else
			is_good = write_load(job, job->address + at, data + at, failed);
	}
	return send_command(&job->after) && is_good;
}

static bool stays_in_flash(const struct command *command)
{
	for (unsigned i = 0; i < MOST_CYCLES; i++)
		if (command->cycles[i].address && command->cycles[i].address < FLASH_AREA)
			return false;
	return true;
}

static bool are_valid(const uint8_t *next, const uint8_t *end)
{
	while (next < end) {
		const struct job *job = (const struct job *)next;

		if ((size_t)(end - next) < sizeof *job || job->length > (size_t)(end - next) - sizeof *job)
			return false;
		if (job->address < FLASH_AREA || job->length > 0 - job->address || !job->load || job->length % job->load)
			return false;
		if (job->timeout > LONGEST_TIMEOUT_US || job->pause > job->timeout)
			return false;
		if (job->write_buffer > (job->load == 1 ? LARGEST_WRITE_BUFFER : 0))
			return false;
		if (!stays_in_flash(&job->before) || !stays_in_flash(&job->each) || !stays_in_flash(&job->after))
			return false;
		next += sizeof *job + job->length;
	}
	return true;
}

/* Runs the jobs with numbers from `first` to just below `last`, until one fails. */
static bool run_jobs(const uint8_t *next, const uint8_t *end, uint32_t first, uint32_t last, struct job_failure *failed)
{
	for (uint32_t number = 0; next < end && number < last; number++) {
		const struct job *job = (const struct job *)next;

		if (number >= first && !run_job(job, next + sizeof *job, failed))
			return failed->job = number, false;
		next += sizeof *job + job->length;
	}
	return true;
}

static bool top_holds(const uint8_t *wanted, uint32_t size)
{
	static uint8_t page[PAGE];

	for (uint32_t at = 0, part; at < size; at += part) {
		part = size - at < PAGE ? size - at : PAGE;
		if (!read_memory((uint32_t)(at - size), page, part) || memcmp(page, wanted + at, part))
			return false;
	}
	return true;
}

/*
 * The payload has what the `top` of the flash is to hold, and then jobs. The first `once` of them are run. The others
 * are run until the top is right. So a boot block is finished here, whatever becomes of the link.
 */
bool answer_program(const struct message *request, struct reply *reply)
{
	struct job_failure failed = { NO_JOB, 0, 0 };
	uint32_t top, once;

	if (!check_flash_lock(request))
		return false;
	if (!number_field(request, "top", request->payload_size, &top) || !number_field(request, "once", UINT32_MAX, &once))
		return false;
	const uint8_t *jobs = request->payload + top, *end = request->payload + request->payload_size;

	if (!are_valid(jobs, end))
		return fail("a flash job is malformed");
	*failure = 0;
	bool is_good = run_jobs(jobs, end, 0, once, &failed);

	for (unsigned tries = 0; tries < BOOT_TRIES && !top_holds(request->payload, top); tries++)
		run_jobs(jobs, end, once, UINT32_MAX, &failed);
	if (!is_good || !top_holds(request->payload, top))
		memcpy(reply->bytes, &failed, reply->size = sizeof failed);
	return !*failure;
}
