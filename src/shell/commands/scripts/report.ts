import type { Debugger } from "../../../engine/session/debugger.js";
import type { Session } from "../../../engine/session/session.js";
import type { Breakpoint } from "../../../engine/session/stepping/breakpoints.js";
import type { Hit, Watched } from "../../../engine/session/stepping/lookout.js";
import { isSetup, type Script } from "../../../engine/session/stepping/script.js";
import type { Ran } from "../../../engine/session/unit-run.js";
import { operationText } from "../../../hardware/bus/operation-source.js";
import { formatSite, sourceLine } from "../../../scripts/program/source.js";
import { hex } from "../../../support/numbers.js";
import { count, printableLine } from "../../../support/text.js";
import type { Output } from "../../output/output.js";
import type { Call } from "../../syntax/command.js";
import { formatTraceLine, type TraceLine, traceLines } from "../../views/accesses.js";
import { TraceDecoder } from "../../views/accesses-decode.js";

const MOST_CHANGES = 16;

interface StepReport {
  name: string;
  /** Its number in the journal. */
  id?: number;
  state: Ran["state"];
  accesses: number;
  trace?: TraceLine[];
  restarted?: Ran["restarted"];
}

/** Shows steps as they run, and keeps them for the command's JSON. */
export class StepReporter {
  readonly steps: StepReport[] = [];
  readonly #out: Output;
  readonly #raw: boolean;
  readonly #decoder: TraceDecoder | undefined;

  constructor(call: Call, session: Session, { traces }: { traces: boolean }) {
    this.#out = call.out;
    this.#raw = call.flag("raw");
    // A dry run shows its writes as they come.
    const wanted = (traces || this.#raw || call.flag("accesses")) && !call.flag("dry-run");
    this.#decoder = wanted ? new TraceDecoder(session.board, session.recorder.seen) : undefined;
  }

  ran({ unit, state, step, accesses, total, inner, restarted }: Ran): void {
    if (isSetup(unit) && state !== "failed") return;
    const trace = this.#decoder && [...traceLines(accesses, this.#decoder, this.#raw)];
    const title = unit.named ? unit.name : inner.join(", ");
    this.steps.push({ name: title || unit.name, id: step?.id, state, accesses: total, trace, restarted });
    if (this.#out.json) return;
    const { style } = this.#out;
    const name = title ? `step ${printableLine(title)}` : printableLine(step?.name ?? unit.name);
    const ending = step?.end?.unsent
      ? "not sent: the monitor has opened the console"
      : count(total, "access", "accesses");
    const outcome = {
      done: restarted ? `, ${style.yellow(`restarts the stage with a ${restarted} reset`)}` : "",
      paused: ", paused",
      failed: `, ${style.red(step?.end?.outcome ?? "failed")}`,
    }[state];
    const lines = [
      `${style.bold(name)}: ${ending}${outcome}`,
      ...(trace ?? []).map((line) => formatTraceLine(line, style)),
    ];
    if (trace && total > accesses.length) {
      lines.push(style.dim(`  … and ${total - accesses.length} more: journal show --step '#${step?.id}'`));
    }
    this.#out.line(lines.join("\n"));
  }

  /** Reports all that the debugger runs during `work`. */
  async during<Result>(script: Debugger, work: () => Promise<Result>): Promise<Result> {
    const listener = (ran: Ran): void => this.ran(ran);
    script.events.on("ran", listener);
    try {
      return await work();
    } finally {
      script.events.off("ran", listener);
    }
  }
}

export function warnIfIdle(out: Output, { sources, units }: Script): void {
  if (!units.every(isSetup)) return;
  const cure = 'only its top-level statements run: call its function there, or write step("name", work)';
  out.warn(`${printableLine(sources.entry)} does nothing`, cure);
}

export function breakpointName({ number, place }: Breakpoint): string {
  return `${place.kind === "variable" ? "watchpoint" : "breakpoint"} ${number}`;
}

function watchedText({ breakpoint, changes, at }: Watched, { style }: Output): string {
  const heading = `${style.yellow(breakpointName(breakpoint))} (${printableLine(breakpoint.text)})`;
  if (changes.length === 0) return `${heading} is deleted, since its function has returned`;
  const lines = changes
    .slice(0, MOST_CHANGES)
    .map(
      ({ name, before = "no value", after = "no value" }) =>
        `  ${printableLine(`${name}: ${before} -> ${after}`)}`,
    );
  if (changes.length > MOST_CHANGES) lines.push(`  … and ${changes.length - MOST_CHANGES} more`);
  return [`${heading}, changed${at ? ` at ${formatSite(at)}` : ""}`, ...lines].join("\n");
}

/** Where the script stands: the command's last word. */
export function reportPosition(out: Output, script: Debugger, more: object = {}, hit?: Hit): void {
  const { paused, nextUnit, nextInner, site } = script;
  const next = nextUnit && site && { step: nextInner ?? nextUnit.name, file: site.file, line: site.line };
  const watched = hit?.watched?.map(({ breakpoint, changes }) => ({
    watchpoint: breakpoint.number,
    changes,
  }));
  if (!out.json) for (const each of hit?.watched ?? []) out.line(watchedText(each, out));
  out.report(
    { ...more, breakpoint: hit?.number, watched, paused: paused !== undefined, next: next ?? null },
    () => {
      const { style } = out;
      const isPlace = hit && hit.place.kind !== "variable";
      const cause = isPlace ? `${style.yellow(breakpointName(hit))} (${printableLine(hit.text)}), ` : "";
      if (!nextUnit || !site) return script.script ? style.dim("the script has ended") : "";
      const name = printableLine(nextUnit.name);
      if (!paused)
        return `${cause}${style.dim("next:")} ${printableLine(nextInner ?? name)}  ${style.dim(formatSite(site))}`;
      const { operation, step } = paused.point;
      if (step !== undefined)
        return `${cause}${style.dim("next:")} ${printableLine(step)}  ${style.dim(`${formatSite(site)}, paused in ${name}`)}`;
      const inside = paused.frames.length > 1 ? `${printableLine(paused.frames[0].name)}() of ` : "";
      return [
        `${cause}paused in ${inside}${name} at ${formatSite(site)}`,
        `  ${printableLine(sourceLine(site))}`,
        ...(operation ? [style.dim(`  next access: ${operationText(operation)}`)] : []),
      ].join("\n");
    },
  );
}

export function valueText(value: number): string {
  return value < 10 ? hex(value) : `${hex(value)} (${value})`;
}
