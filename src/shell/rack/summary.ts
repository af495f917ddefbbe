import { foldNodes } from "../../support/name-ranges.js";
import { count, printableLine } from "../../support/text.js";
import type { Output } from "../output/output.js";
import type { NodeOutput } from "./run-node.js";

interface Group {
  status: number;
  text: string;
  nodes: string[];
}

/** What the nodes said. Equal outputs are kept once, so memory grows with their variety and not their number. */
export class Summary {
  succeeded = 0;
  failed = 0;
  readonly #groups = new Map<string, Group>();
  readonly #warned = new Map<string, string[]>();

  add(node: string, { status, text, warnings }: NodeOutput): void {
    for (const warning of warnings) {
      const nodes = this.#warned.get(warning) ?? [];
      nodes.push(node);
      this.#warned.set(warning, nodes);
    }
    const key = `${status} ${text}`;
    const group = this.#groups.get(key) ?? { status, text, nodes: [] };
    group.nodes.push(node);
    this.#groups.set(key, group);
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

    const indented = (text: string): string[] =>
      text.trim() === "" ? [] : [text.trimEnd().replace(/^/gm, "  ")];
    const warnings = [...this.#warned].map(([text, nodes]) => ({ text, nodes }));
    const data = out.json
      ? groups.map(({ status, text, nodes }) => ({ nodes, status, ...splitJson(text) }))
      : [];
    out.report({ succeeded, failed, notStarted, journals, groups: data, warnings }, () =>
      [
        ...groups.flatMap(({ status, text, nodes }) => [
          heading(
            nodes,
            status === 0 ? out.style.green("ok") : out.style.red(`failed with status ${status}`),
          ),
          ...indented(text),
        ]),
        ...warnings.flatMap(({ text, nodes }) => [
          heading(nodes, out.style.yellow("warning")),
          ...indented(text),
        ]),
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
