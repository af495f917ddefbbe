#include "pci.h"

#define MULTI_FUNCTION 0x80
#define LAST_BUS 255

static struct pci_tree tree;

/* A vendor of 1 asks for a retry: the device is still starting. */
static bool is_present(uint32_t id)
{
	uint16_t vendor = id;

	return vendor > 1 && vendor != 0xffff;
}

static void list_device(uint32_t device, const struct function *bridge)
{
	for (unsigned number = 0; number < 8; number++) {
		uint32_t address = device | number << 8, id = pci_read32(address, PCI_ID);
		uint8_t header = is_present(id) ? pci_read8(address, PCI_HEADER_TYPE) : 0;

		if (is_present(id) && tree.count == MAX_FUNCTIONS)
			tree.overflowed = true;
		else if (is_present(id))
			tree.functions[tree.count++] = (struct function){ address, id, bridge, header & ~MULTI_FUNCTION };
		if (number == 0 && !(header & MULTI_FUNCTION))
			return;
	}
}

static void set_buses(const struct function *bridge, unsigned first, unsigned last)
{
	pci_write16(bridge->address, BRIDGE_BUSES, first << 8 | bridge->address >> 16);
	pci_write8(bridge->address, BRIDGE_LAST_BUS, last);
}

static void scan_bus(unsigned bus, const struct function *bridge)
{
	const struct function *first = &tree.functions[tree.count];

	for (unsigned device = 0; device < 32; device++)
		list_device(bus << 16 | device << 11, bridge);
	const struct function *end = &tree.functions[tree.count];

	/* Numbers left from an earlier scan or boot would make two bridges answer for one bus. */
	for (const struct function *f = first; f < end; f++)
		if (f->header_type == BRIDGE_HEADER)
			set_buses(f, 0, 0);
	for (const struct function *f = first; f < end; f++) {
		if (f->header_type != BRIDGE_HEADER || tree.last_bus == LAST_BUS)
			continue;
		unsigned behind = ++tree.last_bus;
		set_buses(f, behind, LAST_BUS);
		scan_bus(behind, f);
		set_buses(f, behind, tree.last_bus);
	}
}

const struct pci_tree *pci_scan(void)
{
	tree.count = tree.last_bus = 0;
	tree.overflowed = false;
	scan_bus(0, NULL);
	return &tree;
}
