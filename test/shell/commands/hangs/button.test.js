/** The kernel's log after the reset button, which drops the cache's dirty lines. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import test from "ava";
import { readRom } from "#src/firmware/image/layout.js";
import { readKernel } from "#src/firmware/kernel/read.js";
import { readParameters } from "#src/firmware/params/log.js";
import { findLogs } from "#src/postmortem/linux/find-logs.js";
import { PROJECT, temporaryFolder } from "../../../rigs/folders.js";
import { lbsh, lbshOk } from "../../../rigs/lbsh.js";
import { memoryOver } from "../../../rigs/linux/dead-kernel.js";
import { converse } from "../../../rigs/linux/hung-machines.js";
import { smallKernelFiles } from "../../../rigs/linux/kernels.js";
import { noise } from "../../../rigs/linux/tiny-kernel.js";
import { boardRom } from "../../../rigs/roms.js";

const { bzImage, systemMap } = await smallKernelFiles();
const image = await boardRom("l440gx", {
  kernel: readKernel(bzImage),
  cmdline: "console=ttyS0,115200 rdinit=/none",
});
const LINE_BYTES = 32;
const WARNING = /newest lines may be missing\n.*params set writethrough=on/;

async function atPanic(t, ...parameters) {
  const cwd = temporaryFolder();
  writeFileSync(join(cwd, "rom"), image);
  if (parameters.length > 0) await lbshOk(["params", "set", ...parameters, "--rom", "rom"], { cwd });
  const shell = converse(["--target", "qemu:l440gx", "--rom", "rom", "--dimm", "0=32M"], { cwd });
  t.teardown(shell.end);
  for (const line of [`symbols ${systemMap}`, "hbreak panic", "resume", "untrap"]) await shell.ask(line);
  const ram = async () => {
    await shell.ask("save ram 1M 31M");
    return Buffer.concat([Buffer.alloc(2 ** 20), readFileSync(join(cwd, "ram"))]);
  };
  const afterButton = async () => {
    for (const line of ["reset hard", "reset warm"]) await shell.ask(line);
    const log = await shell.ask("dmesg");
    return { last: log.records.at(-1).text, stderr: (await shell.end()).stderr };
  };
  return { shell, ram, afterButton, finish: () => shell.ask('resume --until "for guidance. ]---"') };
}

test.serial(
  "dmesg gives what dirty lines have left of the log, and says that some may be missing",
  async (t) => {
    const { shell, ram, finish, afterButton } = await atPanic(t);
    const older = await ram();
    await finish();
    const newer = await ram();
    const textsOf = async (bytes) => (await findLogs(memoryOver(bytes)))[0].records;
    const [before, whole] = [await textsOf(older), await textsOf(newer)];
    t.true(whole.length > before.length + 2);

    // The stand-in cannot see a kernel's writes, so the lines that the panic wrote are taken back here.
    const dirty = [];
    for (let at = 0; at < newer.length; at += LINE_BYTES)
      if (newer.compare(older, at, at + LINE_BYTES, at, at + LINE_BYTES) !== 0) dirty.push(at);
    for (const share of [256, 200, 128, 128, 60, 20, 20, 5].entries()) {
      const [left, dice] = [Buffer.from(newer), noise(dirty.length, share)];
      for (const [index, at] of dirty.entries())
        if (dice[index] < share[1]) older.copy(left, at, at, at + LINE_BYTES);
      const records = await textsOf(left);
      t.deepEqual(records.slice(0, before.length), before);
      const unmarked = records.filter(({ damage }) => !damage).map(({ text }) => text);
      t.deepEqual(
        unmarked.filter((text) => !whole.some((record) => record.text === text)),
        [],
        `share ${share}`,
      );
    }

    await shell.ask("dmesg");
    t.notRegex(shell.stderr(), WARNING);
    t.regex((await afterButton()).stderr, WARNING);
  },
);

test.serial("with writethrough on, Linux runs with no write-back RAM, and dmesg has no doubt", async (t) => {
  const { shell, finish, afterButton } = await atPanic(t, "writethrough=on");
  const { enabled, variable } = await shell.ask("mtrr");
  t.deepEqual([enabled, ...variable.map(({ type }) => type)], [true, "write-through", "write-protect"]);
  await finish();
  const { last, stderr } = await afterButton();
  t.regex(last, /end Kernel panic/);
  t.notRegex(stderr, WARNING);
});

test("only a ROM with parameters of version 2 takes writethrough", async (t) => {
  const [first, second] = ["v1", "parameters-2"].map((name) =>
    gunzipSync(readFileSync(join(PROJECT, `test/fixtures/rom/${name}.rom.gz`))),
  );
  t.like(readParameters(readRom(second)).parameters, { writethrough: true, hold: false });
  const cwd = temporaryFolder();
  writeFileSync(join(cwd, "old.rom"), first);
  const { code, stderr } = await lbsh(["params", "set", "writethrough=on", "--rom", "old.rom"], { cwd });
  t.deepEqual([code, /too old to have the writethrough parameter/.test(stderr)], [2, true]);
  t.is((await lbshOk(["params", "get", "writethrough", "--rom", "old.rom"], { cwd })).stdout, "off\n");
});
