import { BoardError, LinkError } from "../../support/errors.js";
import { tryHook } from "../session/hooks.js";
import type { Session } from "../session/session.js";
import type { Task } from "../session/task.js";
import { isDramUp } from "./stopped-cpu.js";

export interface WarmReset {
  /** Whether DRAM was down, and had to be brought up again. */
  revived: boolean;
  memoryKept: boolean;
  /** Set where there was nothing to keep, since DRAM had not been used since the power went off. */
  wasEmpty: boolean;
}

/** Restarts the board with its memory as it is. `force` goes on where the contents cannot be kept. */
export async function warmReset(task: Task, { force }: { force: boolean }): Promise<WarmReset> {
  const { session, signal } = task;
  // After the button, a serial board is in its monitor with DRAM down and fading: there is no time for another reset.
  const before = await inspect(task, force);
  const wasEmpty = isUnusedSincePowerOff(session, before?.isUp);
  if (session.target.cpu || before?.isUp !== false) await session.reset("warm", signal);
  const after = await inspect(task, force);
  const revived = after?.isUp === false;
  if (revived) await session.reviveDram(signal);
  return { revived, memoryKept: !wasEmpty && !before?.wouldLose && !after?.wouldLose, wasEmpty };
}

function isUnusedSincePowerOff({ recorder, target }: Session, isUp: boolean | undefined): boolean {
  const { takes } = recorder.writer.contents;
  const since = takes.slice(takes.findLastIndex(({ after }) => after !== "hard"));
  if (since[0].after !== "cold") return false;
  const rows = target.dram?.().rows;
  if (rows) return rows.every(({ touched }) => !touched);
  // After the reset button, DRAM is down and still holds its contents.
  if (isUp === false && since.length === 1) return true;
  return since.every(({ entries }) =>
    entries.every((entry) => (entry.type === "step" ? entry.writes === 0 : !entry.disturbs)),
  );
}

/** Refuses, before anything is lost, to go on where memory cannot be kept. Gives nothing for a silent board. */
async function inspect(
  { session, signal }: Task,
  force: boolean,
): Promise<{ isUp: boolean; wouldLose: boolean } | undefined> {
  let isUp: boolean;
  try {
    isUp = await isDramUp(session, signal);
  } catch (error) {
    if (error instanceof LinkError && !session.target.cpu) return undefined;
    throw error;
  }
  const wouldLose = Boolean(await tryHook(session, "wouldLoseMemory", signal));
  if (wouldLose && !force) {
    throw new BoardError(
      "starting this board's DRAM again now could lose its contents; memory has not been touched",
      "reset warm --force goes on, and dmesg then recovers what is left",
    );
  }
  return { isUp, wouldLose };
}
