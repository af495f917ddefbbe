/**
 * What was done is what the ROM does: after any sequence of lines, the ROM from the journal leaves a cold machine in
 * the same state, or the build says why not. LBSH_SEQUENCES and LBSH_FIRST_SEED make a longer hunt of it.
 */
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import test from "ava";
import fc from "fast-check";
import { temporaryFolder } from "../../rigs/folders.js";
import { sequences } from "../../rigs/sequences/lines.js";
import { machineState } from "../../rigs/sequences/machine-state.js";
import { BOARDS, VARIABLES } from "../../rigs/sequences/script.js";
import { Typist } from "../../rigs/sequences/typist.js";
import { serveBoard } from "../../rigs/serial/served.js";

/** Shrinking a failure takes minutes. */
const isHunt = process.env.LBSH_SEQUENCES !== undefined;
const SEQUENCES = Number(process.env.LBSH_SEQUENCES ?? 2);
let seed = Number(process.env.LBSH_FIRST_SEED ?? 1);
const LONGEST = 16;

/** A frozen step or variable is no excuse, since the ROM runs on the same hardware. */
const REASON = /^warning: left out, since/m;

/** They put the variables where the machine shows them. */
const ENDING = [
  "io.write8(0x81, 0)",
  ...VARIABLES.map((value) => `io.write8(0x81, (io.read8(0x81) * 3 + (${value})) & 0xff)`),
];

const NOTHING_TO_UNDO = /^since the last reset, the journal has|^there is no recorded step/;

const tally = {};

function count(what) {
  tally[what] = (tally[what] ?? 0) + 1;
}

async function using(typist, work) {
  try {
    return await work(typist);
  } finally {
    await typist.close();
  }
}

async function stateFromRom(board, folder, rom) {
  const options = { target: `qemu:${board}`, rom, journal: join(folder, "boot.jsonl") };
  return using(new Typist(board, folder, options), async (typist) => {
    const console = await typist.run('resume --until "POST d8" --timeout 100');
    return { ...(await machineState(typist)), stopped: /POST e\d.*/.exec(console)?.[0] };
  });
}

/** Gives "equal" or "said why", and throws for a difference that the build did not warn of. */
async function judge(board, target, lines) {
  const folder = temporaryFolder();
  const rom = join(folder, "rom.bin");
  const options = { target, journal: join(folder, "typed.jsonl") };
  const { typed, report, refusal } = await using(new Typist(board, folder, options), async (typist) => {
    if (!target.startsWith("qemu:")) await typist.run("reset cold");
    await typist.run("load script.ts");
    for (const line of lines) {
      const error = await typist.type(line);
      count(error ? "lines refused" : "lines taken");
      if (error && /^(undo|back)/.test(line) && !NOTHING_TO_UNDO.test(error.message)) throw error;
    }
    for (const line of ENDING) await typist.type(line);
    const refusal = await typist.type(`rom build -o ${rom}`);
    return { refusal, report: typist.printed, typed: await machineState(typist) };
  });
  if (refusal) throw refusal;
  const booted = await stateFromRom(board, folder, rom);
  const differences = Object.keys({ ...typed, ...booted })
    .filter((name) => !(name === "rows" && !typed.rows) && !isDeepStrictEqual(typed[name], booted[name]))
    .map((name) => `${name}: typed ${JSON.stringify(typed[name])}, ROM ${JSON.stringify(booted[name])}`);
  if (!REASON.test(report) && differences.length > 0) throw new Error(`${differences.join("\n")}\n${report}`);
  return !REASON.test(report)
    ? "equal"
    : differences.length > 0
      ? "differs, and said why"
      : "equal, though it warned";
}

async function hold(t, board, target) {
  const property = fc.asyncProperty(sequences(board, LONGEST), async (lines) => {
    count(await judge(board, target, lines));
    t.pass();
  });
  t.timeout(60_000 + SEQUENCES * 120_000);
  await fc.assert(property, {
    seed: seed++,
    numRuns: SEQUENCES,
    unbiased: true,
    endOnFailure: !isHunt,
    includeErrorInReport: true,
  });
}

for (const board of Object.keys(BOARDS))
  test.serial(`the ROM does what was typed, on qemu:${board}`, (t) => hold(t, board, `qemu:${board}`));

test.serial("the ROM does what was typed, on a served board", async (t) => {
  const { target } = await serveBoard(t, ["--board", "l440gx"]);
  await hold(t, "l440gx", target);
});

test.serial("the sequences are not so wild that the build always warns", (t) => {
  t.log(tally);
  t.true(tally.equal > (SEQUENCES * (Object.keys(BOARDS).length + 1)) / 3);
  t.true(tally["lines taken"] > 3 * tally["lines refused"]);
});
