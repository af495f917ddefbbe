import { writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { bootRom, verifyRom } from "lbsh";
import { examplesOf, runExamples } from "../../../rigs/doc-examples.js";
import { temporaryFolder } from "../../../rigs/folders.js";
import { lbsh, lbshOk } from "../../../rigs/lbsh.js";
import { serveBoard } from "../../../rigs/serial/served.js";

const cwd = temporaryFolder();
const run = (line) => lbsh(line.split(" "), { cwd });
await lbshOk("rom build --board q35 -o q35.rom".split(" "), { cwd });

test("--help opens with an example that works as it stands, and with the boards", async (t) => {
  const [example, boards] = (await run("--help")).stdout.split("\n\n");
  const typed = example.split("\n").slice(1);
  const page = typed.map((line) => line.trim().split("  ")[0]).join("\n");
  t.regex(page, /lbsh> step\n/);
  t.is(await runExamples(examplesOf(`\`\`\`console\n${page}\nok: my.rom verified\n\`\`\``)), 3);
  t.regex(boards, /^Boards\n.*l440gx +Intel/s);
});

test("boot and the library take the board from the ROM", async (t) => {
  t.like(await run("boot q35.rom"), { code: 0, stderr: "" });
  t.true((await verifyRom(join(cwd, "q35.rom"))).ok);
  t.true((await bootRom(join(cwd, "q35.rom"))).ok);
});

test("a board of one's own has to be named, even if its folder lies beside the ROM", async (t) => {
  await run("board new mine --from i440fx");
  await run("rom build --board mine -o mine.rom");
  for (const command of ["boot", "rom verify"]) {
    const { code, stderr } = await run(`${command} mine.rom`);
    t.is(code, 2);
    t.regex(stderr, /built for mine, which is not one of lbsh's own boards\n.*--board FOLDER/);
    t.is((await run(`${command} mine.rom --board mine`)).code, 0);
  }
});

test("other firmware needs a target", async (t) => {
  writeFileSync(join(cwd, "other.rom"), Buffer.alloc(65536, 0xff));
  t.regex((await run("boot other.rom")).stderr, /does not say which board.*\n.*--target qemu:BOARD.*i440fx/);
});

test("a prompt on a serial board verifies in QEMU", async (t) => {
  const { target } = await serveBoard(t, ["--board", "q35"]);
  const { stdout } = await lbshOk(["--target", target, "-c", "rom verify q35.rom"], { cwd });
  t.regex(stdout, /ok: q35.rom verified/);
});

test("a dump with no board makes no ROM, and the error says why", async (t) => {
  const cwd = temporaryFolder();
  const rows = [0, 1, 2, 3].map(
    (row) => `${row}0:${row ? " 00 00 00 00" : " 86 80 37 12"}${" 00".repeat(12)}\n`,
  );
  writeFileSync(join(cwd, "pci.txt"), `00:00.0 Host bridge\n${rows.join("")}`);
  for (const typed of [[], ["-c", 'const id = pci.read32("00:00.0", 0)']]) {
    const { code, stderr } = await lbsh(["--target", "dump:pci.txt", ...typed, "-c", "rom build -o a.rom"], {
      cwd,
    });
    t.is(code, 2);
    t.regex(stderr, /a ROM needs a board.*--board NAME/s);
  }
});
