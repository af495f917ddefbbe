#include "loader.h"

void *memcpy(void *to, const void *from, size_t size)
{
	void *next = to;
	size_t words = size / 4, bytes = size % 4;

	__asm__ volatile("rep movsl" : "+D"(next), "+S"(from), "+c"(words) : : "memory");
	__asm__ volatile("rep movsb" : "+D"(next), "+S"(from), "+c"(bytes) : : "memory");
	return to;
}

void *memset(void *to, int value, size_t size)
{
	void *next = to;

	__asm__ volatile("rep stosb" : "+D"(next), "+c"(size) : "a"(value) : "memory");
	return to;
}
