/** The errors for a program that needs more memory than it can have. */
import { UsageError } from "../../support/errors.js";
import { count, printableLine } from "../../support/text.js";
import type { Program } from "../program/program.js";
import type { Shortage } from "./ir/shortage.js";
import type { ScratchRange, ScratchUse } from "./scratch.js";

const MOST_USERS = 12;
const SOME_CACHE = '{ kind: "cache", base: 0xfefc0000, size: 0x2000 }';
const FEWER_VALUES =
  "pack small values into one variable, read a value again where it is needed, or use it sooner";

function describe(program: Program, { site, message, detail }: Shortage): string[] {
  return [
    `${site.file}:${site.line}: ${message}`,
    `  ${program.sourceLine(site).trim()}`,
    ...(detail ? [`  ${detail}`] : []),
  ];
}

function refusal(lines: readonly string[], cure: string): UsageError {
  return new UsageError(lines.map(printableLine).join("\n"), cure);
}

export function hookNeedsMemory(program: Program, shortage: Shortage): UsageError {
  const reason =
    "this code runs in a hook, and a hook in a ROM cannot use scratch memory, which may be closed then";
  return refusal([...describe(program, shortage), reason], FEWER_VALUES);
}

export function tooLittleScratch(
  program: Program,
  { name, scratch }: { name: string; scratch?: ScratchRange },
  { bytes, users }: ScratchUse,
  shortage: Shortage | undefined,
): UsageError {
  const lines = [
    ...(shortage && !scratch ? describe(program, shortage) : []),
    `the stage needs ${count(bytes, "byte")} of scratch memory, and ${name} has ${scratch ? count(scratch.size, "byte") : "none"}:`,
    ...users
      .slice(0, MOST_USERS)
      .map(
        (user) => `${String(user.bytes).padStart(8)}  ${user.name}${user.owner ? ` (in ${user.owner})` : ""}`,
      ),
    ...(users.length > MOST_USERS ? [`          and ${users.length - MOST_USERS} more`] : []),
  ];
  const cure = scratch
    ? "make `scratch` in board.ts larger (for a journal, see docs/scratch.md), or use narrower arrays, such as Uint8Array"
    : `declare \`scratch\` in board.ts (see docs/scratch.md), such as ${SOME_CACHE}; or ${FEWER_VALUES}`;
  return refusal(lines, cure);
}
