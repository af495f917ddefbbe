import type { Breakpoint, StopPlace } from "../../../engine/session/stepping/breakpoints.js";
import { hexDigits, parseNumber } from "../../../support/numbers.js";
import { printableLine } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";
import { parsePlace, placeText } from "./arguments.js";

function describe({ number, text }: Breakpoint): string {
  return `breakpoint ${number}: ${printableLine(text)}`;
}

function placeName(place: StopPlace, typed: string): string {
  if (place.kind === "line") return `${place.file}:${place.line}`;
  if (place.kind === "post") return `POST ${hexDigits(place.code, 8)}`;
  return `${place.kind === "step" ? "step" : "a write to"} ${typed}`;
}

export async function breakCommand(call: Call): Promise<void> {
  const { args, out } = call;
  const text = args.join(" ");
  if (text.startsWith("*"))
    return (await import("../hangs/traps.js")).addTrap(call, text.slice(1).trim(), "execute", 1);
  const session = await call.session();
  const { breakpoints } = session.debugger;
  const isStep = session.stepNames().includes(text);
  const doomed = call.option("delete") ?? (args[0] === "delete" && !isStep ? (args[1] ?? "all") : undefined);
  if (doomed !== undefined) {
    const numbers =
      doomed === "all"
        ? breakpoints.list().map(({ number }) => number)
        : [parseNumber(doomed, "a breakpoint's number")];
    for (const number of numbers) breakpoints.delete(number);
  } else if (text !== "" && (text !== "list" || isStep)) {
    const named = placeText(session, args);
    const place = parsePlace(session, named);
    const breakpoint = breakpoints.add(placeName(place, named), place);
    return out.report(breakpoint, describe(breakpoint));
  }
  const all = breakpoints.list();
  return out.report({ breakpoints: all }, all.map(describe).join("\n") || "no breakpoints");
}
