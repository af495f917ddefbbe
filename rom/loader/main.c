#include "crc32.h"
#include "loader.h"

/* Returns only if no kernel can be started. */
void loader_main(uint32_t low_memory, uint32_t high_memory_mib, const struct params *params)
{
	const struct memory memory = { low_memory, (uint64_t)high_memory_mib * MIB };
	struct kernel kernel;

	if (params == &lbsh_default_params)
		report(POST_NO_PARAMS, "the parameter block has no valid record, so the board's defaults apply");
	if (params->baud != CONSOLE_BAUD)
		console_set_baud(params->baud);
	crc32_init();
	pci_wait_for_slow_devices(params->wait_ms);
	pci_assign_resources(&memory);
	if (load_kernel(&kernel, params, &memory))
		start_linux(&kernel, params, &memory);

	/* The monitor keeps to the board's speed, so that no setting can lock anyone out. */
	console_set_baud(CONSOLE_BAUD);
	report(POST_NO_GOOD_KERNEL, "no kernel can be started: write a good one with lbsh flash write");
}
