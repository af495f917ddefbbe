/*
 * Opens and closes the scratch memory of a stage that needs some. docs/scratch.md gives the reasons.
 *
 * Cache-as-RAM rests on the Intel SDM, vol. 3, chapter 11: with CR0.CD set the cache takes in no new line, and so
 * evicts none, while those that it has go on answering. CD is set for exactly as long as it holds the scratch range.
 */
#include "ramless.h"

/* The record that src/hardware/bus/rom-scratch.ts describes. */
#define KIND			(lbsh_scratch + 4)
#define BASE			(lbsh_scratch + 8)
#define SIZE			(lbsh_scratch + 12)
#define KIND_NONE		0
#define KIND_CACHE		1

#define CR0_CD			0x40000000
#define LINE_BYTES		32

#define MTRR_CAPABILITIES	0xfe
#define MTRR_DEFAULT_TYPE	0x2ff
#define MTRR_FIRST_BASE		0x200
/* Range 6, which boards/chips/pc/cache.ts leaves alone. */
#define SCRATCH_BASE		(MTRR_FIRST_BASE + 2 * 6)
#define SCRATCH_MASK		(SCRATCH_BASE + 1)
#define MTRR_ON			0x800
#define WRITE_BACK		6

/* Runs the instructions with ESI at each cache line of the range. EDI is where it ends. */
#define FOR_EACH_LINE(...) movl BASE, %esi; 7: __VA_ARGS__; addl $LINE_BYTES, %esi; cmpl %edi, %esi; jb 7b

	.section .text.scratch, "ax"
	.code32
	.globl	lbsh_open_scratch
lbsh_open_scratch:
	cmpl	$KIND_NONE, KIND
	je	lbsh_stage
	CALL(lbsh_hook_openScratch)
	cmpl	$KIND_CACHE, KIND
	jne	test_scratch

	movl	%cr0, %eax
	orl	$CR0_CD, %eax
	movl	%eax, %cr0
	/* A CPU reset keeps the last kernel's dirty lines, which the closing INVD would lose. */
	wbinvd
	nop				/* as in a stage, so that a stand-in sees it */

	/* A P6 has 36 address lines, and does not say. EBP is the upper half of a mask. */
	movl	$0xf, %ebp
	movl	$0x80000000, %eax
	cpuid
	subl	$0x80000008, %eax
	cmpl	$0xff, %eax
	ja	1f
	movl	$0x80000008, %eax
	cpuid
	leal	-32(%eax), %ecx
	orl	$-1, %ebp
	shll	%cl, %ebp
	notl	%ebp

	/* Nothing else may be cacheable while the lines are filled. */
1:	movl	$MTRR_CAPABILITIES, %ecx
	rdmsr
	movzbl	%al, %ebx
	xorl	%eax, %eax
	xorl	%edx, %edx
	movl	$MTRR_DEFAULT_TYPE, %ecx
	wrmsr
1:	leal	MTRR_FIRST_BASE - 1(,%ebx,2), %ecx
	wrmsr
	decl	%ebx
	jnz	1b

	movl	$SCRATCH_BASE, %ecx
	movl	BASE, %eax
	orb	$WRITE_BACK, %al
	wrmsr
	movl	$SCRATCH_MASK, %ecx
	movl	SIZE, %eax
	negl	%eax
	orl	$MTRR_ON, %eax
	movl	%ebp, %edx
	wrmsr
	movl	$MTRR_DEFAULT_TYPE, %ecx
	movl	$MTRR_ON, %eax
	xorl	%edx, %edx
	wrmsr

	movl	BASE, %edi
	addl	SIZE, %edi
	movl	%cr0, %ebx
	movl	%ebx, %eax
	andl	$~CR0_CD, %eax
	movl	%eax, %cr0
	FOR_EACH_LINE(movl (%esi), %eax)
	/* A line that is only shared would send later writes to the bus. This makes each the CPU's own. */
	FOR_EACH_LINE(movl %eax, (%esi))
	movl	%ebx, %cr0

test_scratch:
	movl	BASE, %edi
	addl	SIZE, %edi
	FOR_EACH_LINE(movl %esi, (%esi))
	FOR_EACH_LINE(cmpl %esi, (%esi); jne 1f)
	jmp	lbsh_stage
1:	POST(POST_NO_SCRATCH)
	SAY("lbsh: scratch memory does not keep what is written to it")
	jmp	lbsh_failed

/* Destroys every register. */
	.globl	lbsh_close_scratch
lbsh_close_scratch:
	cmpl	$KIND_NONE, KIND
	je	lbsh_scratch_closed
	CALL(lbsh_release_cache)
	CALL(lbsh_hook_closeScratch)
	jmp	lbsh_scratch_closed

/*
 * Gives the cache back, if it is held. The stage calls this once it is done with scratch memory, so it
 * keeps every general register. No line but those of the range is dirty, and they have nowhere to be written to.
 */
	.globl	lbsh_release_cache
lbsh_release_cache:
	movl	%eax, %dr1
	movl	%ecx, %dr2
	movl	%edx, %dr3
	cmpl	$KIND_CACHE, KIND
	jne	restore
	movl	%cr0, %eax
	testl	$CR0_CD, %eax
	jz	restore
	/* The stage may have taken the range for something else. */
	movl	$SCRATCH_BASE, %ecx
	rdmsr
	xorl	BASE, %eax
	cmpl	$WRITE_BACK, %eax
	jne	forget_lines
drop_range:
	movl	$SCRATCH_MASK, %ecx
	xorl	%eax, %eax
	xorl	%edx, %edx
	wrmsr
forget_lines:
	invd
	movl	%cr0, %eax
	andl	$~CR0_CD, %eax
	movl	%eax, %cr0
restore:
	movl	%dr1, %eax
	movl	%dr2, %ecx
	movl	%dr3, %edx
	jmp	*%esp

/* A CPU reset in the middle of a stage keeps the range and its lines. Destroys EAX, ECX and EDX. */
	.globl	lbsh_release_stale_cache
lbsh_release_stale_cache:
	cmpl	$KIND_CACHE, KIND
	jne	1f
	movl	$SCRATCH_BASE, %ecx
	rdmsr
	xorl	BASE, %eax
	cmpl	$WRITE_BACK, %eax
	jne	1f
	movl	$SCRATCH_MASK, %ecx
	rdmsr
	testl	$MTRR_ON, %eax
	jnz	drop_range
1:	jmp	*%esp

	.section .note.GNU-stack, "", @progbits
