import test from "ava";
import { runAll } from "#src/hardware/target/target.js";
import { eventually } from "../../../rigs/eventually.js";
import { CODE, openTiny, post, runToHalt, tinyRom } from "../../../rigs/machines/tiny-machine.js";
import { read, write } from "../../../rigs/operations.js";

const MiB = 1 << 20;
const [DEAD, MIRROR, REAL, FLASH] = [MiB, 2 * MiB, 3 * MiB, 0xfff00000];
const SWITCH = 0x500;

/** Memory at DEAD gives junk until port SWITCH is written; MIRROR shows REAL; the flash window is closed. */
async function openToy(t, rom) {
  const seen = { blames: [], resets: [], fills: [], models: 0 };
  const model = (context) => {
    let alive = false;
    seen.models++;
    return {
      ramBytes: 16 * MiB,
      claimsPort: (port) => port === SWITCH,
      watched: () => [
        ...(alive ? [] : [{ start: DEAD, length: MiB }]),
        { start: MIRROR, length: MiB },
        { start: FLASH, length: 0xf0000 },
      ],
      cycle({ space, address, write }) {
        if (space === "pci") return address === 0 ? { kind: "answer", value: 0x71a08086 } : undefined;
        if (space === "io" && address !== SWITCH) return undefined;
        seen.blames.push(context.blame());
        if (space === "io") alive ||= write;
        if (space === "io") return { kind: "answer", value: context.now() };
        if (address >= FLASH) return { kind: "answer", value: 0xffffffff };
        return address < MIRROR
          ? { kind: "answer", value: 0xbad0bad0 }
          : { kind: "forward", address: address + MiB };
      },
      filled: (range) => seen.fills.push(range),
      reset(kind) {
        seen.resets.push(kind);
        alive = false;
      },
      dram: () => ({ rows: [] }),
    };
  };
  const image = rom && Buffer.concat([Buffer.alloc(0xf0000, 0x11), rom]);
  return { target: await openTiny(t, { standIn: { model }, rom: image }), seen };
}

function low({ registers }, ...names) {
  return names.map((name) => Number(registers[name]));
}

test.serial("the model answers, redirects and blames the interpreter's accesses", async (t) => {
  const { target, seen } = await openToy(t);
  const { results, modelled } = await target.run([
    write("io", 32, 0xcf8, 0x80000000),
    read("io", 32, 0xcfc),
    { ...read("mem", 16, DEAD), site: { file: "dram.ts", line: 61, column: 3 } },
    write("mem", 32, MIRROR + 8, 77),
    read("mem", 32, REAL + 8),
    { kind: "delay", microseconds: 50 },
    read("io", 32, SWITCH),
  ]);
  t.deepEqual(results.flat(), [0x71a08086, 0xbad0, 77, 52]);
  t.deepEqual(modelled, [false, true, true, true, false, false, true]);
  t.is(seen.blames[0], "dram.ts:61, mem.read16(0x00100000)");
});

test.serial("bulk memory goes through the model", async (t) => {
  const { target } = await openToy(t);
  await target.writeMemory(MIRROR + 1, Buffer.from("mirrored"));
  const text = async (start, length) =>
    Buffer.from(await target.readMemory({ start, length })).toString("latin1");
  t.is(await text(REAL + 1, 8), "mirrored");
  t.is(await text(MIRROR - 4, 13), "\xd0\xba\xd0\xba\0mirrored");
});

test.serial("a ROM sees the model's ports, PCI registers, time and memory", async (t) => {
  const rom = tinyRom(`
    mov $0x80000000, %eax; mov $0xcf8, %dx; out %eax, %dx; mov $0xfc, %dl; in %dx, %eax; mov %eax, %ebx
    mov $1000, %ecx; 1: in $0x80, %al; loop 1b
    mov $${SWITCH}, %dx; in %dx, %ax; movzwl %ax, %ebp
    mov ${DEAD}, %esi
    mov $${DEAD}, %edi; mov 4(%edi), %edi
    movl $5, ${MIRROR}; mov ${REAL}, %esp
    xor %eax, %eax; out %al, %dx; movl $9, ${DEAD}; mov ${DEAD}, %ecx
    movsbl ${FLASH}, %edx; mov ${FLASH}, %ah`);
  const { target, seen } = await openToy(t, rom);
  const state = await runToHalt(target);
  t.deepEqual(low(state, "rbx", "rbp", "rsi", "rdi", "rsp"), [0x71a08086, 1002, 0xbad0bad0, 0xbad0bad0, 5]);
  t.deepEqual(low(state, "rcx", "rdx", "rax"), [9, 0xffffffff, 0xff00]);
  t.is(seen.blames[1], "ROM 0xffff0021, mem.read32(0x00100000)");
  t.is(seen.blames[2], "ROM 0xffff002c, mem.read32(0x00100004)");
});

test.serial(
  "after POST C0 ports run free, but closed flash still reads FF to moves, copies and compares",
  async (t) => {
    const code = `
    ${post(0xc0)}
    mov $${SWITCH}, %dx; 1: in %dx, %eax; inc %eax; jnz 1b
    mov $${FLASH}, %esi; mov $${REAL}, %edi; mov $3, %ecx; rep movsl
    xor %ebx, %ebx; cmpl $-1, ${FLASH}; sete %bl; mov ${REAL + 8}, %ebp; mov ${REAL + 12}, %edx`;
    const { target } = await openToy(t, tinyRom(code, { ours: true }));
    t.deepEqual(low(await runToHalt(target), "rbx", "rbp", "rdx"), [1, 0xffffffff, 0]);
  },
);

test.serial("from the kernel's entry nothing is trapped, and port 0x80 is no POST port", async (t) => {
  const code = `${post(0xc0)} ${post(0xc6)} ${post(0x33)} 1: cmpl $0x11111111, ${FLASH}; jne 1b`;
  const { target } = await openToy(t, tinyRom(code, { ours: true }));
  await runToHalt(target);
  t.deepEqual(target.cpu.history().postCodes, [0xc0, 0xc6]);
});

test.serial("a call on a stack in dead memory is caught", async (t) => {
  const { target, seen } = await openToy(
    t,
    tinyRom(`mov $${DEAD + 64}, %esp; call 1f; .fill 60, 1, 0x90; 1:`),
  );
  await runToHalt(target);
  t.regex(seen.blames[0], /mem\.write32\(0x0010003c, 0xffff000a\)/);
});

test.serial("an observer gets every access in order, and can stop the CPU", async (t) => {
  const rom = tinyRom(`
    mov $0x80000800, %eax; mov $0xcf8, %dx; out %eax, %dx; mov $0xcfe, %dx; in %dx, %ax
    mov $0x3f8, %dx; out %al, %dx
    mov $0x200, %ecx; mov $6, %eax; xor %edx, %edx; wrmsr; rdmsr
    mov $${REAL}, %edi; mov $0x10000, %ecx; rep stosl
    movw $0x1234, ${REAL}; movzbl ${REAL + 1}, %ebx
    movl $0x1ff, 0xfee000f0
    ${post(0x21)} ${post(0x22)}`);
  const { target, seen } = await openToy(t, rom);
  const accesses = [];
  target.observe(({ operation, result }) => {
    accesses.push([operation, result]);
    return operation.address === 0x80;
  });
  await target.cpu.resume();
  t.deepEqual(await target.cpu.stopped(), { reason: "halted" });
  t.deepEqual(accesses, [
    [read("pci", 16, 0x802), [0x7000]],
    [{ kind: "writeMsr", index: 0x200, lo: 6, hi: 0 }, []],
    [{ kind: "readMsr", index: 0x200 }, [6, 0]],
    [{ kind: "fill", address: REAL, length: 0x40000, value: 6 }, []],
    [write("mem", 16, REAL, 0x1234), []],
    [read("mem", 8, REAL + 1), [0x12]],
    [write("mem", 32, 0xfee000f0, 0x1ff), []],
    [write("io", 8, 0x80, 0x21), []],
  ]);
  t.deepEqual(seen.fills, [{ start: REAL, length: 0x40000 }]);
  t.deepEqual(await runAll(target, [read("mem", 32, REAL + 0x3fffc)]), [[6]]);
  t.deepEqual(target.cpu.history().postCodes, [0x21]);
});

test.serial("breakpoints, steps and watchpoints work on instructions that the model takes", async (t) => {
  const { target } = await openToy(
    t,
    tinyRom(`mov $${SWITCH}, %dx; in %dx, %eax; mov ${DEAD + 8}, %ebx; mov ${DEAD + 16}, %ecx; nop`),
  );
  const { cpu } = target;
  const breakpoint = { kind: "execute", address: BigInt(CODE + 4), length: 1 };
  const watchpoint = { kind: "read", address: BigInt(DEAD + 16), length: 4 };
  await cpu.addTrap(breakpoint);
  await cpu.addTrap(watchpoint);
  await cpu.resume();
  t.deepEqual(await cpu.stopped(), { reason: "trap", trap: breakpoint });
  await cpu.stepInstruction();
  await cpu.stepInstruction();
  t.deepEqual(low((await cpu.states())[0], "rip", "rax", "rbx"), [CODE + 11, 1, 0xbad0bad0]);
  t.deepEqual(await cpu.stepInstruction(), { reason: "trap", trap: watchpoint });
  await cpu.stepInstruction();
  t.deepEqual(low((await cpu.states())[0], "rip", "rcx"), [CODE + 18, 0xbad0bad0]);
});

for (const [how, code, kind] of [
  ["CF9", "mov $0xcf9, %dx; mov $6, %al; out %al, %dx", "hard"],
  ["the keyboard controller", "mov $0xfe, %al; out %al, $0x64", "warm"],
]) {
  test.serial(`a reset through ${how} reaches the model, and the ROM starts again`, async (t) => {
    const rom = tinyRom(`incl ${REAL}; cmpl $1, ${REAL}; jne 2f; ${code}; 1: jmp 1b; 2: mov ${DEAD}, %ebx`);
    const { target, seen } = await openToy(t, rom);
    t.deepEqual(low(await runToHalt(target), "rbx"), [0xbad0bad0]);
    t.deepEqual(seen.resets, [kind]);
    await target.reset("cold");
    t.is(seen.models, 2);
  });
}

test.serial("the UART carries bytes both ways, before and after a cold reset", async (t) => {
  const echo =
    "1: mov $0x3fd, %dx; in %dx, %al; test $1, %al; jz 1b; mov $0x3f8, %dx; in %dx, %al; inc %eax; mov $0x3f8, %dx; out %al, %dx; jmp 1b";
  const { target } = await openToy(t, tinyRom(echo));
  const heard = [];
  target.uart.on("data", (bytes) => heard.push(...bytes));
  for (const length of [2, 4]) {
    await target.cpu.resume();
    target.uart.write(Uint8Array.of(0xfe, length));
    await eventually(() => heard.length === length, "the ROM answers");
    await target.reset("cold");
  }
  t.deepEqual(heard, [0xff, 3, 0xff, 5]);
});

test.serial(
  "a write that the board would lose, or put elsewhere, does not stay where it landed",
  async (t) => {
    const rom = tinyRom(`
    movl $1, ${DEAD}
    orb $0x80, ${DEAD + 0x1001}
    movl $${DEAD + 12}, %esp
    pushl $3
    movl $4, ${MIRROR + 8}
    hlt`);
    const { target } = await openToy(t, rom);
    const plain = async (start) =>
      Buffer.from(await target.plainMemory.readMemory({ start, length: 4 })).readUInt32LE();
    await runAll(target, [write("io", 8, SWITCH, 1), write("mem", 32, DEAD + 0x1000, 0x1234)]);
    await target.reset("warm");
    await runToHalt(target);
    const held = [];
    for (const address of [DEAD, DEAD + 0x1000, DEAD + 8, MIRROR + 8, REAL + 8])
      held.push(await plain(address));
    t.deepEqual(held, [0, 0x1234, 0, 0, 4]);
  },
);
