/*
 * Commands a flash chip from RAM, since the chip cannot supply code meanwhile. It knows no command set: it works
 * through the jobs that follow it in memory, which src/firmware/flash/routine.ts lays out and describes.
 * It gives 0, DAMAGED_IN_RAM, or the job that failed. The build defines the offsets of the fields, and links it
 * where it runs.
 */
#include "../uart.h"

/* Writes a list of address and byte pairs, which ends with address 0. Destroys EAX, ECX and EDX. */
.macro	command list
	movl	\list(%ebp), %edx
7:	movl	(%edx), %ecx
	testl	%ecx, %ecx
	jz	8f
	movb	4(%edx), %al
	movb	%al, (%ecx)
	addl	$8, %edx
	jmp	7b
8:
.endm

/* Waits for ECX port reads of about 1 µs each. Destroys AL. */
.macro	wait_reads
7:	inb	$0x80, %al
	loop	7b
.endm

/* Waits as long as the job says. Destroys AL and ECX. */
.macro	job_pause
	movl	JOB_pause(%ebp), %ecx
	testl	%ecx, %ecx
	jz	8f
	wait_reads
8:
.endm

	.code32
	.text
	.globl	_start
_start:
	/*
	 * Lines of the flash may be left from when it was cached. And what the host checked may have been the cache's
	 * copy of this code and its data: from here on they come from DRAM.
	 */
	wbinvd
	cld
	movl	$_start, %esi
	movl	order + ORDER_hashedLength, %ecx
	call	hash
	cmpl	(%esi), %edx
	je	1f
	movl	$DAMAGED_IN_RAM, %eax
	ret
1:	cmpl	$0, order + ORDER_bootLength
	jne	replace_boot_block

run_jobs:
	movl	$order + ORDER_SIZE - JOB_SIZE, %ebp
next_job:
	addl	$JOB_SIZE, %ebp
	movl	JOB_kind(%ebp), %eax
	cmpl	$KIND_write, %eax
	je	write
	cmpl	$KIND_query, %eax
	je	query
	cmpl	$KIND_hash, %eax
	je	hash_pieces
	cmpl	$KIND_ifChanged, %eax
	jne	1f
	/* The jobs behind this one are done only if the boot block has changed. */
	call	hash_boot_block
	cmpl	order + ORDER_oldHash, %edx
	jne	next_job
1:	xorl	%eax, %eax
	ret

/* ESI counts the bytes, BL is what a finished one reads as, and EDX sums the pauses. */
write:
	command	JOB_before
	xorl	%esi, %esi
write_load:
	movl	JOB_data(%ebp), %eax
	cmpb	$0xff, (%eax,%esi)
	jne	1f
	cmpl	$1, JOB_load(%ebp)
	jne	1f
	addl	$1, %esi
	jmp	load_done
1:	command	JOB_each
	movl	JOB_data(%ebp), %eax
	movl	JOB_load(%ebp), %ecx
	addl	%esi, %ecx
2:	movb	(%eax,%esi), %bl
	movl	JOB_address(%ebp), %edi
	addl	%esi, %edi
	movb	%bl, (%edi)
	addl	$1, %esi
	cmpl	%ecx, %esi
	jb	2b
	job_pause
	andb	JOB_echoed(%ebp), %bl
	orb	JOB_ready(%ebp), %bl
	xorl	%edx, %edx
1:	movb	(%edi), %bh
	movb	%bh, %al
	andb	JOB_mask(%ebp), %al
	cmpb	%bl, %al
	je	3f
	cmpl	JOB_timeout(%ebp), %edx
	jae	failed
	movl	%edx, %ecx
	shrl	$4, %ecx
	addl	$1, %ecx
	addl	%ecx, %edx
	wait_reads
	jmp	1b
3:	testb	%bh, JOB_errors(%ebp)
	jnz	failed
load_done:
	cmpl	JOB_length(%ebp), %esi
	jb	write_load
	command	JOB_after
	jmp	next_job

failed:
	command	JOB_after
	/* A chip that has failed may take 10 µs to give its contents, and so the caller's code, again. */
	movl	$100, %ecx
	wait_reads
	movl	%edi, order + ORDER_failedAddress
	movb	%bh, order + ORDER_failedStatus
	movl	%ebp, %eax
	ret

query:
	command	JOB_before
	job_pause
	movl	JOB_address(%ebp), %esi
	movl	JOB_data(%ebp), %edi
	movl	JOB_length(%ebp), %ecx
1:	movb	(%esi), %al
	movb	%al, (%edi)
	incl	%esi
	incl	%edi
	loop	1b
	command	JOB_after
	/* The caller's code is in the chip, which gives none until it has left that mode. */
	job_pause
	jmp	next_job

hash_pieces:
	movl	JOB_address(%ebp), %esi
	movl	JOB_data(%ebp), %edi
	movl	JOB_length(%ebp), %ebx
1:	movl	$HASH_PIECE, %ecx
	call	hash
	movl	%edx, (%edi)
	addl	$4, %edi
	subl	$HASH_PIECE, %ebx
	ja	1b
	jmp	next_job

hash_boot_block:
	movl	order + ORDER_bootLength, %ecx
	movl	%ecx, %esi
	negl	%esi
/* Gives in EDX the hash of ECX bytes at ESI, and moves ESI past them. */
hash:
	xorl	%edx, %edx
1:	xorl	(%esi), %edx
	imull	$HASH_FACTOR, %edx, %edx
	roll	$HASH_ROTATION, %edx
	addl	$4, %esi
	subl	$4, %ecx
	ja	1b
	ret

/* The caller's code is in the boot block, so there is a way back only while that is whole, old or new. */
replace_boot_block:
	call	run_jobs
	call	hash_boot_block
	cmpl	order + ORDER_oldHash, %edx
	jne	1f
	ret
1:	cmpl	order + ORDER_newHash, %edx
	je	replaced
	decl	order + ORDER_tries
	jnz	replace_boot_block
	movl	$damaged_text, %esi
	jmp	say_and_halt

replaced:
	movl	order + ORDER_newReturn, %eax
	movl	$written_text, %esi
	testl	%eax, %eax
	jz	say_and_halt
	movl	%eax, (%esp)
	xorl	%eax, %eax
	ret

say_and_halt:
	await_uart STATUS_CAN_SEND
	lodsb
	write_uart
	cmpb	$0, (%esi)
	jne	say_and_halt
2:	hlt
	jmp	2b

/* The host holds text back while it waits for a reply, until the byte that starts one. */
written_text:
	.asciz	"\r\nlbsh: the boot block is written\r\n\372"
damaged_text:
	.asciz	"\r\nlbsh: the boot block is damaged\r\n\372"

	.balign	4
order:
