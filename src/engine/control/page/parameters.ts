/** Reads or changes the parameters of many nodes, and tells what they have in common. */
import type { BootParameters } from "../../../firmware/params/record.js";
import { formatParameter, PARAMETER_NAMES } from "../../../firmware/params/settings.js";
import { errorMessage, LbshError } from "../../../support/errors.js";
import { foldNodes } from "../../../support/name-ranges.js";
import { visible } from "./visible.js";

const AT_ONCE = 16;
const FAILURES_SHOWN = 20;

interface Failure {
  nodes: string;
  error: string;
  cure?: string;
}

export interface SharedParameters {
  /** Those that succeeded, folded. */
  nodes: string;
  /** Only the values that all of them have. */
  values: Record<string, string>;
  failures: Failure[];
}

const folded = (nodes: readonly string[]): string => foldNodes(nodes).join(" ");

function sharedValues(all: readonly BootParameters[]): Record<string, string> {
  const entries = PARAMETER_NAMES.flatMap((name) => {
    const values = [...new Set(all.map((parameters) => formatParameter(parameters[name])))];
    return values.length === 1 ? [[name, visible(values[0])]] : [];
  });
  return Object.fromEntries(entries);
}

/** Errors that differ only in the node's name at their start are told once. */
function foldFailures(errors: ReadonlyMap<string, unknown>): Failure[] {
  const alike = new Map<string, { names: string[]; cure?: string }>();
  for (const [name, error] of errors) {
    const message = errorMessage(error);
    const text = message.replace(/^(\S+?):? /, (start, first) => (first === name ? "" : start));
    const group = alike.get(text) ?? { names: [], cure: error instanceof LbshError ? error.cure : undefined };
    alike.set(text, group);
    group.names.push(name);
  }
  const groups = [...alike];
  const rest = groups.splice(FAILURES_SHOWN).flatMap(([, { names }]) => names);
  if (rest.length > 0) groups.push(["failed for other reasons", { names: rest, cure: "choose fewer nodes" }]);
  return groups.map(([text, { names, cure }]) => ({
    nodes: folded(names),
    error: visible(text),
    cure: cure && visible(cure),
  }));
}

/** A node that fails does not stop the others. */
export async function onEachNode(
  nodes: readonly string[],
  work: (node: string) => Promise<BootParameters>,
): Promise<SharedParameters> {
  const [results, errors] = [new Map<string, BootParameters>(), new Map<string, unknown>()];
  const waiting = nodes.values();
  const worker = async (): Promise<void> => {
    for (const node of waiting)
      await work(node).then(
        (parameters) => results.set(node, parameters),
        (error) => errors.set(node, error),
      );
  };
  await Promise.all(Array.from({ length: AT_ONCE }, worker));
  return {
    nodes: folded([...results.keys()]),
    values: sharedValues([...results.values()]),
    failures: foldFailures(errors),
  };
}
