import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import test from "ava";
import { PROJECT, temporaryFolder } from "../../rigs/folders.js";

const run = promisify(execFile);
const program = join(temporaryFolder(), "fuzz");
const ROUNDS = Number(process.env.FUZZ_ROUNDS ?? 50_000);

test.before(() => {
  const folder = join(PROJECT, "rom/agent/parse");
  const sources = readdirSync(folder).flatMap((name) => (name.endsWith(".c") ? join(folder, name) : []));
  const flags = ["-O1", "-g", "-D_GNU_SOURCE", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"];
  return run("gcc", [
    ...flags,
    "-no-pie",
    "-o",
    program,
    join(PROJECT, "test/rigs/cluster/fuzz.c"),
    ...sources,
  ]);
});

for (const parser of ["message", "dhcp", "blocks", "boot"]) {
  test(`the agent's ${parser} parser is sound on mutated input, under the sanitizers`, async (t) => {
    const env = { ASAN_OPTIONS: "detect_leaks=0" };
    const share = Number((await run(program, [parser, "1", ROUNDS], { env })).stdout) / ROUNDS;
    t.true(share > 0.1 && share < 0.9, `it accepts ${share} of the inputs`);
  });
}
