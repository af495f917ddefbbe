import { foldNodes } from "../../support/name-ranges.js";
import { count, printableLine } from "../../support/text.js";
import type { Output } from "../output/output.js";
import type { NodeOutput, NodeText } from "./run-node.js";

/** Nodes that said the same, but for their names. */
interface Group {
  status: number;
  text: string;
  nodes: string[];
  /** What the first of them by name said. People are shown this, since `text` has placeholders. */
  sample: { node: string; text: string };
}

function join(groups: Map<string, Group>, node: string, status: number, said: NodeText): void {
  const key = `${status} ${said.text}`;
  const sample = { node, text: said.ownText };
  const group = groups.get(key) ?? { status, text: said.text, nodes: [], sample };
  if (node.localeCompare(group.sample.node, "en", { numeric: true }) < 0) group.sample = sample;
  group.nodes.push(node);
  groups.set(key, group);
}

/** What the nodes said. Equal outputs are kept once, so memory grows with their variety and not their number. */
export class Summary {
  succeeded = 0;
  failed = 0;
  readonly #groups = new Map<string, Group>();
  readonly #warned = new Map<string, Group>();

  add(node: string, output: NodeOutput): void {
    const { status, warnings } = output;
    for (const warning of warnings) join(this.#warned, node, 0, warning);
    join(this.#groups, node, status, output);
    if (status === 0) this.succeeded++;
    else this.failed++;
  }

  /** The highest of the nodes' exit statuses. */
  get status(): number {
    return [...this.#groups.values()].reduce((highest, { status }) => Math.max(highest, status), 0);
  }

  report(out: Output, all: readonly string[], journals: string | undefined): void {
    const groups = [...this.#groups.values()].sort(
      (a, b) => a.status - b.status || b.nodes.length - a.nodes.length,
    );
    const finished = new Set(groups.flatMap(({ nodes }) => nodes));
    const notStarted = all.filter((node) => !finished.has(node));
    const { succeeded, failed } = this;
    const heading = (nodes: string[], verdict: string): string =>
      `${out.style.bold(printableLine(foldNodes(nodes).join(" ")))} (${count(nodes.length, "node")}): ${verdict}`;

    const indented = ({ text, nodes, sample }: Group): string[] => {
      const lines = text.trim() === "" ? [] : [sample.text.trimEnd()];
      if (nodes.length > 1 && sample.text !== text)
        lines.push(out.style.dim("(the other nodes say the same, with their own names)"));
      return lines.map((each) => each.replace(/^/gm, "  "));
    };
    const warned = [...this.#warned.values()];
    const warnings = warned.map(({ text, nodes }) => ({ text, nodes }));
    const data = out.json
      ? groups.map(({ status, text, nodes }) => ({ nodes, status, ...splitJson(text) }))
      : [];
    out.report({ succeeded, failed, notStarted, journals, groups: data, warnings }, () =>
      [
        ...groups.flatMap((group) => [
          heading(
            group.nodes,
            group.status === 0 ? out.style.green("ok") : out.style.red(`failed with status ${group.status}`),
          ),
          ...indented(group),
        ]),
        ...warned.flatMap((group) => [heading(group.nodes, out.style.yellow("warning")), ...indented(group)]),
        ...(notStarted.length > 0 ? [heading(notStarted, out.style.yellow("not started"))] : []),
        `${succeeded} ok, ${failed} failed${notStarted.length > 0 ? `, ${notStarted.length} not started` : ""}${journals ? `; journals in ${printableLine(journals)}` : ""}`,
      ].join("\n"),
    );
  }
}

function splitJson(text: string): { reports: unknown[]; messages: string[] } {
  const reports: unknown[] = [];
  const messages: string[] = [];
  for (const line of text.split("\n").filter(Boolean)) {
    try {
      if (line.startsWith("{")) reports.push(JSON.parse(line));
      else messages.push(line);
    } catch {
      messages.push(line);
    }
  }
  return { reports, messages };
}
