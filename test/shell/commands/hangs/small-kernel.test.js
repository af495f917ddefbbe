import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { eventually } from "../../../rigs/eventually.js";
import { temporaryFolder } from "../../../rigs/folders.js";
import { lbshOk, lines, reports, startLbsh } from "../../../rigs/lbsh.js";
import {
  consoleLines,
  converse,
  hashOf,
  INVALID_OPCODE,
  JUMP_TO_ITSELF,
  patchTick,
  printedLines,
  stopInPanicLoop,
} from "../../../rigs/linux/hung-machines.js";
import { smallKernelFiles } from "../../../rigs/linux/kernels.js";
import { crowdedBringup } from "../../../rigs/scratch.js";
import { serveBoard } from "../../../rigs/serial/served.js";

const { bzImage, vmlinux, systemMap } = await smallKernelFiles();
const PANIC_END = "for guidance. ]---";

async function folderWithRom(cmdline) {
  const cwd = temporaryFolder();
  await lbshOk(
    [
      "rom",
      "build",
      "--board",
      "l440gx",
      "--script",
      crowdedBringup("l440gx"),
      "--kernel",
      bzImage,
      "--cmdline",
      `console=ttyS0,115200 ${cmdline}`,
      "-o",
      "rom",
    ],
    { cwd },
  );
  return cwd;
}

async function boot(t, cmdline, ...args) {
  const cwd = await folderWithRom(cmdline);
  const shell = converse(["--target", "qemu:l440gx", "--rom", "rom", ...args], { cwd });
  t.teardown(shell.end);
  return { cwd, shell };
}

test.serial(
  "a panic on ECC memory: no byte changes across a warm reset, nor across the button and a revival",
  async (t) => {
    const { cwd, shell } = await boot(t, "rdinit=/none", "--dimm", "0=64M,ecc", "--dimm", "3=32M,ecc");
    await shell.ask(`resume --until "${PANIC_END}"`);
    await shell.ask(`symbols ${vmlinux}`);
    await stopInPanicLoop(shell);
    const why = await shell.ask("why");
    t.regex(why.panic, /No working init/);
    t.deepEqual(
      why.frames.slice(0, 2).map(({ symbol, foundBy }) => `${symbol.split("+")[0]} ${foundBy}`),
      ["__const_udelay cpu", "panic call"],
    );
    t.is(why.frames.find(({ symbol }) => symbol.startsWith("kernel_init+")).foundBy, "framePointer");
    t.like(await shell.ask("translate $pc"), { paging: "PAE", user: false });
    await shell.ask("core core");
    const gdb = execFileSync(
      "gdb",
      ["-nx", "-batch", vmlinux, "core", "-ex", "bt", "-ex", "x/s &linux_banner"],
      { cwd, encoding: "utf8", stdio: "pipe" },
    );
    t.regex(gdb, /in panic .*in kernel_init .*"Linux version/s);

    const hashes = new Set();
    for (const resets of [[], ["warm"], ["hard", "warm"]]) {
      for (const kind of resets)
        t.like(
          await shell.ask(`reset ${kind}`),
          kind === "warm" ? { revived: resets.length === 2, memoryKept: true } : { reset: kind },
        );
      t.deepEqual(printedLines(await shell.ask("dmesg")), consoleLines(shell.stderr()));
      await shell.ask("save low 0 640K");
      await shell.ask("save high 1M 95M");
      hashes.add((await hashOf(join(cwd, "low"))) + (await hashOf(join(cwd, "high"))));
    }
    t.is(hashes.size, 1);

    await shell.ask("reset cold");
    await t.throwsAsync(shell.ask("dmesg"), { message: /ended with 1.*DRAM is not up/s });
  },
);

test.serial("quiet, an early hang, a spin with interrupts off and a triple fault", async (t) => {
  const { shell } = await boot(t, "quiet reboot=t panic=-1");
  await shell.ask(`symbols ${systemMap}`);
  await shell.ask("hbreak calibrate_delay");
  await shell.ask("resume");
  const early = await shell.ask("dmesg");
  t.regex(early.notes.join(), /^no VMCOREINFO[^,]*, [^,]*, [^,]*$/);
  await shell.ask("untrap");

  await shell.ask('resume --until "user space is up"');
  const log = await shell.ask("dmesg");
  t.deepEqual(log.records.slice(0, early.records.length), early.records);
  t.regex(log.records[0].text, /^Linux version/);
  t.false(shell.stderr().includes("Linux version"));

  await shell.ask("hwatch jiffies_64 8");
  t.is((await shell.ask("resume")).reason, "trap");
  await shell.ask("untrap");
  await shell.ask("hbreak update_process_times");
  await shell.ask("resume");
  await shell.ask("untrap");
  await patchTick(shell, JUMP_TO_ITSELF);
  await shell.ask("resume --timeout 0.1");
  const why = await shell.ask("why");
  t.like(why, { state: "spinning", symbol: "update_process_times" });
  t.regex(why.summary, /interrupts off/);

  await patchTick(shell, INVALID_OPCODE);
  await shell.ask("resume --wait");
  t.is((await shell.ask("why")).state, "tripleFault");
  await shell.ask("reset warm");
  t.deepEqual(printedLines(await shell.ask("dmesg"), 8).slice(-10), consoleLines(shell.stderr()).slice(-10));
});

test.serial(
  "over a serial line: the button, a revival, the log, and a save that is interrupted",
  async (t) => {
    const cwd = await folderWithRom("rdinit=/none");
    const board = await serveBoard(t, ["--board", "l440gx", "--rom", join(cwd, "rom"), "--dimm", "0=32M"]);
    const start = (...args) => startLbsh(["--json", "--target", board.target, ...args], { cwd, input: "" });
    const run = start("--break-in", ...lines(`go --until "${PANIC_END}"`, "reset warm", "dmesg", "why"));
    for (const asked of [/reset button/, /guidance\. \]---.*reset button/s]) {
      await run.waitFor(asked);
      board.child.kill("SIGUSR2");
    }
    const result = await run.done;
    t.is(result.code, 0, result.all.slice(-2000));
    const [reset, log, why] = reports(result).slice(-3);
    t.like(reset, { revived: true, memoryKept: true });
    t.deepEqual(printedLines(log), consoleLines(result.stderr));
    t.regex(why.panic, /No working init/);

    const save = lines("save code 0x110000 96K");
    const first = start(...save);
    const partial = join(cwd, "code.partial");
    await eventually(
      () => existsSync(partial) && readFileSync(partial).subarray(8192, 0x18000).some(Boolean),
      "some memory is on file",
    );
    first.child.kill("SIGINT");
    t.regex((await first.done).stderr, /the same command goes on/);
    const [saved] = reports(await start(...save).done);
    t.true(saved.fetched <= saved.bytes - 8192);
    t.true(readFileSync(vmlinux).includes(readFileSync(join(cwd, "code")).subarray(-64)));
  },
);

test.serial("a core over a serial line skips zeros, and opens in gdb", async (t) => {
  const cwd = temporaryFolder();
  const { target } = await serveBoard(t, ["--board", "l440gx", "--dimm", "0=8M"]);
  const job = lines("reset warm", "mem.write32(0x654320, 0x600df00d)", "core core");
  t.true(reports(await lbshOk(["--json", "--target", target, ...job], { cwd })).at(-1).fetched < 65536);
  const gdb = ["-nx", "-batch", "-c", "core", "-ex", "x/wx 0x654320"];
  t.regex(execFileSync("gdb", gdb, { cwd, encoding: "utf8", stdio: "pipe" }), /0x600df00d/);
});
