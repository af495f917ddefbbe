import test from "ava";
import { generateSource } from "./generate-source.js";
import { compileSource, interpretAgainst, runOnCpu } from "./run-both-ways.js";

/** For a longer hunt: LBSH_FIRST_SEED=1000 LBSH_PROGRAMS=5000. */
const FIRST_SEED = Number(process.env.LBSH_FIRST_SEED ?? 1);
const PROGRAMS = Number(process.env.LBSH_PROGRAMS ?? 150);
const PER_START = 200;

function compileSeed(seed) {
  const source = generateSource(seed);
  try {
    return [{ seed, ...compileSource(source) }];
  } catch (error) {
    if (error.message.includes("out of registers")) return [];
    throw new Error(`seed ${seed}: ${error.stack}\n${source}`);
  }
}

test("generated programs do the same on QEMU's CPU as in the interpreter", async (t) => {
  const tally = { ran: 0, stopped: 0, calls: 0, spills: 0, tables: 0 };
  for (let done = 0; done < PROGRAMS; done += PER_START) {
    const seeds = Array.from(
      { length: Math.min(PER_START, PROGRAMS - done) },
      (_, n) => FIRST_SEED + done + n,
    );
    const compiled = seeds.flatMap(compileSeed);
    const runs = runOnCpu(compiled.map(({ assembly }) => assembly));
    for (const [index, { seed, source, program, assembly }] of compiled.entries()) {
      if (!runs[index]) t.fail(`seed ${seed} never ended on the CPU\n${source}`);
      await interpretAgainst(program, runs[index]).catch((error) => {
        t.fail(`seed ${seed}: ${error.message}\n${source}`);
      });
      tally.ran++;
      tally.stopped += runs[index].stopped;
      tally.calls += /jmp\tfunction_f/.test(assembly);
      tally.spills += assembly.includes("%mm7");
      tally.tables += assembly.includes("lbsh_replay");
    }
  }
  t.log(JSON.stringify(tally));
  t.true(tally.ran > PROGRAMS * 0.7, "most programs fit in the registers");
  t.true(tally.stopped < tally.ran / 2, "most run to their end");
  for (const [what, programs] of Object.entries(tally)) t.true(programs > PROGRAMS / 50, `enough ${what}`);
});
