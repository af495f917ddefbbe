import test from "ava";
import { addBreakpoint, addWatchpoint, scriptCalls } from "#src/engine/session/places.js";
import { overLines } from "#src/engine/session/stepping/moves.js";
import { attach } from "#src/index.js";
import { stepsOf } from "#src/journal/store/contents.js";
import { readJournal } from "#src/journal/store/reader.js";
import { lbshOk, lines, reports } from "../../rigs/lbsh.js";
import { accessesOfStage, plainSession } from "../../rigs/machines/plain-machine.js";

const SCRIPT = `let total = 1;
const sizes = [0, 0, 0];
function measure(list: number[], row: number) {
  let size = io.read8(0x84) & 0xf;
  size += row;
  list[row] = size;
  io.write8(0x84, size + 1);
}
step("rows", () => {
  for (let row = 0; row < 3; row++) {
    measure(sizes, row);
    total += row;
  }
});
step("check if done", () => {
  post(total);
  total = io.read8(0x84);
});
`;

async function start(t) {
  const parts = await plainSession({ script: SCRIPT });
  const { session } = parts;
  t.teardown(() => session.close());
  const changes = (hit) =>
    hit?.watched?.flatMap((each) =>
      each.changes.map(({ name, before, after }) => `${name} ${before} ${after}`),
    );
  return {
    ...parts,
    script: session.debugger,
    changes,
    stopAt: (place, condition, force) => addBreakpoint(session, place, { condition, force }),
  };
}

test("a condition sees the call's variables, and leaves the recording as it would be without it", async (t) => {
  const [plain, tested] = [await start(t), await start(t)];
  await plain.script.go({});
  const { script, stopAt, session } = tested;
  await stopAt("7", "list[row] === 2 && nb.DRB[0] === 0");
  await stopAt("check if done", "total === 0");
  t.is((await script.go({})).number, 1);
  t.deepEqual(
    scriptCalls(session).map(({ name, site }) => `${name}:${site.line}`),
    ["measure:7", "rows:11"],
  );
  t.is((await session.runLine("row")).value, 1);
  t.is(await script.go({}), undefined);
  const recorded = ({ journal }) =>
    stepsOf(readJournal(journal).contents.take).map(({ name, accesses, end }) => [
      name,
      accesses,
      end.frozen,
      end.sets,
    ]);
  t.deepEqual(recorded(tested), recorded(plain));
  t.deepEqual(await accessesOfStage(tested.journal), plain.target.log);
});

test("a condition can test a string that the function was called with", async (t) => {
  const { session } = await plainSession({
    script: 'function send(command: string) {\n  log(command);\n}\nsend("nop");\nsend("refresh");\n',
  });
  t.teardown(() => session.close());
  await addBreakpoint(session, "send", { condition: 'command === "refresh"' });
  await session.debugger.go({});
  t.is(scriptCalls(session)[1].site.line, 5);
  await t.throwsAsync(session.runLine('command = "nop"'), { message: /was fixed/ });
});

test("a false condition does not keep next from stopping on its line", async (t) => {
  const { script, stopAt } = await start(t);
  await stopAt("11", "row > 5");
  t.is(await script.go(overLines(undefined, 1, false)), undefined);
  t.is(script.site.line, 11);
});

test("a condition that would change something is refused before it does", async (t) => {
  const { script, stopAt, target, journal } = await start(t);
  const refusals = {
    "row = 1": /would set row/,
    "(post(1), 1)": /may only read/,
    "io.read8(0x60) === row": /may change the machine/,
    "smbus.BLOCK > 1": /reads smbus.BLOCK/,
    "rwo > 1": /rwo is not defined/,
    sizes: /neither true nor false/,
  };
  for (const [condition, message] of Object.entries(refusals))
    await t.throwsAsync(stopAt("5", condition), { message }, condition);
  t.deepEqual([target.log, script.breakpoints.list()], [[], []]);

  await stopAt("5", "row === 1 && io.read8(0x60) === 0");
  await t.throwsAsync(script.go({}), {
    message: /condition of breakpoint 1 failed.*may change the machine/s,
  });
  t.is(script.site.line, 5);
  t.false(target.log.some((line) => line.includes("0x60")));
  script.breakpoints.delete(1);
  await stopAt("16", "io.read8(0x60) === 1", true);
  t.is(await script.go({}), undefined);
  t.true(
    readJournal(journal).contents.take.entries.some(
      ({ disturbs, text }) => disturbs && text.includes("0x60"),
    ),
  );
});

test("a watched global stops at each change, through a parameter and in a step's last line too", async (t) => {
  const { script, session, changes } = await start(t);
  for (const name of ["sizes[3]", "sizes.x", "row", "total + 1"])
    await t.throwsAsync(async () => addWatchpoint(session, name, {}), { name: "UsageError" });
  await addWatchpoint(session, "total", { condition: "total !== 4" });
  await addWatchpoint(session, "sizes[2]", {});
  const seen = [];
  for (let hit = await script.go({}); hit; hit = await script.go({}))
    seen.push([...changes(hit), hit.watched[0].at.line]);
  t.deepEqual(seen, [
    ["total 0x1 0x2", 12],
    ["sizes[2] 0x0 0x5", 6],
    ["total 0x4 0x6", 17],
  ]);
});

test("a watched local belongs to its call, and a change by hand is no stop", async (t) => {
  const { script, session, stopAt, changes } = await start(t);
  await stopAt("5", "row === 1");
  await script.go({});
  await addWatchpoint(session, "size", {});
  await session.runLine("size = 7");
  t.deepEqual(changes(await script.go({})), ["size 0x7 0x8"]);
  t.deepEqual(changes(await script.go({})), []);
  t.deepEqual([script.site.line, script.breakpoints.list().length], [12, 1]);
});

test.serial(
  "at the prompt, watch tells variables from registers, and bt the script from the CPU",
  async (t) => {
    const { scriptPath } = await start(t);
    const typed = [
      `load ${scriptPath}`,
      "watch nb.DRB total",
      "b check if done if total > 0",
      "b 5 if row === 1",
      "c",
      "bt",
      "bt --cpu 0",
      "c",
      "unwatch total",
      "c",
    ];
    const all = reports(await lbshOk(["--target", "qemu:i440fx", "--json", ...lines(...typed)]));
    t.like(all.slice(1), [
      { watching: ["nb.DRB[0]"] },
      { number: 1, text: "total" },
      { text: "step check if done if total > 0" },
      { number: 3 },
      { breakpoint: 3 },
      {
        script: true,
        frames: [
          { name: "measure", line: 5 },
          { name: "rows", line: 11 },
        ],
      },
      { frames: [{ address: "0xfffffff0" }] },
      { watched: [{ watchpoint: 1, changes: [{ name: "total", before: "0x1", after: "0x2" }] }] },
      { removed: [{ number: 1 }] },
      { breakpoint: 2 },
    ]);
  },
);

test.serial("the library has the same stops, which do not outlast their script", async (t) => {
  const { scriptPath, folder } = await start(t);
  const machine = await attach("qemu:i440fx", { journal: `${folder}/library.jsonl` });
  t.teardown(() => machine.close());
  const script = await machine.debug(scriptPath);
  const number = await script.break("measure", { if: "row === 1" });
  t.like(await script.continue(), { breakpoint: number, next: { step: "rows", line: 4 } });
  t.like(await script.backtrace(), [
    { name: "measure", locals: { row: 1 } },
    { name: "rows", line: 11 },
  ]);
  t.like(await script.next(), { next: { line: 5 } });
  const watchpoint = await script.watch("total");
  t.deepEqual((await script.continue()).changes, [
    { watchpoint, name: "total", before: "0x1", after: "0x2" },
  ]);
  await script.delete(watchpoint);
  t.like(await script.step(), { next: { step: "check if done" } });
  await t.throwsAsync(script.break("5", { when: "1" }), { name: "UsageError" });
  await machine.run(scriptPath);
  t.is(await machine.evaluate("total"), await machine.io.read8(0x84));
  await t.throwsAsync(script.continue(), { message: /another script/ });
});
