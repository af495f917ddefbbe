#ifndef LOADER_H
#define LOADER_H
#include <stddef.h>

#include "../layout.h"
#include "x86.h"

/* What DRAM init found: RAM from address 0, and RAM from 4 GiB. */
struct memory {
	uint32_t low;
	uint64_t high;
};

/* A kernel that is in RAM and has passed its checks. */
struct kernel {
	const struct slot *slot;
	enum slot_index index;
	uint32_t initrd;
};

/* memory.c. The compiler calls these by their standard names. */
void *memcpy(void *to, const void *from, size_t size);
void *memset(void *to, int value, size_t size);

/* text.c. A format knows %s, %u, and %1 to %8 for that many hex digits. */
char *format(char *to, const char *pattern, ...);
char *format_list(char *to, const char *pattern, __builtin_va_list values);

/* console.c */
void console_set_baud(uint32_t baud);
void post(uint8_t code);
void report(uint8_t code, const char *pattern, ...);

/* pci_wait.c, pci_assign.c */
void pci_wait_for_slow_devices(uint32_t wait_ms);
void pci_assign_resources(const struct memory *memory);

/* slots.c */
const char *slot_name(enum slot_index index);
bool load_kernel(struct kernel *kernel, const struct params *params, const struct memory *memory);

/* linux.c */
void start_linux(const struct kernel *kernel, const struct params *params, const struct memory *memory);

#endif
