/** Firmware is judged by where it ends, since it may size memory by making mistakes on purpose. */
import type { DramRow } from "../../hardware/board/model.js";
import { forCaller } from "../../support/caller.js";
import { hexDigits } from "../../support/numbers.js";
import { printableLine } from "../../support/text.js";
import type { EmulationEnding, EmulationGoals, EmulationResult } from "./results.js";

export const MOST_RESETS = 8;

/** Each finishes "the firmware …". */
export const ENDINGS: Record<EmulationEnding, string> = {
  until: "printed the text",
  untilPost: "wrote the POST code",
  untilDram: "is about to run code from DRAM",
  timeout: "was still running at the timeout",
  interrupted: "was interrupted",
  breakpoint: "stopped at a breakpoint",
  step: "was stepped",
  halted: "has halted for good",
  tripleFault: "has triple-faulted",
  powerOff: "has asked for the power to go off",
  keepsResetting: `has asked for a reset ${MOST_RESETS} times`,
  failed: "cannot go on",
};

const GOOD: EmulationEnding[] = ["until", "untilPost", "untilDram", "breakpoint", "step"];

export function hasGoal({ until, untilPost, untilDram }: EmulationGoals): boolean {
  return until !== undefined || untilPost !== undefined || untilDram === true;
}

function missed({ until, untilPost, untilDram }: EmulationGoals): string {
  return [
    until !== undefined && `print "${printableLine(until)}"`,
    untilPost !== undefined && `write POST code ${hexDigits(untilPost, 8)}`,
    untilDram && "run code from DRAM",
  ]
    .filter(Boolean)
    .join(" or ");
}

export function failureOf(
  ending: EmulationEnding,
  goals: EmulationGoals,
  strictRows: readonly DramRow[],
): EmulationResult["failure"] {
  if (ending === "keepsResetting") {
    return {
      message: `the firmware ${ENDINGS[ending]}`,
      cure: "if the chipset must see the reset, set resetsBoard in the emulation part of board.ts",
    };
  }
  if (ending === "tripleFault" || ending === "interrupted")
    return { message: `the firmware ${ENDINGS[ending]}` };
  if (hasGoal(goals) && !GOOD.includes(ending)) {
    return {
      message: `the firmware did not ${missed(goals)}: it ${ENDINGS[ending]}`,
      cure:
        ending === "timeout"
          ? forCaller(
              "give it longer with --timeout; at the prompt, type why to see what it waits for",
              "give it longer with timeoutSeconds",
            )
          : "journal show --accesses lists what it did last",
    };
  }
  const row = strictRows.find(({ mapped, working, findings }) => findings.length > 0 || (mapped && !working));
  const strict = forCaller("--strict", "strict");
  return (
    row && {
      message: `${strict}: ${row.findings[0]?.message ?? `row ${row.row} is mapped, and does not work`}`,
    }
  );
}
