import { parseLinePlace } from "../../../engine/session/places.js";
import type { Session } from "../../../engine/session/session.js";
import {
  findStep,
  functionStarts,
  isSetup,
  looseSteps,
  stepNamesOf,
} from "../../../engine/session/stepping/script.js";
import type { Site } from "../../../hardware/bus/access.js";
import { type Step, stepsOf } from "../../../journal/store/contents.js";
import { type Described, describeGlobals } from "../../../scripts/program/contents.js";
import type { Unit } from "../../../scripts/program/program.js";
import { formatSite } from "../../../scripts/program/source.js";
import { UsageError } from "../../../support/errors.js";
import { count, printable, printableLine } from "../../../support/text.js";
import { table } from "../../output/table.js";
import type { Call } from "../../syntax/command.js";
import { foldContents } from "../../views/contents.js";
import { stepState } from "../../views/step-state.js";
import { valueText } from "./report.js";

const LINES_BEFORE = 5;
const LINES_SHOWN = 14;
const LONGEST_STEP = 60;

function stateOf({ debugger: script }: Session, unit: Unit, recorded: Step | undefined): string {
  const { units } = script.requireScript();
  if (script.current?.unit === unit) return "paused";
  if (script.place.skipped.has(unit)) return "skipped";
  if (recorded) return stepState(recorded);
  return units.indexOf(unit) < script.place.position ? "not run" : "";
}

export async function steps(call: Call): Promise<void> {
  const session = await call.session();
  const { debugger: script, recorder, dryRun } = session;
  const recorded = stepsOf(recorder.writer.contents.take).filter(({ kind }) => kind === "script");
  const rows = script
    .requireScript()
    .units.filter((unit) => !isSetup(unit))
    .map((unit) => {
      const step = recorded.findLast(({ name }) => name === unit.name);
      const state = stateOf(session, unit, step);
      const { name, site } = unit;
      return {
        name,
        file: site.file,
        line: site.line,
        state: dryRun && state === "not run" ? "dry run" : state,
        next: unit === script.nextUnit,
        accesses: step?.accesses,
        inner: looseSteps(unit).map(({ name, site }) => ({ name, file: site.file, line: site.line })),
      };
    });
  const { style } = call.out;
  call.out.report({ steps: rows }, () =>
    table(
      rows.flatMap((row) => [
        [
          row.next ? `=> ${style.bold(printableLine(row.name))}` : `   ${printableLine(row.name)}`,
          style.dim(`${printableLine(row.file)}:${row.line}`),
          row.state,
          row.accesses === undefined ? "" : style.dim(count(row.accesses, "access", "accesses")),
        ],
        ...row.inner.map(({ name, file, line }) => [
          `     ${printableLine(name)}`,
          style.dim(`${printableLine(file)}:${line}`),
        ]),
      ]),
    ),
  );
}

/** The first line to show, and how many. */
function chooseLines(
  session: Session,
  place: string | undefined,
): { file: string; first: number; length: number } {
  const script = session.debugger.requireScript();
  const around = ({ file, line }: Pick<Site, "file" | "line">): ReturnType<typeof chooseLines> => ({
    file,
    first: Math.max(1, line - LINES_BEFORE),
    length: LINES_SHOWN,
  });
  if (place === undefined)
    return around(
      session.debugger.site ?? script.units.at(-1)?.site ?? { file: script.sources.entry, line: 1 },
    );
  const line =
    parseLinePlace(session, place) ??
    (stepNamesOf(script).includes(place)
      ? undefined
      : (script.units.flatMap(looseSteps).find(({ name }) => name === place)?.site ??
        functionStarts(script).get(place)));
  if (line) return around(line);
  const { site, source } = script.units[findStep(script, place, 0)];
  return { file: site.file, first: site.line, length: Math.min(LONGEST_STEP, source.split("\n").length) };
}

export async function list(call: Call): Promise<void> {
  const session = await call.session();
  const { site, breakpoints } = session.debugger;
  const { file, first, length } = chooseLines(session, call.args[0]);
  const { files } = session.debugger.requireScript().sources;
  if (!Object.hasOwn(files, file))
    throw new UsageError(`the text of ${file} is not in the script`, "name a step or FILE:LINE");
  const all = files[file].replace(/\n$/, "").split("\n");
  if (first > all.length)
    throw new UsageError(`${file} has only ${count(all.length, "line")}`, "name an earlier line");
  const lines = all.slice(first - 1, first - 1 + length).map((text, index) => ({
    line: first + index,
    text,
    next: site?.file === file && site.line === first + index,
    breakpoint: breakpoints
      .list()
      .some(({ place }) => place.kind === "line" && place.file === file && place.line === first + index),
  }));
  const { style } = call.out;
  const shown = lines.map(({ line, text, next, breakpoint }) => {
    const margin = `${breakpoint ? style.red("*") : " "}${next ? "=>" : "  "} ${style.dim(`${line}`.padStart(4))}`;
    return `${margin}  ${next ? style.bold(printable(text)) : printable(text)}`.trimEnd();
  });
  call.out.report({ file, lines }, [style.dim(printableLine(file)), ...shown].join("\n"));
}

export async function locals(call: Call): Promise<void> {
  const { debugger: script } = await call.session();
  const frames = script.paused?.frames ?? [];
  const globals = describeGlobals(script.globals);
  const numbers = (variables: readonly Described[]): Record<string, number> =>
    Object.fromEntries(variables.flatMap((variable) => variable.numbers));
  const calls = frames.map(({ name, site, locals: own }) => ({
    name,
    at: formatSite(site),
    locals: numbers(own),
  }));
  const { style } = call.out;
  const section = (title: string, variables: readonly Described[]): string[] => [
    title,
    ...variables.map(
      ({ name, value, shown }) =>
        `  ${printableLine(name)} = ${value === undefined ? foldContents(shown, "  ") : valueText(value)}`,
    ),
  ];
  call.out.report(
    { frames: calls, globals: numbers(globals) },
    () =>
      [
        ...calls.flatMap(({ name, at }, index) =>
          section(`${style.bold(printableLine(name))}  ${style.dim(at)}`, frames[index].locals),
        ),
        ...(globals.length > 0 ? section(style.bold("globals"), globals) : []),
      ].join("\n") || "no variables have values yet",
  );
}
