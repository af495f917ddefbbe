import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { loadBoard } from "#src/engine/boards/load.js";
import { flashromCommand } from "#src/firmware/flash/flashrom.js";
import { readRom } from "#src/firmware/image/layout.js";
import { readParameters } from "#src/firmware/params/log.js";
import { checkBoardDescription } from "#src/hardware/board/check-board.js";
import { KiB, MiB } from "#src/support/numbers.js";
import { temporaryFolder } from "../../../rigs/folders.js";
import { LBSH, lbsh, lbshOk, testEnvironment } from "../../../rigs/lbsh.js";
import { smallKernel } from "../../../rigs/linux/kernels.js";
import { writeQ35Board } from "../../../rigs/written-board.js";

const SPI = { name: "W25Q", size: MiB, eraseBlock: 4 * KiB, commandSet: "spi" };
const BIOS = { start: 0x40000, length: 0xc0000 };
const PROGRAMMER = ["--programmer", `dummy:emulate=VARIABLE_SIZE,size=${MiB},image=chip.bin`];

/** A vendor's chip: a descriptor, a management engine, and then the BIOS region. */
function chipWithDescriptor() {
  const chip = Buffer.alloc(MiB, "vendor").fill(0, 0, 4 * KiB);
  const region = (start, end) => (start >> 12) | (((end - 1) >> 12) << 16);
  const words = {
    16: [0x0ff0a55a, 0x02040003, 0x02100206, 0x00000020],
    48: [0x00000001],
    64: [region(0, 4 * KiB), region(BIOS.start, MiB), region(4 * KiB, BIOS.start), 0x7fff, 0x7fff],
  };
  for (const [offset, values] of Object.entries(words))
    for (const [index, value] of values.entries()) chip.writeUInt32LE(value, Number(offset) + 4 * index);
  return chip;
}

/** A folder with a board, its ROM, and a chip for flashrom's dummy programmer. */
async function bench(flash, chip) {
  const cwd = writeQ35Board({ flash });
  await lbshOk(["rom", "build", "--board", cwd, "-o", "new.rom"], { cwd });
  writeFileSync(join(cwd, "chip.bin"), chip);
  symlinkSync(LBSH, join(cwd, "lbsh"));
  const env = { ...testEnvironment, PATH: `${cwd}:${process.env.PATH}:/usr/sbin` };
  return {
    cwd,
    file: (name) => readFileSync(join(cwd, name)),
    async advice(...args) {
      const { code, stderr } = await lbsh([...args, ...PROGRAMMER], { cwd });
      if (code !== 2) throw new Error(stderr);
      return stderr.match(/^ {2}.*/gm).join("\n");
    },
    refusal: (command) =>
      String(spawnSync("bash", ["-c", `${command} || echo failed >&2`], { cwd, env }).stderr),
    paste: (command) => spawnSync("bash", ["-c", command], { cwd, env }).status,
  };
}

test.serial("flashrom, as lbsh says to run it, saves and changes the BIOS region alone", async (t) => {
  const before = chipWithDescriptor();
  const { cwd, file, advice, paste, refusal } = await bench({ ...SPI, biosRegion: BIOS }, before);
  const name = "-it's a $(touch oops) `rom`\n.bin";
  renameSync(join(cwd, "new.rom"), join(cwd, name));
  const write = await advice("flash", "write", `./${name}`, "--backup", "old one's");
  t.is(paste(write), 0);
  t.true(
    file("chip.bin").equals(Buffer.concat([before.subarray(0, BIOS.start), file(name).subarray(BIOS.start)])),
  );
  t.is(refusal(write), "STOPPED: that file exists\nfailed\n");
  t.is(paste(await advice("flash", "verify", `./${name}`)), 0);
  t.true(file("old one's").subarray(BIOS.start).equals(before.subarray(BIOS.start)));
  t.false(existsSync(join(cwd, "oops")));

  t.is(paste(await advice("params", "set", "cmdline=a 'b' $c", "--board", cwd)), 0);
  t.is(readParameters(readRom(file("chip.bin"))).parameters.cmdline, "a 'b' $c");
  t.not(paste(await advice("flash", "verify", `./${name}`)), 0);

  t.is(paste(await advice("flash", "erase", "--boot-block", "--board", cwd)), 0);
  t.true(file("chip.bin").equals(before.fill(0xff, BIOS.start)));
});

test.serial("with no region named, a chip is written only if it has no descriptor", async (t) => {
  const { cwd, file, advice, paste, refusal } = await bench(SPI, chipWithDescriptor());
  t.regex(
    refusal(await advice("flash", "write", "new.rom")),
    /STOPPED: the chip has a flash descriptor\nfailed\n$/,
  );
  t.true(file("chip.bin").equals(chipWithDescriptor()));
  writeFileSync(join(cwd, "chip.bin"), Buffer.alloc(MiB, "vendor"));
  t.is(paste(await advice("flash", "write", "new.rom")), 0);
  t.true(file("chip.bin").equals(file("new.rom")));
  t.true(file("own-backup.rom").equals(chipWithDescriptor()));
});

test("any file name reaches flashrom as one word", (t) => {
  const cwd = temporaryFolder();
  for (const file of ["a b", "~", "=x", "#", "*", "a'b\"c\\", "!!", "é\u202e\x1b[0m\t7", "-", "{a,b}"]) {
    const command = flashromCommand(SPI, { kind: "verify", file }, { programmer: "p", backup: "b" });
    const { stdout } = spawnSync("bash", ["-c", `flashrom() { printf %s "$#$4"; }; ${command}`], { cwd });
    t.is(String(stdout), `4${file === "-" ? "./-" : file}`);
  }
});

test.serial("a ROM for 32 MiB keeps to the top 16, boots Linux and verifies", async (t) => {
  const biosRegion = { start: 2 * MiB, length: 30 * MiB };
  const cwd = writeQ35Board({ flash: { ...SPI, size: 32 * MiB, biosRegion } });
  const target = ["--target", `qemu:${cwd}`];
  await lbshOk(["rom", "build", "--board", cwd, "--kernel", await smallKernel(), "-o", "big.rom"], { cwd });
  const image = readFileSync(join(cwd, "big.rom"));
  t.is(image.length, 32 * MiB);
  t.is(
    image.findIndex((byte) => byte !== 0xff),
    16 * MiB,
  );
  const { stdout } = await lbshOk(["boot", "big.rom", ...target, "--until", "user space is up"], { cwd });
  t.regex(stdout, /0x0+ff000000-0x0+ffffffff\] reserved/);
  t.regex((await lbshOk(["rom", "verify", "big.rom", ...target], { cwd })).stdout, /^ok/);
  t.is((await lbshOk(["params", "get", "hold", ...target, "--rom", "big.rom"], { cwd })).stdout, "off\n");
});

test("a flash that cannot be is refused", async (t) => {
  const board = await loadBoard("q35");
  for (const [flash, message] of [
    [{ ...SPI, size: 64 * MiB }, /size must be a size from 64 KiB to 32 MiB, not 64 MiB/],
    [
      { ...SPI, size: 32 * MiB, commandSet: "jedec" },
      /size must be a size from 64 KiB to 16 MiB, not 32 MiB/,
    ],
    [{ ...SPI, biosRegion: { start: 0, length: MiB } }, /start must be a whole number from 0x1000/],
    [{ ...SPI, biosRegion: { ...BIOS, length: 0x80000 } }, /must end where the chip does/],
    [{ ...SPI, commandSet: "intel", biosRegion: BIOS }, /only for an SPI chip/],
  ]) {
    t.throws(() => checkBoardDescription({ ...board, flash }), { message });
  }
});
