import { appendFileSync, copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { temporaryFolder } from "../../rigs/folders.js";
import { lbsh, lines, reports } from "../../rigs/lbsh.js";

const BUILD = "rom build --board i440fx -o a.rom --script one.ts";
const SCRIPTS = {
  "one.ts": "poll(() => io.read8(0x84) === 1, 10);",
  "two.ts": "\n\npoll(() => io.read8(0x84) === 2, 10);",
};

function folderWith(files) {
  const cwd = temporaryFolder();
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  const run = (line, ...typed) => lbsh([...line.split(" "), ...lines(...typed)], { cwd });
  return { run, at: (name) => join(cwd, name), read: (name) => readFileSync(join(cwd, name), "utf8") };
}

test.serial("a build leaves the user's stage.S and ELF alone, and its own are still found", async (t) => {
  const { run, read } = folderWith({ ...SCRIPTS, "stage.S": "mine", "a.elf": "mine" });
  const { stdout, stderr } = await run(BUILD);
  t.deepEqual([read("stage.S"), read("a.elf")], ["mine", "mine"]);
  t.regex(stderr, /stage\.S is left as it is/);
  t.regex(stdout, /stage is in a\.rom\.stage\.S, and its symbols in a\.rom\.lbsh\.elf/);
  t.regex((await run("boot a.rom --target qemu:i440fx")).all, /one\.ts:1/);
});

test.serial("a build replaces its own files, until they are edited", async (t) => {
  const { run, at, read } = folderWith(SCRIPTS);
  await run(BUILD);
  t.like(reports(await run(`${BUILD} --json`))[0], { assembly: "stage.S", elf: "a.elf" });
  appendFileSync(at("stage.S"), "\tnop\n");
  t.is(reports(await run(`${BUILD} --json`))[0].assembly, "a.rom.stage.S");
  t.true(read("stage.S").endsWith("nop\n"));
});

test.serial("no command names a line from another build's ELF, however alike", async (t) => {
  const { run, at } = folderWith(SCRIPTS);
  await run("rom build --board i440fx -o b.rom --script two.ts");
  await run(BUILD);
  const hang = () => run("--target qemu:i440fx --rom a.rom", "si 3", "hbreak lbsh_stage");
  t.is((await hang()).code, 0);
  copyFileSync(at("b.elf"), at("a.elf"));
  t.regex((await hang()).stderr, /a\.elf does not hold the code of a\.rom/);
  for (const line of ["boot a.rom", "rom verify a.rom --script two.ts --json"]) {
    const { code, all } = await run(`${line} --target qemu:i440fx`);
    t.is(code, 1);
    t.notRegex(all, /two\.ts:3/);
  }
});

test.serial("a file of the user's with the name of a lock or a partial file is kept", async (t) => {
  const { run, read } = folderWith({ "s.jsonl.lock": "mine", "m.bin.partial": "mine" });
  t.regex((await run("--target qemu:i440fx --journal s.jsonl", "post(1)")).stderr, /did not write the file/);
  await run("--target qemu:i440fx", "save m.bin 0 4K");
  t.is(read("m.bin").length, 4096);
  t.deepEqual([read("s.jsonl.lock"), read("m.bin.partial")], ["mine", "mine"]);
});

for (const line of [
  "spd mine -o ./mine",
  "kernel build --board i440fx --source none --config mine -o ./mine",
]) {
  test.serial(`${line} leaves its input alone`, async (t) => {
    const cwd = temporaryFolder();
    const { stdout } = await lbsh(["spd", "128M", "--hex"]);
    writeFileSync(join(cwd, "mine"), stdout);
    t.regex((await lbsh(line.split(" "), { cwd })).stderr, /would destroy/);
    t.is(readFileSync(join(cwd, "mine"), "utf8"), stdout);
  });
}
