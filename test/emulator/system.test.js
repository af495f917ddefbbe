// Modes, descriptors, paging and exceptions. Each program notes values in RAM, which must be those of QEMU's CPU.
import test from "ava";
import { assembleRom, FINISH, runOnInterpreter, runOnQemu } from "../rigs/x86/machines.js";

const NOTES = 0x20000;

/** Every handler notes its vector, the top of its stack and CR2, and goes on at the end of the `try`. */
const PRELUDE = `
.set NEXT_NOTE, 0x500
.set RESUME, 0x504
.set GDT, 0x800
.set IDT, 0x1000
.set STACK, 0x7000
.macro note values:vararg
  .irp value, \\values
  pushl \\value
  xchgl %edi, %ss:NEXT_NOTE
  popl %ss:(%edi)
  leal 4(%edi), %edi
  xchgl %edi, %ss:NEXT_NOTE
  .endr
.endm
.macro try instruction:vararg
  movl $ROM + 9f, %ss:RESUME
  \\instruction
  note $-1
9:
.endm
.macro gate vector, offset, type=0x8e00
  movl $0x80000 + \\offset, IDT + \\vector * 8
  movl $ROM + \\type, IDT + \\vector * 8 + 4
.endm

gdt:
  .quad 0
  .quad 0x00cf9a000000ffff  # 08 flat code
  .quad 0x00cf92000000ffff  # 10 flat data
  .quad 0x00009a0f0000ffff  # 18 16-bit code in the ROM
  .quad 0x000092000000ffff  # 20 16-bit data
  .quad 0x00cf12000000ffff  # 28 absent data
  .quad 0x00cf98000000ffff  # 30 code that cannot be read
  .quad 0x000082000900000f  # 38 an LDT
  .quad 0x000089000a000067  # 40 a TSS
  .quad 0x00cf1a000000ffff  # 48 absent code
  .quad 0x00c0920300000012  # 50 data at 0x30000
gdt_pointer: .word 0x57; .long GDT
idt_pointer: .word 0x1ff; .long IDT

start:
  xorw %ax, %ax
  movw %ax, %ds
  movw %ax, %es
  movw %ax, %ss
  movl $STACK, %esp
  movw $gdt, %si
  movw $GDT, %di
  movw $0x58, %cx
  rep movsb %cs:(%si), %es:(%di)
  lgdtl %cs:gdt_pointer
  movw $1, %ax
  lmsw %ax
  ljmpl $8, $ROM + flat
.code32
.irp vector, 0, 6, 7, 8, 11, 12, 13, 14
handler\\vector:
  movl %cr2, %ebp
  note $\\vector, (%esp), 4(%esp), %ebp
  movl $STACK, %esp
  jmp *%ss:RESUME
.endr
flat:
  movw $0x10, %ax
  .irp name, ds, es, ss, fs, gs
  movw %ax, %\\name
  .endr
  movl $${NOTES}, NEXT_NOTE
  .irp vector, 0, 6, 7, 8, 11, 12, 13, 14
  gate \\vector, handler\\vector
  .endr
  lidt ROM + idt_pointer
  xorl %eax, %eax
  xorl %edx, %edx
`;

function notesIn(ram) {
  const count = (ram.readUInt32LE(0x500) - NOTES) / 4;
  return Array.from({ length: count }, (_, at) => ram.readUInt32LE(NOTES + at * 4).toString(16));
}

const agreesWithQemu = test.macro(async (t, leastNotes, program) => {
  const rom = assembleRom(`${PRELUDE}\n${program}\n${FINISH}`);
  const runs = [runOnQemu(rom), runOnInterpreter(rom), runOnInterpreter(rom, undefined, { isSlow: true })];
  const [theirs, ours, waiting] = (await Promise.all(runs)).map(notesIn);
  t.true(theirs.length >= leastNotes, `${theirs.length} notes`);
  t.deepEqual(ours, theirs);
  t.deepEqual(waiting, theirs);
});

test(
  "loading each kind of selector into each kind of register",
  agreesWithQemu,
  80,
  `
  .irp selector, 0, 8, 0x13, 0x28, 0x30, 0x38, 0x50, 0x58
  movl $\\selector, %eax
  try movw %ax, %fs
  movl %fs, %ebx
  lar %eax, %ecx
  note %ebx
  .endr
  movl $0x1234, %fs:4
  note 0x30004
  .irp selector, 0, 8, 0x13, 0x28, 0x58
  movl $\\selector, %eax
  try movw %ax, %ss
  .endr
  .irp selector, 0, 0x10, 0x48, 0x58
  try ljmp $\\selector, $0
  .endr
  .irp selector, 0, 0x13, 0x38, 0x40
  movl $\\selector, %eax
  xorl %ebx, %ebx
  xorl %ecx, %ecx
  lsl %eax, %ebx
  lar %eax, %ecx
  note %ebx, %ecx
  .endr
  movl $0x50, %eax
  lsl %eax, %ebx
  lar %eax, %ecx
  note %ebx, %ecx, GDT + 0x54, GDT + 0x24
  movl $0x0000ffff, 0x908
  movl $0x00cf9204, 0x90c
  movl $0x38, %eax
  try lldt %ax
  movl $0x40, %eax
  try ltr %ax
  try ltr %ax
  movl $7, 0x600
  movw $0xc, 0x604
  lgs 0x600, %esi
  movl $0x55, %gs:(%esi)
  str %eax
  sldt %ebx
  sgdt 0x610
  sidt 0x616
  pushw %gs
  popw %es
  movl %es, %ecx
  note 0x40007, %eax, %ebx, %ecx, 0x610, 0x614, 0x618, GDT + 0x44
`,
);

test(
  "far calls, gates and returns, between 32- and 16-bit code and real mode",
  agreesWithQemu,
  25,
  `
  jmp 1f
far32:
  note (%esp), 4(%esp)
  lret $8
soft32:
  pushfl
  popl %eax
  note %eax, (%esp), 4(%esp), 8(%esp)
  orl $0x801, 8(%esp)
  iret
.code16
far16:
  note %esp
  lretl
soft_real:
  pushfl
  popl %eax
  note %eax, (%esp), 2(%esp)
  iret
far_real:
  note (%esp)
  lret
.code32
1:
  subl $8, %esp
  lcall $8, $ROM + far32
  lcall $0x18, $far16
  note %esp
  movb $0xff, %al
  outb %al, $0x21
  outb %al, $0xa1
  gate 0x20, soft32
  gate 0x21, soft32, 0x8f00
  gate 0x22, soft32, 0x0e00
  pushl $0x240ed7
  popfl
  int $0x20
  int $0x21
  pushfl
  popl %eax
  note %eax
  cli
  cld
  try int $0x22
  try int $0x23
  try int $0x50
  ljmp $0x18, $2f
.code16
real_idt: .word 0x3ff; .long 0
2:
  movl %cr0, %eax
  andb $0xfe, %al
  movl %eax, %cr0
  ljmp $0xf000, $3f
3:
  lidt %cs:real_idt
  xorw %ax, %ax
  movw %ax, %ds
  movw %ax, %ss
  movl $0xf0000000 + soft_real, 0x40
  movl $0xf0000000 + far_real, 0x600
  sti
  int $0x10
  cli
  lcall *0x600
  movl $0x300000, %esi
  movl $0x77, (%esi)
  smsw %ax
  note %eax, %esp, (%esi)
`,
);

test(
  "faults, and a fault on the way to a handler",
  agreesWithQemu,
  30,
  `
  try divl %eax
  try ud2
  try movd %eax, %xmm0
  movl %cr0, %eax
  orb $0xa, %al
  movl %eax, %cr0
  try fldz
  try fwait
  try movd %eax, %mm0
  clts
  try fldz
  movl $0x1234, %eax
  movl %eax, %dr2
  movl %dr2, %ebx
  note %ebx
  gate 6, handler6, 0x0e00
  try ud2
  gate 0, handler0, 0x0e00
  xorl %eax, %eax
  try divl %eax
`,
);

for (const [name, cr4, entry] of [
  ["32-bit paging", 0x10, 4],
  ["PAE", 0x20, 8],
]) {
  test(
    `${name}: large and small pages, their marks and their faults`,
    agreesWithQemu,
    35,
    `
  .set DIRECTORY, 0x3000
  .set TABLE, 0x4000
  .set SLOT, DIRECTORY + ${entry === 4 ? 4 : 16}
  movl $0x83, DIRECTORY
  movl $TABLE + 3, SLOT
  movl $0x50003, TABLE
  movl $0x40003, TABLE + ${entry}
  movl $0x60001, TABLE + 2 * ${entry}
  movl $DIRECTORY + 1, 0x2000
  movl $${cr4}, %eax
  movl %eax, %cr4
  movl $${entry === 4 ? "DIRECTORY" : "0x2000"}, %eax
  movl %eax, %cr3
  movl $0x80000011, %eax
  movl %eax, %cr0
  note 0x400000, TABLE, SLOT
  movl $0x11223344, 0x400ffe
  note 0x50ffc, 0x40000, TABLE, TABLE + ${entry}, DIRECTORY
  try movl $1, 0x402000
  movl $0x80010011, %eax
  movl %eax, %cr0
  movl %cr3, %eax
  movl %eax, %cr3
  try movl $2, 0x402000
  try movl $0x55667788, 0x401ffe
  note 0x40ffc, 0x60000
  try movl 0x402ffe, %eax
  try movl 0x800000, %eax
  movl $0x400ff0, %esi
  movl $0x401ff8, %edi
  movl $8, %ecx
  try rep movsl
  note %esi, %ecx
  movl $0x60003, TABLE
  invlpg 0x400000
  note 0x400000
  movl $0x401fff, %eax
  movb $0xb8, (%eax)
  movl $0, TABLE + 2 * ${entry}
  invlpg 0x402000
  try jmp *%eax
`,
  );
}
