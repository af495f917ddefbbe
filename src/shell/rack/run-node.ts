import { createHash } from "node:crypto";
import { join } from "node:path";
import { InterruptedError, LinkError } from "../../support/errors.js";
import { MiB } from "../../support/numbers.js";
import { reportError } from "../output/report-error.js";
import { formatProblem, type Sink, textSink } from "../output/stream-output.js";
import type { CommandLine } from "../repl/command-line.js";
import { type LineSource, runLines } from "../repl/piped.js";
import { Shell } from "../repl/shell.js";
import type { NodeResult } from "./schedule.js";

/** Stands for the node's name in file names, so that nodes do not write to one file. */
export const NODE_PLACEHOLDER = "{node}";
const MAX_OUTPUT_BYTES = MiB;
const MAX_WARNINGS = 100;

export interface Job extends CommandLine {
  /** The command as typed, for the journal. */
  typed: string;
  /** Where there is no command. */
  lines: readonly string[];
  source: LineSource;
  journalFolder: string;
  timeoutSeconds?: number;
}

export interface NodeText {
  /** With a placeholder for the node's own name, so that equal outputs fold. */
  text: string;
  ownText: string;
}

/** Its text is standard output and error, in order. */
export interface NodeOutput extends NodeResult, NodeText {
  /** Kept apart, since a slow line is no reason to tell one node's result from another's. */
  warnings: NodeText[];
}

/** The usual `tcp:host:port` reads as it is, and `ssh:n01` as `n01`. Any other name gets a hash, so that no two share a file. */
function fileNameOf(node: string): string {
  if (/^ssh:\w[\w.-]*$/.test(node)) return node.slice("ssh:".length);
  if (/^\w+:[\w.-]+:\d+$/.test(node)) return node.replaceAll(":", "_");
  return `${node.replace(/[^\w.-]+/g, "_").slice(-80)}-${createHash("sha256").update(node).digest("hex").slice(0, 6)}`;
}

/** A node's name may be as short as "n1", which is also a part of other words. */
function wholeName(name: string): RegExp {
  return new RegExp(`(?<![a-z\\d])${name.replace(/[^\w]/g, "\\$&")}(?![a-z\\d])`, "g");
}

/** Does the job on one node with a shell and a journal of its own. It never throws. */
export async function runNode(node: string, job: Job, outer: AbortSignal): Promise<NodeOutput> {
  let text = "";
  const warnings = new Set<string>();
  const keep = (more: string): void => {
    if (text.length > MAX_OUTPUT_BYTES) return;
    text += text.length + more.length > MAX_OUTPUT_BYTES ? `${more}\n(the rest is cut)\n` : more;
  };
  const plain = textSink(keep);
  const sink: Sink = {
    ...plain,
    warn(cause, cure): void {
      if (warnings.size < MAX_WARNINGS) warnings.add(formatProblem(cause, cure).trimEnd());
      else plain.warn(cause, cure);
    },
  };
  const named = (word: string): string => word.replaceAll(NODE_PLACEHOLDER, fileNameOf(node));
  const options = new Map([...job.options].map(([name, values]) => [name, values.map(named)]));
  options.set("target", [node]).set("journal", [join(job.journalFolder, `${fileNameOf(node)}.jsonl`)]);
  if (options.has("retry")) options.set("append", ["true"]);

  const controller = new AbortController();
  const { signal } = controller;
  const stop = (): void => controller.abort();
  const timer = job.timeoutSeconds === undefined ? undefined : setTimeout(stop, job.timeoutSeconds * 1000);
  outer.addEventListener("abort", stop);
  const shell = new Shell(options, sink);
  let status = 0;
  try {
    if (job.command) await shell.runCommand(job.command, job.args.map(named), job.typed, signal);
    else await shell.session(signal).then(() => runLines(shell, job.lines.map(named), signal, job.source));
  } catch (error) {
    const timedOut = error instanceof InterruptedError && !outer.aborted;
    status = reportError(
      timedOut
        ? new LinkError(
            `not finished after ${job.timeoutSeconds} s`,
            "check the node, or raise --node-timeout",
          )
        : error,
      sink,
    );
  }
  clearTimeout(timer);
  outer.removeEventListener("abort", stop);
  await shell.close().catch((error) => {
    status ||= reportError(error, sink);
  });
  const address = node.slice(node.indexOf(":") + 1);
  const spellings = [node, fileNameOf(node), ...(address.includes(":") ? [address] : [])];
  const general = (said: string): string =>
    spellings.reduce((all, name) => all.replace(wholeName(name), NODE_PLACEHOLDER), said);
  return {
    status,
    reached: shell.attached !== undefined,
    text: general(text),
    ownText: text,
    warnings: [...warnings].map((ownText) => ({ text: general(ownText), ownText })),
  };
}
