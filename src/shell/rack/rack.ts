import { setMaxListeners } from "node:events";
import { mkdirSync, readdirSync, rmdirSync } from "node:fs";
import { join } from "node:path";
import { BoardError, LinkError, UsageError } from "../../support/errors.js";
import { fileError, isSpecialFile, stateFolder } from "../../support/files.js";
import { parseNumber, parseSeconds } from "../../support/numbers.js";
import { count } from "../../support/text.js";
import type { Output } from "../output/output.js";
import type { CommandLine } from "../repl/command-line.js";
import { FROM_PIPE, fromOptions, linesOf } from "../repl/piped.js";
import { checkedArgs, type OptionValues } from "../syntax/arguments.js";
import { type CommandUse, classifyLine, LostVariableError } from "../syntax/classify-line.js";
import { RACK_OPTIONS } from "../syntax/global-options.js";
import { commandsIn } from "../syntax/lookup.js";
import { NOTHING_DECLARED } from "../syntax/surroundings.js";
import { DoneList } from "./done-list.js";
import { nodesOf, readTargetFile } from "./node-sets.js";
import { type Job, NODE_PLACEHOLDER, runNode } from "./run-node.js";
import { type Policy, schedule } from "./schedule.js";
import { Summary } from "./summary.js";

const DEFAULT_PARALLEL = 32;
const DEFAULT_FLASH_FAILURES = 3;
const TAKES_MANY = /^(?:run$|lspci$|dmesg$|reset$|params |flash )/;
const REWRITES_FLASH = /^flash (?:write|erase)$/;

/** Runs one command, or some lines, on many targets. */
export async function runRack(
  commandLine: CommandLine,
  typed: string,
  out: Output,
  signal: AbortSignal,
): Promise<void> {
  const { command, args, options } = commandLine;
  const all = nodesOf([
    ...(options.get("target") ?? []),
    ...(options.get("targets") ?? []).flatMap(readTargetFile),
  ]);
  const { lines, source } = command ? fromOptions([]) : await linesToRun(options, signal);
  const policy = checkedPolicy(commandLine, lines);
  const timeoutSeconds = options.get("node-timeout")?.map((text) => parseSeconds(text, "--node-timeout"))[0];

  const settings = [...options]
    .filter(([name]) => name !== "json" && !Object.hasOwn(RACK_OPTIONS, name))
    .sort();
  const done = new DoneList([process.cwd(), command?.name, args, lines, settings, options.get("targets")]);
  const nodes = options.has("retry") ? done.resume(all) : all;
  const job: Job = {
    ...commandLine,
    typed,
    lines,
    source,
    timeoutSeconds,
    journalFolder: makeJournalFolder(options),
  };
  if (!options.has("retry")) done.begin();

  const summary = new Summary();
  const progress = out.progress("nodes", nodes.length);
  let running = 0;
  const showProgress = (): void =>
    progress.update(
      summary.succeeded + summary.failed,
      nodes.length,
      `${summary.succeeded} ok, ${summary.failed} failed, ${running} running`,
    );
  setMaxListeners(0, signal);
  const stopped = await schedule(
    nodes,
    policy,
    async (node) => {
      running++;
      showProgress();
      const result = await runNode(node, job, signal);
      running--;
      summary.add(node, result);
      if (result.status === 0) done.add(node);
      showProgress();
      return result;
    },
    signal,
  );
  progress.finish();

  const recorded = readdirSync(job.journalFolder).length > 0;
  if (!recorded && !options.has("journal")) rmdirSync(job.journalFolder);
  summary.report(out, nodes, recorded ? job.journalFolder : undefined);
  if (summary.succeeded === nodes.length) return done.discard();
  const Failure = summary.status === 3 ? LinkError : summary.status === 2 ? UsageError : BoardError;
  throw new Failure(
    `${nodes.length - summary.succeeded} of ${count(nodes.length, "node")} did not finish${stopped ? `: ${stopped}` : ""}`,
    "repeat the command with --retry to run only those",
  );
}

async function linesToRun(
  options: OptionValues,
  signal: AbortSignal,
): Promise<ReturnType<typeof fromOptions>> {
  const given = options.get("command");
  if (given) return fromOptions(given);
  if (process.stdin.isTTY)
    throw new UsageError(
      "the prompt takes only one target",
      "for many, give lines with -c, or use run, params or flash",
    );
  const lines: string[] = [];
  for await (const line of linesOf(process.stdin, signal)) lines.push(line);
  return { lines, source: FROM_PIPE };
}

/** No line has run yet, so a name is taken for a variable once a line has declared it. */
function commandsAmong(commands: CommandLine["commands"], lines: readonly string[]): CommandUse[] {
  const declared = new Set<string>();
  const meaningOf = (name: string): "variable" | undefined => (declared.has(name) ? "variable" : undefined);
  return lines.flatMap((line) => {
    try {
      const classified = classifyLine(commands, line, { ...NOTHING_DECLARED, meaningOf });
      if (classified.kind === "command") {
        // A script may declare any of the names that give way to a variable.
        if (/^(?:run|load)$/.test(classified.command.name))
          for (const { yieldingNames = [] } of commandsIn(commands))
            for (const name of yieldingNames) declared.add(name);
        return [classified];
      }
    } catch (error) {
      // A script may declare the name, which only the node's own session will know.
      if (!(error instanceof LostVariableError)) throw error;
    }
    for (const [word] of line.matchAll(/(?<=\b(?:let|const|var)\b.{0,200})\b\w+/g)) declared.add(word);
    return [];
  });
}

/** Refuses what would fail alike on every node, before any is touched. */
function checkedPolicy({ commands, command, args, options }: CommandLine, lines: readonly string[]): Policy {
  if (command && !TAKES_MANY.test(command.name)) {
    throw new UsageError(
      `${command.name} takes one target`,
      "only run, params, flash, lspci, dmesg, reset and lines given with -c work on many targets",
    );
  }
  if (command) checkedArgs(command, { args, options }, options);
  const uses: Pick<CommandUse, "command" | "rest" | "redirection">[] = command
    ? [{ command, rest: [...args, ...(options.get("output") ?? [])].join(" ") }]
    : commandsAmong(commands, lines);
  if (uses.some((use) => use.command.name === "flash read" && !use.rest.includes(NODE_PLACEHOLDER))) {
    throw new UsageError(
      "every node would be read into the same file",
      `put ${NODE_PLACEHOLDER} in its name, as in flash read ${NODE_PLACEHOLDER}.rom`,
    );
  }
  for (const { redirection } of uses) {
    if (!redirection || !("file" in redirection)) continue;
    if (redirection.file.includes(NODE_PLACEHOLDER) || isSpecialFile(redirection.file)) continue;
    throw new UsageError(
      `every node would write to ${redirection.file}`,
      `put ${NODE_PLACEHOLDER} in its name, as in lspci > ${NODE_PLACEHOLDER}.txt`,
    );
  }
  const canary = uses.some((use) => REWRITES_FLASH.test(use.command.name));
  return {
    canary,
    parallel: positive(options, "parallel") ?? DEFAULT_PARALLEL,
    maxFailures:
      positive(options, "max-failures") ?? (canary ? DEFAULT_FLASH_FAILURES : Number.POSITIVE_INFINITY),
  };
}

function positive(options: OptionValues, name: string): number | undefined {
  const text = options.get(name)?.[0];
  const value = text === undefined ? undefined : parseNumber(text, `--${name}`);
  if (value === 0 || (value ?? 0) > 1_000_000)
    throw new UsageError(`--${name} cannot be ${text}`, "give a number from 1 to 1000000");
  return value;
}

function makeJournalFolder(options: OptionValues): string {
  const stamp = `${new Date().toISOString().slice(0, 19).replaceAll(":", "")}-${process.pid}`;
  const folder = options.get("journal")?.[0] ?? join(stateFolder(), "rack", stamp);
  try {
    mkdirSync(folder, { recursive: true });
  } catch (error) {
    throw new UsageError(
      fileError("make the journals' folder", folder, error).message,
      "with many targets, --journal names a folder",
    );
  }
  return folder;
}
