#include "loader.h"
#include "unaligned.h"

/* Unrolled moves are several times faster than REP MOVS under an emulator, and no slower from flash. */
void *memcpy(void *to, const void *from, size_t size)
{
	uint8_t *next = to;
	const uint8_t *source = from;

	for (; size >= 64; size -= 64, next += 64, source += 64) {
#pragma GCC unroll 16
		for (int i = 0; i < 16; i++)
			((volatile unaligned32 *)next)[i] = ((const unaligned32 *)source)[i];
	}
	__asm__ volatile("rep movsb" : "+D"(next), "+S"(source), "+c"(size) : : "memory");
	return to;
}

void *memset(void *to, int value, size_t size)
{
	void *next = to;

	__asm__ volatile("rep stosb" : "+D"(next), "+c"(size) : "a"(value) : "memory");
	return to;
}
