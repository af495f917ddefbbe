/* The kernel and the initrd in memory. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "session.h"

/* For the network's buffers and for dropbear. */
#define SPARE_MEMORY (8 * MIB)

struct image images[FILES];
static uint8_t hashes[FILES][HASH_SIZE];

/* Linux panics if init runs out of memory, so that is seen to first. */
bool has_room_for(uint64_t bytes)
{
	uint64_t needed = bytes + SPARE_MEMORY, available = free_memory();

	return needed <= available || fail("the images need %u MiB of memory, and %u MiB are free",
					   (unsigned)(needed / MIB) + 1, (unsigned)(available / MIB));
}

void drop_image(int index)
{
	if (images[index].bytes)
		munmap(images[index].bytes, images[index].size);
	free(images[index].has);
	images[index] = (struct image){ 0 };
}

static bool map(int index, uint32_t size, int file)
{
	void *bytes = mmap(NULL, size, file < 0 ? PROT_READ | PROT_WRITE : PROT_READ,
			   MAP_PRIVATE | MAP_POPULATE | (file < 0 ? MAP_ANONYMOUS : 0), file, 0);

	if (bytes == MAP_FAILED)
		return fail_errno("there is no memory for the %s", file_names[index]);
	images[index] = (struct image){ .bytes = bytes, .size = size };
	return true;
}

bool prepare_images(const struct order *order)
{
	uint64_t needed = 0;

	for (int index = 0; index < FILES; index++) {
		const struct order_file *file = &order->files[index];

		if (!images[index].has || images[index].size != file->size || memcmp(hashes[index], file->sha256, HASH_SIZE))
			drop_image(index);
		/* kexec makes a copy. */
		needed += 2 * file->size - images[index].size;
	}
	if (!has_room_for(needed))
		return false;
	for (int index = 0; index < FILES; index++) {
		const struct order_file *file = &order->files[index];

		if (!file->is_given || images[index].bytes)
			continue;
		if (!map(index, file->size, -1))
			return false;
		images[index].missing = block_count(file->size);
		if (!(images[index].has = calloc(images[index].missing, 1)))
			return fail_errno("there is no memory for the %s", file_names[index]);
		memcpy(hashes[index], file->sha256, HASH_SIZE);
	}
	return true;
}

bool map_image(int index, const char *path)
{
	int file = open(path, O_RDONLY | O_CLOEXEC);
	struct stat status;
	bool is_mapped = file < 0 || fstat(file, &status) ? fail_errno("cannot read %s", path) : map(index, status.st_size, file);

	close(file);
	return is_mapped;
}

bool check_image(const struct order *order, int index)
{
	uint8_t hash[HASH_SIZE];
	char text[2 * HASH_SIZE + 1];

	sha256_of(images[index].bytes, images[index].size, hash);
	if (!memcmp(hash, order->files[index].sha256, HASH_SIZE))
		return true;
	drop_image(index);
	for (int i = 0; i < HASH_SIZE; i++)
		sprintf(text + 2 * i, "%02x", hash[i]);
	return fail("the %s does not have the order's SHA-256; it has %s", file_names[index], text);
}
