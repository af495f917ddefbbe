import { readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { buildRom } from "lbsh";
import { readRom } from "#src/firmware/image/layout.js";
import { temporaryFolder } from "../../../rigs/folders.js";
import { lbsh, lbshOk, lines, reports } from "../../../rigs/lbsh.js";

const cwd = temporaryFolder();
const run = (line) => lbsh(line.split(" "), { cwd });

test.before(async () => {
  const first = ["let v = io.read8(0x61) & 0", "post(v + 1)", "post(2)", "drop 1", "si"];
  await lbshOk("rom build --board i440fx -o any.rom".split(" "), { cwd });
  const session = lines(...first, "reset cold", "io.read8(0x84)");
  await lbshOk([..."--target qemu:i440fx --rom any.rom --journal s.jsonl".split(" "), ...session], { cwd });
});

test.serial("a build and an export name their take, and a fuller one that they pass over", async (t) => {
  for (const line of [
    "rom build --journal s.jsonl -o s.rom",
    "journal export s.jsonl",
    "journal export s.jsonl -o s.c",
  ]) {
    const { all } = await run(line);
    t.regex(all, /take 2 of 2: 1 step, all as recorded/);
    t.regex(
      all,
      /warning: an earlier take has more in it than the one that is used: take 1 has 2 steps and 2 writes, .* --take 1 chooses it/,
    );
  }
  t.notRegex((await run("journal export s.jsonl")).stdout, /take/);
});

test.serial("--take chooses, and what is left out is named", async (t) => {
  const built = await run("rom build --journal s.jsonl --take 1 -o s.rom");
  t.regex(built.stdout, /take 1 of 2: 2 steps, .*1 more left out/);
  t.regex(built.stderr, /left out, since they were dropped: #1 let v/);
  t.regex(built.stderr, /though they changed the machine: the CPU runs 1 instruction/);
  t.notRegex(built.stderr, /earlier take has more/);
  t.regex(readRom(readFileSync(join(cwd, "s.rom"))).portableScript, /post\(2\)/);
  const verify = "rom verify s.rom --target qemu:i440fx --journal s.jsonl --json";
  t.true(reports(await run(`${verify} --take 1`))[0].ok);
  t.false(reports(await run(verify))[0].ok);
});

test.serial("the library gives the same", async (t) => {
  const warnings = [];
  const options = {
    journal: join(cwd, "s.jsonl"),
    output: join(cwd, "l.rom"),
    onWarning: (text) => warnings.push(text),
  };
  t.deepEqual((await buildRom(options)).take, { number: 2, of: 2, steps: 1, leftOut: [], frozen: [] });
  t.regex(warnings.join(), /the option take chooses it/);
  t.like((await buildRom({ ...options, take: 1 })).take, {
    number: 1,
    leftOut: ["let v = io.read8(0x61) & 0"],
  });
});

test.serial("a take that does not exist is refused", async (t) => {
  for (const [line, message] of [
    ["rom build --journal s.jsonl --take 3 -o s.rom", /has no take 3/],
    ["rom build --board i440fx --take 1 -o s.rom", /only a journal has takes/],
    ["rom verify s.rom --target qemu:i440fx --take 1", /only a journal has takes/],
  ]) {
    const { code, stderr } = await run(line);
    t.is(code, 2);
    t.regex(stderr, message);
  }
});
