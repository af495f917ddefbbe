import { execFileSync, spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { readKernel } from "#src/firmware/kernel/read.js";
import { findKernels } from "#src/postmortem/linux/find-kernels.js";
import { Memory } from "#src/postmortem/memory.js";
import { MiB } from "#src/support/numbers.js";
import { openGdb } from "#src/targets/qemu/open.js";
import { temporaryFolder } from "../../../rigs/folders.js";
import { lbshOk } from "../../../rigs/lbsh.js";
import {
  consoleLines,
  converse,
  hashOf,
  INVALID_OPCODE,
  JUMP_TO_ITSELF,
  patchTick,
  printedLines,
  startGuest,
  stopInPanicLoop,
} from "../../../rigs/linux/hung-machines.js";
import { debianKernel, initrd, ON_A_BUSY_HOST } from "../../../rigs/linux/kernels.js";
import { boardRom } from "../../../rigs/roms.js";

async function bootDebian(t, cmdline, ...args) {
  const guest = await startGuest([
    "-m",
    "256",
    "-kernel",
    await debianKernel(),
    "-append",
    `console=ttyS0 ${ON_A_BUSY_HOST} ${cmdline}`,
    ...args,
  ]);
  t.teardown(guest.stop);
  return guest;
}

const END = "]---\r\n";
const hasDrgn = spawnSync("/usr/bin/python3", ["-c", "import drgn"]).status === 0;

/** How much crosses the gdbstub while the running kernel is found. */
async function bytesToFindKernel(t, guest) {
  const target = await openGdb({ name: "gdb", address: join(guest.folder, "gdb") });
  let bytes = 0;
  const source = {
    search: () => t.fail("RAM was searched"),
    readMemory(range) {
      bytes += range.length;
      return target.readMemory(range);
    },
  };
  try {
    await target.cpu.halt();
    const [{ registers }] = await target.cpu.states();
    const [kernel] = await findKernels(new Memory(source, await target.ramRanges()), { registers });
    t.true(kernel.running);
    return bytes;
  } finally {
    await target.close();
  }
}

test.serial("a panic under SeaBIOS: KASLR, a wrapped ring, a reset, a core and a second boot", async (t) => {
  // Debugging lines, which stay off the console, make the ring wrap.
  const guest = await bootDebian(t, 'dyndbg="file lib/kobject.c +p"');
  await guest.printed(END);
  const bytes = await bytesToFindKernel(t, guest);
  t.log(bytes);
  t.true(bytes < 32 * MiB);
  const shell = converse(guest.target, { cwd: guest.folder });
  t.teardown(shell.end);
  const matchesConsole = async () => {
    const log = await shell.ask("dmesg");
    const lines = printedLines(log);
    t.like(log, { bits: 64, wrapped: true, damaged: 0 });
    t.true(lines.length > 20);
    t.deepEqual(lines, consoleLines(guest.console()).slice(-lines.length));
    return lines.at(-2);
  };
  const firstOffset = await matchesConsole();
  const why = await shell.ask("why");
  t.regex(why.panic, /Unable to mount root/);
  await stopInPanicLoop(shell);
  t.true((await shell.ask("bt")).frames.some(({ symbol }) => symbol.startsWith("panic+")));

  const { pc } = await shell.ask("regs");
  const [code] = (await shell.ask("disasm panic 1")).instructions;
  t.true((await shell.ask("dump panic 16")).hex.startsWith(code.bytes));
  await shell.ask("core core");
  const gdb = [
    "-nx",
    "-batch",
    "-c",
    "core",
    "-ex",
    "p/x $pc",
    "-ex",
    `x/bx ${code.address}`,
    "-ex",
    "x/gx $sp",
  ];
  t.regex(
    execFileSync("gdb", gdb, { cwd: guest.folder, encoding: "utf8" }),
    new RegExp(`= ${pc}\n.*0x${code.bytes.slice(0, 2)}\n.*\t0x`),
  );
  if (hasDrgn) {
    const script = `import drgn; p = drgn.Program(); p.set_core_dump("core"); print(p.flags, p.read(${code.address}, 1).hex())`;
    t.regex(
      execFileSync("/usr/bin/python3", ["-c", script], { cwd: guest.folder, encoding: "utf8" }),
      new RegExp(`IS_LINUX_KERNEL ${code.bytes.slice(0, 2)}`),
    );
  }

  writeFileSync(join(guest.folder, "System.map"), "ffffffff81000000 T _stext\n");
  const [{ offset }] = (await shell.ask("symbols System.map")).sources;
  t.is(offset, Number(/Kernel Offset: (0x\w+)/.exec(firstOffset)?.[1] ?? 0));

  await shell.ask("save before 1M 255M");
  await shell.ask("reset warm");
  t.is(await matchesConsole(), firstOffset);
  await shell.ask("save after 1M 255M");
  t.is(await hashOf(join(guest.folder, "after")), await hashOf(join(guest.folder, "before")));

  await shell.ask("resume");
  await guest.printed(END, 2);
  await matchesConsole();
  await shell.ask("reset warm");
  await matchesConsole();

  const { matches } = await shell.ask('search "Kernel Offset: 0x"');
  const flips = matches.map((address) => `mem.write8(${address}, 0xcb)\n`).join("");
  const damaged = (await shell.ask(`${flips}dmesg`)).records.filter((record) => record.damage);
  t.deepEqual(
    damaged.map(({ text }) => text.slice(1, 13)),
    ["ernel Offset"],
  );
});

test.serial(
  "quiet, a spin with interrupts off and a triple fault, in a ring moved by log_buf_len",
  async (t) => {
    const guest = await bootDebian(
      t,
      "quiet log_buf_len=1M reboot=t panic=-1",
      "-initrd",
      await initrd(),
      "-no-reboot",
      "-no-shutdown",
    );
    await guest.printed("user space is up");
    const { stdout } = await lbshOk(["dmesg", ...guest.target]);
    t.regex(stdout, /^\[ {4}0\.000000\] Linux version /);
    t.false(guest.console().includes("Linux version"));

    const shell = converse(guest.target);
    t.teardown(shell.end);
    await shell.ask("hbreak update_process_times");
    t.like(await shell.ask("resume"), { reason: "trap", symbol: "update_process_times" });
    t.like(await shell.ask("why"), { state: "stopped", symbol: "update_process_times" });
    await shell.ask("untrap");
    await patchTick(shell, JUMP_TO_ITSELF);
    await shell.ask("resume --timeout 0.1");
    const summary = "spinning with interrupts off, in a loop of 1 instruction in which nothing changes";
    t.like(await shell.ask("why"), { summary, mode: "long", symbol: "update_process_times" });

    await patchTick(shell, INVALID_OPCODE);
    t.is((await shell.ask("resume --wait")).reason, "tripleFault");
    const why = await shell.ask("why");
    t.regex(`${why.summary} ${why.panic}`, /^triple fault.*Fatal exception/);
    const log = printedLines(await shell.ask("dmesg"), 8);
    const printed = consoleLines(guest.console());
    t.true(printed.length > 10);
    t.deepEqual(log.filter((line) => printed.includes(line)).slice(-10), printed.slice(-10));
  },
);

test.serial(
  "with no VMCOREINFO, the ring that log_buf_len made is read whole, and not the first one",
  async (t) => {
    const guest = await bootDebian(t, "log_buf_len=1M initcall_blacklist=crash_save_vmcoreinfo_init");
    await guest.printed(END);
    const shell = converse(guest.target);
    t.teardown(shell.end);
    const log = await shell.ask("dmesg");
    t.like(log, { wrapped: false, damaged: 0, otherLogs: 0 });
    t.deepEqual(printedLines(log), consoleLines(guest.console()));
    t.regex((await shell.ask("why")).panic, /Unable to mount root/);
    t.regex(shell.stderr(), /addresses have no names: no VMCOREINFO/);
  },
);

test.serial("with ACPI tables and two CPUs, a warm reset keeps the whole log", async (t) => {
  const cwd = temporaryFolder();
  const kernel = readKernel(await debianKernel());
  const cmdline = `console=ttyS0 ${ON_A_BUSY_HOST}`;
  writeFileSync(join(cwd, "rom"), await boardRom("q35", { kernel, cmdline }));
  const shell = converse(["--target", "qemu:q35", "--rom", "rom", "--smp", "2"], { cwd });
  t.teardown(shell.end);
  await shell.ask('resume --until "end Kernel panic" --timeout 300');
  const printed = consoleLines(shell.stderr());
  t.regex(printed.join("\n"), /ACPI: RSDP.*Brought up 1 node, 2 CPUs/s);
  await shell.ask("reset warm");
  const log = await shell.ask("dmesg");
  t.like(log, { wrapped: false, damaged: 0 });
  t.deepEqual(printedLines(log).slice(0, printed.length - 1), printed.slice(0, -1));
});
