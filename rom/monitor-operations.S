/*
 * Runs the operations of a frame that has passed its checks. Meanwhile:
 *
 *   esi  the dword being taken apart
 *   ebx  31:30 the place in that dword, 28:21 a poll's tries, 20:16 the bytes of results so far,
 *        15:8 the bytes left in the frame, 7:0 what kind of access this is
 *   mm4  is free, since the queue has advanced
 */
#include "monitor.h"

#define FIRST_SPECIAL		0xb4
#define FIRST_SHORT_DELAY	0xe0

#define WIDTH_16		0x01
#define WIDTH_32		0x02
#define SPACE_MEMORY		0x04
#define SPACE_PCI		0x08
#define KIND_WRITE		0x10
#define KIND_MODIFY		0x20
#define KIND_POLL		0x40
#define UNTIL_EQUAL		0x80

#define RESULTS_SHIFT		16
#define TRIES_SHIFT		21
#define TRIES_MASK		(0xff << TRIES_SHIFT)
#define ELAPSED_MASK		0x01ffffff

#define PCI_INDEX		0xcf8
#define PCI_DATA		0xcfc
#define CODE_SELECTOR		0x08
#define EXCEPTIONS		20
/*
 * An exception pushes four dwords whatever we do. RAM may be dead or hold evidence, and flash would take them
 * as commands, so they go to an address that nothing decodes.
 */
#define NOWHERE			0xfef00010

/* Points the host bridge at EDI, and leaves the data port in DX. Destroys EAX. */
.macro select_pci
	movl	%edi, %eax
	andl	$0x00fffffc, %eax
	btsl	$31, %eax
	movw	$PCI_INDEX, %dx
	outl	%eax, %dx
	movl	%edi, %edx
	andl	$3, %edx
	orl	$PCI_DATA, %edx
.endm

	.section .text.monitor, "ax"
	.code32

/* A tick after each access but the last tells the host how far a frame got before the board froze. */
accessed:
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
	jb	access
	subl	$FIRST_SHORT_DELAY - 1, %eax
	ja	pause
	addl	$FIRST_SHORT_DELAY - 1 - FIRST_SPECIAL, %eax
	cmpl	$(specials_end - specials) / 4, %eax
	jae	malformed
	jmp	*specials(,%eax,4)

finish:
	shrl	$RESULTS_SHIFT, %ebx
	andl	$0x1f, %ebx
	movl	%ebx, %esi
	jsr	monitor_begin_result
	jmp	monitor_send_results

access:
	movl	%eax, %edx
	shrl	$2, %eax
	movb	kinds(%eax), %bl
	andl	$3, %edx
	jz	1f
	andl	address_kept - 4(,%edx,4), %edi
	movb	address_bytes - 1(%edx), %cl
	jsr	take
	orl	%eax, %edi
1:	testb	$KIND_WRITE, %bl
	jnz	write
	testb	$KIND_POLL, %bl
	jnz	poll
	jsr	load
	jsr	record
	testb	$KIND_MODIFY, %bl
	jz	accessed
	movl	%eax, %edx
	jsr	take_value
	andl	%eax, %edx
	jsr	take_value
	orl	%edx, %eax
	jmp	store

write:
	jsr	take_value
store:
	testb	$SPACE_MEMORY, %bl
	jnz	store_memory
	movl	%eax, %ecx
	movl	%edi, %edx
	testb	$SPACE_PCI, %bl
	jz	1f
	select_pci
1:	movl	%ecx, %eax
	testb	$WIDTH_32, %bl
	jnz	3f
	testb	$WIDTH_16, %bl
	jnz	2f
	outb	%al, %dx
	jmp	accessed
2:	outw	%ax, %dx
	jmp	accessed
3:	outl	%eax, %dx
	jmp	accessed
store_memory:
	testb	$WIDTH_32, %bl
	jnz	3f
	testb	$WIDTH_16, %bl
	jnz	2f
	movb	%al, (%edi)
	jmp	accessed
2:	movw	%ax, (%edi)
	jmp	accessed
3:	movl	%eax, (%edi)
	jmp	accessed

/* The mask is in mm4, the value in ECX and the sum of the pauses in EBP. It pauses as `pollPause` does. */
poll:
	jsr	monitor_take8
	shll	$TRIES_SHIFT, %eax
	andl	$~TRIES_MASK, %ebx
	orl	%eax, %ebx
	jsr	take_value
	movd	%eax, %mm4
	jsr	take_value
	movl	%eax, %ecx
	andl	$SEQUENCE_MASK, %ebp
1:	jsr	load
	movd	%mm4, %edx
	andl	%eax, %edx
	cmpl	%ecx, %edx
	setne	%dl
	rorb	%dl
	xorb	%bl, %dl
	js	result
	testl	$TRIES_MASK, %ebx
	jz	3f
	subl	$1 << TRIES_SHIFT, %ebx
	movl	%ecx, %edx
	movl	%ebp, %ecx
	andl	$ELAPSED_MASK, %ecx
	shrl	$4, %ecx
	incl	%ecx
	addl	%ecx, %ebp
2:	inb	$0x80, %al
	loop	2b
	movl	%edx, %ecx
	jmp	1b
3:	jsr	record
	movl	$OUTCOME_TIMEOUT, %eax
	jmp	monitor_fail

	.globl	monitor_result32
monitor_result32:
	movb	$WIDTH_32, %bl
result:
	movl	$accessed, %esp
	jmp	record

delay:
	movb	$3, %cl
	jsr	take
	testl	%eax, %eax
	jz	monitor_run
pause:
	movl	%eax, %ecx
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
	jmp	accessed

read_msr:
	jsr	monitor_take32
	movl	%eax, %ecx
	movl	$NOWHERE, %esp
	rdmsr
	jsr	record32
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
	jmp	accessed

identify_cpu:
	jsr	monitor_take32
	movl	%eax, %edx
	jsr	monitor_take32
	movl	%eax, %ecx
	movl	%edx, %eax
	movl	%ebx, %edi
	cpuid
	xchgl	%ebx, %edi
	jsr	record32
	movl	%edi, %eax
	jsr	record32
	movl	%ecx, %eax
	jsr	record32
	movl	%edx, %eax
	jmp	monitor_result32

find_pci:
	jsr	monitor_take32
	movl	%eax, %ecx
	movb	$SPACE_PCI | WIDTH_32, %bl
	xorl	%edi, %edi
1:	jsr	load
	cmpl	%ecx, %eax
	je	2f
	addw	$0x100, %di
	jnc	1b
	orl	$-1, %edi
2:	movl	%edi, %eax
	jmp	monitor_result32

/* Only an MSR access expects an exception. After any other, nothing in the registers can be trusted. */
exception:
	cmpl	$NOWHERE - 16, %esp
	jne	lbsh_monitor
	movl	$OUTCOME_FAULT, %eax
	jmp	monitor_fail

malformed:
	movl	$OUTCOME_MALFORMED, %eax
	jmp	monitor_fail

/* Reads the place at EDI into EAX. Destroys EDX. */
load:
	testb	$SPACE_MEMORY, %bl
	jnz	load_memory
	movl	%edi, %edx
	testb	$SPACE_PCI, %bl
	jz	1f
	select_pci
1:	xorl	%eax, %eax
	testb	$WIDTH_32, %bl
	jnz	3f
	testb	$WIDTH_16, %bl
	jnz	2f
	inb	%dx, %al
	jmp	*%esp
2:	inw	%dx, %ax
	jmp	*%esp
3:	inl	%dx, %eax
	jmp	*%esp
load_memory:
	testb	$WIDTH_32, %bl
	jnz	3f
	testb	$WIDTH_16, %bl
	jnz	2f
	movzbl	(%edi), %eax
	jmp	*%esp
2:	movzwl	(%edi), %eax
	jmp	*%esp
3:	movl	(%edi), %eax
	jmp	*%esp

.macro shift_in bits
	movq	%mm6, %mm4
	psrlq	$64 - \bits, %mm4
	psllq	$\bits, %mm7
	por	%mm4, %mm7
	movq	%mm5, %mm4
	psrlq	$64 - \bits, %mm4
	psllq	$\bits, %mm6
	por	%mm4, %mm6
	movd	%eax, %mm4
	psllq	$\bits, %mm5
	por	%mm4, %mm5
	addl	$(\bits / 8) << RESULTS_SHIFT, %ebx
	jmp	*%esp
.endm

/* Adds EAX to the results. Destroys mm4. */
record:
	testb	$WIDTH_32, %bl
	jnz	record32
	testb	$WIDTH_16, %bl
	jnz	1f
	shift_in 8
1:	shift_in 16
record32:
	shift_in 32

	monitor_page

/* These take a big-endian number from the frame into EAX; `take` takes CL bytes. They destroy CL. */
take_value:
	movb	$2, %cl
	testb	$WIDTH_16, %bl
	jnz	take
	testb	$WIDTH_32, %bl
	jnz	monitor_take32
	.globl	monitor_take8
monitor_take8:
	movb	$1, %cl
	jmp	take
	.globl	monitor_take32
monitor_take32:
	movb	$4, %cl
take:
	xorl	%eax, %eax
1:	testb	%bh, %bh
	jz	malformed
	addl	$0x40000000 - 0x100, %ebx
	jnc	2f
	movd	%mm0, %esi
	bswapl	%esi
	advance_queue
2:	shldl	$8, %esi, %eax
	shll	$8, %esi
	decb	%cl
	jnz	1b
	jmp	*%esp

/* A gate splits its address in two, which the linker cannot do, so the upper half must be known. */
	.section .entry16, "ax"
gate_target:
	jmp	exception

	.section .rodata
	.balign	4
specials:
	.long	delay, set_address, fill, read_msr, write_msr, identify_cpu, find_pci
	.long	monitor_read_block, monitor_write_block, monitor_checksum, monitor_search, monitor_call
	.long	monitor_boot_stage, monitor_boot_loader
specials_end:

address_kept:
	.long	0xffffff00, 0xffff0000, 0
address_bytes:
	.byte	1, 2, 4

kinds:
	.irp	kind, 0, KIND_WRITE, KIND_MODIFY, KIND_POLL, (KIND_POLL|UNTIL_EQUAL)
	.irp	space, 0, SPACE_MEMORY, SPACE_PCI
	.byte	\kind + \space, \kind + \space + WIDTH_16, \kind + \space + WIDTH_32
	.endr
	.endr

	.balign	8
gates:
	.rept	EXCEPTIONS
	.word	gate_target, CODE_SELECTOR, 0x8e00, 0xffff
	.endr
	.globl	monitor_interrupts
monitor_interrupts:
	.word	EXCEPTIONS * 8 - 1
	.long	gates
