/*
 * What the monitor's files share. docs/protocol.md describes the wire, and
 * src/targets/serial/monitor/ is its other end.
 *
 * The monitor has no RAM, so this is all its state:
 *
 *   mm0-mm4  the frame, as a queue of nine dwords that enter at mm4 and leave at mm0
 *   mm5-mm7  the last 24 bytes of results, the newest in the low byte of mm5
 *   ebp      31:25 the next sequence number; between frames, 15:8 the outcome of the last one
 *            and 7:0 how many of its bytes were left
 *   edi      the current address
 *   esp      the return address of the one subroutine that may be running
 */

#include "uart.h"

#define PROTOCOL_VERSION	2

/* A hello has room for a port only. */
#ifdef CONSOLE_BASE
#define HELLO_PORT		0
#else
#define HELLO_PORT		CONSOLE_PORT
#endif

#define END			0xf8
#define ESCAPE			0xf9
#define START			0xfa
#define TICK			0xfb
#define ESCAPE_FLIP		0x20

#define SEQUENCE_SHIFT		25
#define SEQUENCE_MASK		0xfe000000
#define OUTCOME_TIMEOUT		0x0100
#define OUTCOME_FAULT		0x0200
#define OUTCOME_MALFORMED	0x0300
#define OUTCOME_RESTARTED	0x8000

/*
 * Under a model, QEMU has a breakpoint wherever the bytes could be a port access, and crawls through any page that
 * has one. So the loops that handle every byte have a page to themselves, marked as touching no port but the console.
 */
.macro monitor_page
	.section .text.monitor_page, "ax"
.endm

.macro jsr routine
	movl	$.Lback\@, %esp
	jmp	\routine
.Lback\@:
.endm

/* Comes before both loops on port 0x80. The host times one, and from slow flash the other must take as long. */
.macro within_one_fetch
	.balign	4
.endm

/* Adds AL to the CRC-32 in EBX. Destroys EDX. */
.macro add_to_crc
	movzbl	%al, %edx
	xorb	%bl, %dl
	shrl	$8, %ebx
	xorl	lbsh_crc32_table(,%edx,4), %ebx
.endm

/* Moves every dword of the frame one place towards mm0. */
.macro advance_queue
	psrlq	$32, %mm0
	punpckldq %mm1, %mm0
	psrlq	$32, %mm1
	punpckldq %mm2, %mm1
	psrlq	$32, %mm2
	punpckldq %mm3, %mm2
	psrlq	$32, %mm3
	punpckldq %mm4, %mm3
.endm
