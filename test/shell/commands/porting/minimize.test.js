import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import test from "ava";
import { temporaryFolder } from "../../../rigs/folders.js";
import { lbsh, lbshOk, lines, reports, startLbsh } from "../../../rigs/lbsh.js";
import { bodyOf } from "../../../rigs/logs.js";

const TARGET = ["--target", "qemu:i440fx"];
const POKES = [
  "const id = nb.DID",
  "sb.IORT = 0x11",
  'step("rows", () => {\n  nb.DRB[0] = id & 0xff;\n  delay(5);\n  nb.DRB[1] = 2;\n});',
];
const CHECK = "nb.DRB[0] === 0x37";

async function recorded(statements = POKES, target = TARGET) {
  const cwd = temporaryFolder();
  await lbshOk([...target, "--journal", "in.jsonl"], { cwd, input: statements.join("\n") });
  return { cwd, before: readFileSync(join(cwd, "in.jsonl")) };
}

test.serial("what the check needs stays, live, in a journal that builds and verifies", async (t) => {
  const { cwd, before } = await recorded();
  const run = await lbshOk(
    [
      "journal",
      "minimize",
      "--journal",
      "in.jsonl",
      "--check",
      CHECK,
      ...TARGET,
      "-o",
      "out.jsonl",
      "--json",
    ],
    { cwd },
  );
  t.like(reports(run)[0], { complete: true, statements: { before: 5, after: 3 }, keptWaits: ["delay(5)"] });
  const { stdout } = await lbshOk(["journal", "export", "out.jsonl"], { cwd });
  t.deepEqual(bodyOf(stdout), ["nb.DRB[0] = id & 0xff;", "delay(5);"]);
  t.notRegex(stdout, /IORT/);
  t.deepEqual(readFileSync(join(cwd, "in.jsonl")), before);
  await lbshOk(["rom", "build", "--board", "i440fx", "--journal", "out.jsonl", "-o", "a.rom"], { cwd });
  t.notRegex(
    (await lbshOk(["rom", "verify", "a.rom", ...TARGET, "--journal", "out.jsonl"], { cwd })).all,
    /fresh run/,
  );
});

test.serial("a check that never passes, or always does, writes nothing", async (t) => {
  const { cwd } = await recorded();
  for (const [check, code, message] of [
    ["nb.DRB[0] === 1", 1, /fails after the whole/],
    ["nb.DID", 1, /nothing replayed/],
    ["nb.DBR", 2, /no register/],
  ]) {
    const result = await lbsh(
      ["journal", "minimize", "in.jsonl", "--check", check, ...TARGET, "-o", "out.jsonl"],
      { cwd },
    );
    t.is(result.code, code);
    t.regex(result.stderr, message);
  }
  t.false(existsSync(join(cwd, "out.jsonl")));
});

test.serial("at the prompt the machine is put back", async (t) => {
  const cwd = temporaryFolder();
  const typed = lines(
    "sb.IORT = 0x11",
    "nb.DRB[0] = 0x37",
    `journal minimize --check "${CHECK}" -o out.ts`,
    "sb.IORT + 0",
  );
  t.regex((await lbshOk([...TARGET, ...typed], { cwd })).stdout, /1 of 2 statements.*^0x11$/ms);
  t.notRegex(readFileSync(join(cwd, "out.ts"), "utf8"), /IORT/);
});

test.serial("a step stays if the model warns without it, unless that is waived", async (t) => {
  const target = ["--target", "qemu:l440gx"];
  const { cwd } = await recorded(["load bringup", "until cache"], target);
  const minimize = async (output, ...more) =>
    reports(
      await lbshOk(
        ["journal", "minimize", "in.jsonl", "--check", "memtest", ...target, "-o", output, "--json", ...more],
        { cwd },
      ),
    )[0];
  const [careful, rash] = await Promise.all([minimize("a.ts"), minimize("b.ts", "--drop-waits")]);
  t.true(careful.objections.length > 0);
  t.deepEqual(
    [careful, rash].map(({ droppedSteps }) => droppedSteps.includes("buffers")),
    [false, true],
  );
});

test.serial("for memtest, no register is left at a value that was only tried out", async (t) => {
  const { cwd } = await recorded(["nb.DRB[0] = 1", "sb.IORT = 0x11", "nb.DRB[0] = 2"]);
  const args = ["journal", "minimize", "in.jsonl", "--check", "memtest 0x100000 64", ...TARGET, "-o", "a.ts"];
  const refused = await lbsh([...args, "--keep", "smbus"], { cwd });
  t.deepEqual([refused.code, /no statement of in.jsonl holds "smbus"/.test(refused.stderr)], [2, true]);
  await lbshOk([...args, "--keep", "DRB[0] = 1"], { cwd });
  t.deepEqual(readFileSync(join(cwd, "a.ts"), "utf8").match(/^[ns]b\..*/gm), [
    "nb.DRB[0] = 1;",
    "nb.DRB[0] = 2;",
  ]);
});

test.serial("Ctrl-C keeps the best so far", async (t) => {
  const cwd = temporaryFolder();
  // The check hangs in the first try that lacks the second statement, by when the last two have gone.
  await lbshOk(
    [
      ...TARGET,
      "--journal",
      "in.jsonl",
      ...lines("nb.DRB[0] = 1", "nb.DRB[1] = 1", "nb.DRB[2] = 1", "nb.DRB[3] = 1"),
    ],
    { cwd },
  );
  const check =
    "expect(nb.DRB[0] === 1); if (nb.DRB[1] === 0) { post(0x77); poll(() => nb.DRB[1], 600_000_000); }";
  const state = temporaryFolder();
  const { child, done } = startLbsh(
    ["journal", "minimize", "in.jsonl", "--check", check, ...TARGET, "-o", "out.ts"],
    { cwd, env: { XDG_STATE_HOME: state } },
  );
  const folder = join(state, "lbsh/journals");
  const isWaiting = () =>
    existsSync(folder) &&
    readdirSync(folder).some(
      (name) =>
        name.endsWith(".jsonl") && readFileSync(join(folder, name), "utf8").includes("io.write8 0x80 0x77"),
    );
  while (!isWaiting() && child.exitCode === null) await setTimeout(50);
  child.kill("SIGINT");
  const { code, stderr } = await done;
  t.not(code, 0);
  t.regex(stderr, /best result so far/);
  t.deepEqual(readFileSync(join(cwd, "out.ts"), "utf8").match(/DRB\[\d\]/g), ["DRB[0]", "DRB[1]"]);
});
