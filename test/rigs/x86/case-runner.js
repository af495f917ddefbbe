// A ROM that runs single instructions from a table in RAM. Each is surrounded by int3, so wherever it goes on, or
// faults, a handler stores the whole state over the case.
import { assembleRom, FINISH } from "./machines.js";

/** Offsets in a case. `general` is as `pushal` leaves it. */
export const CASE = {
  fx: 0,
  general: 512,
  flags: 544,
  eip: 548,
  vector: 552,
  code: 560,
  data: 576,
  stack: 704,
  size: 1024,
};
export const AREA_BYTES = 128;
/** Code and data both straddle a page boundary. */
export const PLACES = { COUNT: 0x500, STACK: 0x6fc0, CODE: 0x9000, DATA: 0xbfc0, CASES: 0x100000 };
export const SEGMENT_BASES = { ES: 0x100, SS: 0, DS: 0, FS: 0x200, GS: 0x300 };

const SOURCE = `
.set CURRENT, 0x504
.set VECTOR, 0x508
.set OLD_ESP, 0x50c
.set OWN_STACK, 0x600
.set IDT, 0x1000
.set DIRECTORY, 0x2000

.macro descriptor base, kind
  .long 0xffff + (\\base << 16), \\kind
.endm
.macro flatten_es
  movw %ds, %ax
  movw %ax, %es
.endm
.macro copy from, to, bytes
  leal \\from, %esi
  leal \\to, %edi
  movl $\\bytes / 4, %ecx
  rep movsl (%esi), %es:(%edi)
.endm

gdt:
  .quad 0
  descriptor 0, 0xcf9b00
  .irp base, 0, 0x100, 0x200, 0x300
  descriptor \\base, 0xcf9300
  .endr
  descriptor 0, 0x8f9300
gdt_pointer: .word 55; .long ROM + gdt
idt_pointer: .word 255; .long IDT

start:
  lgdtl %cs:gdt_pointer
  movl $0x210, %eax
  movl %eax, %cr4
  movl $0x11, %eax
  movl %eax, %cr0
.if BITS == 16
  movw $0x30, %ax
  .irp name, ds, es, ss, fs, gs
  movw %ax, %\\name
  .endr
  movl $0x10, %eax
  movl %eax, %cr0
  xorw %ax, %ax
  movw %ax, %ds
  movw %ax, %ss
  .irp vector, 0, 3, 4, 5, 6, 12, 13
  movl $0xf0000000 + handler\\vector, \\vector * 4
  .endr
.else
  ljmpl $8, $ROM + 1f
.code32
1:
  movw $0x10, %ax
  movw %ax, %ds
  movw %ax, %ss
  .irp vector, 0, 3, 4, 5, 6, 12, 13
  movl $0x80000 + handler\\vector, IDT + \\vector * 8
  movl $ROM + 0x8e00, IDT + \\vector * 8 + 4
  .endr
  lidt ROM + idt_pointer
  .irp page, 0, 1, 2, 3
  movl $(\\page << 22) + 0x83, DIRECTORY + \\page * 4
  .endr
  movl $DIRECTORY, %eax
  movl %eax, %cr3
  movl $0x80000011, %eax
  movl %eax, %cr0
.endif
  movl $CASES, CURRENT

next:
  flatten_es
  movl CURRENT, %ebx
  movl $CODE - 0xa0, %edi
  movl $0x50, %ecx
  movl $0xcccccccc, %eax
  rep stosl %eax, %es:(%edi)
  movl ${CASE.eip}(%ebx), %edx
  copy ${CASE.code}(%ebx), (%edx), 16
  copy ${CASE.data}(%ebx), DATA, ${AREA_BYTES}
  copy ${CASE.stack}(%ebx), STACK, ${AREA_BYTES}
  copy ${CASE.general}(%ebx), OWN_STACK, 40
  fxrstor (%ebx)
  .set step, 1
  .irp name, es, fs, gs
.if BITS == 16
  movw $step * 0x10, %ax
.else
  movw $0x10 + step * 8, %ax
.endif
  movw %ax, %\\name
  .set step, step + 1
  .endr
  movl $OWN_STACK, %esp
  popal
  popfl
  movl OWN_STACK + 12, %esp
.if BITS == 16
  ljmp *OWN_STACK + 36
.else
  jmp *OWN_STACK + 36
.endif

.irp vector, 0, 3, 4, 5, 6, 12, 13
handler\\vector:
  movl $\\vector, VECTOR
.if BITS == 32 && \\vector >= 12
  leal 4(%esp), %esp
.endif
  jmp store
.endr

store:
  movl %esp, OLD_ESP
  movl $OWN_STACK + 32, %esp
  pushal
  cld
  movl CURRENT, %ebx
  movl OLD_ESP, %edx
.if BITS == 16
  movzwl (%edx), %eax
  movzwl 4(%edx), %ecx
  movw $0, 4(%edx)
.else
  movl (%edx), %eax
  movl 8(%edx), %ecx
  movl $0, 8(%edx)
.endif
  movl %ecx, ${CASE.flags}(%ebx)
  movl %eax, ${CASE.eip}(%ebx)
  movl %edx, OWN_STACK + 12
  movl VECTOR, %eax
  movl %eax, ${CASE.vector}(%ebx)
  fxsave (%ebx)
  flatten_es
  copy OWN_STACK, ${CASE.general}(%ebx), 32
  copy DATA, ${CASE.data}(%ebx), ${AREA_BYTES}
  copy STACK, ${CASE.stack}(%ebx), ${AREA_BYTES}
  addl $${CASE.size}, CURRENT
  decl COUNT
  jnz next
  ${FINISH}
`;

/** In real mode with wide limits for 16 bits, and in protected mode with paging for 32. */
export function caseRunner(bits) {
  return assembleRom(SOURCE, { ...PLACES, BITS: bits });
}
