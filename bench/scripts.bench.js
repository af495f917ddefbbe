import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { MAX_FROZEN_STATEMENTS } from "#src/journal/rebuild/plan.js";
import { Interpreter } from "#src/scripts/interpreter/interpreter.js";
import { Workspace } from "#src/scripts/workspace.js";
import { milliseconds } from "./support/measure.js";

export const method = `The interpreter runs against a target that answers at once, so the figure is the
  interpreter's own cost. The frozen accesses are in steps of 1,000, and are parsed, linked and exported in a
  process of their own. A ROM can be built from at most 20,000 frozen statements.`;

const READS = 200_000;
const STEP_LENGTH = 1000;

async function microsecondsEach(body) {
  const { unit } = new Workspace(undefined).line(`for (let i = 0; i < ${READS}; i++) ${body}`);
  const target = { run: async (operations) => ({ results: operations.map(() => [0]) }) };
  return ((await milliseconds(() => new Interpreter(target).run(unit))) * 1000) / READS;
}

async function linkFrozen(accesses) {
  const workspace = new Workspace(undefined);
  const access = (index) =>
    [`io.write8(0x70, ${index & 0xff});`, `pci.write32("00:01.0", 0x40, ${index});`, "io.read8(0x71);"][
      index % 3
    ];
  const time = await milliseconds(() => {
    const units = Array.from({ length: accesses / STEP_LENGTH }, (_, step) => {
      const lines = Array.from({ length: STEP_LENGTH }, (_, index) => access(step * STEP_LENGTH + index));
      return workspace.line(`step("${step}", () => {\n  ${lines.join("\n  ")}\n});`).unit;
    });
    workspace.link(units);
    workspace.export(units);
  });
  return { time, memory: process.resourceUsage().maxRSS / 1024 };
}

const SELF = fileURLToPath(import.meta.url);
if (process.argv[1] === SELF) console.log(JSON.stringify(await linkFrozen(Number(process.argv[2]))));

export default async function () {
  const [small, large] = [MAX_FROZEN_STATEMENTS / 10, MAX_FROZEN_STATEMENTS].map((size) =>
    JSON.parse(execFileSync(process.execPath, [SELF, size])),
  );
  return [
    {
      what: "interpreter, a dependent read",
      unit: "µs",
      ours: await microsecondsEach("if (io.read8(1)) break;"),
      atMost: 5,
    },
    {
      what: "interpreter, an independent write",
      unit: "µs",
      ours: await microsecondsEach("io.write8(1, i & 0xff);"),
      atMost: 5,
    },
    {
      what: "link and export 20,000 frozen accesses",
      unit: "ms",
      ours: large.time,
      peer: small.time,
      peerName: "2,000",
      atMost: 12,
    },
    { what: "memory for that", unit: "MiB", ours: large.memory, atMost: 300 },
  ];
}
