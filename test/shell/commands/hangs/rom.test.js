import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { temporaryFolder } from "../../../rigs/folders.js";
import { lbsh, lbshOk, lines, reports } from "../../../rigs/lbsh.js";
import { converse, startGuest } from "../../../rigs/linux/hung-machines.js";

async function bootScript(t, board, body) {
  const cwd = temporaryFolder();
  writeFileSync(join(cwd, "stuck.ts"), `step("wait", () => {\n  post(0x42);\n  ${body}\n});\n`);
  await lbshOk(["rom", "build", "--board", board, "--script", "stuck.ts", "-o", "stuck.rom"], { cwd });
  const shell = converse(["--target", `qemu:${board}`, "--rom", "stuck.rom"], { cwd });
  t.teardown(shell.end);
  return { cwd, shell };
}

/** Lets a ROM that has posted its code get into the loop that follows. */
async function runIntoLoop(shell) {
  await shell.ask('resume --until "POST 42"');
  await shell.ask("si 400");
  await shell.ask("resume --timeout 0.1");
  return shell.ask("why");
}

test.serial("a ROM that waits for a field: the register, the value, the step and the line", async (t) => {
  const { shell } = await bootScript(t, "l440gx", 'while (nb.SDRAMC.SMS !== "nop") {}');
  t.is((await shell.ask("why")).state, "reset");
  const why = await runIntoLoop(shell);
  t.like(why, { state: "spinning", step: "wait", file: "stuck.ts", line: 3, postCodes: [{ code: 0x42 }] });
  t.regex(why.summary, /on nb\.SDRAMC .* waiting for bits 0x00e0 \(SMS\) to become 0x0020; it reads 0x0000/);
  t.regex(why.accesses.at(-1), /^nb\.SDRAMC.*times/);
});

test.serial(
  "a poll of a bit that never sets is seen past its delays, and gdb finds its line in a core",
  async (t) => {
    const { cwd, shell } = await bootScript(
      t,
      "i440fx",
      "poll(() => (io.read8(0x64) & 0x80) !== 0, 4000000000);",
    );
    const why = await runIntoLoop(shell);
    t.regex(why.summary, /on port 0x64, waiting for bit 7 to be set/);
    t.regex(why.accesses.at(-1), /io\.read8\(0x64\)/);
    await shell.ask("core core");
    t.regex(
      execFileSync("gdb", ["-nx", "-batch", "stuck.elf", "core", "-ex", "bt"], {
        cwd,
        encoding: "utf8",
        stdio: "pipe",
      }),
      /stuck\.ts:3/,
    );
  },
);

test.serial("a stage that has failed is named, from the monitor", async (t) => {
  const { shell } = await bootScript(t, "l440gx", "expect(nb.DRB[0] === 0x77);");
  await shell.ask('resume --until "POST d8"');
  const why = await shell.ask("why");
  t.like(why, { state: "monitor", step: "wait", line: 3 });
  t.regex(why.summary, /failed/);
});

test.serial("a breakpoint by name, and a single instruction", async (t) => {
  const { shell } = await bootScript(t, "i440fx", "delay(1);");
  await shell.ask("hbreak lbsh_stage");
  t.like(await shell.ask("resume"), { reason: "trap", line: 2 });
  t.like(await shell.ask("si"), { reason: "step", symbol: "lbsh_stage+0x2" });
});

/** A BIOS of 64 KiB whose code starts in real mode at f000:0000. */
function biosOf(source) {
  const cwd = temporaryFolder();
  const input = `.code16\n${source}\n.org 0xfff0\n.code16\nljmp $0xf000, $0\n.org 0x10000\n`;
  execFileSync("as", ["--32", "-o", "a.o"], { cwd, input });
  execFileSync("ld", ["-m", "elf_i386", "-Ttext=0", "-e", "0", "--oformat", "binary", "-o", "bios", "a.o"], {
    cwd,
  });
  return join(cwd, "bios");
}

async function runBios(t, source, ...args) {
  const guest = await startGuest([
    "-m",
    "16",
    "-bios",
    biosOf(source),
    "-no-reboot",
    "-no-shutdown",
    ...args,
  ]);
  t.teardown(guest.stop);
  return guest;
}

const SAY = "mov $0x3f8, %dx; mov $'!', %al; out %al, %dx";

test.serial("real mode: calls, a wait on memory, and a machine that runs on when lbsh leaves", async (t) => {
  const guest = await runBios(
    t,
    `mov $0x7000, %sp; call 2f; ${SAY}; cli; hlt\n.org 0x200\n2: ${SAY}\n1: cmpb $7, 0x500; jne 1b; ret`,
  );
  await guest.printed("!");
  const run = async (...texts) =>
    reports(await lbshOk(["--json", ...guest.target, ...lines(...texts)], { cwd: guest.folder }));
  const [why, { frames }, regs, { instructions }] = await run("why", "bt", "regs", "disasm f000:0 2");
  t.regex(why.summary, /on memory at 0x00000500, waiting for it to become 0x07/);
  t.deepEqual(frames.slice(1), [{ address: "0x000f0006", foundBy: "guess" }]);
  t.like(regs, { mode: "real", bits: 16, registers: { cs: "0xf000", esp: "0x6ffe" } });
  t.deepEqual(
    instructions.map((it) => it.instruction),
    ["mov $0x7000,%sp", "call 0x200"],
  );

  await run("halt", "mem.write8(0x500, 7)");
  await guest.printed("!", 2);
  t.regex((await run("why"))[0].summary, /^halted with interrupts off/);

  const [found, bytes, word] = await run(
    "mem.write32(0x123456, 0x64636261)",
    "search abcd",
    'search -x "62 63" 0x123000 4K',
    "search 0x64636261",
    "save out 0x123457 2",
  );
  t.deepEqual(
    [found, bytes, word].map((it) => it.matches),
    [["0x00123456"], ["0x00123457"], ["0x00123456"]],
  );
  t.is(readFileSync(join(guest.folder, "out"), "utf8"), "bc");
  t.regex(
    (await lbshOk(["dump", "0x123456", "4", "-w", "16", ...guest.target])).stdout,
    /^00123456 {2}6261 6463 +\|abcd\|\n$/,
  );
  for (const [line, code, message] of [
    ["dmesg", 1, /no kernel log/],
    ["search absent", 1, /not found/],
    ["dump nowhere", 2, /no symbol nowhere/],
    ["dump deadbeef", 2, /did you mean 0xdeadbeef/],
    ["regs --cpu 1", 2, /no CPU 1/],
    ["reset lukewarm", 2, /no lukewarm reset/],
    ["resume --timeout soon", 2, /--timeout must be/],
  ]) {
    const result = await lbsh([...guest.target, "-c", line]);
    t.is(result.code, code, line);
    t.regex(result.stderr, message);
  }
});

test.serial("32-bit paging, and a triple fault", async (t) => {
  const guest = await runBios(
    t,
    `lgdtl %cs:gdt; lidtl %cs:gdt + 8 * 2; mov $0x11, %eax; mov %eax, %cr0; ljmpl $8, $0xf0000 + 1f
    .code32
    1: movl $0x83, 0x1000; movl $0x400083, 0x1c00; movl $0x600d, 0x400010
    mov $0x1000, %eax; mov %eax, %cr3; mov $0x10, %eax; mov %eax, %cr4; mov $0x80000011, %eax; mov %eax, %cr0
    mov 0x800000, %eax
    gdt: .word 15; .long 0xf0000 + gdt; .word 0; .quad 0x00cf9b000000ffff, 0`,
    "-S",
  );
  const script = lines(
    "resume --wait",
    "why",
    "translate 0xc0000010",
    "dump -v 0xc0000010 2",
    "translate 0x800000",
  );
  const result = await lbsh(["--json", ...guest.target, ...script]);
  const [, why, { physical, pageSize }, { hex }] = reports(result);
  t.regex(why.summary, /^triple fault: .*no interrupt table.*0x00800000/);
  t.deepEqual([physical, pageSize, hex, result.code], ["0x00400010", 4 << 20, "0d60", 1]);
  t.regex(result.stderr, /0x00800000 is not mapped/);
});

test.serial("watch on an address points to hwatch", async (t) => {
  const { code, stderr } = await lbsh(["--target", "qemu:i440fx", ...lines("watch 0x100000")]);
  t.is(code, 2);
  t.regex(stderr, /hwatch 0x100000/);
});

test.serial("a reset that could not keep memory is refused first", async (t) => {
  const start = [
    "--target",
    "qemu:l440gx",
    "--dimm",
    "0=64M,ecc",
    ...lines("load bringup", "until ecc", 'nb.NBXCFG.DDIM = "scrub"'),
  ];
  const refused = await lbsh([...start, "-c", "reset warm"]);
  t.is(refused.code, 1, refused.all);
  t.regex(refused.stderr, /could lose its contents.*--force/s);
  t.regex((await lbshOk([...start, "-c", "reset warm --force"])).stdout, /may not have been kept/);
});
