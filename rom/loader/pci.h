#ifndef PCI_H
#define PCI_H
#include "loader.h"

#define PCI_INDEX_PORT 0xcf8
#define PCI_DATA_PORT 0xcfc

#define PCI_ID 0x00
#define PCI_COMMAND 0x04
#define PCI_CLASS 0x0a
#define PCI_HEADER_TYPE 0x0e
#define PCI_BAR0 0x10
#define PCI_INTERRUPT_LINE 0x3c
#define PCI_INTERRUPT_PIN 0x3d

#define BRIDGE_BUSES 0x18
#define BRIDGE_LAST_BUS 0x1a
#define BRIDGE_IO 0x1c
#define BRIDGE_MEMORY 0x20
#define BRIDGE_PREFETCH 0x24
#define BRIDGE_PREFETCH_BASE_HIGH 0x28
#define BRIDGE_PREFETCH_LIMIT_HIGH 0x2c
#define BRIDGE_IO_HIGH 0x30

#define MAX_FUNCTIONS 256

struct function {
	/* Bus, device and function, placed as port CF8 takes them. */
	uint32_t address;
	uint32_t id;
	/* NULL on bus 0. */
	const struct function *bridge;
	uint8_t header_type;
};

enum header_type { PLAIN_HEADER, BRIDGE_HEADER };

/* A bridge comes before all that is behind it. */
struct pci_tree {
	struct function functions[MAX_FUNCTIONS];
	unsigned count, last_bus;
	bool overflowed;
};

/* Numbers the buses and lists the functions. The next scan overwrites the result. */
const struct pci_tree *pci_scan(void);

#define PCI_ACCESSORS(bits)                                                                                  \
	static inline uint##bits##_t pci_read##bits(uint32_t address, unsigned offset)                       \
	{                                                                                                    \
		out32(PCI_INDEX_PORT, 1u << 31 | address | (offset & ~3u));                                  \
		return in##bits(PCI_DATA_PORT + offset % 4);                                                 \
	}                                                                                                    \
	static inline void pci_write##bits(uint32_t address, unsigned offset, uint##bits##_t value)          \
	{                                                                                                    \
		out32(PCI_INDEX_PORT, 1u << 31 | address | (offset & ~3u));                                  \
		out##bits(PCI_DATA_PORT + offset % 4, value);                                                \
	}

PCI_ACCESSORS(8)
PCI_ACCESSORS(16)
PCI_ACCESSORS(32)

static inline unsigned pci_device_number(uint32_t address)
{
	return address >> 11 & 31;
}

#endif
