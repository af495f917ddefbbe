import { addBreakpoint, addWatchpoint, placeText } from "../../../engine/session/places.js";
import type { Session } from "../../../engine/session/session.js";
import type { Breakpoint } from "../../../engine/session/stepping/breakpoints.js";
import { UsageError } from "../../../support/errors.js";
import { parseNumber } from "../../../support/numbers.js";
import { printableLine } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";
import { breakpointName } from "./report.js";

function describe(breakpoint: Breakpoint): string {
  return `${breakpointName(breakpoint)}: ${printableLine(breakpoint.text)}`;
}

/** A step's name may have an `if` in it too. */
export function splitCondition(
  session: Session,
  args: readonly string[],
): { words: string[]; condition?: string } {
  const at = args.length - 2;
  const text = args.join(" ").trim();
  if (args[at] !== "if" || session.stepNames().includes(placeText(session, [text])))
    return { words: args[at] === "if" ? [text] : [...args] };
  const step = session
    .stepNames()
    .findLast((name) => name.includes(" if ") && text.startsWith(`${name} if `));
  if (step) return { words: [step], condition: text.slice(`${step} if `.length) };
  return { words: args.slice(0, at), condition: args[at + 1] };
}

export async function watchVariable(call: Call, name: string, condition: string | undefined): Promise<void> {
  const watchpoint = await addWatchpoint(await call.session(), name, {
    condition,
    force: call.flag("force"),
  });
  call.out.report(watchpoint, describe(watchpoint));
}

export async function breakCommand(call: Call): Promise<void> {
  const { out } = call;
  const session = await call.session();
  const { words: args, condition } = splitCondition(session, call.args);
  const text = args.join(" ");
  if (condition !== undefined && (text === "" || text.startsWith("*"))) {
    throw new UsageError(
      text === ""
        ? "break needs a place before its condition"
        : "a breakpoint of the CPU cannot have a condition",
      "name a place in the script, as in: break 12 if row === 3",
    );
  }
  if (text.startsWith("*"))
    return (await import("../hangs/traps.js")).addTrap(call, text.slice(1).trim(), "execute", 1);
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
    const options = { condition, force: call.flag("force") };
    const breakpoint = await addBreakpoint(session, placeText(session, args), options);
    return out.report(breakpoint, describe(breakpoint));
  }
  const all = breakpoints.list();
  return out.report({ breakpoints: all }, all.map(describe).join("\n") || "no breakpoints");
}
