/*
 * lbsh_find_params gives in EBP the valid record with the highest sequence number in any bank, or else the
 * board's defaults. It uses no RAM, since the parameters say whether RAM must be kept.
 *
 * A bank is searched from its end, so that a torn record hides nothing and only the newest is summed.
 */
#include "layout.h"

#define CRC32_POLYNOMIAL 0xedb88320

	.section .text.params, "ax"
	.globl	lbsh_find_params
lbsh_find_params:
	movl	$lbsh_default_params, %ebp
	movl	$lbsh_layout + LAYOUT_BANKS, %edi
bank:
	movl	(%edi), %ebx
	addl	4(%edi), %ebx
record:
	cmpl	(%edi), %ebx
	jbe	next_bank
	subl	$PARAMS_ALIGNMENT, %ebx
	cmpl	$PARAMS_MAGIC, (%ebx)
	jne	record
	movl	PARAMS_LENGTH(%ebx), %edx
	cmpl	$PARAMS_CMDLINE, %edx
	jbe	record
	cmpl	$PARAMS_MAX_LENGTH, %edx
	ja	record

	addl	%ebx, %edx
	leal	PARAMS_LENGTH(%ebx), %esi
	movl	$0xffffffff, %eax
1:	xorb	(%esi), %al
	movl	$8, %ecx
2:	shrl	%eax
	jnc	3f
	xorl	$CRC32_POLYNOMIAL, %eax
3:	loop	2b
	incl	%esi
	cmpl	%edx, %esi
	jne	1b
	notl	%eax
	cmpl	PARAMS_CRC(%ebx), %eax
	jne	record

	movl	PARAMS_SEQUENCE(%ebx), %eax
	cmpl	PARAMS_SEQUENCE(%ebp), %eax
	jbe	next_bank
	movl	%ebx, %ebp
next_bank:
	addl	$8, %edi
	cmpl	$lbsh_layout + LAYOUT_SLOTS, %edi
	jne	bank
	jmp	*%esp
