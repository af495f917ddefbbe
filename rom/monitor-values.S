/* Takes operands from the frame, and adds to its results. */
#include "monitor-frame.h"

	.section .text.monitor, "ax"
	.code32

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
	.globl	monitor_record
monitor_record:
	testb	$WIDTH_32, %bl
	jnz	monitor_record32
	testb	$WIDTH_16, %bl
	jnz	1f
	shift_in 8
1:	shift_in 16
	.globl	monitor_record32
monitor_record32:
	shift_in 32

	monitor_page

/* These take a big-endian number from the frame into EAX; `monitor_take` takes CL bytes. They destroy CL. */
	.globl	monitor_take_value
monitor_take_value:
	movb	$2, %cl
	testb	$WIDTH_16, %bl
	jnz	monitor_take
	testb	$WIDTH_32, %bl
	jnz	monitor_take32
	.globl	monitor_take8
monitor_take8:
	movb	$1, %cl
	jmp	monitor_take
	.globl	monitor_take32
monitor_take32:
	movb	$4, %cl
	.globl	monitor_take
monitor_take:
	xorl	%eax, %eax
1:	testb	%bh, %bh
	jz	monitor_malformed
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
