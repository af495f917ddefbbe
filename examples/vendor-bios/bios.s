# A 64 KiB BIOS for a 440GX or 440BX with a PIIX4, to practise on: docs/vendor-bios.md takes it apart.
# It has a vendor's habits. It sets up much that DRAM does not need, waits by writing to a port where nothing
# answers, reads SPDs a byte at a time, and finds the size of each row by trial. It has no stack until DRAM works.

        .set HOST, 0x80000000           # PCI addresses, as port CF8 takes them
        .set ISA, 0x80000800
        .set POWER, 0x80000b00
        .set NBXCFG, HOST + 0x50
        .set DRAMC, HOST + 0x57
        .set DRB, HOST + 0x60
        .set MBSC, HOST + 0x69
        .set RPS, HOST + 0x74
        .set SDRAMC, HOST + 0x76
        .set PGPOL, HOST + 0x78
        .set PMCR, HOST + 0x7a
        .set ROW_SIZES, HOST + 0xd0     # a scratch pad of eight bytes
        .set SMBUS, 0x5000
        .set TRIAL_SIZE, 32             # in the boundary registers' unit of 8 MiB
        .set FLASH, 0xffff0000          # where the image is; it is linked at 0
        .set IN_RAM, 0x8000

.macro post code
        movb $\code, %al
        outb %al, $0x80
.endm

.macro pause microseconds
        movl $\microseconds, %ecx
9:      outb %al, $0xed
        loop 9b
.endm

# Leaves DX at the data port of a configuration register.
.macro select register
        leal \register, %eax
        movl %eax, %edx
        andb $0xfc, %al
        andl $3, %edx
        rorl $16, %edx
        movw $0xcf8, %dx
        outl %eax, %dx
        shrl $16, %edx
        addw $0xcfc, %dx
.endm

.macro put port, value
        movw $\port, %dx
        movb \value, %al
        outb %al, %dx
        outb %al, $0xed
.endm

.macro command mode
        select SDRAMC
        inb %dx, %al
        andb $0x1f, %al
        orb $\mode << 5, %al
        outb %al, %dx
.endm

# AL is that byte of the SPD of the slot that row EBX is in. ZF is clear if the slot is empty.
.macro spd offset
        movb $\offset, %ah
        movl $FLASH + 8f, %esp
        jmp read_spd
8:
.endm

        .code16
start:  cli
        lgdtl %cs:gdt
        movl %cr0, %eax
        orb $1, %al
        movl %eax, %cr0
        ljmpl $8, $FLASH + flat

        .code32
flat:   movw $16, %ax
        movw %ax, %ds
        movw %ax, %es

        post 0x01
        movl $FLASH + port_table, %esi
1:      lodsw
        movw %ax, %dx
        lodsb
        outb %al, %dx
        outb %al, $0xed
        cmpl $FLASH + port_table_end, %esi
        jb 1b

        post 0x02
1:      lodsl
        select (%eax)
        lodsb
        outb %al, %dx
        cmpl $FLASH + chipset_table_end, %esi
        jb 1b

# Pages and banks come from the SPDs. EBP gets a bit for each row that is there.
        post 0x03
        xorl %ebp, %ebp
        xorl %ebx, %ebx
        xorl %esi, %esi                 # page sizes
        xorl %edi, %edi                 # rows with four banks
describe_row:
        spd 2
        jnz 2f
        cmpb $4, %al                    # SDRAM
        jne 2f
        testb $1, %bl
        jz 1f
        spd 5
        cmpb $2, %al
        jb 2f
1:      btsl %ebx, %ebp
        spd 4
        andl $0x0f, %eax
        subl $8, %eax
        cmpl $3, %eax
        adcl $-1, %eax                  # 11 column bits get the page of 10
        leal (%ebx, %ebx), %ecx
        shll %cl, %eax
        orl %eax, %esi
        spd 17
        cmpb $4, %al
        jne 2f
        btsl %ebx, %edi
2:      incl %ebx
        cmpl $8, %ebx
        jb describe_row
        select RPS
        movl %esi, %eax
        outw %ax, %dx
        select PGPOL + 1
        movl %edi, %eax
        outb %al, %dx

# One row at a time is put at address 0, started, and measured.
        post 0x04
        xorl %ebx, %ebx
start_row:
        xorl %edi, %edi
        btl %ebx, %ebp
        jnc note_size
        xorl %esi, %esi
1:      select DRB(%esi)
        cmpl %ebx, %esi
        cmc
        sbbb %al, %al
        andb $TRIAL_SIZE, %al
        outb %al, %dx
        incl %esi
        cmpl $8, %esi
        jb 1b

        command 1                       # NOP
        movl 0, %eax
        pause 200
        command 2                       # precharge
        movl 0, %eax
        pause 1
        command 4                       # refresh
        movl $8, %esi
1:      movl 0, %eax
        pause 1
        decl %esi
        jnz 1b
        command 3                       # set the mode: CAS latency 3, interleaved bursts of four
        movl $0x3a << 3, %esi
        cmpl $4, %ebx
        jb 1f
        xorl $0x3ff << 3, %esi          # rows 4 to 7 see these lines inverted
1:      movl (%esi), %eax
        pause 1
        command 0

        movl $0, 0
        incl %edi
1:      movl %edi, %esi                 # the row ends where it mirrors its start
        shll $23, %esi
        movl $0x5aa5c33c, (%esi)
        cmpl $0, 0
        jne note_size
        addl %edi, %edi
        cmpl $TRIAL_SIZE, %edi
        jb 1b
note_size:
        select ROW_SIZES(%ebx)
        movl %edi, %eax
        outb %al, %dx
        incl %ebx
        cmpl $8, %ebx
        jb start_row

        post 0x05
        xorl %ebx, %ebx
        xorl %ecx, %ecx
1:      select ROW_SIZES(%ebx)
        inb %dx, %al
        addb %al, %cl
        select DRB(%ebx)
        movb %cl, %al
        outb %al, %dx
        incl %ebx
        cmpl $8, %ebx
        jb 1b
        select PMCR
        movb $0x10, %al
        outb %al, %dx
        select DRAMC
        inb %dx, %al
        orb $1, %al                     # a refresh every 15.6 us
        outb %al, %dx

# A quick test, downwards, and then on in RAM.
        post 0x06
        movl $64, %ecx
1:      movl $0x5a5a5a5a, 0x3fc(, %ecx, 4)
        loop 1b
        movl $64, %ecx
1:      cmpl $0x5a5a5a5a, 0x3fc(, %ecx, 4)
        jne no_memory
        loop 1b
        movl $FLASH + from_ram, %esi
        movl $IN_RAM, %edi
        movl $from_ram_end - from_ram, %ecx
        rep movsb
        movl $IN_RAM, %eax
        jmp *%eax

no_memory:
        post 0x7f
        hlt

from_ram:
        post 0x07
1:      hlt
        jmp 1b
from_ram_end:

read_spd:
        put SMBUS, $0x1e
        movb %bl, %cl
        orb $0xa1, %cl
        put SMBUS + 4, %cl
        put SMBUS + 3, %ah
        put SMBUS + 2, $0x48
        movw $SMBUS, %dx
1:      pause 10
        inb %dx, %al
        andb $0x1e, %al
        jz 1b
        cmpb $0x02, %al
        jne 1f
        movw $SMBUS + 5, %dx
        inb %dx, %al
1:      jmp *%esp

.macro entry size, address, values:vararg
        .irp value, \values
        .\size \address
        .byte \value
        .endr
.endm

port_table:
        entry word, 0x70, 0x8f          # NMIs off, and the shutdown status
        entry word, 0x71, 0x00
        entry word, 0x0d, 0x00          # DMA controllers
        entry word, 0xda, 0x00
        entry word, 0x0b, 0x40, 0x41, 0x42, 0x43
        entry word, 0xd6, 0xc0, 0x41, 0x42, 0x43
        entry word, 0x43, 0x54          # the timer that once paced refresh
        entry word, 0x41, 0x12
        entry word, 0x20, 0x11          # interrupt controllers
        entry word, 0x21, 0x08, 0x04, 0x01, 0xff
        entry word, 0xa0, 0x11
        entry word, 0xa1, 0x70, 0x02, 0x01, 0xff
port_table_end:
        entry long, HOST+0x0d, 0x40     # latency timer
        entry long, ISA+0x4e, 0xc3      # flash windows
        entry long, ISA+0x60, 0x80      # PCI interrupts off
        entry long, ISA+0x61, 0x80
        entry long, POWER+0x41, 0x40    # power management ports
        entry long, POWER+0x80, 0x01
        entry long, POWER+0x91, SMBUS>>8
        entry long, POWER+0xd2, 0x01
        entry long, POWER+0x04, 0x01
        entry long, NBXCFG+3, 0xff      # no row has ECC
        entry long, MBSC, 0xb3
        entry long, MBSC+1, 0xee
        entry long, SDRAMC, 0x10        # four slots, and the slowest timings
        entry long, DRAMC, 0x08         # SDRAM
chipset_table_end:

        .balign 8
gdt:    .word 23                        # the null descriptor's room holds the table's own address
        .long FLASH + gdt
        .word 0
        .quad 0x00cf9b000000ffff
        .quad 0x00cf93000000ffff

        .org 0xfff0, 0xff
        .code16
        .globl _start
_start: jmp start
        .org 0x10000, 0xff
