import { postCodeName } from "../../hardware/board/post-codes.js";
import { isFailureCode } from "../../hardware/bus/loader-post-codes.js";
import type { Program } from "../../scripts/program/program.js";
import { hex } from "../../support/numbers.js";
import type { Rom } from "../image/layout.js";
import { describeDifference, placeOf } from "./describe.js";
import type { Followed } from "./follow-script.js";
import type { RomRun } from "./rom-run.js";
import type { RomProblem } from "./verdict.js";

/** What is wrong with the way in which the stage ended. */
export function endingProblems(
  { ending, lockStep }: Followed,
  program: Program,
  run: RomRun,
  rom: Rom,
): RomProblem[] {
  const last = lockStep.matched.at(-1)?.operation.site;
  switch (ending.kind) {
    case "done": {
      const message = `after the stage the ROM stops with POST ${hex(ending.code, 8)}: ${postCodeName(ending.code)}`;
      return isFailureCode(ending.code) ? [{ kind: "handover", message }] : [];
    }
    case "stopped": {
      const { code, reason, site, cure } = ending.error;
      const message = `the stage stops with POST ${hex(code, 8)}: ${reason}`;
      return [{ kind: "stopped", message, ...placeOf(program, lockStep.step, site), cure }];
    }
    case "spins": {
      const site = program.units.find(({ name }) => name === lockStep.step)?.site;
      const message = "the stage hangs in a loop that makes no access";
      return [{ kind: "hang", message, ...placeOf(program, lockStep.step, site) }];
    }
    case "differs": {
      const { step, index, expected, actual } = ending.difference;
      return [
        {
          kind: actual ? "difference" : "hang",
          message: actual
            ? `the ROM differs from the script at access ${index + 1}`
            : `the ROM ${run.ending}`,
          ...placeOf(program, step, expected?.site ?? last),
          ...describeDifference(ending.difference, rom, run.ending),
          ...(!actual && run.cure && { cure: run.cure }),
        },
      ];
    }
  }
}
