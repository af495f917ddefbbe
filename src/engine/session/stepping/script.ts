import type { Site } from "../../../hardware/bus/access.js";
import { OPTIONAL_BUILTINS, type Target } from "../../../hardware/target/target.js";
import type { ScriptSources } from "../../../scripts/modules/read-sources.js";
import { cellsOf } from "../../../scripts/program/data.js";
import type { StageFunction, Unit, Variable } from "../../../scripts/program/program.js";
import { addCitation } from "../../../scripts/program/source.js";
import {
  assignedBy,
  type ProgramNode,
  placesIn,
  reachableFunctions,
  walk,
} from "../../../scripts/program/walk.js";
import { LbshError, UsageError } from "../../../support/errors.js";
import { suggest } from "../../../support/suggest.js";

/** A loaded script. */
export interface Script {
  path: string;
  sources: ScriptSources;
  units: readonly Unit[];
  /** Its number in the journal. */
  load: number;
}

const EFFECTS = new Set<ProgramNode["kind"]>([
  "read",
  "pciFind",
  "write",
  "modify",
  "delay",
  "fill",
  "readMsr",
  "writeMsr",
  "cpuid",
  "wbinvd",
  "clflush",
  "poll",
  "restart",
  "post",
  "log",
  "stop",
]);

function nodesOf(unit: Unit): ProgramNode[] {
  const nodes: ProgramNode[] = [];
  for (const { body } of [unit, ...reachableFunctions(unit.body)]) walk(body, (node) => nodes.push(node));
  return nodes;
}

/** Whether the unit only gives variables their values, and so is no step to the user. */
export function isSetup(unit: Unit): boolean {
  return !unit.named && !nodesOf(unit).some(({ kind }) => kind === "step" || EFFECTS.has(kind));
}

/** Throws where a unit uses a built-in that the target lacks. It makes no access. */
export function checkTargetCanRun(target: Target, units: readonly Unit[]): void {
  if (!target.checkCan) return;
  for (const node of units.flatMap(nodesOf)) {
    const builtin = OPTIONAL_BUILTINS.find((name) => name === node.kind);
    try {
      if (builtin && !("optional" in node)) target.checkCan(builtin);
    } catch (error) {
      if (error instanceof LbshError && "site" in node) addCitation(error, node.site, 1);
      throw error;
    }
  }
}

export function globalsSetBy(unit: Unit): Variable[] {
  const nodes = nodesOf(unit);
  const written = nodes.flatMap((node) =>
    node.kind === "load" || node.kind === "address"
      ? []
      : placesIn(node)
          .slice(0, 1)
          .map(({ base }) => base),
  );
  const cells = [...new Set(written)].flatMap((base) =>
    base.kind === "storage" && base.global ? cellsOf(base) : [],
  );
  return [...nodes.flatMap((node) => assignedBy(node).filter(({ global }) => global)), ...cells];
}

export function stepNamesOf({ units }: Script): string[] {
  return units.filter(({ named }) => named).map(({ name }) => name);
}

type InnerStep = Pick<Unit, "name" | "site">;

/** The steps that a unit runs from a loop, a branch, a function or its own body. */
function innerSteps(unit: Unit): InnerStep[] {
  const steps: InnerStep[] = [];
  const seen = new Set<StageFunction>();
  const visit = (node: ProgramNode): void => {
    if (node.kind === "step") steps.push(node);
    if (node.kind !== "call" || seen.has(node.callee)) return;
    seen.add(node.callee);
    walk(node.callee.body, visit);
  };
  walk(unit.body, visit);
  return steps;
}

/** Those of an unnamed unit, which are the steps that the user sees there. */
export function looseSteps(unit: Unit): InnerStep[] {
  return unit.named ? [] : innerSteps(unit);
}

/** Top-level steps, and those inside them. */
export function allStepNamesOf(script: Script): string[] {
  const nested = script.units.flatMap(innerSteps).map(({ name }) => name);
  return [...new Set([...stepNamesOf(script), ...nested])];
}

/** The first step of that name from `from` on, or else the last one before. */
export function findStep(script: Script, name: string, from: number): number {
  const matches = (unit: Unit): boolean => unit.named && unit.name === name;
  const ahead = script.units.findIndex((unit, index) => index >= from && matches(unit));
  const index = ahead >= 0 ? ahead : script.units.findLastIndex(matches);
  if (index >= 0) return index;
  if (allStepNamesOf(script).includes(name)) {
    throw new UsageError(
      `step "${name}" is inside a loop, a function or another step, so it cannot be run or skipped alone`,
      `until ${name} runs up to it; or move it to the top level of the script`,
    );
  }
  throw new UsageError(`${script.sources.entry} has no step "${name}"`, suggest(name, stepNamesOf(script)));
}

/** A file by its whole name, or by as much of the end as tells it from the others. */
export function findFile({ sources }: Script, name: string): string {
  const files = Object.keys(sources.files);
  const matches = files.includes(name) ? [name] : files.filter((file) => file.endsWith(`/${name}`));
  if (matches.length === 1) return matches[0];
  if (matches.length > 1)
    throw new UsageError(`more than one file is called ${name}`, `choose from ${matches.join(", ")}`);
  throw new UsageError(`the script has no file ${name}`, suggest(name, files));
}

/** Where each function that the script calls begins to run. */
export function functionStarts({ units }: Script): Map<string, Site> {
  const functions = units.flatMap(({ body }) => [...reachableFunctions(body)]);
  return new Map(functions.flatMap(({ name, body }) => (body.length > 0 ? [[name, body[0].site]] : [])));
}

/** The first line, from the given one on, that has a statement. */
export function nextCodeLine(script: Script, { file, line }: Pick<Site, "file" | "line">): number {
  let first = Number.POSITIVE_INFINITY;
  for (const unit of script.units) {
    for (const node of nodesOf(unit)) {
      if ("site" in node && node.site.file === file && node.site.line >= line)
        first = Math.min(first, node.site.line);
    }
  }
  if (Number.isFinite(first)) return first;
  throw new UsageError(`nothing runs at or after ${file}:${line}`, "list shows the lines");
}

/** Where a position in one version of a script lies in another, going by the names of the steps around it. */
export function carryPosition(before: readonly Unit[], position: number, after: readonly Unit[]): number {
  const counterpart = (index: number): number => {
    const same = (unit: Unit): boolean => unit.named && unit.name === before[index].name;
    const occurrence = before.slice(0, index).filter(same).length;
    return before[index].named ? after.indexOf(after.filter(same)[occurrence]) : -1;
  };
  if (before === after || position === 0) return position;
  const followsStatements = position < before.length && !before[position - 1].named;
  if (followsStatements && counterpart(position) >= 0) return counterpart(position);
  for (let index = position - 1; index >= 0; index--)
    if (counterpart(index) >= 0) return counterpart(index) + 1;
  return 0;
}
