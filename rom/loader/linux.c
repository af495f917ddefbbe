/* The x86 boot protocol: Documentation/x86/boot.rst and zero-page.rst in the kernel's source. */
#include "../tables/tables.h"
#include "loader.h"

#define SETUP_HEADER 0x1f1
#define UNREGISTERED_LOADER 0xff
#define E820_ENTRIES 128
#define E820_RAM 1
#define E820_RESERVED 2
#define CONVENTIONAL_MEMORY (640 * KIB)

/* Linux reads these two words of a BIOS's data to learn how much of the first MiB it may use. */
#define BIOS_EBDA_SEGMENT ((volatile uint16_t *)0x40e)
#define BIOS_CONVENTIONAL_KIB ((volatile uint16_t *)0x413)

#define MTRR_CAPABILITIES 0xfe
#define MTRR_FIRST_BASE 0x200
#define MTRR_DEFAULT_TYPE 0x2ff
#define WRITE_THROUGH 4
#define WRITE_BACK 6

#define PAGE_PRESENT_WRITABLE 0x03
#define PAGE_LARGE 0x80

struct e820_entry {
	uint64_t start, size;
	uint32_t type;
} __attribute__((packed));

struct boot_params {
	uint8_t unused_000[0x70];
	uint64_t acpi_rsdp;
	uint8_t unused_078[0x1e8 - 0x78];
	uint8_t e820_count;
	uint8_t unused_1e9[0x210 - 0x1e9];
	uint8_t loader_type;
	uint8_t unused_211[0x218 - 0x211];
	uint32_t initrd, initrd_size;
	uint8_t unused_220[0x228 - 0x220];
	const char *cmdline;
	uint8_t unused_22c[0x2d0 - 0x22c];
	struct e820_entry e820[E820_ENTRIES];
	uint8_t unused_cd0[0x1000 - 0xcd0];
};

static struct boot_params boot_params __attribute__((aligned(PAGE_SIZE)));
static char cmdline[PARAMS_MAX_LENGTH + 256];
static struct {
	uint64_t top[512], gibibytes[512], pages[4 * 512];
} page_tables __attribute__((aligned(PAGE_SIZE)));

/* enter.S. Without page tables, the kernel is entered in 32-bit mode. */
void enter_kernel(uint32_t entry, const struct boot_params *boot_params, const void *page_tables);

static void add_range(uint64_t start, uint64_t size, uint32_t type)
{
	if (size && boot_params.e820_count < E820_ENTRIES)
		boot_params.e820[boot_params.e820_count++] = (struct e820_entry){ start, size, type };
}

static void describe_memory(const struct memory *memory)
{
	uint32_t flash = lbsh_layout.slots[NORMAL].start;
	const struct tables tables = write_tables ? write_tables() : (struct tables){ 0 };
	uint32_t free = tables.start ? tables.start : CONVENTIONAL_MEMORY;

	boot_params.acpi_rsdp = tables.acpi_rsdp;
	add_range(0, free, E820_RAM);
	add_range(free, CONVENTIONAL_MEMORY - free, E820_RESERVED);
	add_range(MIB, memory->low - MIB, E820_RAM);
	add_range(FOUR_GIB, memory->high, E820_RAM);
	add_range(flash, -flash, E820_RESERVED);
	for (uint32_t i = 0; i < lbsh_board.reserved_count; i++)
		add_range(lbsh_board.reserved[i].start, lbsh_board.reserved[i].size, E820_RESERVED);
	*BIOS_EBDA_SEGMENT = tables.start ? TABLES_POINTER >> 4 : 0;
	*BIOS_CONVENTIONAL_KIB = free / KIB;
}

/* Whether a "--" starts here. The words after it are for init. */
static bool starts_init_arguments(const char *text)
{
	return text[0] == ' ' && text[1] == '-' && text[2] == '-' && (text[3] == ' ' || !text[3]);
}

static void write_cmdline(const struct kernel *kernel, const struct params *params)
{
	const char *given = params->cmdline;
	char *next = cmdline;

	/* Linux takes the speed of a ttyS from the first mention of it. Any other console it leaves as it is. */
#if CONSOLE_IS_TTYS
	const unsigned tty = CONSOLE_PORT == 0x2f8 ? 1 : CONSOLE_PORT == 0x3e8 ? 2 : CONSOLE_PORT == 0x2e8 ? 3 : 0;

	if (params->baud != CONSOLE_BAUD)
		next = format(next, "console=ttyS%u,%u ", tty, params->baud);
#endif
	while (*given && !starts_init_arguments(given))
		*next++ = *given++;
	format(next, " lbsh.kernel=%s lbsh.baud=%u lbsh.wait=%u lbsh.hold=%s%s lbsh.booted=%s%s",
	       slot_name(params->kernel), params->baud, params->wait_ms, params->hold ? "on" : "off",
	       params->write_through ? " lbsh.writethrough=on" : "", slot_name(kernel->index), given);
}

static const void *map_first_four_gibibytes(void)
{
	memset(&page_tables, 0, offsetof(__typeof__(page_tables), pages));
	page_tables.top[0] = (uint32_t)page_tables.gibibytes | PAGE_PRESENT_WRITABLE;
	for (uint32_t i = 0; i < 4; i++)
		page_tables.gibibytes[i] = (uint32_t)&page_tables.pages[512 * i] | PAGE_PRESENT_WRITABLE;
	for (uint32_t i = 0; i < 4 * 512; i++)
		page_tables.pages[i] = i * 2 * MIB | PAGE_LARGE | PAGE_PRESENT_WRITABLE;
	return &page_tables;
}

static uint64_t without_write_back(uint64_t mtrr)
{
	return (uint8_t)mtrr == WRITE_BACK ? mtrr ^ (WRITE_BACK ^ WRITE_THROUGH) : mtrr;
}

/* The reset button drops dirty lines, and with them the end of the log, which is never in the first MiB. */
static void stop_writing_back(void)
{
	uint64_t defaults = rdmsr(MTRR_DEFAULT_TYPE);

	wrmsr(MTRR_DEFAULT_TYPE, 0);
	__asm__ volatile("wbinvd" : : : "memory");
	for (uint32_t range = (uint8_t)rdmsr(MTRR_CAPABILITIES); range--;)
		wrmsr(MTRR_FIRST_BASE + 2 * range, without_write_back(rdmsr(MTRR_FIRST_BASE + 2 * range)));
	wrmsr(MTRR_DEFAULT_TYPE, without_write_back(defaults));
}

void start_linux(const struct kernel *kernel, const struct params *params, const struct memory *memory)
{
	const struct slot *slot = kernel->slot;

	post(POST_BOOT_PARAMS);
	memset(&boot_params, 0, sizeof boot_params);
	memcpy((uint8_t *)&boot_params + SETUP_HEADER, slot->setup_header, sizeof slot->setup_header);
	boot_params.loader_type = UNREGISTERED_LOADER;
	boot_params.initrd = kernel->initrd;
	boot_params.initrd_size = slot->initrd_size;
	boot_params.cmdline = cmdline;
	write_cmdline(kernel, params);
	describe_memory(memory);
	const void *tables = slot->flags & SLOT_ENTER_LONG_MODE ? map_first_four_gibibytes() : NULL;

	if (params->write_through)
		stop_writing_back();
	post(POST_KERNEL);
	enter_kernel(slot->entry, &boot_params, tables);
}
