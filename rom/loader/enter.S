/* enter_kernel(entry, boot_params, page_tables), with the selectors that the boot protocol fixes. */
#define CODE_SELECTOR 0x10
#define DATA_SELECTOR 0x18
#define CR0_PG 0x80000000
#define CR4_PAE 0x20
#define EFER 0xc0000080
#define EFER_LME 0x100

	.text
	.globl	enter_kernel
enter_kernel:
	movl	8(%esp), %esi
	movl	12(%esp), %eax
	movl	$gdt32, %ebx
	testl	%eax, %eax
	jz	1f

	movl	%eax, %cr3
	movl	%cr4, %eax
	orl	$CR4_PAE, %eax
	movl	%eax, %cr4
	movl	$EFER, %ecx
	rdmsr
	orl	$EFER_LME, %eax
	wrmsr
	movl	%cr0, %eax
	orl	$CR0_PG, %eax
	movl	%eax, %cr0
	movl	$gdt64, %ebx

1:	lgdt	(%ebx)
	movl	$DATA_SELECTOR, %eax
	movl	%eax, %ds
	movl	%eax, %es
	movl	%eax, %fs
	movl	%eax, %gs
	movl	%eax, %ss
	xorl	%ebx, %ebx
	xorl	%ebp, %ebp
	xorl	%edi, %edi
	movl	$CODE_SELECTOR, 8(%esp)
	ljmp	*4(%esp)

/* The first two descriptors are never used, so they hold the operand of LGDT. */
.macro boot_gdt name, code
	.balign	8
\name:	.word	31
	.long	\name
	.balign	8
	.quad	0, \code, 0x00cf93000000ffff
.endm

	.section .rodata
	boot_gdt gdt32, 0x00cf9b000000ffff
	boot_gdt gdt64, 0x00af9b000000ffff
