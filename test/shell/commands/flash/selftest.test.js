import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { attach } from "lbsh";
import { folderOfImages } from "../../../rigs/flash.js";
import { lbsh } from "../../../rigs/lbsh.js";
import { boardRom, withFlippedByte } from "../../../rigs/roms.js";
import { served } from "../../../rigs/serial/served-flash.js";

const old = await boardRom("p2b", { monitor: true });

test.serial("a board is as it was after a self-test, with DRAM down and with it up", async (t) => {
  const board = await served(t, "p2b", { old }, "--flash-chip", "AT29C020", "--dimm", "0=32M");
  const state = async (name, ...more) => {
    const looks = ["io.read32(0xcf8)", "io.read8(0x3f1)", `snapshot ${name}`, "superio", "mtrr", ...more];
    const { stdout } = await board.session(...looks);
    return [stdout.replaceAll(name, ""), board.held(name).toString()];
  };
  const cold = await state("a.json");
  const first = await board.run("selftest -o report.txt");
  t.is(first.code, 0);
  t.regex(first.stdout, /^boot block +ok.*^flash +skipped +DRAM is not up.*run bringup/ms);
  t.deepEqual(await state("b.json"), cold);

  await board.session("run bringup", "for (let at = 0; at < 0x500; at += 20) mem.write32(0x1fffc0 + at, at)");
  const warm = await state("c.json", "dump 0x1fff00 0x800");
  t.regex((await board.run("selftest -o report.txt")).stdout, /^flash +ok +Atmel AT29C020/m);
  t.deepEqual(await state("d.json", "dump 0x1fff00 0x800"), warm);
  t.regex(board.held("report.txt").toString(), /^flash: ok: Atmel/m);
  t.is((await board.run("flash verify old.rom --image-params")).code, 0);
  t.notRegex(await board.findings(), /fails|out of spec/);
});

test.serial("a failure gives status 1 and a report, and no other file is replaced", async (t) => {
  const cwd = folderOfImages({ old, bad: withFlippedByte(old, 0x30010) });
  const run = (...args) => lbsh(["selftest", "--target", "qemu:p2b", "--rom", "bad.rom", ...args], { cwd });
  t.like(await run("-o", "old.rom"), { code: 2, stdout: "" });
  t.true(readFileSync(join(cwd, "old.rom")).equals(old));
  const { code, stderr } = await run();
  t.is(code, 1);
  t.regex(stderr, /selftest failed: boot block/);
  t.true(existsSync(join(cwd, "selftest-qemu-p2b.txt")));
});

test.serial("the library gives the checks and the report", async (t) => {
  const machine = await attach("qemu:p2b", { flashChip: "M29F002T" });
  t.teardown(() => machine.close());
  const { passed, checks, report } = await machine.selftest();
  t.true(passed);
  t.like(checks.at(-1), { name: "flash", status: "ok" });
  t.regex(report, /ST M29F002T, by ID 20 b0/);
});
