import { writeFileSync } from "node:fs";
import test from "ava";
import { parsePlace } from "#src/engine/session/places.js";
import { back, drop, undo } from "#src/engine/session/rewind.js";
import { outOf, overAccesses, overLines, overSteps } from "#src/engine/session/stepping/moves.js";
import { accessesOfStage, plainMachine, plainSession } from "../../rigs/machines/plain-machine.js";

const SCRIPT = `let base = 0x10;
function twice(value: number) {
  io.write8(0x85, value);
  io.write8(0x85, value + 1);
}
step("probe", () => {
  base += io.read8(0x84);
  post(1);
});
step("rows", () => {
  for (let row = 0; row < 2; row++) {
    twice(base + row);
  }
  nb.SDRAMC.CL = 1;
  nb.SDRAMC.SMS = "nop";
});
step("last", () => {
  post(base);
});
`;

async function start(script = SCRIPT) {
  const parts = await plainSession({ script });
  const { session, target } = parts;
  const { debugger: stepper } = session;
  let shown = 0;
  /** Gives the accesses that the move made, and the line that it stopped at. */
  const go = async (move) => {
    await stepper.go(move);
    const made = target.log.slice(shown).map((line) => line.replace(/^io\.write8 /, ""));
    shown = target.log.length;
    return [made.join(", "), stepper.site?.line];
  };
  const next = (into = false) => go(overLines(stepper.paused?.point, 1, into));
  const stop = (text) => stepper.breakpoints.add(text, parsePlace(session, text));
  return { ...parts, stepper, go, next, stop };
}

function postsWithStrap(journal, value) {
  const machine = plainMachine();
  machine.straps.set(0x84, value);
  return accessesOfStage(journal, machine).then((log) =>
    log.filter((line) => line.startsWith("io.write8 0x80")),
  );
}

test("next runs a line, over calls or into them, and finish returns", async (t) => {
  const { go, next, stepper } = await start();
  t.deepEqual(await next(), ["io.read8 0x84", 8]);
  t.deepEqual(await next(), ["0x80 0x1", 10]);
  t.deepEqual(await next(), ["", 12]);
  t.deepEqual(await next(), ["0x85 0x10, 0x85 0x11", 11]);
  await next();
  t.deepEqual(await next(true), ["", 3]);
  t.deepEqual(
    stepper.paused.frames.map(({ locals }) => locals.map(({ name, value }) => ({ name, value }))),
    [[{ name: "value", value: 0x11 }], [{ name: "row", value: 1 }]],
  );
  t.deepEqual(await go(outOf(stepper.paused.point)), ["0x85 0x11, 0x85 0x12", 11]);
});

test("stepi makes exactly one access, across steps too", async (t) => {
  const { go, stepper } = await start();
  const made = [];
  for (let count = 0; count < 5; count++) made.push((await go(overAccesses(stepper.paused?.point, 1)))[0]);
  t.deepEqual(made, ["io.read8 0x84", "0x80 0x1", "0x85 0x10", "0x85 0x11", "0x85 0x11"]);
});

test("breakpoints stop before a step, each visit to a line, and a write to a field", async (t) => {
  const { go, stop, stepper } = await start();
  for (const place of ["rows", "4", "nb.SDRAMC.SMS"]) stop(place);
  t.deepEqual(await go({}), ["io.read8 0x84, 0x80 0x1", 10]);
  t.deepEqual(await go({}), ["0x85 0x10", 4]);
  t.deepEqual(await go({}), ["0x85 0x11, 0x85 0x11", 4]);
  t.deepEqual(await go({}), ["0x85 0x12, pci.read16 00:00.0 0x76, pci.write16 00:00.0 0x76 0x4", 15]);
  await go({});
  t.is(stepper.nextUnit, undefined);
});

test("a register's breakpoint catches a raw write too", async (t) => {
  const { go, stop } = await start('post(1);\npci.write32("00:00.0", 0x60, 0);\npost(2);');
  stop("nb.DRB[2]");
  t.deepEqual(await go({}), ["0x80 0x1", 2]);
});

test("pausing and looking leave a step live", async (t) => {
  const { go, next, session, journal, notices } = await start();
  await next();
  await session.runLine("nb.SDRAMC");
  t.is((await session.runLine("base + 1")).value, 0x11);
  await go({});
  t.deepEqual(notices, []);
  t.deepEqual(await postsWithStrap(journal, 3), ["io.write8 0x80 0x1", "io.write8 0x80 0x13"]);
});

test("a poke in the middle of a step freezes it, and the order is kept", async (t) => {
  const { go, next, session, journal, notices, target } = await start();
  await next();
  await session.runLine("io.write8(0x86, base)");
  await go({});
  t.regex(notices.join(), /step probe: .* frozen/);
  t.deepEqual(await accessesOfStage(journal), target.log);
  await t.throwsAsync(postsWithStrap(journal, 3), { message: /POST 0xe0/ });
});

test("undo of that poke lets the step run live again", async (t) => {
  const { next, session, stepper, journal } = await start();
  await next();
  await session.runLine("post(9)");
  await undo(session, 1, {});
  await stepper.go({});
  t.deepEqual(await postsWithStrap(journal, 3), ["io.write8 0x80 0x1", "io.write8 0x80 0x13"]);
});

test("reload goes on from the same step, with live variables and new ones", async (t) => {
  const { go, stepper, scriptPath, journal } = await start();
  await go(overSteps(2));
  writeFileSync(scriptPath, `let extra = 2;\n${SCRIPT.replace("post(base)", "post(base + extra)")}`);
  await stepper.reload();
  t.deepEqual(await go({}), ["0x80 0x12", undefined]);
  t.deepEqual(await postsWithStrap(journal, 3), ["io.write8 0x80 0x1", "io.write8 0x80 0x15"]);
});

test("a reload that is refused changes nothing", async (t) => {
  const { go, next, stepper, scriptPath } = await start();
  await next();
  writeFileSync(scriptPath, "step(");
  await t.throwsAsync(stepper.reload());
  t.deepEqual(await go(overSteps(1)), ["0x80 0x1", 10]);
});

test("a step that fails stays the next one, and its variables are put back", async (t) => {
  const { next, session, stepper } = await start(
    'let n = 1;\nstep("a", () => {\n n = 2;\n fail(1, "no");\n});',
  );
  await next();
  await t.throwsAsync(stepper.go({}));
  t.is(stepper.nextUnit.name, "a");
  t.is(await session.look("n"), 1);
});

test("skip and a jump pass steps over, and still set the script's variables", async (t) => {
  const skipping = await start();
  skipping.stepper.skip();
  skipping.stepper.skip();
  t.deepEqual(await skipping.go(overSteps(1)), ["0x80 0x10", undefined]);
  const jumping = await start();
  jumping.stepper.jump("last");
  t.deepEqual(await jumping.go(overSteps(1)), ["0x80 0x10", undefined]);
  t.deepEqual(await accessesOfStage(jumping.journal), ["io.write8 0x80 0x10"]);
});

test("back resets, replays the pokes before the step too, and stands before it", async (t) => {
  const { session, stepper, target, journal } = await start();
  await stepper.go(overSteps(1));
  await session.runLine("post(7)");
  await stepper.go({});
  await session.runLine("post(8)");
  await back(session, "rows", {});
  t.deepEqual(target.log, ["io.read8 0x84", "io.write8 0x80 0x1", "io.write8 0x80 0x7"]);
  t.is(stepper.nextUnit.name, "rows");
  t.deepEqual(await accessesOfStage(journal), target.log);
  await undo(session, 2, {});
  t.deepEqual(await accessesOfStage(journal), []);
});

test("where the target cannot reset, undo changes nothing", async (t) => {
  const { session, stepper, target, journal } = await start();
  await stepper.go({});
  target.reset = () => Promise.reject(new Error("no reset here"));
  await t.throwsAsync(undo(session, 1, {}));
  t.deepEqual(await accessesOfStage(journal), target.log);
});

test("drop leaves a step out, and what it set is frozen for the others", async (t) => {
  const { session, stepper, journal } = await start();
  await stepper.go({});
  drop(session, "probe");
  t.deepEqual(await postsWithStrap(journal, 3), ["io.write8 0x80 0x10"]);
});

test("a preview makes no write, and does not move the script", async (t) => {
  const { stepper, target, go } = await start();
  await stepper.preview().go({});
  t.false(target.log.some((line) => line.includes("write")));
  t.is((await go(overSteps(1)))[1], 10);
});

test("a look between an index and its data puts the index back", async (t) => {
  const { go, session, target } = await start("sio.LDN = 3;");
  await go(overAccesses(undefined, 1));
  await session.runLine("sio.IRQ");
  await go({});
  t.deepEqual(target.log.slice(-2), ["io.write8 0x2e 0x7", "io.write8 0x2f 0x3"]);
});

test("next enters a step that names its function, and a function is a place to stop", async (t) => {
  const { go, next, stop } = await start(
    'function work() {\n post(1);\n post(2);\n}\nstep("a", work);\nstep("b", work);',
  );
  t.deepEqual(await next(), ["0x80 0x1", 3]);
  stop("work");
  t.deepEqual(await go({}), ["0x80 0x2", 2]);
});
