// Arrays and records that change, at the prompt, in the debugger and in the journal.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { parsePlace } from "#src/engine/session/places.js";
import { back, drop, undo } from "#src/engine/session/rewind.js";
import { overSteps } from "#src/engine/session/stepping/moves.js";
import { exportJournal } from "#src/journal/rebuild/export.js";
import { stageFromJournal } from "#src/journal/rebuild/stage.js";
import { readJournal } from "#src/journal/store/reader.js";
import { describeGlobals } from "#src/scripts/program/contents.js";
import { stageFromScript } from "#src/scripts/workspace.js";
import { UsageError } from "#src/support/errors.js";
import { accessesOfStage, plainMachine, plainSession } from "../../rigs/machines/plain-machine.js";

const SCRIPT = `interface Dimm { size: number; skew: i32; kind: string }
const dimms: Dimm[] = [];
const TABLE = [1, 2];
function probe(slot: number): Dimm {
  const taps = new Uint8Array(2);
  taps[slot] = io.read8(0x84);
  const dimm = { size: 0, skew: -slot, kind: slot ? "x16" : "x8" };
  dimm.size = taps[slot] * TABLE[slot];
  return dimm;
}
step("spd", () => {
  for (let slot = 0; slot < 2; slot++) dimms.push(probe(slot));
});
step("rows", () => {
  for (const dimm of dimms) {
    io.write8(0x85, dimm.size + (dimm.skew < 0 ? 0x80 : 0));
  }
});
`;

function strapped(value) {
  const machine = plainMachine();
  machine.straps.set(0x84, value);
  return machine;
}

const writes = (log) => log.filter((line) => line.includes("write")).map((line) => line.split(" ")[2]);

async function start(script) {
  const parts = await plainSession({ script, target: strapped(5) });
  const { session, journal } = parts;
  const type = async (...lines) => {
    let result;
    for (const line of lines) result = await session.runLine(line);
    return result.shown?.text ?? result.value;
  };
  const stopAt = (line) => session.debugger.breakpoints.add(line, parsePlace(session, line));
  /** What the ROM would write, on a board whose port reads this. */
  const romWrites = async (value) => {
    session.recorder.writer.flush();
    return writes(await accessesOfStage(journal, strapped(value)));
  };
  return { ...parts, type, stopAt, romWrites, stepper: session.debugger };
}

const byName = (variables) => Object.fromEntries(variables.map(({ name, shown }) => [name, shown]));

test("the prompt shows and assigns a script's records, and the ROM still reads its own board", async (t) => {
  const { stepper, type, romWrites } = await start(SCRIPT);
  await stepper.go(overSteps(1));
  t.is(await type("dimms"), '[{ size: 0x5, skew: 0, kind: "x8" }, { size: 0xa, skew: -1, kind: "x16" }]');
  t.is(await type("dimms[1].skew"), -1);
  await type("dimms[0].size = 7", 'dimms.push({ size: 1, skew: -3, kind: "x8" })');
  await stepper.go({});
  t.deepEqual(await romWrites(9), ["0x7", "0x92", "0x81"]);
});

test("a pause shows local arrays and records, which a line can read", async (t) => {
  const { stepper, type, stopAt } = await start(SCRIPT);
  stopAt("9");
  await stepper.go({});
  await stepper.go({});
  t.like(byName(stepper.paused.frames[0].locals), {
    taps: "[0x0, 0x5]",
    dimm: '{ size: 0xa, skew: -1, kind: "x16" }',
  });
  t.is(await type("taps[1] + dimm.size + (dimm.skew < 0)"), 16);
  for (const line of ["dimm.size = 1; post(1)", "taps.fill(0)"])
    await t.throwsAsync(type(line), { message: /belongs to the paused call/ });
  stopAt("16");
  await stepper.go({});
  t.is(await type("dimm.kind"), "x8");
  t.is(byName(describeGlobals(stepper.globals)).dimms.match(/size/g).length, 2);
});

test("an assignment to a paused call's variable takes effect, and freezes the step", async (t) => {
  const { stepper, type, stopAt, target, notices, romWrites } = await start(SCRIPT);
  const stop = stopAt("9");
  await stepper.go({});
  await type("dimm.size += slot + 0x10", 'dimm.kind = "x16"', "taps[slot + 1] = 0x1ff", "dimm.skew--");
  t.like(byName(stepper.paused.frames[0].locals), {
    taps: "[0x5, 0xff]",
    dimm: '{ size: 0x15, skew: -1, kind: "x16" }',
  });
  for (const line of ["taps[2] = 1", "dimm.extra = 1", 'dimm.kind = "x4"', "dimm = 1"])
    await t.throwsAsync(type(line), { instanceOf: UsageError });
  t.regex(notices.join(), /changed by hand, so it is frozen/);
  stepper.breakpoints.delete(stop.number);
  await stepper.go({});
  t.deepEqual(
    [writes(target.log), await romWrites(5)],
    [
      ["0x95", "0x8a"],
      ["0x95", "0x8a"],
    ],
  );
});

test("a breakpoint stops once at a line, however many statements it becomes", async (t) => {
  const text =
    'const a = [1, 2, 3];\nstep("s", () => {\n  a[0] = 4;\n  const n = a[io.read8(0x84) & 1] + a.findIndex((x) => x > 9);\n  post(n & 1);\n});';
  const { stepper, stopAt } = await start(text);
  stopAt("4");
  t.truthy(await stepper.go({}));
  t.falsy(await stepper.go({}));
});

test("back empties a list again, and reload keeps it", async (t) => {
  const { session, stepper, type, scriptPath, romWrites } = await start(SCRIPT);
  await stepper.go({});
  await back(session, "spd", {});
  t.is(await type("dimms.length"), 0);
  await stepper.go(overSteps(1));
  writeFileSync(scriptPath, SCRIPT.replace("0x80 : 0", "0x40 : 0"));
  await stepper.reload();
  await stepper.go({});
  t.deepEqual(await romWrites(1), ["0x1", "0x42"]);
});

test("a step that reload starts again does not push twice", async (t) => {
  const { stepper, type, stopAt } = await start(SCRIPT);
  const stop = stopAt("9");
  await stepper.go({});
  await stepper.go({});
  stepper.breakpoints.delete(stop.number);
  await stepper.reload();
  await stepper.go({});
  t.is(await type("dimms.length"), 2);
});

test("a list whose step is dropped is frozen whole, with its signs, and the build says so", async (t) => {
  const { session, stepper, journal, romWrites } = await start(SCRIPT);
  await stepper.go({});
  drop(session, "spd");
  t.deepEqual(await romWrites(9), ["0x5", "0x8a"]);
  const { notices } = await stageFromJournal(journal);
  t.is(notices.filter((text) => /^dimms is frozen at \[\{ size: 0x5/.test(text)).length, 1);
});

test("a constant of the prompt can be changed by a later line, and undo puts it back", async (t) => {
  const { session, type, romWrites } = await start();
  await type(
    "const taps = [1, 2, 3]",
    "const pair = { low: io.read8(0x84), high: 4 }",
    "function third() { return taps[2]; }",
  );
  await type("io.write8(0x85, third())", "taps[2] = io.read8(0x84)", "pair.high += pair.low", "taps[0] = 9");
  await undo(session, 1, {});
  t.is(await type("taps"), "[0x1, 0x2, 0x5]");
  await type("io.write8(0x85, third() + taps[0] + pair.high)");
  t.deepEqual(await romWrites(1), ["0x3", "0x7"]);
  t.deepEqual(writes(session.target.log), ["0x3", "0xf"]);
});

test("a line that fails leaves the constant that it would have changed", async (t) => {
  const { type, romWrites } = await start();
  await type("const taps = [1, 2]");
  await t.throwsAsync(type("taps[0] = 7; expect(0)"));
  await type("io.write8(0x85, taps[0])");
  t.deepEqual(await romWrites(0), ["0x1"]);
});

test("a line cannot change what loaded code has built in", async (t) => {
  const { stepper, type } = await start(SCRIPT);
  await stepper.go({});
  for (const line of [
    "TABLE[0] = 3",
    'dimms[0].kind = "x4"',
    "dimms[0].extra = 1",
    "dimms[0].size = undefined",
  ]) {
    const error = await t.throwsAsync(type(line), {
      instanceOf: UsageError,
      message: /already loaded was compiled to rely on/,
    });
    t.regex(error.cure, /reload/);
  }
  await type("const a = [1]", "const n = a[0]");
  await t.throwsAsync(type("a[0] = 2"), { message: /never changing/ });
});

test("a journal and its export build the same stage", async (t) => {
  const { session, stepper, type, journal, folder } = await start(SCRIPT);
  await stepper.go({});
  await type(
    "const taps = [1, 2]",
    "post(taps[0])",
    "taps[1] = dimms[1].size",
    "let low: i32 = -1",
    "post(taps[1] + (low < 0))",
  );
  session.recorder.writer.flush();
  const path = join(folder, "exported.ts");
  writeFileSync(path, [...(await exportJournal(readJournal(journal))).pieces].join(""));
  const { stage } = await stageFromJournal(journal);
  t.regex(stage.portableScript, /const dimms: \{ "skew": i32 \}\[\] = \[\]/);
  t.is((await stageFromScript(session.board, path)).portableScript, stage.portableScript);
});

test("i32 is found in a file that is imported for its types alone", async (t) => {
  const { folder, session, romWrites } = await start();
  writeFileSync(
    join(folder, "skew.ts"),
    'import type { i32 } from "lbsh"; export type Skew = i32; export default class {}',
  );
  writeFileSync(
    join(folder, "types.ts"),
    'import type { Skew } from "./skew.js"; export interface Lane { skew: Skew }',
  );
  const main =
    'import type { Lane } from "./types.js"; const lane: Lane = { skew: 2 - io.read8(0x84) }; io.write8(0x85, lane.skew < 1 ? 1 : 0);';
  writeFileSync(join(folder, "main.ts"), main);
  await session.debugger.load(join(folder, "main.ts"));
  await session.debugger.go({});
  t.deepEqual([writes(session.target.log), await romWrites(5)], [["0x1"], ["0x1"]]);
});

test("a warning comes before any access, and --strict refuses", async (t) => {
  const line = "post(1); let first = -1; if (first < 0) post(2)";
  const { session, target } = await plainSession();
  const seen = [];
  session.events.on("warning", (_, cure) => seen.push([cure.match(/first: i32/)?.[0], target.log.length]));
  await session.runLine(line);
  t.deepEqual(seen, [["first: i32", 0]]);
  const strict = await plainSession({ strict: true });
  await t.throwsAsync(strict.session.runLine(line), { instanceOf: UsageError, message: /never below 0/ });
  t.deepEqual(strict.target.log, []);
});

test("reload gives an object its edited method, and a ROM then needs the object made again", async (t) => {
  const text = `class Port { value = io.read8(0x84); send() { io.write8(0x85, this.value + 1); } }
let port: Port;
step("make", () => { port = new Port(); });
step("send", () => { port.send(); });`;
  const { session, stepper, scriptPath, target, romWrites } = await start(text);
  await stepper.go(overSteps(1));
  writeFileSync(scriptPath, text.replace("+ 1", "+ 2"));
  await stepper.reload();
  await stepper.go({});
  t.deepEqual(writes(target.log), ["0x7"]);
  await t.throwsAsync(romWrites(1), { message: /Port was edited after port was filled/ });
  await back(session, "make", {});
  await stepper.go({});
  t.deepEqual(await romWrites(1), ["0x3"]);
});

test("a pause in a callback shows its index, and not that of a loop which has ended", async (t) => {
  const { stepper, stopAt, type } = await start(`step("s", () => {
  const taps = [0, 0, 0];
  for (let rank = 0; rank < 2; rank++) {
    taps.map((tap, lane) => {
      post(tap + lane);
    });
    for (let lane = 0; lane < 3; lane++) taps[lane] = io.read8(0x84);
  }
});`);
  stopAt("5");
  const lanes = [];
  while (await stepper.go({})) lanes.push(await type("lane"));
  t.deepEqual(lanes, [0, 1, 2, 0, 1, 2]);
});

test("records that were shared in an earlier take do not keep a ROM from being built", async (t) => {
  const { session, stepper, romWrites } = await start(`let some = [];
step("find", () => {
  const all = [];
  for (let i = 0; i < 3; i++) all.push({ n: io.read8(0x84) + i });
  some = all.filter(({ n }) => n & 1);
});
step("use", () => { for (const one of some) io.write8(0x85, ++one.n); });`);
  await stepper.go({});
  await back(session, "use", {});
  await stepper.go({});
  t.deepEqual(await romWrites(2), ["0x4"]);
});
