/* What a node does for `--target ssh:NODE`, and its own `params`. The hardware is reached through hardware.h alone. */
#ifndef MAINTAIN_H
#define MAINTAIN_H

#include "../machine/hardware.h"
#include "../session/session.h"

struct reply {
	uint32_t size;
	uint8_t bytes[MAX_PAYLOAD];
};

/* accesses.c. docs/node-protocol.md has the formats. */
enum access_kind { READ, WRITE, MODIFY, POLL, DELAY, READ_MSR, WRITE_MSR, CPUID };

struct __attribute__((packed)) access {
	uint8_t kind, space, size, until_equal;
	uint64_t address;
	uint32_t first, second, microseconds;
};

/* Gives how many words it has put in `results`, or -1. */
int make_access(const struct access *access, uint32_t results[4]);
/* Gives false only if an access fails. After a timeout, `last` does not meet the condition. */
bool poll_place(struct place place, uint32_t mask, uint32_t value, bool until_equal, uint32_t timeout_us, uint32_t *last);
bool answer_access(const struct message *request, struct reply *reply);
bool answer_read(const struct message *request, struct reply *reply);
bool answer_resources(const struct message *request, struct reply *reply);

/* flash-lock.c */
/* Takes the lock, or gives who has it. */
const char *lock_flash(const char *owner);
void unlock_flash(void);
/* Gives whether the node may restart or leave this kernel. If so, nobody can start a write until `stop_leaving`. */
bool lock_flash_to_leave(void);
void stop_leaving(void);
void unlock_flash_unless_leaving(void);
bool check_flash_lock(const struct message *request);
bool answer_lock(const struct message *request, struct reply *reply);
bool answer_unlock(const struct message *request, struct reply *reply);
bool answer_update(const struct message *request, struct reply *reply);

/* flash-jobs.c. A job is a WriteJob of src/firmware/flash/command-sets.ts. */
#define MOST_CYCLES 6

/* It ends early at an address of 0. */
struct __attribute__((packed)) command {
	struct __attribute__((packed)) {
		uint32_t address, byte;
	} cycles[MOST_CYCLES];
};

struct __attribute__((packed)) job {
	uint32_t address, length, load, pause, mask, ready, echoed, errors, timeout, write_buffer;
	struct command before, each, after;
};

struct job_failure {
	uint32_t job, address, status;
};

bool send_command(const struct command *command);
/* It leaves the chip giving its contents. */
bool run_job(const struct job *job, const uint8_t *data, struct job_failure *failed);
bool answer_program(const struct message *request, struct reply *reply);

#endif
