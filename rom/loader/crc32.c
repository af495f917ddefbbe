/* Eight bytes at a time: table[n][byte] is the CRC of that byte followed by n zeros. */
#include "crc32.h"
#include "unaligned.h"

#define POLYNOMIAL 0xedb88320

static uint32_t table[8][256];

void crc32_init(void)
{
	for (uint32_t byte = 0; byte < 256; byte++) {
		uint32_t crc = byte;
		for (int zeros = 0; zeros < 8; zeros++) {
			for (int bit = 0; bit < 8; bit++)
				crc = crc >> 1 ^ (-(crc & 1) & POLYNOMIAL);
			table[zeros][byte] = crc;
		}
	}
}

static inline uint32_t fold(uint32_t word, int zeros)
{
	return table[zeros + 3][word & 0xff] ^ table[zeros + 2][word >> 8 & 0xff] ^
	       table[zeros + 1][word >> 16 & 0xff] ^ table[zeros][word >> 24];
}

uint32_t crc32(const void *data, uint32_t size)
{
	const uint8_t *next = data;
	uint32_t crc = ~0u;

	for (; size >= 8; size -= 8, next += 8)
		crc = fold(crc ^ *(const unaligned32 *)next, 4) ^ fold(*(const unaligned32 *)(next + 4), 0);
	while (size--)
		crc = table[0][(crc ^ *next++) & 0xff] ^ crc >> 8;
	return ~crc;
}
