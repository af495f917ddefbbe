import test from "ava";
import { readAccesses, readJournal } from "#src/journal/store/reader.js";
import { BoardError } from "#src/support/errors.js";
import {
  emulated,
  machineWith,
  microsecondsIn,
  runFirmware,
  withoutDelays,
} from "../../rigs/x86/emulated.js";

const near = (t, actual, wanted, share = 0.03) =>
  t.true(Math.abs(actual - wanted) <= wanted * share, `${actual} is not near ${wanted}`);

test("writes wait for the next read, and the two ports of a PCI access make one operation", async (t) => {
  const { sentBatches } = await runFirmware(
    t,
    `put 0x2e, 7; config 0x0859, 0x30; get 0xcfd; put 0x2f, 1
     select 0x0800; movw $0xcfd, %dx; inw %dx, %ax
     movw $0x1f0, %dx; movw $3, %cx; movw $0xf000, %ax; movw %ax, %es; rep insw`,
  );
  t.deepEqual(sentBatches, [
    ["io.write8 0x2e 0x7", "pci.write8 00:01.0 0x59 0x30", "pci.read8 00:01.0 0x59"],
    // Only the ports can make a misaligned access.
    ["io.write8 0x2f 0x1", "io.write32 0xcf8 0x80000800", "io.read16 0xcfd"],
    Array(3).fill("io.read16 0x1f0"),
  ]);
});

test("each POST code starts a step, and each access has its instruction's address", async (t) => {
  const { session, run } = await emulated(
    t,
    ".org 0x100, 0x90; outb %al, $0x10; put 0x80, 0xc1; put 0x80, 0xc1; inb $0x11, %al",
  );
  t.deepEqual((await run()).postCodes, [0xc1]);
  const steps = [...readJournal(session.journalPath).contents.steps.values()];
  t.deepEqual(
    steps.map(({ name, firmware, end }) => [name, firmware, end.outcome]),
    [
      ["start", "emulated", "done"],
      ["post c1", "emulated", "done"],
    ],
  );
  t.deepEqual(
    [...readAccesses(session.journalPath, steps)].map(({ access: { operation } }) => [
      operation.kind,
      operation.pc,
    ]),
    [
      ["write", 0xf0100],
      ["write", 0xf0107],
      ["delay", undefined],
      ["read", 0xf010e],
    ],
  );
});

const WAITS = {
  "delay ports": ["movw $100, %cx; 1: outb %al, $0xed; outb %al, $0xe1; inb $0x80, %al; loop 1b", 304],
  "a counted loop": ["movw $50000, %cx; 1: loop 1b", 500],
  "the refresh bit": [
    "movw $100, %cx; 1: movb %al, %ah; 2: inb $0x61, %al; andb $0x10, %al; cmpb %al, %ah; je 2b; loop 1b",
    1508,
  ],
  "the 8254's second counter": [
    "put 0x61, 1; put 0x43, 0xb0; put 0x42, 0xa9; put 0x42, 0x04; 1: inb $0x61, %al; testb $0x20, %al; jz 1b",
    1000,
  ],
  "a latched count": [
    `put 0x43, 0x34; put 0x40, 0; put 0x40, 0
     1: put 0x43, 0; inb $0x40, %al; inb $0x40, %al; cmpb $0xef, %al; jne 1b`,
    3433,
  ],
  "the time stamp": ["1: rdtsc; cmpl $250000000, %eax; jb 1b", 250_000],
  "the APIC's timer": [
    `unreal; movl $0xfee00000, %ebx; movl $0xb, %fs:0x3e0(%ebx); movl $200000, %fs:0x380(%ebx)
     1: cmpl $0, %fs:0x390(%ebx); jne 1b`,
    2000,
  ],
};

for (const [name, [source, microseconds]] of Object.entries(WAITS)) {
  test(`a wait on ${name} reaches the board as a delay, and as nothing else`, async (t) => {
    const { sent } = await runFirmware(t, `put 0x10, 1; ${source}; put 0x10, 2`);
    t.deepEqual(withoutDelays(sent), ["io.write8 0x10 0x1", "io.write8 0x10 0x2"]);
    near(t, microsecondsIn(sent), microseconds);
  });
}

test("a counted loop takes as long as instructions are said to, and a short one is no wait", async (t) => {
  const source = "put 0x10, 1; movw $1000, %cx; 1: loop 1b; put 0x10, 2";
  t.is(microsecondsIn((await runFirmware(t, source)).sent), 0);
  near(t, microsecondsIn((await runFirmware(t, source, { instructionNs: 500 })).sent), 500);
});

test("the ACPI timer is found from its base, and a port that does not count is left to the board", async (t) => {
  let reads = 0;
  const target = machineWith(({ kind, address }) =>
    kind === "read" && address === 0xe408 ? 700 * ++reads : undefined,
  );
  const { sent, microseconds } = await runFirmware(
    t,
    `config 0x2341, 0xe4; config 0x2391, 0xe8; movw $0xe808, %dx; inl %dx, %eax
     movw $0xe408, %dx; inl %dx, %eax; leal 35795(%eax), %ebx; 1: inl %dx, %eax; cmpl %ebx, %eax; jb 1b
     movw $0xe404, %dx; movw $0x2400, %ax; outw %ax, %dx; put 0x10, 1`,
    { target },
  );
  t.deepEqual(withoutDelays(sent).slice(2), ["io.read32 0xe808"]);
  t.is(reads, 2);
  near(t, microseconds, 10_000);
});

test("the timer's interrupt ends a halt, at the rate that the firmware has set", async (t) => {
  const { sent, shown, ending, microseconds } = await runFirmware(
    t,
    `movw $0x7000, %sp; movl $0xf0000000 + tick, 0x20 * 4
     put 0x20, 0x11; put 0x21, 0x20; put 0x21, 4; put 0x21, 1; put 0x21, 0xfe
     put 0x43, 0x34; put 0x40, 0x9c; put 0x40, 0x2e
     xorw %bx, %bx; 1: sti; hlt; cmpb $3, %bl; jb 1b
     2: cmpb $5, %bl; jb 2b
     put 0x21, 0xff; hlt
     tick: incw %bx; movb %bl, %al; show; put 0x20, 0x20; iret`,
  );
  t.deepEqual([shown, ending], [[1, 2, 3, 4, 5], "halted"]);
  near(t, microseconds, 50_000);
  t.false(sent.includes("io.write8 0x20 0x20"));
});

/** Port 30 gives the values in turn, and then the last for ever. */
function queueOf(values) {
  const left = [...values];
  return machineWith(({ kind, address }) => {
    if (kind === "read" && address === 0x30) return left.length > 1 ? left.shift() : left[0];
  });
}

const WAIT_FOR_BIT = "1: inb $0x30, %al; outb %al, $0xeb; testb $2, %al; jz 1b";

test("the board does the waiting of a poll, and the same loop later starts with one", async (t) => {
  const busy = [...Array(20).fill(1), 2];
  const { sent, shown } = await runFirmware(
    t,
    `movw $2, %cx; 2: put 0x31, 1; ${WAIT_FOR_BIT}; show; loop 2b`,
    {
      target: queueOf([...busy, ...busy]),
    },
  );
  const poll = "io.while8 0x30 0xff 0x1 1000";
  t.deepEqual(withoutDelays(sent), ["io.write8 0x31 0x1", "io.read8 0x30", poll, "io.write8 0x31 0x1", poll]);
  t.deepEqual(shown, [2, 2]);
});

test("a poll that times out takes as long as the firmware's own count, in a few batches", async (t) => {
  const { sent, shown, microseconds } = await runFirmware(
    t,
    "movw $20000, %cx; 1: inb $0x30, %al; testb $2, %al; loopz 1b; movb %cl, %al; show",
    { target: queueOf([1]) },
  );
  t.deepEqual(shown, [0]);
  t.deepEqual(sent, [
    "io.read8 0x30",
    ...[1000, 4000, 16000].map((slice) => `io.while8 0x30 0xff 0x1 ${slice}`),
  ]);
  near(t, microseconds, 20_600);
});

test("a loop that the board cannot run by itself is reported, once", async (t) => {
  const { session, run } = await emulated(
    t,
    "movw $2100, %cx; 1: outb %al, $0x31; inb $0x30, %al; testb $2, %al; loopz 1b",
  );
  const warnings = [];
  session.events.on("warning", (cause) => warnings.push(cause));
  t.is((await run()).batches, 2100);
  t.is(warnings.length, 1);
  t.regex(warnings[0], /^io.read8\(0x30\) at 0x000f00.. has given 0x00 2000 times/);
});

const QUEUE_LOOPS = {
  "stores each": "1: inb $0x30, %al; movb %al, (%di); incw %di; testb $0x80, %al; loopz 1b",
  "skips some": "1: inb $0x30, %al; loop 1b",
  "compares a signature":
    "movw $3f, %si; 1: inb $0x30, %al; cmpb %cs:(%si), %al; jne 2f; incw %si; loop 1b; jmp 2f; 3: .byte 7, 7, 7, 7; 2:",
};

for (const [name, loop] of Object.entries(QUEUE_LOOPS)) {
  test(`a loop that ${name} of a queue's bytes is no poll, and loses none`, async (t) => {
    const source = `movw $0xf000, %ax; movw %ax, %ds; movw $0x8000, %di; movw $4, %cx; ${loop}; inb $0x30, %al; show`;
    t.deepEqual((await runFirmware(t, source, { target: queueOf([7, 7, 7, 7, 8, 9, 10]) })).shown, [8]);
  });
}

test("the console stays on the host, and its lines are kept apart from the debug port's", async (t) => {
  const { sent, shown, text, ending } = await runFirmware(
    t,
    `put 0x3fb, 0x83; put 0x3f8, 1; put 0x3fb, 3; get 0x3fd; show; get 0x402; show
     .irp letter, 'h', 'i', 10; put 0x3f8, \\letter; put 0x402, \\letter; .endr; put 0x3f8, '>'; put 0x10, 1`,
    { limits: { until: "hi\n>" } },
  );
  t.deepEqual([sent, shown, text, ending], [[], [0x60, 0xe9], "hi\nhi\n>\n", "until"]);
});

test("an MSR that the board refuses is an exception, and the rest go on being recorded", async (t) => {
  const target = machineWith(({ index }) => {
    if (index === 0x123) throw new BoardError("no such MSR");
  });
  const { session, run } = await emulated(
    t,
    `movw $0x7000, %sp; movl $0xf0000000 + fault, 13 * 4; movl $0x123, %ecx; rdmsr; hlt
     fault: movl $0x1b, %ecx; rdmsr; rdmsr; show; msr 0x2ff, 0x806; rdmsr; show`,
    { target },
  );
  const { shown, sent } = await run();
  t.deepEqual(shown, [1, 6]);
  t.deepEqual(
    sent.filter((text) => text.startsWith("msr")),
    ["msr.read 0x123", "msr.read 0x1b"],
  );
  t.is([...readJournal(session.journalPath).contents.steps.values()].at(-1).end.outcome, "done");
});

test("CPUID is asked once for each leaf, and shows one CPU", async (t) => {
  const target = machineWith(({ kind }) =>
    kind === "cpuid" ? [0x6f6, 0x00040800, 0x21, 1 << 28] : undefined,
  );
  const { sent, shown } = await runFirmware(
    t,
    ".rept 2; movl $1, %eax; cpuid; .endr; shrl $16, %ebx; movb %bl, %al; show; movb %cl, %al; show",
    { target },
  );
  t.deepEqual([sent, shown], [["cpuid 0x1 0x0"], [1, 1]]);
});

test("a jump to itself ends the run, and an instruction that the CPU lacks is named", async (t) => {
  t.like(await runFirmware(t, "put 0x10, 1; 1: jmp 1b"), {
    ending: "halted",
    ok: true,
    sent: ["io.write8 0x10 0x1"],
  });
  const { ending, failure, sent } = await runFirmware(t, "put 0x10, 1; vmxoff");
  t.deepEqual([ending, sent], ["failed", ["io.write8 0x10 0x1"]]);
  t.regex(failure.message, /vmxoff, at 0x000f/);
});

test("a signal stops an endless loop, and it can go on", async (t) => {
  const stop = new AbortController();
  const target = machineWith(({ address }) => void (address === 0x10 && stop.abort()));
  const { run } = await emulated(t, "get 0x10; 1: incl %eax; jmp 1b", { target });
  t.is((await run({ signal: stop.signal })).ending, "interrupted");
  t.like(await run({ seconds: 0.05 }), { ending: "timeout", ok: true });
  t.like(await run({ seconds: 0.05, untilDram: true }), { ending: "timeout", ok: false });
});

test("the 8254's second counter stands still while its gate is closed", async (t) => {
  const later = "movw $5000, %cx; 1: loop 1b; put 0x43, 0x80; get 0x42; show";
  const { shown } = await runFirmware(t, `put 0x43, 0x90; put 0x42, 0xaa; ${later}; put 0x61, 1; ${later}`);
  t.is(shown[0], 0xaa);
  t.true(Math.abs(0xaa - shown[1] - 62) < 5, "50 µs are 60 ticks");
});

test("EDX starts with the CPU's signature, and colour codes leave the console's text", async (t) => {
  const target = machineWith(({ kind }) => (kind === "cpuid" ? [0x652, 0, 0, 0] : undefined));
  const print = [...Buffer.from("\x1b[1mok\x1b[0m\n")].map((byte) => `put 0x402, ${byte}`).join("; ");
  const { shown, text } = await runFirmware(t, `movb %dl, %al; show; ${print}`, { target });
  t.deepEqual([shown, text], [[0x52], "ok\n"]);
});
