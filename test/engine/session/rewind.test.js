import test from "ava";
import { back, undo } from "#src/engine/session/rewind.js";
import { overAccesses, overLines, overSteps } from "#src/engine/session/stepping/moves.js";
import { keptSteps } from "#src/journal/store/contents.js";
import { accessesOfStage, plainSession } from "../../rigs/machines/plain-machine.js";

const PROBE = `let size = 0;
step("probe", () => {
  post(1);
  size = io.read8(0x84) + 8;
});
step("use", () => { post(size); });
`;

test("undo keeps what a frozen step set, and then takes that step back whole", async (t) => {
  const { session, target } = await plainSession({ script: PROBE });
  const stepper = session.debugger;
  await stepper.go(overAccesses(undefined, 1));
  await session.runLine("post(2)");
  await stepper.go({});
  await undo(session, 1, {});
  t.is(await session.look("size"), 8);
  await undo(session, 1, {});
  t.is(await session.look("size"), 0);
  t.deepEqual(target.log, []);
  t.is(stepper.nextUnit.name, "probe");
});

test("undo gives a variable from an earlier take its old value", async (t) => {
  const { session } = await plainSession();
  await session.runLine("let count = io.read8(0x84) + 1");
  await session.reset("cold");
  await session.runLine("count = 5");
  await undo(session, 1, {});
  t.is(await session.look("count"), 1);
});

for (const first of ["const old = level;", "level = 2; const old = 0;"]) {
  test(`a variable that is changed in a pause before any access reaches the ROM: ${first}`, async (t) => {
    const script = `let level = 1;\nstep("one", () => {\n${first}\npost(old + level);\n});`;
    const { session, target, journal } = await plainSession({ script });
    await session.debugger.go(overLines(undefined, 1, false));
    await session.runLine("level = 0x10");
    await session.debugger.go({});
    t.deepEqual(await accessesOfStage(journal), target.log);
  });
}

test("going back forgets the skips that came later, and keeps one that came earlier", async (t) => {
  const script = ["a", "b", "c", "d"]
    .map((name, code) => `step("${name}", () => { post(${code}); });`)
    .join("\n");
  const { session } = await plainSession({ script });
  const stepper = session.debugger;
  stepper.skip("d");
  await stepper.go(overSteps(1));
  stepper.skip();
  await stepper.go(overSteps(1));
  await back(session, "a", {});
  await stepper.go({});
  t.deepEqual(
    keptSteps(session.recorder.writer.contents.take).map(({ name }) => name),
    ["a", "b", "c"],
  );
});
