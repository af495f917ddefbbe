// What the release made, and its answers. `node tools/compatibility.js --write-fixtures` made both.
import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import test from "ava";
import { PROJECT } from "../rigs/folders.js";
import { differences, Installation } from "../rigs/installation.js";
import { serveBoard } from "../rigs/serial/served.js";

const today = new Installation();
cpSync(join(PROJECT, "test/fixtures/release"), today.folder, { recursive: true });
for (const name of readdirSync(today.folder).filter((each) => each.endsWith(".gz")))
  writeFileSync(today.path(name.slice(0, -3)), gunzipSync(readFileSync(today.path(name))));

for (const { answer: released, ...question } of JSON.parse(readFileSync(today.path("answers.json")))) {
  test.serial(`as in the release: ${question.line}`, async (t) => {
    const { answer, output } = await today.answer(question);
    t.deepEqual(differences(released, answer), [], output);
  });
}

test.serial(
  "the release's monitor serves today's shell, and its loader takes today's parameters",
  async (t) => {
    writeFileSync(today.path("changed.rom"), readFileSync(today.path("board.rom")));
    await today.run("lbsh params set cmdline=second --rom changed.rom");
    const { target } = await serveBoard(t, ["--board", "l440gx", "--rom", today.path("changed.rom")]);
    const output = await today.run(
      `lbsh --target ${target} -c 'run bringup' -c 'go --loader --until booted=normal'`,
    );
    t.regex(output, /^second lbsh.kernel=normal .*lbsh.wait=250 /m);
  },
);

test.serial("today's ROM is written over the release's, through the release's monitor", async (t) => {
  await today.run("lbsh rom build --board i440fx -o new.rom");
  const { target, waitFor } = await serveBoard(t, ["--board", "i440fx", "--rom", today.path("i440fx.rom")]);
  await waitFor(/POST d8/);
  const output = await today.run(`lbsh --target ${target} flash write new.rom --boot-block`);
  t.regex(output, /verified/);
});

test("an answer may gain fields, and may not lose or change any", (t) => {
  const before = { status: 0, printed: [{ list: [1], name: "a" }] };
  const found = (report) => differences(before, { status: 0, printed: [report] });
  t.deepEqual(found({ list: [1], name: "a", more: 2 }), []);
  t.deepEqual(found({ list: [1] }), ['printed.0.name was "a", and is absent']);
  t.deepEqual(found({ list: [1, 2], name: "a" }), ["printed.0.list was [1], and is [1,2]"]);
  t.deepEqual(found({ list: [2], name: "a" }), ["printed.0.list.0 was 1, and is 2"]);
});
