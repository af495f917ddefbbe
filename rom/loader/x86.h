#ifndef X86_H
#define X86_H
#include <stdbool.h>
#include <stdint.h>

#define KIB 1024u
#define MIB (1024 * KIB)
#define FOUR_GIB 0x100000000ull
#define PAGE_SIZE 4096u

#define PORT_ACCESSORS(suffix, type)                                       \
	static inline type in##suffix(uint16_t port)                       \
	{                                                                  \
		type value;                                                \
		__asm__ volatile("in %1, %0" : "=a"(value) : "Nd"(port));  \
		return value;                                              \
	}                                                                  \
	static inline void out##suffix(uint16_t port, type value)          \
	{                                                                  \
		__asm__ volatile("out %0, %1" : : "a"(value), "Nd"(port)); \
	}

PORT_ACCESSORS(8, uint8_t)
PORT_ACCESSORS(16, uint16_t)
PORT_ACCESSORS(32, uint32_t)

static inline uint64_t rdmsr(uint32_t index)
{
	uint64_t value;
	__asm__ volatile("rdmsr" : "=A"(value) : "c"(index));
	return value;
}

static inline void wrmsr(uint32_t index, uint64_t value)
{
	__asm__ volatile("wrmsr" : : "A"(value), "c"(index));
}

struct cpuid {
	uint32_t eax, ebx, ecx, edx;
};

static inline struct cpuid cpuid(uint32_t leaf)
{
	struct cpuid r;
	__asm__("cpuid" : "=a"(r.eax), "=b"(r.ebx), "=c"(r.ecx), "=d"(r.edx) : "a"(leaf), "c"(0));
	return r;
}

/* A Pentium II answers a leaf that it lacks with the data of another. */
static inline bool has_extended_leaf(uint32_t leaf)
{
	uint32_t last = cpuid(0x80000000).eax;
	return last >> 16 == 0x8000 && last >= leaf;
}

static inline bool has_long_mode(void)
{
	return has_extended_leaf(0x80000001) && (cpuid(0x80000001).edx & 1 << 29);
}

static inline unsigned physical_address_bits(void)
{
	return has_extended_leaf(0x80000008) ? cpuid(0x80000008).eax & 0xff : 36;
}

static inline uint64_t align_up(uint64_t value, uint64_t alignment)
{
	return (value + alignment - 1) & -alignment;
}

#endif
