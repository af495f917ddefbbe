/* From the stage to the C loader. RAM is left alone until it is certain that a kernel will be loaded. */
#include "layout.h"
#include "ramless.h"

#define MIB 0x100000

	.section .text.handover, "ax"
	.globl	lbsh_stage_done
lbsh_stage_done:
	jmp	lbsh_close_scratch
	.globl	lbsh_scratch_closed
lbsh_scratch_closed:
	movl	lbsh_layout + LAYOUT_SLOTS, %eax
	movl	(%eax), %ebx
	cmpl	$SLOT_MAGIC, %ebx
	je	has_kernel
	cmpl	$0, lbsh_layout + LAYOUT_SLOTS + 12
	je	1f
	movl	lbsh_layout + LAYOUT_SLOTS + 8, %eax
	cmpl	$SLOT_MAGIC, (%eax)
	je	has_kernel
1:	cmpl	$SLOT_EMPTY_MAGIC, %ebx
	jne	1f
	POST(POST_NO_KERNEL)
	SAY("lbsh: the stage is done, and this ROM has no kernel")
	jmp	lbsh_monitor
1:	cmpl	$0xffffffff, %ebx
	jne	has_kernel
	POST(POST_FLASH_CLOSED)
	SAY("lbsh: the kernel's slot reads FF: the flash window is closed, or the slot is erased")
	jmp	lbsh_failed

has_kernel:
	CALL(lbsh_find_params)
	movl	WARM_START, %eax
	testl	%eax, %eax
	jz	measure_memory
	cmpb	$0, PARAMS_HOLD(%ebp)
	je	measure_memory
	/* The monitor can go on with the boot, which must not be held twice. */
	xorl	%eax, %eax
	movl	%eax, WARM_START
	POST(POST_HELD)
	SAY("lbsh: held after a warm reset, with memory untouched")
	jmp	lbsh_monitor

measure_memory:
	movl	%ebp, PARAMS
	CALL(lbsh_hook_lowMemory)
	movl	%eax, LOW_MEMORY
	CALL(lbsh_hook_highMemoryMiB)
	movl	%eax, %edi
	movl	LOW_MEMORY, %esi
	movl	PARAMS, %ebp
	cmpl	$MIB, %esi
	ja	1f
	POST(POST_NO_RAM)
	SAY("lbsh: the board's lowMemory hook finds no RAM")
	jmp	lbsh_failed

1:	POST(POST_LOADER)
	movl	$lbsh_stack_top, %esp
	pushl	$0x5aa5c33c
	pushl	$~0x5aa5c33c
	/* Or the cache would answer. */
	wbinvd
	cmpl	$0x5aa5c33c, 4(%esp)
	jne	1f
	cmpl	$~0x5aa5c33c, (%esp)
	jne	1f
	cld
	pushl	%ebp
	pushl	%edi
	pushl	%esi
	call	loader_main
	jmp	lbsh_failed
1:	POST(POST_NO_RAM)
	SAY("lbsh: RAM does not keep what is written to it")

	.globl	lbsh_failed
lbsh_failed:
	CALL(lbsh_release_cache)
	POST(POST_STOPPED)
	jmp	lbsh_monitor
