import { join } from "node:path";
import test from "ava";
import { loadBoard } from "#src/engine/boards/load.js";
import { Freezer } from "#src/journal/lift/freeze.js";
import { exportJournal } from "#src/journal/rebuild/export.js";
import { stageFromJournal } from "#src/journal/rebuild/stage.js";
import { FrozenWriter } from "#src/journal/store/frozen-writer.js";
import { decodeOperation } from "#src/journal/store/operation-text.js";
import { readJournal } from "#src/journal/store/reader.js";
import { temporaryFolder } from "../../rigs/folders.js";
import { accessesOfStage } from "../../rigs/machines/plain-machine.js";

const board = await loadBoard("l440gx");
const access = (text, ...result) => ({ operation: decodeOperation(text), result, time: 0 });
const frozen = (...accesses) => [...new Freezer(board).statements(accesses)];

function journalOf(accesses, name) {
  const path = join(temporaryFolder(), "t.jsonl");
  const writer = new FrozenWriter(path, { target: "plain", board });
  if (name) writer.beginStep(name);
  for (const each of accesses) writer.add(each);
  writer.close();
  return path;
}

test("writes are constants, and reads are checks", (t) => {
  t.deepEqual(frozen(access("pci.read8 00:00.0 0x57", 8), access("io.write16 0x84 0x2")), [
    'expect(pci.read8("00:00.0", 0x57) === 0x08);',
    "io.write16(0x84, 0x0002);",
  ]);
});

test("timers, the clock, volatile registers and RAM are read and not checked", (t) => {
  for (const text of [
    "io.read8 0x40",
    "io.read8 0x71",
    "io.read8 0x5000",
    "mem.read32 0x1d0",
    "msr.read 0x10",
  ]) {
    t.notRegex(frozen(access(text, 1))[0], /expect/);
  }
  t.is(
    frozen(access("io.write8 0x70 0x40"), access("io.read8 0x71", 5))[1],
    "expect(io.read8(0x71) === 0x05);",
  );
});

test("reads that go on until the value changes are a poll, but SDRAM commands are not", (t) => {
  const status = (value) => access("io.read8 0x5000", value);
  t.deepEqual(frozen(status(1), access("delay 1"), status(1), status(2)), [
    "poll(() => io.read8(0x5000) === 0x02, 100000);",
  ]);
  const refreshes = Array.from({ length: 8 }, (_, junk) => access("mem.read32 0x0", junk));
  t.deepEqual(frozen(...refreshes), ["for (let i = 0; i < 8; i++) mem.read32(0x00000000);"]);
});

test("a timed block stays one", (t) => {
  const timed = (text, ...result) => ({ ...access(text, ...result), timedBlock: 7 });
  t.deepEqual(frozen(timed("io.write8 0x84 0x1"), timed("io.read8 0x84", 1), access("delay 2")), [
    "timed(() => {",
    "  io.write8(0x84, 0x01);",
    "  io.read8(0x84);",
    "});",
    "delay(2);",
  ]);
});

test("every kind of access is made again, under any step name", async (t) => {
  const accesses = [
    access("pci.write32 00:00.0 0x0 0x71108086"),
    access("pci.find 0x8086 0x7110", 0),
    access("io.modify16 0x84 0xff0f 0x20", 0),
    access("io.until8 0x84 0x20 0x20 10", 0x20),
    access("io.while8 0x84 0xff 0x0 10", 0x20),
    access("mem.fill 0x1000 0x10 0x0"),
    access("msr.read 0x1b", 1, 2),
    access("msr.write 0x200 0x6 0x0"),
    access("cpuid 0x1 0x0", 1, 2, 3, 4),
  ];
  const name = 'a", () => {}); fail(1, "*/\n\u2028`';
  const path = journalOf(accesses, name);
  t.is((await stageFromJournal(path)).stage.program.units[0].name, name);
  t.deepEqual(await accessesOfStage(path), [
    "pci.write32 00:00.0 0x0 0x71108086",
    "pci.read32 00:00.0 0x0",
    "io.read16 0x84",
    "io.write16 0x84 0x20",
    "io.read8 0x84",
    "io.read8 0x84",
    "mem.fill 0x1000 0x10 0x0",
    "msr.read 0x1b",
    "msr.write 0x200 0x6 0x0",
    "cpuid 0x1 0x0",
  ]);
});

test("a trace too long for any ROM is refused by the build, and still exports", async (t) => {
  // Squares make no loop.
  const port = (index) => 0x1001 + 2 * ((index * index) % 0x3ffd);
  const path = journalOf(Array.from({ length: 21_000 }, (_, index) => access(`io.write16 ${port(index)} 0`)));
  await t.throwsAsync(stageFromJournal(path), { message: /more than 20000 statements/ });
  const text = [...(await exportJournal(readJournal(path))).pieces].join("");
  t.is(text.match(/io\.write16/g).length, 21_000);
});
