/* The boot block, which ends at 4 GiB. The build defines BOOT_SIZE. */
OUTPUT_FORMAT("elf32-i386")
ENTRY(reset_vector)

MEMORY {
	work : ORIGIN = 0x70000, LENGTH = 0x20000
	code : ORIGIN = 0x100000000 - BOOT_SIZE, LENGTH = BOOT_SIZE - 0x100
}

SECTIONS {
	/* The loader's variables are not cleared, and cannot have initial values. */
	.bss (NOLOAD) : {
		. += 0x8000;
		lbsh_stack_top = .;
		*(.bss .bss.*)
	} >work

	.text : {
		/* The first page must hold none of the stage: see monitor.h. What touches no port fills it up. */
		*(.text.monitor_page)
		*(.text.within_a_page)
		lbsh_within_a_page_end = .;
		*(.rodata .rodata.*)
		. = MAX(., 4096);
		*(.text.entry)
		*(.text.stage)
		lbsh_scratch_code = .;
		*(.text.microcode)
		*(.text.scratch)
		lbsh_scratch_code_end = .;
		*(.text .text.*)
		*(.microcode)
	} >code =0xffffffff
	ASSERT(lbsh_within_a_page_end - ADDR(.text) <= 4096, "the first page is too full")
	.data : { *(.data .data.*) } >code
	ASSERT(SIZEOF(.data) == 0, "flash cannot hold variables")

	lbsh_layout = 0xffffff00;
	.scratch 0xffffff60 : { *(.scratch) }
	.entry16 0xffffff80 : { *(.entry16) }
	.reset 0xfffffff0 : { *(.reset) }
	gdt_pointer_offset = gdt_pointer & 0xffff;

	/DISCARD/ : { *(.comment .eh_frame .note .note.*) }
}
