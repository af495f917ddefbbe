import { appendFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { loadBoard } from "#src/engine/boards/load.js";
import { chooseTake, rebuild } from "#src/journal/rebuild/rebuild.js";
import { readJournal } from "#src/journal/store/reader.js";
import { Interpreter } from "#src/scripts/interpreter/interpreter.js";
import { temporaryFolder } from "../../rigs/folders.js";
import { lbshOk, lines } from "../../rigs/lbsh.js";
import { ModelBench } from "../../rigs/machines/model-bench.js";

test("a board that is edited after a recording does not change it, and the user is told", async (t) => {
  const path = join(temporaryFolder(), "s.jsonl");
  await lbshOk(["--target", "qemu:l440gx", "--journal", path, ...lines("nb.DRB[0] = 0x10")]);
  const journal = readJournal(path);
  const board = await loadBoard("l440gx");
  t.deepEqual((await rebuild(journal, chooseTake(journal), board)).notices, []);

  const moved = { ...board.chips.nb, at: { kind: "pci", device: "00:1e.0" } };
  const edited = { ...board, chips: { ...board.chips, nb: moved } };
  const { units, notices } = await rebuild(journal, chooseTake(journal), edited);
  const bench = new ModelBench(board, ["0=128M"]);
  for (const unit of units) await new Interpreter(bench).run(unit);
  t.is(bench.nb.read8(0x60), 0x10, "the write goes where the chip was");
  t.deepEqual(notices, [
    "l440gx has changed since the recording, in chips.nb; the journal's copy of it is used",
  ]);
});

test("a board that has only gained chips and scratch memory is not called changed", async (t) => {
  const path = join(temporaryFolder(), "s.jsonl");
  await lbshOk(["--target", "qemu:q35", "--journal", path, ...lines("post(1)")]);
  const journal = readJournal(path);
  const take = chooseTake(journal);
  const board = await loadBoard("q35");
  const { ecam, scratch, chips, ...older } = take.run.header.board;
  const { rcrb, ...olderChips } = chips;
  t.truthy(ecam && scratch && rcrb);
  take.run.header.board = { ...older, chips: olderChips };
  t.deepEqual((await rebuild(journal, take, board)).notices, []);
  const slower = { ...board, console: { ...board.console, baud: 9600 } };
  t.regex((await rebuild(journal, take, slower)).notices.join(), /changed since the recording, in console;/);
});

test("the user is told that edited hooks do not reach an old recording", async (t) => {
  const cwd = temporaryFolder();
  await lbshOk(["board", "new", "acme", "--from", "i440fx"], { cwd });
  await lbshOk(["--target", "qemu:./acme", "--journal", "s.jsonl", ...lines("post(1)")], { cwd });
  const journal = readJournal(join(cwd, "s.jsonl"));
  const board = await loadBoard(join(cwd, "acme"));
  const notices = async () => (await rebuild(journal, chooseTake(journal), board)).notices;
  t.deepEqual(await notices(), []);
  appendFileSync(join(board.folder, "hooks.ts"), "export function closeSuperIo() {}\n");
  t.regex((await notices()).join(), /acme has changed since the recording, in hooks.ts;/);
});
