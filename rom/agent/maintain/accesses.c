/* Batches of accesses, and reads of memory. */
#include <cpuid.h>
#include <string.h>

#include "maintain.h"

/* The node answers nothing else meanwhile, so lbsh makes longer waits itself. */
#define LONGEST_WAIT_US 1000000
#define MOST_ACCESSES 8192

/* It pauses as pollPause in src/hardware/bus/access.ts says. */
bool poll_place(struct place place, uint32_t mask, uint32_t value, bool until_equal, uint32_t timeout_us, uint32_t *last)
{
	for (uint64_t elapsed = 0; read_place(place, last); elapsed += (elapsed >> 4) + 1) {
		if (((*last & mask) == value) == until_equal || elapsed >= timeout_us)
			return true;
		wait_us((elapsed >> 4) + 1);
	}
	return false;
}

static bool is_valid(const struct access *access)
{
	bool has_place = access->space < SPACES && (access->size == 1 || access->size == 2 || access->size == 4);

	return access->kind <= CPUID && access->microseconds <= LONGEST_WAIT_US && (has_place || access->kind > POLL);
}

int make_access(const struct access *access, uint32_t results[4])
{
	const struct place place = { access->space, access->size, access->address };
	const uint32_t first = access->first, second = access->second;

	if (!is_valid(access))
		return fail("an access is malformed"), -1;
	switch (access->kind) {
	case READ:
		return read_place(place, results) ? 1 : -1;
	case WRITE:
		return write_place(place, first) ? 0 : -1;
	case MODIFY:
		return read_place(place, results) && write_place(place, (*results & first) | second) ? 1 : -1;
	case POLL:
		return poll_place(place, first, second, access->until_equal, access->microseconds, results) ? 1 : -1;
	case DELAY:
		wait_us(access->microseconds);
		return 0;
	case READ_MSR:
		return read_msr(place.address, results) ? 2 : -1;
	case WRITE_MSR:
		return write_msr(place.address, (uint32_t[]){ first, second }) ? 0 : -1;
	default:
		__cpuid_count(first, second, results[0], results[1], results[2], results[3]);
		return 4;
	}
}

static void add(struct reply *reply, const void *bytes, uint32_t size)
{
	memcpy(reply->bytes + reply->size, bytes, size);
	reply->size += size;
}

bool answer_access(const struct message *request, struct reply *reply)
{
	const struct access *accesses = (const struct access *)request->payload;
	uint32_t count = request->payload_size / sizeof *accesses, done = 0, results[4];

	if (request->payload_size % sizeof *accesses || count > MOST_ACCESSES)
		return fail("a batch of accesses is malformed");
	reply->size = sizeof done;
	while (done < count) {
		const struct access *access = &accesses[done];
		int words = make_access(access, results);

		if (words < 0) {
			add(reply, failure, strlen(failure));
			break;
		}
		add(reply, results, 4 * words);
		done++;
		if (access->kind == POLL && ((*results & access->first) == access->second) != !!access->until_equal)
			break;
	}
	memcpy(reply->bytes, &done, sizeof done);
	return true;
}

bool answer_read(const struct message *request, struct reply *reply)
{
	uint32_t low, high;

	return number_field(request, "low", UINT32_MAX, &low) && number_field(request, "high", UINT16_MAX, &high) &&
	       number_field(request, "length", sizeof reply->bytes, &reply->size) &&
	       read_memory((uint64_t)high << 32 | low, reply->bytes, reply->size);
}

/* What Linux uses, so that lbsh can refuse to write there. */
bool answer_resources(const struct message *request, struct reply *reply)
{
	static const char *const files[] = { "proc/iomem", "proc/ioports", "proc/bus/pci/devices" };

	(void)request;
	for (unsigned i = 0; i < COUNT(files); i++) {
		int size = read_file(files[i], reply->bytes + reply->size, sizeof reply->bytes / COUNT(files) - 1);

		if (size < 0)
			return fail_errno("cannot read /%s", files[i]);
		reply->size += size;
		add(reply, "\f", 1);
	}
	return true;
}
