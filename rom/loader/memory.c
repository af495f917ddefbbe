#include "loader.h"
#include "unaligned.h"

#define CHUNK 1024

/* Unrolled moves are several times faster than REP MOVS under an emulator, and no slower from flash. */
static __attribute__((noinline)) void move_chunk(volatile unaligned32 *to, const unaligned32 *from)
{
	for (const unaligned32 *end = from + CHUNK / 4; from < end; to += 16, from += 16) {
#pragma GCC unroll 16
		for (int i = 0; i < 16; i++)
			to[i] = from[i];
	}
}

/*
 * Goes through a buffer on the stack, which costs a real CPU little, since it stays in the cache. QEMU's TLB has
 * one entry for pages that lie a multiple of 1 MiB apart, as a kernel's do in flash and in RAM. Moved directly,
 * every word would miss in it twice.
 */
void *memcpy(void *to, const void *from, size_t size)
{
	uint8_t *next = to;
	const uint8_t *source = from;
	uint32_t chunk[CHUNK / 4];

	for (; size >= CHUNK; size -= CHUNK, next += CHUNK, source += CHUNK) {
		move_chunk(chunk, (const unaligned32 *)source);
		move_chunk((unaligned32 *)next, chunk);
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
