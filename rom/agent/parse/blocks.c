/* An image that comes in blocks, in any order. */
#include <string.h>

#include "parse.h"

#define MAGIC "LBC1"
#define TAG_AT 4
#define INDEX_AT 12

uint32_t block_count(uint32_t size)
{
	return size / BLOCK_SIZE + (size % BLOCK_SIZE != 0);
}

bool store_blocks(struct image *image, uint32_t offset, const uint8_t *bytes, uint32_t size)
{
	if (offset % BLOCK_SIZE || offset >= image->size || !size || size > image->size - offset)
		return false;
	if (size % BLOCK_SIZE && offset + size != image->size)
		return false;
	memcpy(image->bytes + offset, bytes, size);
	for (uint32_t block = offset / BLOCK_SIZE; block < block_count(offset + size); block++) {
		image->missing -= !image->has[block];
		image->has[block] = true;
	}
	return true;
}

uint32_t store_datagram(struct image *image, const uint8_t *tag, const uint8_t *bytes, size_t size, uint32_t *offset)
{
	uint32_t block;

	if (size <= DATAGRAM_HEADER || size > DATAGRAM_HEADER + BLOCK_SIZE)
		return 0;
	if (memcmp(bytes, MAGIC, TAG_AT) || memcmp(bytes + TAG_AT, tag, TAG_SIZE))
		return 0;
	memcpy(&block, bytes + INDEX_AT, sizeof block);
	if (block >= block_count(image->size) || image->has[block])
		return 0;
	*offset = block * BLOCK_SIZE;
	size -= DATAGRAM_HEADER;
	return store_blocks(image, *offset, bytes + DATAGRAM_HEADER, size) ? size : 0;
}

uint32_t next_gap(const struct image *image, uint32_t *offset, uint32_t most)
{
	uint32_t blocks = block_count(image->size), first = block_count(*offset), end;

	while (first < blocks && image->has[first])
		first++;
	if (first >= blocks)
		return 0;
	for (end = first; end < blocks && end - first < most && !image->has[end];)
		end++;
	*offset = first * BLOCK_SIZE;
	return (end == blocks ? image->size : end * BLOCK_SIZE) - *offset;
}
