// Has the release make one small thing of each kind, for test/project/release.test.js.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { PROJECT } from "../../test/rigs/folders.js";
import { tinyBzImage } from "../../test/rigs/linux/tiny-kernel.js";
import { typed } from "./comparison.js";

const FOLDER = join(PROJECT, "test/fixtures/release");
/** Larger files are stored gzipped. */
const LARGEST_PLAIN = 8192;
const JOURNALS = ["typed", "stepped", "imported", "traced"];

/** Gives the names of the files to keep. */
async function make(c) {
  for (const page of ["importing.md", "library.md"]) c.writeFilesOf(page);
  c.write("payload", tinyBzImage({ version: "not Linux", padding: 1 }));
  const at = "lbsh --target qemu:l440gx";
  const lines = ["let mask = 0x2c0", "sb.XBCS |= mask", "post(0x12)", "undo", "post(0x13)", "drop"];
  await c.make(
    `${at} --journal typed.jsonl ${typed("snapshot before.json", "reset cold", ...lines, "snapshot after.json")}`,
    `${at} --journal stepped.jsonl ${typed("load bringup", "step 2", "stepi 3", "finish", "continue")}`,
    "lbsh import tweaks.sh --board l440gx -o imported.jsonl",
    "lbsh rom build --board i440fx -o i440fx.rom",
    "lbsh trace i440fx.rom --target qemu:i440fx --until-post 40 -o traced.jsonl",
    "lbsh rom build --board l440gx --journal stepped.jsonl --monitor --kernel payload -o board.rom",
    "lbsh params set cmdline=first wait=250 --rom board.rom",
  );
  await c.scaffold("mine", "--from p2b");
  return [
    ...JOURNALS.map((name) => `${name}.jsonl`),
    ...["before.json", "after.json", "board.rom", "board.elf", "i440fx.rom", "probe.mjs"],
    ...readdirSync(c.release.path("mine")).map((name) => `mine/${name}`),
  ];
}

/** None of these may change a file that is kept. */
async function ask(c) {
  for (const name of JOURNALS) await c.same(`lbsh --json journal show ${name}.jsonl`);
  for (const name of ["typed", "stepped"])
    await c.same(`lbsh journal export ${name}.jsonl -o ${name}.ts`, { files: [`${name}.ts`] });
  await c.same("lbsh run traced.jsonl --target qemu:i440fx");
  await c.same(`lbsh --target qemu:l440gx ${typed("run imported.jsonl", "expect(nb.PAM[0] === 0x30)")}`);
  await c.same("lbsh --json rom info board.rom --sizes", { except: ["contents"] });
  await c.same("lbsh --json rom verify board.rom --journal stepped.jsonl --strict --target qemu:l440gx", {
    except: ["console", "notes"],
  });
  await c.same("lbsh --json diff before.json after.json", { except: ["remarks"] });
  await c.same(`lbsh --target qemu:l440gx ${typed("restore after.json", "expect(sb.XBCS === 0x2c3)")}`);
  await c.same("tsc -p mine");
  await c.same(`lbsh --strict --target qemu:./mine ${typed("run bringup", "memtest")}`);
  await c.same("node probe.mjs");
  await c.same("lbsh --json params list --rom board.rom");
}

export async function writeFixtures(c) {
  const files = new Map((await make(c)).map((name) => [name, readFileSync(c.release.path(name))]));
  await ask(c);
  files.set(
    "answers.json",
    Buffer.from(`[\n${c.answers.map((each) => JSON.stringify(each)).join(",\n")}\n]\n`),
  );
  for (const [name, bytes] of files) {
    const path = [c.release.root, c.release.folder].find((each) => bytes.includes(each));
    if (path) throw new Error(`${name} holds a path of this machine, ${path}`);
  }
  if (c.problems.length > 0) return;
  rmSync(FOLDER, { recursive: true, force: true });
  for (const [name, bytes] of files) {
    const path = join(FOLDER, name);
    mkdirSync(dirname(path), { recursive: true });
    if (bytes.length <= LARGEST_PLAIN || name === "answers.json") writeFileSync(path, bytes);
    else writeFileSync(`${path}.gz`, gzipSync(bytes, { level: 9 }));
  }
}
