/* The node's own `params`. src/firmware/params/ is the same for lbsh, and a test holds the two together. */
#ifndef PARAMETERS_H
#define PARAMETERS_H

#include "../../layout.h"
#include "maintain.h"

#define MAX_CMDLINE 1900
/* The layout table is this far below the end of the flash. */
#define TABLE_FROM_END 256

struct parameters {
	uint32_t baud, wait_ms;
	bool starts_recovery, holds, writes_through;
	char cmdline[PARAMS_MAX_LENGTH];
};

/* parameter-log.c. It makes no access. Addresses are as the CPU sees them. */
struct rom {
	uint32_t size, erase_block, boot_size;
	struct extent banks[2];
	bool has_recovery, knows_write_through;
};

struct parameter_log {
	const struct rom *rom;
	const uint8_t *banks[2];
	/* The bank of the newest record, or -1. */
	int newest;
	uint32_t sequence;
};

/* A record to program at `address`, after so many bytes from there have been erased. */
struct log_step {
	uint32_t address, erased;
};

struct log_change {
	struct log_step steps[2];
	unsigned step_count;
	uint32_t length;
	uint8_t record[PARAMS_MAX_LENGTH];
};

bool parse_layout(const uint8_t table[TABLE_FROM_END], struct rom *rom);
/* Sets `newest` and `sequence`, and gives whether there is a valid record. */
bool find_newest(struct parameter_log *log, struct parameters *parameters);
bool find_defaults(const uint8_t *boot_block, uint32_t size, struct parameters *parameters);
/* Wherever the steps are cut short, the ROM finds the old set or the new one. */
bool plan_change(const struct parameter_log *log, const struct parameters *wanted, struct log_change *change);

/* settings.c */
enum { CMDLINE, KERNEL_CHOICE, BAUD, WAIT, HOLD, WRITE_THROUGH, SETTINGS };
extern const char *const setting_names[SETTINGS];

/* Cuts the line into words in place, with quotes and backslashes as a shell has them. Gives their number, or -1. */
int split_words(char *line, char **words, int most);
/* Gives the setting, or -1. */
int find_setting(const char *name);
/* Takes a word like `hold=on`, and gives the setting or -1. `bauds` is a list such as "9600, 115200". */
int assign_setting(char *word, const struct rom *rom, const char *bauds, struct parameters *parameters);
/* Gives text that the next call overwrites. */
const char *format_setting(int setting, const struct parameters *parameters);

/* parameter-flash.c. `recipe` is the message that `control enroll` wrote. */
bool store_change(const struct message *recipe, const struct rom *rom, const struct log_change *change);

/* params.c. It gives the exit status. */
int params_main(char *line);

#endif
