import type { Session } from "../../../engine/session/session.js";
import type { StopPlace } from "../../../engine/session/stepping/breakpoints.js";
import {
  allStepNamesOf,
  findFile,
  functionStarts,
  nextCodeLine,
} from "../../../engine/session/stepping/script.js";
import type { GoOptions } from "../../../engine/session/unit-run.js";
import { bitsOfField } from "../../../hardware/board/register-layout.js";
import { namedRegisters } from "../../../hardware/board/register-map.js";
import { UsageError } from "../../../support/errors.js";
import { parseNumber } from "../../../support/numbers.js";
import { suggest } from "../../../support/suggest.js";
import type { Call } from "../../syntax/command.js";
import { parsePostCode } from "../../syntax/waiting-options.js";

export function goOptions(call: Call): GoOptions {
  return { signal: call.signal, force: call.flag("force") };
}

export function parseCount(text = "1"): number {
  const count = parseNumber(text, "the count");
  if (count === 0) throw new UsageError("the count must be 1 or more", "leave it out for 1");
  return count;
}

/** A line alone is in the file where the script stands. */
export function parseLinePlace(
  { debugger: script }: Session,
  text: string,
): { file: string; line: number } | undefined {
  const [, file, line] = /^(?:(.+):)?(\d+)$/.exec(text) ?? [];
  if (line === undefined) return undefined;
  const loaded = script.requireScript();
  const here = script.site?.file ?? loaded.sources.entry;
  return { file: file === undefined ? here : findFile(loaded, file), line: Number(line) };
}

function parseRegister({ board }: Session, text: string): StopPlace | undefined {
  const [, label, chipName, field] = /^((\w+)\.\w+(?:\[\d+\]){0,2})(?:\.(\w+))?$/.exec(text) ?? [];
  if (label === undefined || !board || !Object.hasOwn(board.chips, chipName)) return undefined;
  const registers = namedRegisters(chipName, board.chips[chipName].chip);
  const register = registers.find((each) => each.label === label || each.label.startsWith(`${label}[`));
  if (!register) {
    throw new UsageError(
      `there is no register ${label}`,
      suggest(
        label,
        registers.map((each) => each.label),
      ),
    );
  }
  if (field === undefined) return { kind: "register", label };
  const { fields } = register.definition;
  if (!Object.hasOwn(fields, field))
    throw new UsageError(`${label} has no field ${field}`, suggest(field, Object.keys(fields)));
  return { kind: "register", label, mask: bitsOfField(fields[field]) };
}

/** `break` lists its places with such a word in front, and people type them back. */
export function placeText(session: Session, words: readonly string[]): string {
  const text = words.join(" ");
  return session.stepNames().includes(text) ? text : text.replace(/^(?:step|line|(?:a )?write(?: to)?) /, "");
}

export function parsePlace(session: Session, text: string): StopPlace {
  const { script } = session.debugger;
  const names = script ? allStepNamesOf(script) : [];
  if (names.includes(text)) return { kind: "step", name: text };
  const [, space, address] = /^(io|mem)[: ](.+)$/.exec(text) ?? [];
  if (space === "io" || space === "mem")
    return { kind: "address", space, address: parseNumber(address, "the address") };
  const code = /^post[: ](.+)$/i.exec(text)?.[1];
  if (code !== undefined) return { kind: "post", code: parsePostCode(code, "a POST code") };
  if (session.guest && !script) return parseRegister(session, text) ?? refuseForFirmware(text);
  const line = parseLinePlace(session, text);
  if (line)
    return { kind: "line", file: line.file, line: nextCodeLine(session.debugger.requireScript(), line) };
  const register = parseRegister(session, text);
  if (register) return register;
  const functions = functionStarts(session.debugger.requireScript());
  const start = functions.get(text);
  if (start) return { kind: "line", file: start.file, line: start.line };
  throw new UsageError(
    `"${text}" is not a step, a function, a line or a register`,
    suggest(text, [...names, ...functions.keys()]),
  );
}

function refuseForFirmware(text: string): never {
  throw new UsageError(
    `"${text}" is not a place in emulated firmware`,
    "name a register (nb.SDRAMC), an address that is written (io:0x70), a POST code (post:3a), or for break an instruction (*0xfffe05b)",
  );
}
