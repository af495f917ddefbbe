/* What the host writes into flash. docs/rom.md describes the formats, and src/firmware/ has the other side. */
#ifndef LAYOUT_H
#define LAYOUT_H

#define LAYOUT_BANKS 40
#define LAYOUT_SLOTS 56

#define PARAMS_MAGIC 0x52504cb5
#define PARAMS_ALIGNMENT 64
#define PARAMS_CRC 4
#define PARAMS_LENGTH 8
#define PARAMS_SEQUENCE 12
#define PARAMS_HOLD 25
#define PARAMS_CMDLINE 28
#define PARAMS_MAX_LENGTH 2048

#define SLOT_MAGIC 0x4e4b424c       /* "LBKN" */
#define SLOT_EMPTY_MAGIC 0x4f4e424c /* "LBNO" */

#ifndef __ASSEMBLER__
#include <stdint.h>

struct extent {
	uint32_t start, size;
};

struct layout {
	uint8_t host_only[LAYOUT_BANKS];
	struct extent banks[2];
	struct extent slots[2];
};

enum slot_index { NORMAL, RECOVERY };

struct params {
	uint32_t magic, crc, length, sequence;
	uint32_t baud, wait_ms;
	uint8_t kernel, hold, write_through, unused;
	char cmdline[];
};

enum slot_flags { SLOT_GZIP = 1, SLOT_NEEDS_LONG_MODE = 2, SLOT_ENTER_LONG_MODE = 4 };

/* The kernel follows the header, and the initrd follows the kernel at the next multiple of 4. */
struct slot {
	uint32_t magic, header_crc;
	uint32_t flags, load_address, entry, memory_end;
	uint32_t packed_size, size, crc;
	uint32_t initrd_size, initrd_crc;
	uint32_t packed_crc;
	char version[48];
	uint8_t setup_header[160];
};

struct wide_extent {
	uint64_t start, size;
};

/* The board's loader settings. */
struct board {
	uint32_t pci_memory_start, pci_memory_end, pci_io_start;
	const uint8_t (*irqs)[4];
	uint32_t slow_count;
	const uint32_t *slow_ids;
	uint32_t reserved_count;
	const struct wide_extent *reserved;
};

extern const struct layout lbsh_layout;
extern const struct board lbsh_board;
extern const struct params lbsh_default_params;
#endif

#endif
