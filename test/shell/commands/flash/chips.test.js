import { readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { bytesOf, readRom } from "#src/firmware/image/layout.js";
import { readParameters } from "#src/firmware/params/log.js";
import { folderOfImages } from "../../../rigs/flash.js";
import { lbsh } from "../../../rigs/lbsh.js";
import { noise, tinyKernel } from "../../../rigs/linux/tiny-kernel.js";
import { boardRom } from "../../../rigs/roms.js";
import { alteredBoard, served } from "../../../rigs/serial/served-flash.js";

const [old, wanted] = [await boardRom("p2b"), await boardRom("p2b", { cmdline: "second" })];
const full = Buffer.from(old);
for (const bank of readRom(old).layout.banks) bytesOf(full, bank).fill(0, 64);
const cwd = folderOfImages({ old, wanted, full });
const onChip = (chip, line) =>
  lbsh([...line.split(" "), "--target", "qemu:p2b", "--flash-chip", chip], { cwd });
const held = (name) => readFileSync(join(cwd, name));

test.serial("a chip is fitted by its name, and a wrong name is told", async (t) => {
  t.regex(
    (await onChip("at29c020", "flash id")).all,
    /^Atmel AT29C020, by ID 1f da: 256 KiB in pages of 1024 x 256/,
  );
  t.like(await onChip("W29C02", "flash id"), { code: 2, stdout: "" });
  const other = await lbsh(["flash", "id", "--target", "qemu:l440gx", "--flash-chip", "W29C020"]);
  t.regex(other.stderr, /l440gx cannot take another flash chip/);
});

test.serial("an erase that takes in the boot block needs --boot-block, and is announced", async (t) => {
  const refused = await onChip("W49F002U", "flash write wanted.rom --rom old.rom --keep-boot-block");
  t.is(refused.code, 2);
  t.regex(
    refused.stderr,
    /normal, params and boot in one erase block, so this would erase a part of the boot/,
  );
  t.regex(
    (await onChip("W49F002U", "flash erase --rom old.rom")).stderr,
    /name the regions, and add --boot-block/,
  );
  const erased = await onChip("W49F002U", "flash erase params --boot-block --rom old.rom --save a.rom");
  t.regex(erased.stderr, /only an external programmer/);
  t.true(held("a.rom").equals(Buffer.from(old).fill(0xff, 0x2e000, 0x30000)));
});

test.serial("a full parameter log is not emptied unasked where it shares its block", async (t) => {
  const set = "params set hold=on --rom full.rom --save b.rom";
  t.regex(
    (await onChip("W49F002U", `${set} --force`)).stderr,
    /error: .* would erase a part of the boot block/,
  );
  t.regex(
    (await onChip("M29F002T", `${set} --dry-run`)).stderr,
    /error: .* would not survive a loss of power/,
  );
  t.regex(
    (await onChip("M29F002T", `${set} --force`)).stderr,
    /^warning: .* normal and params in one erase block/,
  );
  t.true(readParameters(readRom(held("b.rom"))).parameters.hold);
});

test.serial("the vendor's recovery blocks are named when they hold what lbsh did not write", async (t) => {
  const [plain, booting] = [
    await boardRom("l440gx"),
    await boardRom("l440gx", { kernel: tinyKernel({ padding: 300 }) }),
  ];
  const mixed = Buffer.from(plain);
  for (const at of [0x40000, 0x80000]) mixed.set(noise(64), at);
  const folder = folderOfImages({ plain, booting, mixed });
  const write = (from) =>
    lbsh(`flash write plain.rom --dry-run --target qemu:l440gx --rom ${from}.rom`.split(" "), {
      cwd: folder,
    });
  t.regex((await write("mixed")).stderr, /overwrites the vendor's recovery blocks at 0x80000-0x8ffff, after/);
  t.like(await write("booting"), { code: 0, stderr: "" });
});

test.serial("the routine waits for the slowest chip's ID mode, and loads its pages in time", async (t) => {
  const vendor = Buffer.from(wanted);
  vendor.set(noise(600), 0x3c000);
  vendor[0x3ff00] = 0;
  const board = await served(t, "p2b", { old, wanted, vendor }, "--flash-chip", "AT29C020");
  await board.waitFor(/POST d8/);
  const { stdout } = await board.session("flash write wanted.rom", "params set wait=7", "params get wait");
  t.regex(stdout, /Atmel AT29C020.*verified.*^7$/ms);
  t.regex(
    (await board.run("flash write vendor.rom --foreign --boot-block")).all,
    /verified.*no longer holds the monitor/s,
  );
  t.notRegex(await board.findings(), /fails|out of spec/);
});

test.serial("the monitor outlives an assumed part whose erase takes in its code", async (t) => {
  const unknown =
    "socketedFlash(context, { ...SOCKET_CHIPS.W49F002U, id: [0xda, 0x99], programMicroseconds: 1 })";
  const folder = await alteredBoard("p2b", "socketedFlash(context)", unknown);
  const images = { old: (await boardRom(folder)).fill(0, 0x2f800, 0x2f801) };
  const board = await served(t, folder, images);
  await board.waitFor(/POST d8/);
  const { code, stderr } = await board.run(`flash erase params --assume-part --board ${folder}`);
  t.is(code, 1);
  t.regex(stderr, /blocks are assumed.*the chip is not the SST 39SF020A.*its blocks are larger/s);
  await board.run(`flash read now.rom --board ${folder}`);
  t.true(board.held("now.rom").subarray(0x30000).equals(images.old.subarray(0x30000)));
  t.notRegex(await board.findings(), /fails|out of spec/);
});
