/* A message is a line, `verb name=value …`, and then as many bytes as its field `bytes` says. */
#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>

#include "parse.h"

static int hex_digit(char c)
{
	return c >= '0' && c <= '9' ? c - '0' : (c | 32) >= 'a' && (c | 32) <= 'f' ? (c | 32) - 'a' + 10 : -1;
}

static int hex_byte(const char *text)
{
	return hex_digit(text[0]) < 0 || hex_digit(text[1]) < 0 ? -1 : 16 * hex_digit(text[0]) + hex_digit(text[1]);
}

static bool unescape(char *text)
{
	char *next = text;

	for (; *text; text++) {
		int byte = *text == '%' ? hex_byte(text + 1) : *text;

		if (byte <= 0)
			return false;
		text += *text == '%' ? 2 : 0;
		*next++ = byte;
	}
	*next = 0;
	return true;
}

static bool split_fields(struct message *message)
{
	char *rest = message->text, *word;

	message->verb = strsep(&rest, " ");
	for (message->field_count = 0; (word = strsep(&rest, " ")); message->field_count++) {
		const char *name = strsep(&word, "=");

		if (!word || !*name || message->field_count == MAX_FIELDS || field(message, name) || !unescape(word))
			return false;
		message->fields[message->field_count].name = name;
		message->fields[message->field_count].value = word;
	}
	return *message->verb;
}

int parse_message(const uint8_t *bytes, size_t size, struct message *message)
{
	size_t length = 0;

	for (; length < size && bytes[length] != '\n'; length++) {
		if (bytes[length] < ' ' || bytes[length] > '~' || length == MAX_LINE - 1)
			return -1;
		message->text[length] = bytes[length];
	}
	if (length == size)
		return 0;
	message->text[length++] = 0;
	message->payload = bytes + length;
	message->payload_size = 0;
	if (!split_fields(message))
		return -1;
	if (field(message, "bytes") && !number_field(message, "bytes", MAX_PAYLOAD, &message->payload_size))
		return -1;
	return size - length < message->payload_size ? 0 : (int)(length + message->payload_size);
}

const char *field(const struct message *message, const char *name)
{
	for (unsigned i = 0; i < message->field_count; i++)
		if (!strcmp(message->fields[i].name, name))
			return message->fields[i].value;
	return NULL;
}

static bool bad_field(const struct message *message, const char *name)
{
	return fail("the message \"%s\" has no valid %s", message->verb, name);
}

bool number_field(const struct message *message, const char *name, uint32_t most, uint32_t *value)
{
	const char *text = field(message, name);
	uint64_t number = 0;

	if (!text || !*text)
		return bad_field(message, name);
	for (; *text; text++)
		if (*text < '0' || *text > '9' || (number = 10 * number + *text - '0') > most)
			return bad_field(message, name);
	*value = number;
	return true;
}

bool hex_field(const struct message *message, const char *name, uint8_t *bytes, size_t size)
{
	const char *text = field(message, name);

	if (!text || strlen(text) != 2 * size)
		return bad_field(message, name);
	for (size_t i = 0; i < size; i++) {
		if (hex_byte(text + 2 * i) < 0)
			return bad_field(message, name);
		bytes[i] = hex_byte(text + 2 * i);
	}
	return true;
}

bool address_field(const struct message *message, const char *name, uint32_t *address)
{
	const char *text = field(message, name);

	return (text && inet_pton(AF_INET, text, address) == 1) || bad_field(message, name);
}

bool text_field(const struct message *message, const char *name, char *text, size_t room)
{
	const char *given = field(message, name) ?: "";

	if (strlen(given) >= room)
		return bad_field(message, name);
	strcpy(text, given);
	return true;
}

const char *escaped(const char *text)
{
	static char value[3 * sizeof failure];
	char *next = value;

	for (; *text && next + 4 <= value + sizeof value; text++)
		next += sprintf(next, *text > ' ' && *text <= '~' && *text != '%' ? "%c" : "%%%02x", (uint8_t)*text);
	*next = 0;
	return value;
}
