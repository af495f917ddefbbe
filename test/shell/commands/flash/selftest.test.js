import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { attach } from "lbsh";
import { folderOfImages } from "../../../rigs/flash.js";
import { lbsh, lbshOk, lines } from "../../../rigs/lbsh.js";
import { boardRom, withFlippedByte } from "../../../rigs/roms.js";
import { served } from "../../../rigs/serial/served-flash.js";

const old = await boardRom("p2b");
const looks = (name) => ["io.read32(0xcf8)", "io.read8(0x3f1)", `snapshot ${name}`, "superio", "mtrr"];

test.serial("a board fresh from reset is as it was after a self-test", async (t) => {
  const cwd = folderOfImages({ old });
  const typed = lines(...looks("a.json"), "selftest -o report.txt", ...looks("b.json"));
  const { stdout } = await lbshOk(["--target", "qemu:p2b", "--rom", "old.rom", ...typed], { cwd });
  const [before, after] = stdout.replaceAll(/[ab]\.json/g, "").split(/^link +ok.*report\.txt\n/ms);
  t.is(after, before);
  t.deepEqual(readFileSync(join(cwd, "b.json")), readFileSync(join(cwd, "a.json")));
});

test.serial("through a monitor, the RAM and the flash are left as they were too", async (t) => {
  const board = await served(t, "p2b", { old }, "--flash-chip", "AT29C020", "--dimm", "0=32M");
  await board.waitFor(/POST d8/);
  const state = async (name, first) => {
    const { stdout } = await board.session(first, ...looks(name), "dump 0x1fff00 0x800");
    return [stdout.replaceAll(name, "").replace(/^verified.*\n/, ""), board.held(name).toString()];
  };
  const before = await state(
    "a.json",
    "for (let at = 0; at < 0x500; at += 20) mem.write32(0x1fffc0 + at, at)",
  );
  t.regex(
    (await board.run("selftest -o report.txt")).stdout,
    /^boot block +ok.*^flash +ok +Atmel AT29C020/ms,
  );
  t.deepEqual(await state("b.json", "flash verify old.rom --image-params"), before);
  t.regex(board.held("report.txt").toString(), /^flash: ok: Atmel/m);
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

test.serial("a board that cannot be reached gets a report that says why", async (t) => {
  const cwd = folderOfImages({});
  const { code, stdout } = await lbsh(["selftest", "--target", "serial:unplugged"], { cwd });
  t.is(code, 3);
  t.is(stdout, "the report is in selftest-serial-unplugged.txt\n");
  t.regex(
    readFileSync(join(cwd, "selftest-serial-unplugged.txt"), "utf8"),
    /^link: failed: cannot open unplugged.*^flash: skipped: lbsh could not attach/ms,
  );
});

test.serial("the library gives the checks and the report", async (t) => {
  const machine = await attach("qemu:p2b", { flashChip: "M29F002T" });
  t.teardown(() => machine.close());
  const { passed, checks, report } = await machine.selftest();
  t.true(passed);
  t.like(checks.at(-1), { name: "flash", status: "ok" });
  t.regex(report, /ST M29F002T, by ID 20 b0/);
});
