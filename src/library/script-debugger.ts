import { findScript } from "../engine/session/find-script.js";
import { addBreakpoint, addWatchpoint, scriptCalls } from "../engine/session/places.js";
import type { Session } from "../engine/session/session.js";
import { type Move, overLines, overSteps } from "../engine/session/stepping/moves.js";
import { UsageError } from "../support/errors.js";
import { BOOLEAN, checkFields, TEXT } from "./arguments.js";
import type { Calls } from "./calls.js";
import type { BreakOptions, ScriptDebugger, ScriptStop } from "./debugging.js";

/** Breakpoints belong to the script that they were set in, and must not cut a later `run` short. */
export async function loadAfresh(session: Session, name: string): Promise<void> {
  if (typeof name !== "string") throw new UsageError("a script is named by text", 'write it like "bringup"');
  const { debugger: script } = session;
  await script.load(findScript(name, session.board));
  for (const { number } of script.breakpoints.list()) script.breakpoints.delete(number);
}

/** For the script that has just been loaded. */
export function scriptDebugger(session: Session, calls: Calls): ScriptDebugger {
  const { debugger: script } = session;
  const loaded = script.script;
  const inTurn = <Result>(what: string, work: () => Promise<Result> | Result): Promise<Result> =>
    calls.betweenSteps(what, async () => {
      if (script.script === loaded) return work();
      throw new UsageError("another script has been loaded since this one", "call debug again");
    });
  const add = async (
    what: string,
    adder: typeof addBreakpoint,
    text: string,
    options: BreakOptions,
  ): Promise<number> => {
    if (typeof text !== "string")
      throw new UsageError(`${what} takes text`, `write it like ${what}("total")`);
    checkFields(what, "option", options, { if: TEXT, force: BOOLEAN });
    return inTurn(
      what,
      async () => (await adder(session, text, { condition: options.if, force: options.force })).number,
    );
  };
  const go = (what: string, plan: () => Move): Promise<ScriptStop> =>
    inTurn(what, async () => {
      const hit = await script.go(plan(), calls.options);
      const { nextUnit, nextInner, site } = script;
      return {
        next: nextUnit && site && { step: nextInner ?? nextUnit.name, file: site.file, line: site.line },
        breakpoint: hit?.number,
        changes: (hit?.watched ?? []).flatMap(({ breakpoint, changes }) =>
          changes.map((change) => ({ watchpoint: breakpoint.number, ...change })),
        ),
      };
    });
  return {
    break: (place, options = {}) => add("break", addBreakpoint, place, options),
    watch: (variable, options = {}) => add("watch", addWatchpoint, variable, options),
    delete: (number) => inTurn("delete", () => script.breakpoints.delete(number)),
    continue: () => go("continue", () => ({})),
    step: () => go("step", () => overSteps(1, script.current?.unit)),
    next: () => go("next", () => overLines(script.paused?.point, 1, false)),
    backtrace: () =>
      inTurn("backtrace", () =>
        scriptCalls(session).map(({ name, site: { file, line }, frame }) => ({
          name,
          file,
          line,
          locals: Object.fromEntries(frame?.locals.flatMap(({ numbers }) => numbers) ?? []),
        })),
      ),
  };
}
