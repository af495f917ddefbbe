/* Parameters as people type and read them. It makes no access. */
#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "parameters.h"

#define MAX_WAIT_MS 600000

const char *const setting_names[SETTINGS] = { "cmdline", "kernel", "baud", "wait", "hold", "writethrough" };

int split_words(char *line, char **words, int most)
{
	int count = 0;

	while (*(line += strspn(line, " \t\n"))) {
		char *end = line, quote = 0;

		if (count == most)
			return fail("the command has more than %d words", most), -1;
		words[count++] = end;
		for (; *line && (quote || !strchr(" \t\n", *line)); line++) {
			if (quote ? *line == quote : *line == '"' || *line == '\'')
				quote = quote ? 0 : *line;
			else if (*line == '\\' && line[1] && (!quote || (quote == '"' && strchr("\"\\$`", line[1]))))
				*end++ = *++line;
			else
				*end++ = *line;
		}
		if (quote)
			return fail("the command has a %c with no end", quote), -1;
		line += !!*line;
		*end = 0;
	}
	return count;
}

/* Gives how many bytes the first character takes, or 0 if it is not UTF-8 or could drive a terminal. */
static unsigned printable_length(const char *text)
{
	static const uint32_t least[] = { 0, 0, 0xa0, 0x800, 0x10000 };
	uint8_t first = *text;
	unsigned length = first < 0xc0 ? 0 : first < 0xe0 ? 2 : first < 0xf0 ? 3 : first < 0xf8 ? 4 : 0;
	uint32_t code = first & 0x7f >> length;

	if (!length)
		return first >= ' ' && first <= '~';
	for (unsigned i = 1; i < length; i++) {
		if ((text[i] & 0xc0) != 0x80)
			return 0;
		code = code << 6 | (text[i] & 0x3f);
	}
	bool is_character = code >= least[length] && code <= 0x10ffff && (code < 0xd800 || code > 0xdfff);
	bool moves_text = (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);

	return is_character && !moves_text ? length : 0;
}

static const char *printable(const char *text)
{
	static char shown[4 * PARAMS_MAX_LENGTH];
	char *end = shown;

	for (unsigned length; *text && end + 5 <= shown + sizeof shown; text += length ?: 1) {
		length = printable_length(text);
		end += length ? sprintf(end, "%.*s", (int)length, text) : sprintf(end, "\\x%02x", (uint8_t)*text);
	}
	*end = 0;
	return shown;
}

int find_setting(const char *name)
{
	for (int setting = 0; setting < SETTINGS; setting++)
		if (!strcasecmp(name, setting_names[setting]))
			return setting;
	fail("there is no parameter \"%.99s\"\n  use one of cmdline, kernel, baud, wait, hold, writethrough", printable(name));
	return -1;
}

static bool refuse(int setting, const char *text, const char *start, const char *allowed)
{
	return fail("%s cannot be \"%.99s\"\n  use %s%s", setting_names[setting], printable(text), start, allowed);
}

static bool parse_cmdline(const char *text, char *cmdline)
{
	if (strlen(text) > MAX_CMDLINE)
		return fail("the command line is too long by %zu bytes\n  keep it to %d", strlen(text) - MAX_CMDLINE, MAX_CMDLINE);
	if (strcmp(printable(text), text))
		return fail("the command line holds a control character: %.300s\n"
			    "  write it on one line of UTF-8, with spaces between its words", printable(text));
	strcpy(cmdline, text);
	return true;
}

static bool parse_switch(int setting, const char *text, bool *is_on)
{
	static const char *const words[] = { "off", "on", "no", "yes", "false", "true", "0", "1" };

	for (unsigned i = 0; i < COUNT(words); i++)
		if (!strcasecmp(text, words[i]))
			return *is_on = i % 2, true;
	return refuse(setting, text, "", "on or off");
}

static bool parse_baud(const char *text, const char *bauds, uint32_t *baud)
{
	for (const char *rate = bauds; *(rate += strspn(rate, ", ")); rate += strcspn(rate, ", "))
		if (strlen(text) == strcspn(rate, ", ") && !strncmp(rate, text, strlen(text)) && sscanf(rate, "%9u", baud) == 1)
			return true;
	return refuse(BAUD, text, "one of ", bauds);
}

/* As lbsh reads any number: 4096, 0x1000, 0b101 or 4K, with underscores anywhere. */
static bool parse_wait(const char *typed, uint32_t *wait)
{
	static const char digits[] = "0123456789abcdef", units[] = "kmg";
	static char plain[PARAMS_MAX_LENGTH];
	const char *first = typed, *last = typed + strlen(typed), *found;
	char *text = plain;
	uint64_t value = 0;

	while (isspace((uint8_t)*first))
		first++;
	while (last > first && isspace((uint8_t)last[-1]))
		last--;
	for (; first < last && text < plain + sizeof plain - 1; first++)
		if (*first != '_')
			*text++ = tolower((uint8_t)*first);
	*text = 0;
	unsigned base = !strncmp(plain, "0x", 2) ? 16 : !strncmp(plain, "0b", 2) ? 2 : 10;
	const char *start = text = plain + (base == 10 ? 0 : 2);

	for (; value <= MAX_WAIT_MS && (found = memchr(digits, *text, base)); text++)
		value = value * base + (found - digits);
	bool has_digits = text > start;

	while (base == 10 && isspace((uint8_t)*text))
		text++;
	if (base == 10 && (found = memchr(units, *text, 3))) {
		value <<= 10 * (found - units + 1);
		text += !strcmp(text + 1, "ib") ? 3 : !strcmp(text + 1, "b") ? 2 : 1;
	}
	*wait = value;
	return (has_digits && !*text && first >= last && value <= MAX_WAIT_MS) ||
	       refuse(WAIT, typed, "", "0 to 600000 milliseconds");
}

static bool parse_setting(int setting, const char *text, const struct rom *rom, const char *bauds, struct parameters *to)
{
	switch (setting) {
	case CMDLINE:
		return parse_cmdline(text, to->cmdline);
	case KERNEL_CHOICE:
		to->starts_recovery = !strcasecmp(text, "recovery");
		if (!to->starts_recovery)
			return !strcasecmp(text, "normal") || refuse(setting, text, "", "normal or recovery");
		return rom->has_recovery || fail("this ROM has no recovery kernel\n  build one in with rom build --recovery-kernel");
	case BAUD:
		return parse_baud(text, bauds, &to->baud);
	case WAIT:
		return parse_wait(text, &to->wait_ms);
	case HOLD:
		return parse_switch(setting, text, &to->holds);
	default:
		return parse_switch(setting, text, &to->writes_through) &&
		       (!to->writes_through || rom->knows_write_through ||
			fail("this ROM is too old to know writethrough\n  build it again with a newer lbsh"));
	}
}

int assign_setting(char *word, const struct rom *rom, const char *bauds, struct parameters *parameters)
{
	const char *name = strsep(&word, "=");

	if (!word) {
		fail("\"%.99s\" is not NAME=VALUE\n  ssh takes one pair of quotes away, so write "
		     "'cmdline=\"console=ttyS0 quiet\"'", printable(name));
		return -1;
	}
	int setting = find_setting(name);

	return setting >= 0 && parse_setting(setting, word, rom, bauds, parameters) ? setting : -1;
}

const char *format_setting(int setting, const struct parameters *from)
{
	static char number[16];

	if (setting == CMDLINE)
		return printable(from->cmdline);
	if (setting == KERNEL_CHOICE)
		return from->starts_recovery ? "recovery" : "normal";
	if (setting == HOLD || setting == WRITE_THROUGH)
		return (setting == HOLD ? from->holds : from->writes_through) ? "on" : "off";
	sprintf(number, "%u", setting == BAUD ? from->baud : from->wait_ms);
	return number;
}
