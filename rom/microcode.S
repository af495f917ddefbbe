/*
 * Loads the first update in lbsh_microcode that is for this CPU (Intel SDM, vol. 3, "Microcode update facilities").
 * An entry is a signature, a mask of platforms and the address of the update's data; a signature of 0 ends the table.
 */
#include "ramless.h"

#define PLATFORM_ID	0x17
#define LOAD_UPDATE	0x79
#define REVISION	0x8b
#define ENTRY_SIZE	12
#define GENUINE_INTEL	0x756e6547

/* rom.ld puts this among the code of scratch.S, whose accesses are no part of the stage either. */
	.section .text.microcode, "ax"
	.code32
	.globl	lbsh_start_stage
lbsh_start_stage:
	movl	$lbsh_microcode, %esi
	cmpl	$0, (%esi)
	je	done
	xorl	%eax, %eax
	cpuid
	cmpl	$GENUINE_INTEL, %ebx
	jne	done
	movl	$1, %eax
	cpuid
	movl	%eax, %edi

1:	cmpl	%edi, (%esi)
	jne	next
	/* Updates for the CPUs that have no platform ID name no platform. */
	cmpl	$0, 4(%esi)
	je	load
	movl	$PLATFORM_ID, %ecx
	rdmsr
	shrl	$18, %edx
	andl	$7, %edx
	btl	%edx, 4(%esi)
	jc	load
next:	addl	$ENTRY_SIZE, %esi
	cmpl	$0, (%esi)
	jne	1b
	jmp	refused

load:	movl	8(%esi), %eax
	xorl	%edx, %edx
	movl	$LOAD_UPDATE, %ecx
	wrmsr
	/* CPUID leaves the revision in this register, if there is one. */
	xorl	%eax, %eax
	movb	$REVISION, %cl
	wrmsr
	incl	%eax
	cpuid
	movl	$REVISION, %ecx
	rdmsr
	testl	%edx, %edx
	jnz	done
refused:
	SAY("lbsh: no microcode update fits this CPU")
done:	jmp	lbsh_open_scratch

	.section .note.GNU-stack, "", @progbits
