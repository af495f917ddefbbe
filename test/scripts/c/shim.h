/* Stands in for coreboot's headers. Every access is printed, and reads follow a fixed sequence. */
#pragma once
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

typedef uint8_t u8;
typedef uint16_t u16;
typedef uint32_t u32;
typedef u32 pci_devfn_t;
typedef struct { u32 lo, hi; } msr_t;
struct cpuid_result { u32 eax, ebx, ecx, edx; };

#define __fallthrough __attribute__((fallthrough))
#define PCI_DEV(bus, device, function) ((bus) << 20 | (device) << 15 | (function) << 12)
#define BIOS_INFO 6
#define printk(level, ...) printf("log " __VA_ARGS__)
#define die(...) (printf("die\n"), (void)sizeof(printf(__VA_ARGS__)), exit(0))

extern u32 shim_state;

static inline u32 shim_read(const char *space, int width, u32 address)
{
	printf("read%d %s %x\n", width, space, address);
	if (*space == 'p' && address % 0x100 == 0 && width == 32)
		return address == 0x200 ? 0x71108086 : 0;
	shim_state = shim_state * 1664525 + 1013904223;
	return shim_state >> (32 - width);
}

static inline void shim_write(const char *space, int width, u32 address, u32 value)
{
	printf("write%d %s %x %x\n", width, space, address, value);
}

#define SHIM_ACCESSES(n, suffix) \
	static inline u##n in##suffix(u16 port) { return shim_read("io", n, port); } \
	static inline void out##suffix(u##n value, u16 port) { shim_write("io", n, port, value); } \
	static inline u##n read##n(const volatile void *at) { return shim_read("mem", n, (uintptr_t)at); } \
	static inline void write##n(volatile void *at, u##n value) { shim_write("mem", n, (uintptr_t)at, value); } \
	static inline u##n pci_read_config##n(pci_devfn_t dev, u16 reg) { return shim_read("pci", n, dev >> 4 | reg); } \
	static inline void pci_write_config##n(pci_devfn_t dev, u16 reg, u##n value) \
	{ shim_write("pci", n, dev >> 4 | reg, value); } \
	static inline void pci_update_config##n(pci_devfn_t dev, u16 reg, u##n mask, u##n or) \
	{ pci_write_config##n(dev, reg, (pci_read_config##n(dev, reg) & mask) | or); } \
	static inline void pci_and_config##n(pci_devfn_t dev, u16 reg, u##n mask) { pci_update_config##n(dev, reg, mask, 0); } \
	static inline void pci_or_config##n(pci_devfn_t dev, u16 reg, u##n or) { pci_update_config##n(dev, reg, -1, or); }

SHIM_ACCESSES(8, b)
SHIM_ACCESSES(16, w)
SHIM_ACCESSES(32, l)

static inline void post_code(u8 code) { outb(code, 0x80); }

static inline void udelay(unsigned int microseconds)
{
	if (microseconds)
		printf("delay %x\n", microseconds);
}

static inline msr_t rdmsr(u32 index)
{
	printf("readMsr %x\n", index);
	return (msr_t){ index + 1, index + 2 };
}

static inline void wrmsr(u32 index, msr_t value) { printf("writeMsr %x %x %x\n", index, value.lo, value.hi); }

static inline struct cpuid_result cpuid_ext(u32 leaf, u32 subleaf)
{
	printf("cpuid %x %x\n", leaf, subleaf);
	return (struct cpuid_result){ leaf * 16 + 1, leaf * 16 + 2, leaf * 16 + 3, leaf * 16 + 4 };
}
