import type { Debugger } from "../../../engine/session/debugger.js";
import { parsePlace, placeText } from "../../../engine/session/places.js";
import type { Session } from "../../../engine/session/session.js";
import {
  type Move,
  outOf,
  overAccesses,
  overLines,
  overSteps,
} from "../../../engine/session/stepping/moves.js";
import { stepNamesOf } from "../../../engine/session/stepping/script.js";
import { UsageError } from "../../../support/errors.js";
import { printableLine } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";
import { runGuest, steersGuest } from "../emulate/steer.js";
import { goOptions, parseCount } from "./arguments.js";
import { reportPosition, StepReporter } from "./report.js";

/** `plan` may also move the script before it runs. */
export async function go(
  call: Call,
  traces: boolean,
  plan: (script: Debugger, session: Session) => Move,
): Promise<void> {
  const session = await call.session();
  session.debugger.requireScript();
  const previews = call.flag("dry-run") && !session.dryRun;
  const script = previews ? session.debugger.preview() : session.debugger;
  const move = plan(script, session);
  const reporter = new StepReporter(call, session, { traces });
  const hit = await reporter.during(script, () => script.go(move, goOptions(call)));
  reportPosition(call.out, session.debugger, { steps: reporter.steps }, hit);
}

export async function step(call: Call): Promise<void> {
  const [which = "1"] = call.args;
  if (steersGuest(await call.session())) return runGuest(call, { postCodes: parseCount(which) });
  return go(call, true, (script) => {
    const isName = call.args.length > 0 && stepNamesOf(script.requireScript()).includes(which);
    if (!isName && /^\d+$/.test(which)) return overSteps(parseCount(which), script.current?.unit);
    if (script.nextInner === which) return overSteps(1, script.current?.unit);
    script.jump(which);
    return overSteps(1);
  });
}

export async function continueScript(call: Call): Promise<void> {
  if (steersGuest(await call.session())) return runGuest(call, {});
  return go(call, false, () => ({}));
}

export async function next(call: Call): Promise<void> {
  if (steersGuest(await call.session()))
    return runGuest(call, { instructions: parseCount(call.args[0]), stepsOver: !call.flag("into") });
  return go(call, true, ({ paused }) =>
    overLines(paused?.point, parseCount(call.args[0]), call.flag("into")),
  );
}

export async function stepAccess(call: Call): Promise<void> {
  const count = parseCount(call.args[0]);
  const session = await call.session();
  const { debugger: script, target } = session;
  if (call.flag("cpu") || steersGuest(session) || (!script.script && target.cpu)) {
    return (await import("../hangs/run-control.js")).stepInstructions(call, count);
  }
  return go(call, true, ({ paused }) => overAccesses(paused?.point, count));
}

export function finish(call: Call): Promise<void> {
  return go(call, true, ({ paused }) => {
    if (!paused)
      throw new UsageError(
        "the script is between steps, so there is nothing to finish",
        "step runs the next one",
      );
    return outOf(paused.point);
  });
}

export async function until(call: Call): Promise<void> {
  const session = await call.session();
  const text = placeText(session, call.args);
  if (steersGuest(session)) return runGuest(call, { place: parsePlace(session, text) });
  return go(call, false, (script) => {
    const place = parsePlace(session, text);
    const loaded = script.requireScript();
    const ahead = loaded.units
      .slice(script.place.position + (script.current ? 1 : 0))
      .filter((unit) => !script.place.skipped.has(unit));
    if (
      place.kind === "step" &&
      stepNamesOf(loaded).includes(place.name) &&
      !ahead.some(({ name }) => name === place.name)
    ) {
      throw new UsageError(
        `the script will not come to step ${place.name} again`,
        `go back to it with: back ${place.name}`,
      );
    }
    return { until: place };
  });
}

export async function skip(call: Call): Promise<void> {
  const { debugger: script } = await call.session();
  const { name } = script.skip(call.args[0]);
  if (!call.out.json) call.out.line(`skipping ${printableLine(name)}`);
  reportPosition(call.out, script, { skipped: name });
}
