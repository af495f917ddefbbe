/** How a board differs from the copy of it that a journal carries. */

import { type BoardDescription, describeBoard } from "../../hardware/board/board.js";
import type { ScriptSources } from "../../scripts/modules/read-sources.js";

/** What a board gains here cannot alter a recorded step, which had no name for it. */
const MAY_GROW = ["chips", "ecam", "scratch"];

/** The files that come with lbsh change with its version, not by the user's hand. */
const SHIPPED_FILE = /^boards\//;

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** With `mayGrow` a new chip, register or field does not count. A new number or flag does. */
function differs(old: unknown, now: unknown, mayGrow: boolean): boolean {
  if (old === undefined) return now !== undefined && !(mayGrow && isRecord(now));
  if (!isRecord(old) || !isRecord(now)) return JSON.stringify(old) !== JSON.stringify(now);
  return Object.keys({ ...old, ...now }).some((key) => differs(old[key], now[key], mayGrow));
}

/** The names of the parts of the definition that have changed. */
export function changedParts(recorded: BoardDescription, named: BoardDescription): string[] {
  const [old, now] = [recorded, named].map((board): Record<string, unknown> => {
    const { chips, ...rest } = describeBoard(board);
    const placed = Object.entries(chips).map(([name, chip]) => [`chips.${name}`, chip]);
    return { ...Object.fromEntries(placed), ...rest };
  });
  return Object.keys({ ...old, ...now }).filter((part) =>
    differs(old[part], now[part], MAY_GROW.includes(part.split(".")[0])),
  );
}

/** The user's own files of hooks that have changed. */
export function changedHooks(recorded: ScriptSources, now: ScriptSources | undefined): string[] {
  return Object.keys(recorded.files).filter(
    (file) => !SHIPPED_FILE.test(file) && recorded.files[file] !== now?.files[file],
  );
}
