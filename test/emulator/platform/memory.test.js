import test from "ava";
import { loadBoard } from "#src/engine/boards/load.js";
import { emulated, machineWith, runFirmware, withoutDelays } from "../../rigs/x86/emulated.js";

const board = await loadBoard("l440gx");
const inMemory = (sent) => sent.filter((text) => text.startsWith("mem."));

/** A thousand different words, from 1000. */
const USE_RAM = "movw $0x1000, %di; movw $1000, %cx; 8: movw %cx, %ax; stosw; loop 8b";
const JUMP_TO_RAM = "movw $0xf4fa, 0x500; ljmp $0, $0x500";
const deadRam = () =>
  machineWith(({ kind, space }) => (kind === "read" && space === "mem" ? 0x5a : undefined));

test("RAM is the board's at first, at the exact address and width, and moves to the host once it is in use", async (t) => {
  const { sent, shown } = await runFirmware(
    t,
    `movb 0x1d1, %al; movw $5, 0x33; ${USE_RAM}; movb 0x1002, %al; show; movb 0x17ce, %al; show`,
  );
  t.deepEqual(inMemory(sent).slice(0, 3), [
    "mem.read8 0x1d1",
    "mem.write16 0x33 0x5",
    "mem.write16 0x1000 0x3e8",
  ]);
  t.is(inMemory(sent).length, 255);
  t.deepEqual(shown, [999 & 0xff, 1]);
});

test("RAM that does not hold its data stays the board's, so that the firmware sees the failure", async (t) => {
  const { sent, shown } = await runFirmware(t, `${USE_RAM}; movb 0x17ce, %al; show`, { target: deadRam() });
  t.deepEqual([inMemory(sent).length, shown], [1001, [0x5a]]);
  const { ok, failure } = await runFirmware(t, JUMP_TO_RAM, {
    target: deadRam(),
    limits: { untilDram: true },
  });
  t.false(ok);
  t.regex(failure.message, /jumps to RAM at 0x00000500, but the board does not hold/);
});

test("untilDram stops before the first instruction in RAM", async (t) => {
  const { run } = await emulated(t, JUMP_TO_RAM);
  t.like(await run({ untilDram: true }), { ending: "untilDram", address: "0x00000500", ok: true });
  t.like(await run(), { ending: "halted", instructions: 2 });
});

test("SDRAM commands reach the board however late they come, and the host's data outlives them", async (t) => {
  const { sent, shown } = await runFirmware(
    t,
    `${USE_RAM}; put 0x10, 1; config 0x76, 0x60; movb 0x17ce, %al; movb $0, 0x17ce; ${".rept 300; movb 0, %al; .endr"}
     config 0x76, 0; movb 0x17ce, %al; show; movb $7, 0x17cc; movb 0x17cc, %al; show`,
    { board },
  );
  t.deepEqual(inMemory(sent.slice(sent.indexOf("io.write8 0x10 0x1"))), [
    "mem.read8 0x17ce",
    "mem.write8 0x17ce 0x0",
    ...Array(300).fill("mem.read8 0x0"),
    "mem.write8 0x17cc 0x7",
    "mem.read8 0x17cc",
  ]);
  t.deepEqual(shown, [1, 7]);
});

test("sizing that keeps touching the controller stays on the board", async (t) => {
  const { sent } = await runFirmware(
    t,
    "movw $400, %cx; 1: config 0x60, 4; movw %cx, 0; movw 0, %ax; loop 1b",
    { board },
  );
  t.is(inMemory(sent).length, 800);
});

test("equal dwords in a row are one fill, with rep or with MMX", async (t) => {
  const { sent } = await runFirmware(
    t,
    "movl $0x55, %eax; movw $0x2000, %cx; rep stosl; pxor %mm0, %mm0; 1: movq %mm0, (%di); addw $8, %di; jnz 1b",
  );
  t.deepEqual(sent, ["mem.fill 0x0 0x8000 0x55", "mem.fill 0x8000 0x8000 0x0"]);
});

test("a small write-back range is cache-as-RAM, and video memory and devices are the board's", async (t) => {
  const use = (address) => `movl $${address}, %ebx; movb $3, %fs:(%ebx); movb %fs:(%ebx), %al; show`;
  const { sent, shown } = await runFirmware(
    t,
    `unreal; msr 0x200, 0xfefc0006; msr 0x201, 0xffffe800, 0xf; msr 0x202, 0xffff0006; msr 0x203, 0xffff0800, 0xf
     ${use(0xfefc1fff)}; ${use(0xfefc2000)}; ${use(0xb8000)}; ${use(0xfffffff0)}`,
  );
  t.deepEqual(inMemory(sent), [
    "mem.write8 0xfefc2000 0x3",
    "mem.read8 0xfefc2000",
    "mem.write8 0xb8000 0x3",
    "mem.read8 0xb8000",
  ]);
  t.deepEqual(shown, [3, 3, 3, 0xea]);
});

test("the shadow registers steer reads and writes apart", async (t) => {
  const look = "movb %es:0xfff0, %al; show";
  const { shown, sent, heldBack } = await runFirmware(
    t,
    `movw $0xe000, %ax; movw %ax, %es; movb $1, %es:0xfff0; ${look}
     config 0x5f, 0x20; movb $2, %es:0xfff0; ${look}; config 0x5f, 0x10; movb $3, %es:0xfff0; ${look}; config 0x5f, 0; ${look}`,
    { board },
  );
  t.deepEqual(shown, [0xea, 0xea, 2, 0xea]);
  t.deepEqual(inMemory(sent), []);
  t.is(heldBack[0].count, 2);
});

test("a poke reaches the firmware though RAM is on the host, and so does a command mode that the user sets", async (t) => {
  const { session, run } = await emulated(
    t,
    `${USE_RAM}; put 0x80, 1; movb 0x1000, %al; show; put 0x80, 2; movb 0x1d0, %al`,
    { board },
  );
  await run({ untilPost: 1 });
  await session.runLine("mem.write8(0x1000, 0x77)");
  t.deepEqual((await run({ untilPost: 2 })).shown, [0x77]);
  await session.runLine('nb.SDRAMC.SMS = "modeSet"');
  t.is(withoutDelays((await run()).sent).at(-1), "mem.read8 0x1d0");
});
