/** Places and breakpoints, from the words that name them. */

import { parsePostCode } from "../../hardware/board/post-codes.js";
import { bitsOfField } from "../../hardware/board/register-layout.js";
import { namedRegisters } from "../../hardware/board/register-map.js";
import type { Site } from "../../hardware/bus/access.js";
import type { Frame } from "../../scripts/interpreter/interpreter.js";
import { UsageError } from "../../support/errors.js";
import { hexDigits, parseNumber } from "../../support/numbers.js";
import { suggest } from "../../support/suggest.js";
import type { Session } from "./session.js";
import type { Breakpoint, StopPlace } from "./stepping/breakpoints.js";
import { allStepNamesOf, findFile, functionStarts, nextCodeLine } from "./stepping/script.js";
import { findWatched } from "./stepping/watchpoints.js";

export interface StopOptions {
  condition?: string;
  /** Lets the condition make reads that may change the machine. */
  force?: boolean;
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

async function add(
  session: Session,
  name: string,
  place: StopPlace,
  { condition: typed, force = false }: StopOptions,
): Promise<Breakpoint> {
  const { breakpoints, conditions, script } = session.debugger;
  if (typed === undefined) return breakpoints.add(name, place);
  if (typed.trim() === "")
    throw new UsageError("the condition is missing", "write one after if, such as row === 3");
  if (!script && session.guest)
    throw new UsageError(
      "a breakpoint in emulated firmware cannot have a condition",
      "leave the condition out",
    );
  const condition = { source: session.names.withLastValue(typed), force };
  await conditions.check(condition, session.debugger.requireScript());
  return breakpoints.add(`${name} if ${condition.source}`, place, condition);
}

export function addBreakpoint(session: Session, text: string, options: StopOptions): Promise<Breakpoint> {
  const place = parsePlace(session, text);
  if (place.kind === "line") return add(session, `${place.file}:${place.line}`, place, options);
  if (place.kind === "post") return add(session, `POST ${hexDigits(place.code, 8)}`, place, options);
  return add(session, `${place.kind === "step" ? "step" : "a write to"} ${text}`, place, options);
}

export function addWatchpoint(session: Session, variable: string, options: StopOptions): Promise<Breakpoint> {
  const { debugger: script } = session;
  const place = findWatched(script.requireScript(), script.paused?.frames ?? [], variable);
  return add(session, place.path, place, options);
}

/** The script's calls in progress, innermost first. Between steps it is the step that runs next. */
export function scriptCalls({ debugger: script }: Session): { name: string; site: Site; frame?: Frame }[] {
  const { paused, nextUnit } = script;
  if (paused)
    return paused.frames.map((frame, index) => ({
      name: frame.name,
      site: index === 0 ? paused.point.site : frame.site,
      frame,
    }));
  return nextUnit ? [{ name: nextUnit.name, site: nextUnit.site }] : [];
}
