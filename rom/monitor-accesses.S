/* Reads, writes, read-modify-writes and polls of ports, memory and PCI. */
#include "monitor-frame.h"

#define PCI_INDEX		0xcf8
#define PCI_DATA		0xcfc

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

	.globl	monitor_access
monitor_access:
	movl	%eax, %edx
	shrl	$2, %eax
	movb	kinds(%eax), %bl
	andl	$3, %edx
	jz	1f
	andl	address_kept - 4(,%edx,4), %edi
	movb	address_bytes - 1(%edx), %cl
	jsr	monitor_take
	orl	%eax, %edi
1:	testb	$KIND_WRITE, %bl
	jnz	write
	testb	$KIND_POLL, %bl
	jnz	poll
	jsr	monitor_load
	jsr	monitor_record
	testb	$KIND_MODIFY, %bl
	jz	monitor_accessed
	movl	%eax, %edx
	jsr	monitor_take_value
	andl	%eax, %edx
	jsr	monitor_take_value
	orl	%edx, %eax
	jmp	store

write:
	jsr	monitor_take_value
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
	jmp	monitor_accessed
2:	outw	%ax, %dx
	jmp	monitor_accessed
3:	outl	%eax, %dx
	jmp	monitor_accessed
store_memory:
	testb	$WIDTH_32, %bl
	jnz	3f
	testb	$WIDTH_16, %bl
	jnz	2f
	movb	%al, (%edi)
	jmp	monitor_accessed
2:	movw	%ax, (%edi)
	jmp	monitor_accessed
3:	movl	%eax, (%edi)
	jmp	monitor_accessed

/* The mask is in mm4, the value in ECX and the sum of the pauses in EBP. It pauses as `pollPause` does. */
poll:
	jsr	monitor_take8
	shll	$TRIES_SHIFT, %eax
	andl	$~TRIES_MASK, %ebx
	orl	%eax, %ebx
	jsr	monitor_take_value
	movd	%eax, %mm4
	jsr	monitor_take_value
	movl	%eax, %ecx
	andl	$SEQUENCE_MASK, %ebp
1:	jsr	monitor_load
	movd	%mm4, %edx
	andl	%eax, %edx
	cmpl	%ecx, %edx
	setne	%dl
	rorb	%dl
	xorb	%bl, %dl
	js	monitor_result
	testl	$TRIES_MASK, %ebx
	jz	3f
	subl	$1 << TRIES_SHIFT, %ebx
	movl	%ecx, %edx
	movl	%ebp, %ecx
	andl	$ELAPSED_MASK, %ecx
	shrl	$4, %ecx
	incl	%ecx
	addl	%ecx, %ebp
	within_one_fetch
2:	inb	$0x80, %al
	loop	2b
	movl	%edx, %ecx
	jmp	1b
3:	jsr	monitor_record
	movl	$OUTCOME_TIMEOUT, %eax
	jmp	monitor_fail

/* Reads the place at EDI into EAX. Destroys EDX. */
	.globl	monitor_load
monitor_load:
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

	.section .rodata
	.balign	4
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
