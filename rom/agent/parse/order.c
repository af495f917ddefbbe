#include <stdio.h>
#include <string.h>

#include "parse.h"

const char *const file_names[FILES] = { "kernel", "initrd" };

static const char *name_of(int file, const char *part)
{
	static char name[32];

	snprintf(name, sizeof name, "%s-%s", file_names[file], part);
	return name;
}

static bool path_field(const struct message *message, const char *name, char *path)
{
	return text_field(message, name, path, MAX_PATH) && (*path == '/' || fail("the order has no path for %s", name));
}

static bool parse_cast(const struct message *message, int index, struct order *order)
{
	struct order_file *file = &order->files[index];

	file->is_cast = field(message, name_of(index, "tag"));
	return !file->is_cast || (hex_field(message, name_of(index, "tag"), file->tag, TAG_SIZE) &&
				  hex_field(message, name_of(index, "key"), file->key, CAST_KEY_SIZE) &&
				  address_field(message, "group", &order->group) &&
				  number_field(message, "port", UINT16_MAX, &order->port));
}

/* No file is named without its hash. */
static bool parse_file(const struct message *message, int index, struct order *order)
{
	struct order_file *file = &order->files[index];

	file->is_given = index == KERNEL || field(message, name_of(index, order->kind == DISK ? "path" : "size"));
	if (!file->is_given)
		return true;
	if (!hex_field(message, name_of(index, "sha256"), file->sha256, HASH_SIZE))
		return false;
	if (order->kind == DISK)
		return path_field(message, name_of(index, "path"), file->path);
	return number_field(message, name_of(index, "size"), MAX_IMAGE, &file->size) &&
	       (file->size || fail("the order's %s is empty", file_names[index])) && parse_cast(message, index, order);
}

static bool parse_root(const struct message *message, struct order *order)
{
	if (!path_field(message, "init", order->init) || !text_field(message, "options", order->options, MAX_PATH))
		return false;
	if (!field(message, "server"))
		return path_field(message, "device", order->device);
	return address_field(message, "server", &order->server) && path_field(message, "export", order->export);
}

bool parse_order(const struct message *message, struct order *order)
{
	static const char *const kinds[] = { [MAINTAIN] = "maintain", [BOOT] = "boot", [DISK] = "disk", [ROOT] = "root" };
	const char *kind = field(message, "kind") ?: "";

	memset(order, 0, sizeof *order);
	while (strcmp(kinds[order->kind], kind)) {
		if (order->kind == COUNT(kinds) - 1)
			return fail("this agent does not know the order \"%s\"", kind);
		order->kind++;
	}
	if (order->kind == MAINTAIN)
		return true;
	if (order->kind == ROOT)
		return parse_root(message, order);
	return (order->kind == BOOT || path_field(message, "device", order->device)) &&
	       text_field(message, "cmdline", order->cmdline, sizeof order->cmdline) &&
	       parse_file(message, KERNEL, order) && parse_file(message, INITRD, order);
}
