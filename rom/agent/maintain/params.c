/* `params list`, `get` and `set`, as commands of the node's SSH server. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "parameters.h"

#define RECIPE_FILE "etc/lbsh/flash"
#define MOST_WORDS 32
#define LOCK_TRIES 20
#define RETRY_MS 250

enum { DONE, FAILED, BAD_USAGE };

static struct rom rom;
static struct parameter_log history = { .rom = &rom };
static struct parameters parameters;

static bool take_flash(void)
{
	for (unsigned tries = 1;; tries++) {
		const char *other = lock_flash("params on the node");

		if (!other)
			return true;
		if (tries == LOCK_TRIES)
			return fail("the flash is in use by %s\n  try again when that has ended", other);
		sleep_ms(RETRY_MS);
	}
}

/* The process is short-lived, so nothing is freed. */
static const uint8_t *copy_of(uint32_t address, uint32_t size)
{
	uint8_t *bytes = malloc(size);

	return (bytes || fail("the node is out of memory")) && read_memory(address, bytes, size) ? bytes : NULL;
}

static bool read_parameters(void)
{
	const uint8_t *bytes = copy_of(0u - TABLE_FROM_END, TABLE_FROM_END);

	if (!bytes || !parse_layout(bytes, &rom))
		return false;
	for (int index = 0; index < 2; index++)
		if (!(history.banks[index] = copy_of(rom.banks[index].start, rom.banks[index].size)))
			return false;
	if (find_newest(&history, &parameters))
		return true;
	fprintf(stderr, "warning: the parameter block has no valid record, so the board's defaults apply\n");
	return (bytes = copy_of(0 - rom.boot_size, rom.boot_size)) && find_defaults(bytes, rom.boot_size, &parameters);
}

static bool read_recipe(struct message *recipe)
{
	static uint8_t bytes[MAX_LINE];
	int size = read_file(RECIPE_FILE, bytes, sizeof bytes);

	if (size < 0)
		return fail("this node was enrolled with neither --rom nor --board, so it does not know how to write its flash\n"
			    "  use lbsh params set --target ssh:NODE");
	return parse_message(bytes, size, recipe) > 0 || fail("/%s is damaged", RECIPE_FILE);
}

static void print_settings(unsigned chosen)
{
	for (int setting = 0; setting < SETTINGS; setting++)
		if (chosen >> setting & 1)
			printf("%s=%s\n", setting_names[setting], format_setting(setting, &parameters));
}

static int set(char **words, int count)
{
	static struct message recipe;
	static struct log_change change;
	unsigned chosen = 0;

	if (!read_recipe(&recipe))
		return FAILED;
	while (count--) {
		int setting = assign_setting(*words++, &rom, field(&recipe, "bauds") ?: "", &parameters);

		if (setting < 0)
			return BAD_USAGE;
		chosen |= 1 << setting;
	}
	if (!plan_change(&history, &parameters, &change) || (change.step_count && !store_change(&recipe, &rom, &change)))
		return FAILED;
	print_settings(chosen);
	return DONE;
}

static int run(char *line)
{
	char *words[MOST_WORDS] = { "" };
	int count = split_words(line, words, MOST_WORDS), setting = 0;

	if (count < 0)
		return BAD_USAGE;
	bool lists = count == 1 && !strcmp(*words, "list"), gets = count == 2 && !strcmp(*words, "get");

	if (!lists && !gets && (count < 2 || strcmp(*words, "set")))
		return fail("write params list, params get NAME or params set NAME=VALUE..."), BAD_USAGE;
	if (gets && (setting = find_setting(words[1])) < 0)
		return BAD_USAGE;
	if (!take_flash() || !read_parameters())
		return FAILED;
	if (lists)
		print_settings(~0u);
	else if (gets)
		puts(format_setting(setting, &parameters));
	return lists || gets ? DONE : set(words + 1, count - 1);
}

int params_main(char *line)
{
	/* A client that goes away must not leave the chip in the middle of a command. */
	signal(SIGHUP, SIG_IGN);
	signal(SIGINT, SIG_IGN);
	int status = run(line);

	unlock_flash();
	if (status != DONE)
		fprintf(stderr, "error: %s\n", failure);
	return status;
}
