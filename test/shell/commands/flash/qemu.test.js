import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { folderOfImages } from "../../../rigs/flash.js";
import { lbsh, lbshOk, lines, reports } from "../../../rigs/lbsh.js";
import { noise, tinyKernel } from "../../../rigs/linux/tiny-kernel.js";
import { boardRom, withFlippedByte, withParameters } from "../../../rigs/roms.js";
import { openTerminal } from "../../../rigs/terminal.js";

const rom = (board, version, { padding = 2000, ...options } = {}) =>
  boardRom(board, { kernel: tinyKernel({ version, padding }), ...options });
const words = (line) => line.split(" ");
const held = (cwd, name) => readFileSync(join(cwd, name));

for (const [board, part] of [
  ["l440gx", /28F008S5, by ID 89 a6: 1 MiB in blocks of 16 x 64 KiB, Intel/],
  ["p2b", /39SF020A, by ID bf b6: 256 KiB in blocks of 64 x 4 KiB, JEDEC/],
  ["bst1b", /39SF020A/],
  ["q35", /by CFI: 256 KiB in blocks of 64 x 4 KiB, Intel/],
]) {
  test.serial(
    `${board}: an image is backed up, written and read back, and --rom is left alone`,
    async (t) => {
      const [old, wanted] = [await rom(board, "1"), await rom(board, "2", { cmdline: "second" })];
      const cwd = folderOfImages({ old, wanted });
      const session = lines(
        "flash write wanted.rom --backup b.rom",
        "flash windows",
        "flash read now.rom",
        "flash verify wanted.rom",
      );
      const { stdout, stderr } = await lbshOk(
        [...words(`--target qemu:${board} --rom old.rom`), ...session],
        { cwd },
      );
      t.regex(stdout, part);
      t.regex(stdout, /writes are blocked/);
      t.is(stderr, "");
      t.true(held(cwd, "now.rom").equals(wanted));
      t.true(held(cwd, "b.rom").equals(old) && held(cwd, "old.rom").equals(old));
    },
  );
}

test.serial("a wrong image is refused before anything is saved or written", async (t) => {
  const old = await rom("p2b", "1");
  const cwd = folderOfImages({
    old,
    other: await rom("bst1b", "1"),
    damaged: withFlippedByte(old, 500),
    patched: withFlippedByte(old, 0x30100),
    cut: old.subarray(1024),
    vendor: noise(0x40000),
    small: noise(0x20000),
    blank: Buffer.alloc(0x40000, 0xff),
    empty: "",
    monitor: await rom("p2b", "2", { monitor: true }),
    moved: await rom("p2b", "2", { recoveryKernel: tinyKernel() }),
  });
  for (const [line, message] of [
    ["other.rom --foreign --boot-block", /is for the board bst1b, and this is a p2b/],
    ["damaged.rom", /damaged in the normal kernel/],
    ["patched.rom --boot-block", /damaged in the boot block/],
    ["cut.rom", /has 261120 bytes/],
    ["vendor.rom --boot-block", /not an lbsh ROM.*--foreign/s],
    ["small.rom --foreign --boot-block", /131072 bytes, and the flash has 262144/],
    ["blank.rom --foreign --boot-block", /no code at its reset vector/],
    ["empty.rom --foreign", /no code at its reset vector/],
    ["monitor.rom", /a different boot block.*--boot-block.*--keep-boot-block/s],
    ["moved.rom --keep-boot-block", /laid out differently/],
  ]) {
    const { code, stderr } = await lbsh(
      words(`flash write ${line} --target qemu:p2b --rom old.rom --backup b.rom`),
      { cwd },
    );
    t.is(code, 2, line);
    t.regex(stderr, message);
  }
  t.false(existsSync(join(cwd, "b.rom")));
});

test.serial("gates that do not read back as open stop a write, and ones that lie stop the ID", async (t) => {
  const cwd = folderOfImages({});
  await lbshOk(words("board new stuck --from l440gx"), { cwd });
  const path = join(cwd, "stuck/hooks.ts");
  const forgetful = readFileSync(path, "utf8").replace("sb.GENCFG.GPO24 = 1;", "");
  for (const [hooks, message] of [
    [forgetful, /writes to the flash could not be enabled/],
    [
      forgetful.replace("sb.GENCFG.GPO24 === 1", "true"),
      /GPO24 is 0.*answers neither an ID nor a CFI query/s,
    ],
  ]) {
    writeFileSync(path, hooks);
    const { code, stderr } = await lbsh(words("flash erase --target qemu:./stuck"), { cwd });
    t.is(code, 1);
    t.regex(stderr, message);
  }
});

test.serial(
  "a dry run shows the plan, a backup is never replaced, and erase spares the boot block",
  async (t) => {
    const old = await rom("p2b", "1");
    const cwd = folderOfImages({ old, wanted: await rom("p2b", "2", { monitor: true }), taken: "precious" });
    const run = (line) => lbsh(words(`flash ${line} --target qemu:p2b --rom old.rom --json`), { cwd });
    const dry = await run("write wanted.rom --dry-run --backup dry.rom --save dry.rom");
    t.deepEqual(
      reports(dry)[0].regions.map(({ name }) => name),
      ["normal", "boot"],
    );
    t.regex(dry.stderr, /needs --boot-block/);
    t.false(existsSync(join(cwd, "dry.rom")));

    t.like(reports(await run("erase --backup taken.rom --save erased.rom"))[0], { backup: "taken.rom.1" });
    t.is((await run("read taken.rom")).code, 2);
    t.is(held(cwd, "taken.rom").toString(), "precious");
    t.true(held(cwd, "taken.rom.1").equals(old));
    t.true(held(cwd, "erased.rom").equals(Buffer.from(old).fill(0xff, 0, 0x30000)));
    t.regex((await run("erase boot")).stderr, /add --boot-block/);
    t.regex((await run("erase --backup no/such/folder")).stderr, /cannot save a backup/);
    const differs = await run("verify wanted.rom");
    t.like([differs.code, reports(differs)[0]], [1, { matches: false, regions: ["normal", "boot"] }]);
  },
);

test.serial("params at the prompt change the board and not its --rom, and outlast a new image", async (t) => {
  const [old, wanted] = [await rom("p2b", "1"), await rom("p2b", "2")];
  const cwd = folderOfImages({ old, wanted });
  const session = lines(
    "params set hold=on",
    "reset cold",
    "flash write wanted.rom",
    "params get hold",
    "flash read now.rom",
  );
  const { stdout } = await lbshOk(
    [...words("--target qemu:p2b --rom old.rom --journal j.jsonl"), ...session],
    { cwd },
  );
  t.regex(stdout, /keeps its own parameters: hold=on.*\non\n/s);
  t.true(held(cwd, "old.rom").equals(old));
  t.true(held(cwd, "now.rom").equals(withParameters(wanted, { hold: true })));
  const journal = held(cwd, "j.jsonl").toString();
  t.regex(journal, /flash write wanted.rom.*the old contents are in/s);
  t.notRegex(journal, /"type":"step"/);
});

test.serial("Ctrl-C stops a write, and the gates are closed", async (t) => {
  const cwd = folderOfImages({
    wanted: await rom("l440gx", "2", { padding: 800_000 }),
    old: await rom("l440gx", "1"),
  });
  const shell = openTerminal(words("--target qemu:l440gx --rom old.rom"), { cwd, columns: 120 });
  t.teardown(() => shell.kill("SIGKILL"));
  await shell.waitFor(/lbsh>$/);
  shell.type("flash write wanted.rom\r");
  await shell.waitFor(/programming normal/);
  shell.type("\x03");
  await shell.waitFor(/partly changed.*lbsh>$/s);
  t.regex(await shell.enter("flash windows"), /writes are blocked/);
  t.regex(await shell.enter("flash verify old.rom"), /differs from old.rom in: normal;/);
});

test.serial(
  "flashrom writes an image to its dummy chip, and lbsh takes back what flashrom reads",
  async (t) => {
    const image = await rom("l440gx", "1");
    const cwd = folderOfImages({ image });
    const flashrom = (...args) =>
      execFileSync(
        "/usr/sbin/flashrom",
        ["-p", "dummy:emulate=VARIABLE_SIZE,size=1048576,image=chip.bin", ...args],
        { cwd, encoding: "utf8" },
      );
    t.regex(flashrom("-w", "image.rom"), /VERIFIED/);
    flashrom("-r", "back.rom");
    t.true(held(cwd, "back.rom").equals(image));
    await lbshOk(words("flash verify back.rom --image-params --target qemu:l440gx --rom image.rom"), { cwd });
  },
);
