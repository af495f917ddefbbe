import { writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { verifyRom } from "lbsh";
import { readRom } from "#src/firmware/image/layout.js";
import { readKernel } from "#src/firmware/kernel/read.js";
import { progressIn } from "#src/firmware/verify/kernel-signs.js";
import { temporaryFolder } from "../../rigs/folders.js";
import { debianKernel, smallKernel } from "../../rigs/linux/kernels.js";
import { tinyKernel } from "../../rigs/linux/tiny-kernel.js";
import { boardRom, withFlippedByte, withParameters } from "../../rigs/roms.js";

function saved(name, contents) {
  const path = join(temporaryFolder(), name);
  writeFileSync(path, contents);
  return path;
}

/** The tiny kernel prints its command line. */
const TINY = { until: "lbsh.booted=" };
const verify = (image, options = TINY) =>
  verifyRom(saved("a.rom", image), { target: "qemu:i440fx", ...options });
const told = (problems) => problems.map(({ message }) => message).join("\n");
const kernelOf = (code) => ({ ...tinyKernel(), bytes: Buffer.from(code.replaceAll(" ", ""), "hex") });

test.serial("Linux is started, on the modelled DRAM", async (t) => {
  const image = await boardRom("l440gx", { kernel: readKernel(await smallKernel()) });
  const verdict = await verify(image, { target: "qemu:l440gx", strict: true });
  t.like(verdict, { ok: true, kernelStarted: true, notes: [] });
  t.regex(verdict.console, /Freeing unused kernel/);
});

test.serial("Linux that starts and then runs out of memory fails", async (t) => {
  const image = await boardRom("q35", {
    kernel: readKernel(await debianKernel()),
    cmdline: "console=ttyS0 mem=64M nokaslr no_timer_check",
  });
  t.regex(
    told((await verify(image, { target: "qemu:q35" })).failures),
    /before it runs init: Kernel panic.* memory/,
  );
});

for (const cmdline of ["console=ttyS0", "console=tty9"]) {
  test.serial(`Linux that finds no init fails, with ${cmdline}`, async (t) => {
    const kernel = readKernel(await smallKernel());
    const verdict = await verify(
      await boardRom("i440fx", { kernel, cmdline: `${cmdline} rdinit=/nope` }),
      {},
    );
    t.false(verdict.kernelStarted);
    t.regex(told(verdict.failures), /^the kernel finds no init: Kernel panic.*No working init/);
  });
}

test("the search for a root file system is a start only where one was named", (t) => {
  const panic = "Kernel panic - not syncing: VFS: Unable to mount root fs on unknown-block(0,0)\n";
  const rootIs = (name) =>
    progressIn(`VFS: Cannot open root device "${name}" or unknown-block(0,0)\n${panic}`);
  t.like(rootIs("sda1"), { isReady: true });
  for (const name of ["(null)", ""]) t.like(rootIs(name), { isReady: undefined, lacksInit: true });
  const died = "Run /init as init process\nKernel panic - not syncing: Attempted to kill init!\n";
  t.like(progressIn(died), { isReady: true });
});

test.serial("a kernel with no DRAM init fails", async (t) => {
  const image = await boardRom("l440gx", { kernel: tinyKernel(), script: saved("s.ts", "sb.XBCS = 0x2c3") });
  t.regex(told((await verify(image, { target: "qemu:l440gx" })).failures), /never touches DRAM/);
});

test.serial("every CRC is checked", async (t) => {
  const image = await boardRom("i440fx", { kernel: tinyKernel(), recoveryKernel: tinyKernel() });
  const { slots, banks } = readRom(image).layout;
  const normal = await verify(withFlippedByte(image, slots[0].offset + 999));
  t.regex(
    told(normal.failures),
    /the normal kernel is damaged: its kernel fails.*\n.*loader reports POST 0xcd/,
  );
  const recovery = await verify(withFlippedByte(image, slots[1].offset + 20));
  t.is(told(recovery.failures), "the recovery kernel is damaged: its header fails its CRC");
  const parameters = await verify(withFlippedByte(image, banks[0].offset + 30), { strict: true });
  t.regex(told(parameters.failures), /^no parameter record/);
});

test.serial(
  "a recovery kernel that needs more memory fails, though the normal one would start",
  async (t) => {
    const image = await boardRom("i440fx", {
      kernel: tinyKernel(),
      recoveryKernel: tinyKernel({ bss: 600 << 20 }),
    });
    t.regex(told((await verify(image)).failures), /^the recovery kernel needs 601.* of RAM/);
  },
);

for (const [code, message] of [
  ["0f0b", /^the kernel ends in a triple fault, before it runs init$/],
  ["faf4", /^the kernel halts at 0x00100002, before/],
  ["ebfe", /^the kernel hangs at 0x00100000, before/],
  ["b006 66baf90c ee", /^the kernel resets the board, before/],
]) {
  test.serial(`a kernel that dies at its entry fails: ${code}`, async (t) => {
    const verdict = await verify(await boardRom("i440fx", { kernel: kernelOf(code) }), {});
    t.false(verdict.kernelStarted);
    t.regex(told(verdict.failures), message);
  });
}

test.serial("a kernel that runs on in silence fails at the timeout", async (t) => {
  const image = await boardRom("i440fx", { kernel: kernelOf("40 ebfd") });
  t.regex(
    told((await verify(image, { timeoutSeconds: 2 })).failures),
    /^the kernel is still running after 2 s/,
  );
});

test.serial("a kernel that prints and halts fails, unless it printed what was awaited", async (t) => {
  const image = await boardRom("i440fx", { kernel: tinyKernel() });
  const [failure] = (await verify(image, {})).failures;
  t.regex(`${failure.message}. ${failure.cure}`, /^the kernel halts at .* not Linux.*until/);
  t.like(await verify(image), { ok: true, kernelStarted: true });
  t.regex(told((await verify(image, { until: "POST" })).failures), /halts at .*, before it says "POST"/);
});

test.serial("a kernel that is not Linux need only be loaded, unless some text is awaited", async (t) => {
  const other = { ...kernelOf("faf4"), version: "" };
  const image = await boardRom("i440fx", { kernel: other, recoveryKernel: tinyKernel() });
  const loaded = await verify(image, { strict: true });
  t.like(loaded, { ok: true, kernelStarted: undefined });
  t.regex(loaded.notes.join(), /not Linux, so only its loading was checked.*until/);
  t.regex(told((await verify(image)).failures), /halts at .*, before it says/);
  t.regex(
    told((await verify(withParameters(image, { kernel: "recovery" }), {})).failures),
    /before it runs init/,
  );
});

test.serial("Linux with no console is judged by its log in memory", async (t) => {
  const kernel = readKernel(await smallKernel());
  const silent = async (more) =>
    verify(await boardRom("i440fx", { kernel, cmdline: `console=tty9 ${more}` }), {});
  const started = await silent("");
  t.like(started, { ok: true, kernelStarted: true, notes: [] });
  t.notRegex(started.console, /Freeing/);
  const panicked = await silent("word ".repeat(40));
  t.regex(told(panicked.failures), /before it runs init: Kernel panic.*Too many boot init/);
  t.notRegex(panicked.console, /panic/);
});

/** Maps 4 MiB with these flags, masks every interrupt, and waits for one. */
const idlesWithPage = (flags) =>
  `b0ff e621 c705 00002000 ${flags}000000 b810000000 0f22e0 b800002000 0f22d8 0f20c0 0d00000080 0f22c0 fb f4`;

test.serial("a kernel with no log is judged by whether it has mapped a process", async (t) => {
  const idle = async (flags) =>
    verify(await boardRom("i440fx", { kernel: kernelOf(idlesWithPage(flags)) }), { timeoutSeconds: 2 });
  t.true((await idle("87")).kernelStarted);
  t.regex(told((await idle("83")).failures), /still running/);
});

test.serial("a lowMemory hook that reports more than there is fails", async (t) => {
  const script = saved("s.ts", "io.write8(0x70, 0x35); io.write8(0x71, 0x1f);");
  const { failures, kernelStarted } = await verify(
    await boardRom("i440fx", { kernel: tinyKernel(), script }),
  );
  t.is(told(failures), "the lowMemory hook reports 512 MiB, and there is no RAM at 0x10000000");
  t.is(kernelStarted, undefined);
});
