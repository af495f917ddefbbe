import test from "ava";
import { NoCodeError, UnsupportedCodeError, X86 } from "#src/emulator/x86.js";
import { assembleRom, plainBus } from "../rigs/x86/machines.js";

function machine(source, options = {}) {
  const log = [];
  const bus = plainBus(assembleRom(`start:\n${source}`), undefined, { ...options, log });
  return { bus, log, cpu: new X86(bus) };
}

test("an instruction that waits makes each access once, at its own address and width", async (t) => {
  const { cpu, log } = machine(
    "stc; adcl $1, 0xfff; movw $0x1f0, %dx; movw $0x200, %di; insw; movq 0x301, %mm0; cpuid; hlt",
    { isSlow: true },
  );
  const starts = [];
  cpu.onInstruction = (pc) => starts.push(pc);
  t.is(await cpu.run(100), "halted");
  t.deepEqual(log, [
    ["read", 0xfff, 32],
    ["write", 0xfff, 32, 2],
    ["in", 0x1f0, 16],
    ["write", 0x200, 16, 0xffff],
    ["read", 0x301, 32],
    ["read", 0x305, 32],
    ["cpuid", 0, 0],
  ]);
  t.deepEqual([starts.length, new Set(starts).size, cpu.instructions], [9, 9, 9]);
});

test("a rep ins is one request where the bus can take it", async (t) => {
  const { cpu, bus, log } = machine("movw $0x1f0, %dx; movw $0x200, %di; movw $3, %cx; rep insw; hlt");
  bus.readPortString = async (...request) => log.push(request) && [1, 2, 3];
  await cpu.run(100);
  t.deepEqual(log, [[0x1f0, 16, 3]]);
  t.deepEqual([...bus.memory.read(0x200, 7)], [1, 0, 2, 0, 3, 0, 0]);
});

test("a run stops at a breakpoint, a request and its limit, and goes on from each", async (t) => {
  const { cpu, bus } = machine("movw $900, %cx; rep lodsb; outb %al, $0x80; 1: jmp 1b");
  cpu.breakpoints.add(0xf0003);
  bus.writePort = () => cpu.requestStop();
  t.deepEqual([await cpu.run(5000), cpu.pc], ["breakpoint", 0xf0003]);
  t.deepEqual([await cpu.run(5000), cpu.pc], ["requested", 0xf0007]);
  const before = cpu.instructions;
  t.deepEqual([await cpu.run(7), cpu.instructions - before], ["limit", 7]);
});

test("an interrupt waits for the instruction after sti, and ends a halt", async (t) => {
  const { cpu } = machine(
    "movl $0xf0000000 + 1f, 0x20; movw $0x7000, %sp; sti; hlt; cli; hlt; 1: incw %bx; iret",
  );
  await cpu.run(4);
  t.false(cpu.acceptsInterrupts);
  t.is(await cpu.run(10), "halted");
  t.true(cpu.acceptsInterrupts);
  cpu.interrupt(8);
  t.is(await cpu.run(10), "halted");
  t.deepEqual([cpu.registers[3], cpu.acceptsInterrupts], [1, false]);
});

test("a segment's limit faults in real mode, which QEMU does not check", async (t) => {
  const { cpu } = machine(
    "movl $0xf0000000 + 1f, 13 * 4; movw $0x7000, %sp; movw 0xffff, %ax; hlt; 1: incw %bx; hlt",
  );
  await cpu.run(10);
  t.is(cpu.registers[3], 1);
});

test("a fault with no handler is a triple fault, until a reset", async (t) => {
  const { cpu } = machine("lidt 0; ud2");
  t.deepEqual([await cpu.run(10), cpu.pc, await cpu.run(10)], ["tripleFault", 0xf0005, "tripleFault"]);
  cpu.reset();
  t.deepEqual([cpu.pc, await cpu.run(1)], [0xfffffff0, "limit"]);
});

test("what it lacks is named, with the address and the disassembly", async (t) => {
  await t.throwsAsync(machine("nop; fsin").cpu.run(10), {
    instanceOf: UnsupportedCodeError,
    message: "the emulated CPU lacks this instruction: fsin, at 0x000f0001",
  });
  await t.throwsAsync(machine("movw $0x7000, %sp; pushw $0x100; popfw").cpu.run(10), {
    message: /lacks the trap flag: popf, at 0x000f0006/,
  });
  const { cpu, bus } = machine("ljmp $0xa000, $0");
  const { page } = bus;
  bus.page = (address, use) => (address === 0xa0000 ? undefined : page(address, use));
  await t.throwsAsync(cpu.run(10), { instanceOf: NoCodeError, message: /jumped to 0x000a0000/ });
});

test("a failure of the bus leaves the CPU before the instruction, and a second run repeats no access", async (t) => {
  const { cpu, bus, log } = machine("movw $0x7000, %sp; pushw 0x100; hlt", { isSlow: true });
  const { write } = bus;
  bus.write = () => Promise.reject(new Error("no link"));
  await t.throwsAsync(cpu.run(10), { message: "no link" });
  t.deepEqual([cpu.pc, cpu.registers[4]], [0xf0003, 0x7000]);
  bus.write = write;
  t.is(await cpu.run(10), "halted");
  t.deepEqual(
    log.map(([kind]) => kind),
    ["read", "write"],
  );
});

test("code that the host rewrites is decoded again, also where it straddles two pages", async (t) => {
  const { cpu, bus } = machine("ljmp $0, $0xffe");
  for (const value of [0x11, 0x22]) {
    if (value === 0x11) bus.memory.write(0xffe, Uint8Array.of(0xb8, 0x01, value, 0xf4));
    else bus.memory.writeValue(0x1000, 8, value);
    cpu.reset();
    await cpu.run(10);
    t.is(cpu.registers[0], (value << 8) | 1);
  }
});

test("a change to memory that lies half on the host is made once, though the other half waits", async (t) => {
  const { cpu, bus } = machine("addl $0x01010101, 0xffe; movl $7, %ebx; cmpxchg8b 0x2ffc; setz %cl; hlt", {
    isSlow: true,
  });
  const { page } = bus;
  bus.page = (address, use) =>
    [0, 0x2000].includes(address) ? bus.memory.page(address) : page(address, use);
  await cpu.run(10);
  t.is(bus.memory.readValue(0xffe, 32), 0x01010101);
  t.deepEqual([bus.memory.readValue(0x2ffc, 32), cpu.registers[0], cpu.registers[1]], [7, 0, 1]);
});

test("a jump gives up what a failed instruction had been told", async (t) => {
  const { cpu, bus } = machine("incw 0x100; movw 0x200, %ax; hlt", { isSlow: true });
  bus.memory.writeValue(0x200, 16, 0x1234);
  bus.write = () => Promise.reject(new Error("no link"));
  await t.throwsAsync(cpu.run(10), { message: "no link" });
  cpu.jump(4);
  await cpu.run(10);
  t.is(cpu.registers[0], 0x1234);
});

test("a rep keeps to the limit, meets its breakpoint once, and hides none when it is cut short", async (t) => {
  const { cpu } = machine("movw $900, %cx; rep stosb; nop; hlt");
  cpu.breakpoints.add(0xf0003).add(0xf0005);
  t.deepEqual([await cpu.run(5000), cpu.isAtBreakpoint], ["breakpoint", true]);
  t.deepEqual([await cpu.run(10), cpu.registers[1], cpu.isAtBreakpoint], ["limit", 890, false]);
  cpu.registers[1] = 0;
  t.deepEqual([await cpu.run(10), cpu.pc], ["breakpoint", 0xf0005]);
});

test("running off the code segment faults, as does CR0.NW without CD; QEMU checks neither", async (t) => {
  for (const source of ["movb $0x90, 0xffff; ljmp $0, $0xffff", "movl $0x20000010, %eax; movl %eax, %cr0"]) {
    const { cpu } = machine(`${source}; hlt`);
    const vectors = [];
    cpu.onException = (vector) => {
      vectors.push(vector);
      cpu.requestStop();
    };
    await cpu.run(10);
    t.deepEqual(vectors, [13], source);
  }
});

/** Maps the first 4 MiB to themselves, and the next by the given entry. */
function paging(entry) {
  return `movl $0xe3, 0x1000; movl $${entry}, 0x1004; movl $0x1000, %eax; movl %eax, %cr3
    movb $0x10, %al; movb $0, %ah; movl %eax, %cr4; movl $0x80000011, %eax; movl %eax, %cr0`;
}

test("a large page above 4 GiB is named as lacking", async (t) => {
  const { cpu, bus } =
    machine(`lgdtl %cs:1f; ${paging(0x20e3)}; movw $8, %ax; movw %ax, %fs; movb %fs:0, %al; hlt
    1: .word 15; .long 0x800`);
  bus.memory.write(0x808, Uint8Array.of(0xff, 0xff, 0, 0, 0x40, 0x93, 0, 0));
  await t.throwsAsync(cpu.run(100), { message: /lacks memory above 4 GiB: mov %fs:0,%al/ });
});

test("a page walk that was stopped lends no entry to the next one", async (t) => {
  const { cpu, bus } = machine(`.code32\n${paging(0)}`, { isSlow: true });
  const { read } = bus;
  bus.read = (...access) => {
    cpu.requestStop();
    return read(...access);
  };
  cpu.enterFlat(0xf0000, 2);
  t.is(await cpu.run(100), "requested");
  bus.read = read;
  cpu.jump(0x400000);
  await cpu.run(1);
  t.is(cpu.state().registers.cr2, 0x400000n);
});
