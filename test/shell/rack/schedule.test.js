import { setImmediate } from "node:timers/promises";
import test from "ava";
import { schedule } from "#src/shell/rack/schedule.js";

const NODES = Array.from({ length: 20 }, (_, index) => index);
const [OK, FAILED, DEAD] = [
  { status: 0, reached: true },
  { status: 1, reached: true },
  { status: 3, reached: false },
];

/** Gives how many others were running as each node started. */
async function play(policy, resultOf) {
  const started = [];
  let running = 0;
  const work = async (node) => {
    started[node] = running++;
    await setImmediate();
    const result = await resultOf(node);
    running--;
    return result;
  };
  const stopped = await schedule(
    NODES,
    { parallel: 4, canary: false, maxFailures: Infinity, ...policy },
    work,
    new AbortController().signal,
  );
  return { started, stopped };
}

test("no more run at once than allowed, and a node that hangs holds up no other", async (t) => {
  let release;
  const hung = new Promise((resolve) => {
    release = resolve;
  });
  const { started, stopped } = await play({}, (node) => {
    if (node === NODES.length - 1) release(DEAD);
    return node === 0 ? hung : OK;
  });
  t.is(Math.max(...started), 3);
  t.is(started.length, NODES.length);
  t.is(stopped, undefined);
});

test("the canary runs alone, and its failure stops everything", async (t) => {
  t.deepEqual((await play({ canary: true }, () => OK)).started.slice(0, 4), [0, 0, 1, 2]);
  t.deepEqual(await play({ canary: true }, () => FAILED), {
    started: [0],
    stopped: "0 was tried first, as a canary, and failed",
  });
});

test("a dead node is no canary, and does not count towards the limit", async (t) => {
  const { started, stopped } = await play({ canary: true, maxFailures: 1 }, (node) =>
    node % 2 === 0 ? DEAD : OK,
  );
  t.deepEqual(started.slice(0, 4), [0, 0, 0, 1]);
  t.is(stopped, undefined);
});

test("no node is started past the failure limit", async (t) => {
  const { started, stopped } = await play({ parallel: 1, maxFailures: 2 }, (node) =>
    node >= 5 ? FAILED : OK,
  );
  t.is(started.length, 7);
  t.regex(stopped, /failure limit of 2/);
});
