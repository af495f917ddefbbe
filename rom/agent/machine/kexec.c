/* kexec_load starts 32- and 64-bit kernels alike, through their 32-bit entry. */
#include <cpuid.h>
#include <linux/reboot.h>
#include <string.h>
#include <sys/reboot.h>
#include <sys/syscall.h>
#include <termios.h>
#include <unistd.h>

#include "../session/session.h"

#define TEXT(value) #value
#define TEXT_OF(macro) TEXT(macro)
#define EXTENDED_FEATURES 0x80000001

struct segment {
	const void *bytes;
	size_t size, address, room;
};

/* Runs at STUB_ADDRESS with paging off. The protocol wants flat segments 0x10 and 0x18, and the parameters in ESI. */
extern const uint8_t stub[], stub_entry[], stub_end[];
__asm__(".pushsection .rodata\n"
	".set base, " TEXT_OF(STUB_ADDRESS) "\n"
	"stub:	lgdt base + 2f - stub\n"
	"	movl $0x18, %eax\n"
	"	movl %eax, %ds; movl %eax, %es; movl %eax, %fs; movl %eax, %gs; movl %eax, %ss\n"
	"	movl $" TEXT_OF(BOOT_PARAMS_ADDRESS) ", %esi\n"
	"	xorl %ebx, %ebx; xorl %edi, %edi; xorl %ebp, %ebp\n"
	"	ljmp *base + stub_entry - stub\n"
	"stub_entry: .long 0; .word 0x10\n"
	"1:	.quad 0, 0, 0x00cf9b000000ffff, 0x00cf93000000ffff\n"
	"2:	.word 2b - 1b - 1; .long base + 1b - stub\n"
	"stub_end:\n"
	".popsection");

static bool has_long_mode(void)
{
	unsigned a, b, c, d;

	return __get_cpuid(EXTENDED_FEATURES, &a, &b, &c, &d) && d & bit_LM;
}

static struct segment segment(const void *bytes, size_t size, uint32_t address)
{
	return (struct segment){ bytes, size, address, (size + PAGE - 1) / PAGE * PAGE };
}

bool load_kernel(const struct image images[FILES], const char *cmdline)
{
	static uint8_t running[PAGE], code[PAGE];
	static struct boot_plan plan;

	if (read_file("/sys/kernel/boot_params/data", running, PAGE) != PAGE)
		return fail_errno("cannot read the memory map");
	if (!plan_boot(images, cmdline, running, &plan))
		return false;
	if (plan.needs_long_mode && !has_long_mode())
		return fail("the kernel is 64-bit, and this CPU is not");
	memcpy(code, stub, stub_end - stub);
	memcpy(code + (stub_entry - stub), &plan.kernel_address, sizeof plan.kernel_address);
	struct segment segments[] = {
		segment(plan.boot_params, PAGE, BOOT_PARAMS_ADDRESS),
		segment(cmdline, strlen(cmdline) + 1, CMDLINE_ADDRESS),
		segment(code, PAGE, STUB_ADDRESS),
		segment(images[KERNEL].bytes + plan.kernel_offset, plan.kernel_size, plan.kernel_address),
		segment(images[INITRD].bytes, images[INITRD].size, plan.initrd_address),
	};

	return !syscall(SYS_kexec_load, STUB_ADDRESS, COUNT(segments) - !images[INITRD].size, segments, 0) ||
	       fail_errno("kexec refuses the kernel");
}

void unload_kernel(void)
{
	syscall(SYS_kexec_load, 0, 0, NULL, 0);
}

bool start_kernel(void)
{
	tcdrain(STDOUT_FILENO);
	reboot(LINUX_REBOOT_CMD_KEXEC);
	return fail_errno("cannot start the kernel");
}
