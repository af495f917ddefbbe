/* Runs the operations of a frame that has passed its checks. */
#include "monitor-frame.h"

#define FIRST_SPECIAL		0xb4
#define FIRST_SHORT_DELAY	0xe0

#define TIME_STAMP_MSR		0x10
#define CODE_SELECTOR		0x08
#define EXCEPTIONS		20
/*
 * An exception pushes four dwords whatever we do. RAM may be dead or hold evidence, and flash would take them
 * as commands, so they go to an address that nothing decodes.
 */
#define NOWHERE			0xfef00010

	.section .text.monitor, "ax"
	.code32

/* A tick after each access but the last tells the host how far a frame got before the board froze. */
	.globl	monitor_accessed
monitor_accessed:
	testb	%bh, %bh
	jz	finish
	movb	$TICK, %al
	write_uart
	.globl	monitor_run
monitor_run:
	testb	%bh, %bh
	jz	finish
	jsr	monitor_take8
	cmpb	$FIRST_SPECIAL, %al
	jb	monitor_access
	subl	$FIRST_SHORT_DELAY - 1, %eax
	ja	pause
	addl	$FIRST_SHORT_DELAY - 1 - FIRST_SPECIAL, %eax
	cmpl	$(specials_end - specials) / 4, %eax
	jae	monitor_malformed
	jmp	*specials(,%eax,4)

finish:
	shrl	$RESULTS_SHIFT, %ebx
	andl	$0x1f, %ebx
	movl	%ebx, %esi
	jsr	monitor_begin_result
	jmp	monitor_send_results

	.globl	monitor_result32
monitor_result32:
	movb	$WIDTH_32, %bl
	.globl	monitor_result
monitor_result:
	movl	$monitor_accessed, %esp
	jmp	monitor_record

delay:
	movb	$3, %cl
	jsr	monitor_take
	testl	%eax, %eax
	jz	monitor_run
pause:
	movl	%eax, %ecx
	within_one_fetch
1:	inb	$0x80, %al
	loop	1b
	jmp	monitor_run

set_address:
	jsr	monitor_take32
	movl	%eax, %edi
	jmp	monitor_run

fill:
	jsr	monitor_take32
	movl	%eax, %edx
	jsr	monitor_take32
	movl	%edx, %ecx
	rep stosl
	jmp	monitor_accessed

read_msr:
	jsr	monitor_take32
	movl	%eax, %ecx
	movl	$NOWHERE, %esp
	/* QEMU's rdmsr gives 0 for the time stamp. */
	rdtsc
	cmpl	$TIME_STAMP_MSR, %ecx
	je	1f
	rdmsr
1:	jsr	monitor_record32
	movl	%edx, %eax
	jmp	monitor_result32

write_msr:
	jsr	monitor_take32
	movd	%eax, %mm4
	jsr	monitor_take32
	movl	%eax, %edx
	jsr	monitor_take32
	movd	%mm4, %ecx
	movl	$NOWHERE, %esp
	wrmsr
	jmp	monitor_accessed

identify_cpu:
	jsr	monitor_take32
	movl	%eax, %edx
	jsr	monitor_take32
	movl	%eax, %ecx
	movl	%edx, %eax
	movl	%ebx, %edi
	cpuid
	xchgl	%ebx, %edi
	jsr	monitor_record32
	movl	%edi, %eax
	jsr	monitor_record32
	movl	%ecx, %eax
	jsr	monitor_record32
	movl	%edx, %eax
	jmp	monitor_result32

flush_caches:
	wbinvd
	jmp	monitor_accessed

flush_line:
	jsr	monitor_take32
	/* On a CPU that lacks it, the exception pushes no error code. */
	movl	$NOWHERE - 4, %esp
	.arch	.clflush
	clflush	(%eax)
	jmp	monitor_accessed

find_pci:
	jsr	monitor_take32
	movl	%eax, %ecx
	movb	$SPACE_PCI | WIDTH_32, %bl
	xorl	%edi, %edi
1:	jsr	monitor_load
	cmpl	%ecx, %eax
	je	2f
	addw	$0x100, %di
	jnc	1b
	orl	$-1, %edi
2:	movl	%edi, %eax
	jmp	monitor_result32

/* Only an MSR access or a clflush expects an exception. After any other, nothing in the registers can be trusted. */
exception:
	cmpl	$NOWHERE - 16, %esp
	jne	lbsh_monitor
	movl	$OUTCOME_FAULT, %eax
	jmp	monitor_fail

	.globl	monitor_malformed
monitor_malformed:
	movl	$OUTCOME_MALFORMED, %eax
	jmp	monitor_fail

/* A gate splits its address in two, which the linker cannot do, so the upper half must be known. */
	.section .entry16, "ax"
gate_target:
	jmp	exception

	.section .rodata
	.balign	4
specials:
	.long	delay, set_address, fill, read_msr, write_msr, identify_cpu, find_pci
	.long	monitor_read_block, monitor_write_block, monitor_checksum, monitor_search, monitor_call
	.long	monitor_boot_stage, monitor_boot_loader, flush_caches, flush_line
specials_end:

	.balign	8
gates:
	.rept	EXCEPTIONS
	.word	gate_target, CODE_SELECTOR, 0x8e00, 0xffff
	.endr
	.globl	monitor_interrupts
monitor_interrupts:
	.word	EXCEPTIONS * 8 - 1
	.long	gates
