/* The node's hardware, as its Linux lets a process reach it. What gives false has set `failure`. */
#ifndef HARDWARE_H
#define HARDWARE_H

#include "../parse/parse.h"

#define FLASH_AREA 0xff000000u

enum space { IO, MEMORY, PCI, SPACES };

/* A PCI address is bus << 16 | device << 11 | function << 8 | offset. The size is 1, 2 or 4 bytes. */
struct place {
	enum space space;
	unsigned size;
	uint64_t address;
};

bool read_place(struct place place, uint32_t *value);
bool write_place(struct place place, uint32_t value);
bool read_msr(uint32_t index, uint32_t halves[2]);
bool write_msr(uint32_t index, const uint32_t halves[2]);
bool read_memory(uint64_t address, uint8_t *bytes, uint32_t size);
void wait_us(uint32_t microseconds);

#endif
