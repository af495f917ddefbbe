/* An FPGA card answers only once it has loaded its design, which can take longer than the whole boot. */
#include "pci.h"

#define PIT_CHANNEL2 0x42
#define PIT_CONTROL 0x43
#define PIT_CHANNEL2_ONE_SHOT 0xb0
#define PIT_TICKS_PER_MS 1193
#define SYSTEM_CONTROL 0x61
#define CHANNEL2_GATE 0x01
#define CHANNEL2_OUTPUT 0x20
#define ERROR_CHECK_MASKS 0x0c

#define RETRY_MS 20

static void start_timer(uint16_t ticks)
{
	out8(SYSTEM_CONTROL, (in8(SYSTEM_CONTROL) & ERROR_CHECK_MASKS) | CHANNEL2_GATE);
	out8(PIT_CONTROL, PIT_CHANNEL2_ONE_SHOT);
	out8(PIT_CHANNEL2, ticks);
	out8(PIT_CHANNEL2, ticks >> 8);
}

static void wait_for_timer(void)
{
	while (!(in8(SYSTEM_CONTROL) & CHANNEL2_OUTPUT))
		;
}

/* An ID that is listed twice stands for two cards. */
static bool has_appeared(const struct pci_tree *tree, unsigned listed)
{
	uint32_t id = lbsh_board.slow_ids[listed];
	int missing = 0;

	for (unsigned i = 0; i <= listed; i++)
		missing += lbsh_board.slow_ids[i] == id;
	for (unsigned i = 0; i < tree->count; i++)
		missing -= tree->functions[i].id == id;
	return missing <= 0;
}

static bool all_have_appeared(const struct pci_tree *tree)
{
	for (unsigned i = 0; i < lbsh_board.slow_count; i++)
		if (!has_appeared(tree, i))
			return false;
	return true;
}

void pci_wait_for_slow_devices(uint32_t wait_ms)
{
	const struct pci_tree *tree;

	if (!lbsh_board.slow_count)
		return;
	post(POST_SLOW_DEVICES);
	for (uint32_t waited = 0;; waited += RETRY_MS) {
		start_timer(RETRY_MS * PIT_TICKS_PER_MS);
		tree = pci_scan();
		if (all_have_appeared(tree) || waited >= wait_ms)
			break;
		wait_for_timer();
	}
	for (unsigned i = 0; i < lbsh_board.slow_count; i++) {
		uint32_t id = lbsh_board.slow_ids[i];
		if (!has_appeared(tree, i))
			report(POST_DEVICE_MISSING, "PCI device %4:%4 did not appear in %u ms", id, id >> 16, wait_ms);
	}
}
