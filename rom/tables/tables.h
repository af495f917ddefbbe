/*
 * Tables that tell Linux about the machine. A ROM has the code for one kind, or for none.
 * They lie in the first 640 KiB, where no kernel keeps its log, and are reserved, so they outlast a kexec.
 */
#ifndef TABLES_H
#define TABLES_H
#include <stdint.h>

/* The last KiB of conventional memory, where Linux looks for a pointer to either kind. */
#define TABLES_POINTER 0x9fc00

struct tables {
	/* All from here to 640 KiB must be kept. It is 0 if there are no tables. */
	uint32_t start;
	uint32_t acpi_rsdp;
};

struct tables write_tables(void) __attribute__((weak));

/* What makes these bytes sum to 0. */
static inline uint8_t checksum(const void *start, uint32_t size)
{
	uint8_t sum = 0;

	while (size--)
		sum -= ((const uint8_t *)start)[size];
	return sum;
}

#endif
