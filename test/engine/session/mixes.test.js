import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import fc from "fast-check";
import { back, drop, undo } from "#src/engine/session/rewind.js";
import { outOf, overAccesses, overLines, overSteps } from "#src/engine/session/stepping/moves.js";
import { exportJournal } from "#src/journal/rebuild/export.js";
import { readRecording } from "#src/journal/rebuild/recording.js";
import { isKept, stepsOf } from "#src/journal/store/contents.js";
import { readJournal } from "#src/journal/store/reader.js";
import { stageFromScript } from "#src/scripts/workspace.js";
import { LbshError } from "#src/support/errors.js";
import { accessesOfStage, plainSession } from "../../rigs/machines/plain-machine.js";
import { script, VARIABLES } from "../../rigs/sequences/script.js";

const line =
  (text) =>
  ({ session }) =>
    session.runLine(text);
const moves =
  (move) =>
  ({ session: { debugger: stepper } }) =>
    stepper.go(move(stepper.paused?.point));

const variables = (session) => Promise.all(VARIABLES.map((value) => session.look(value).catch(() => "none")));
/** Otherwise a replay may read other values from the machine. */
const isAllKept = ({ recorder }) =>
  stepsOf(recorder.writer.contents.take).every((step) => isKept(step) || step.writes === 0);

const ACTIONS = {
  step: moves(() => overSteps(1)),
  continue: moves(() => ({})),
  next: moves((point) => overLines(point, 1, false)),
  into: moves((point) => overLines(point, 2, true)),
  stepi: moves((point) => overAccesses(point, 3)),
  finish: moves((point) => (point ? outOf(point) : overAccesses(point, 1))),
  until: moves(() => ({ until: { kind: "register", label: "nb.BSPAD" } })),
  skip: ({ session }) => session.debugger.skip(),
  jump: ({ session }) => session.debugger.jump("second"),
  preview: ({ session }) => session.debugger.preview().go(overSteps(1)),
  reload(state) {
    state.edits = (state.edits ?? 0) + 1;
    writeFileSync(state.scriptPath, script("l440gx", state.edits));
    return state.session.debugger.reload();
  },
  back: ({ session }) => back(session, 1, {}),
  undo: ({ session }) => undo(session, 1, {}),
  drop: ({ session }) => drop(session),
  dropFirst: ({ session }) => drop(session, "first"),
  reset: ({ session }) => session.reset("cold"),
  poke: line("io.write8(0x86, (io.read8(0x86) + 5) & 0xff)"),
  look: line("nb.SDRAMC"),
  declare: line("const mine = io.read8(0x85) + 1"),
  use: line("post(mine & 0xff)"),
  assign: line("sum = sum + 7"),
  fail: line("io.write8(0x86, 9); expect(false)"),
  failChanging: line("sum++; lanes[1]++; expect(io.read8(0x86) > 0xff)"),
  element: line("lanes[2] = io.read8(0x86) + 3; best.score += 9"),
  push: line("seen.push({ at: 2, value: io.read8(0x85) })"),
  list: line("const list = [4]"),
  grow: line("list.push(io.read8(0x86) + 1)"),
  useList: line("for (const one of list) post(one & 0xff)"),
  kinds: line("const skews = new Int8Array(2); let wide = 1n << 33n; let low: i32 = -2; const id = cpuid(1)"),
  changeKinds: line("skews[1] -= io.read8(0x86) + 1; wide += 3n; low--"),
  useKinds: line("post((skews[1] + Number(wide & 7n) + Number(low < 0) + low + id.ebx) & 0xff)"),
  alias: line("const top = seen.find(({ at }) => at === 1)"),
  useAlias: line("if (top) top.value++; post((top?.value ?? 9) & 0xff)"),
  helper: line("function bump() { lanes[1] += sum; return lanes[1]; }"),
  useHelper: line("post(bump() & 0xff)"),
  /** An undo takes back what the line did to the variables, and nothing else. */
  async thereAndBack({ session }) {
    if (session.debugger.paused) return;
    const [before, isExact] = [await variables(session), isAllKept(session)];
    await session.runLine("sum += 3; lanes[0]++; post(0x77)");
    await undo(session, 1, {});
    if (isExact) assert.deepEqual(await variables(session), before);
  },
};
const FORWARD = ["step", "next", "into", "stepi", "poke", "thereAndBack"];

test("after any mix of commands, the stage does what was done, and so does its export", async (t) => {
  const tally = { compared: 0, frozen: 0, leftOut: 0, refused: 0 };
  const mix = fc.array(fc.constantFrom(...Object.keys(ACTIONS), ...FORWARD, ...FORWARD), {
    minLength: 3,
    maxLength: 22,
    size: "max",
  });
  const holds = async (names) => {
    const state = await plainSession({ script: script("l440gx", 0) });
    const { session, target, journal, folder } = state;
    for (const name of names) {
      try {
        await ACTIONS[name](state);
      } catch (error) {
        // A command may be refused where it makes no sense, but a replay must never fail.
        if (
          !(error instanceof LbshError) ||
          (/back|undo/.test(name) && !/the journal has (no|only)/.test(error.message))
        )
          throw error;
      }
    }
    await session.runLine("post(0xb0)");
    await session.debugger.go({}).catch((error) => assert.match(error.message, /has no value yet/));
    await session.close();

    const recording = await readRecording(journal).catch((error) => {
      assert.match(error.message, /cannot be recorded as a constant/);
    });
    if (!recording) return void tally.refused++;
    const { stage, notices } = recording;
    const made = await accessesOfStage(journal);
    if (stepsOf(readJournal(journal).contents.take).some((step) => !isKept(step) && step.accesses > 0))
      tally.leftOut++;
    else {
      const unseen = (access) => !access.includes("read");
      assert.deepEqual(made.filter(unseen), target.log.filter(unseen));
      tally.compared++;
    }
    if (notices.some((notice) => notice.includes("frozen"))) tally.frozen++;
    const exported = join(folder, "exported.ts");
    writeFileSync(exported, [...(await exportJournal(readJournal(journal))).pieces].join(""));
    assert.equal((await stageFromScript(session.board, exported)).portableScript, stage.portableScript);
  };
  const [seed, numRuns] = [process.env.LBSH_FIRST_SEED ?? 6, process.env.LBSH_SEQUENCES ?? 80].map(Number);
  t.timeout(60_000 + numRuns * 1000);
  await fc.assert(fc.asyncProperty(mix, holds), { seed, numRuns, includeErrorInReport: true });
  t.log(tally);
  for (const what of ["compared", "frozen", "leftOut"]) t.true(tally[what] >= 8, what);
  t.true(tally.refused < numRuns / 10);
});
