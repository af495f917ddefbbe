import { offerToBoards } from "../engine/boards/library-module.js";
import { InterruptedError, UsageError } from "../support/errors.js";
import { packageVersion } from "../support/files.js";
import { Ending } from "./ending.js";
import { reportError } from "./output/report-error.js";
import { flushed, TerminalSink } from "./output/stream-output.js";
import { type CommandLine, namesManyTargets, parseCommandLine } from "./repl/command-line.js";
import { FROM_PIPE, fromOptions, linesOf, runLines } from "./repl/piped.js";
import { Shell } from "./repl/shell.js";
import { quoteWord } from "./syntax/words.js";

export async function main(words: readonly string[]): Promise<never> {
  offerToBoards(() => import("../index.js"));
  const ending = new Ending();
  const sink = await TerminalSink.open();
  sink.readersGivenUp = ending.readersGivenUp;
  process.on("uncaughtException", (error) => process.exit(reportError(error, sink)));
  let shell: Shell | undefined;
  let status = 0;
  try {
    const commandLine = parseCommandLine(words);
    shell = new Shell(commandLine.options, sink, ending.signal);
    await run(commandLine, words.map(quoteWord).join(" "), shell, sink, ending);
    sink.settle();
  } catch (error) {
    sink.settle();
    if (!ending.reason || !(error instanceof InterruptedError) || error.cure)
      status = reportError(error, sink);
    else status = error.exitCode;
  }
  await shell?.close().catch((error) => {
    status ||= reportError(error, sink);
  });
  await Promise.race([flushed(process.stdout), ending.readersGivenUp]);

  // A listing cut short by `head` needs no remark, but work on a board does. A server that was told to stop
  // has done as it should.
  const { reason } = ending;
  if (reason && (status !== 0 || reason.closedPipe || reason.status === 2 || ending.onInterrupt)) {
    if (!reason.closedPipe || shell?.attached) reportError(reason.error, sink);
    status = reason.status;
  }
  await Promise.race([flushed(process.stderr), ending.readersGivenUp]);
  process.exit(status);
}

async function run(
  commandLine: CommandLine,
  line: string,
  shell: Shell,
  sink: TerminalSink,
  ending: Ending,
): Promise<void> {
  const { command, args, options } = commandLine;
  const { signal } = ending;
  if (namesManyTargets(options)) {
    const { runRack } = await import("./rack/rack.js");
    return runRack(commandLine, line, shell.out, signal);
  }
  if (command) return shell.runCommand(command, args, line, signal);
  if (options.has("version")) {
    const version = packageVersion();
    return shell.out.report({ version }, `lbsh ${version}`);
  }

  const given = options.get("command");
  if (options.has("target")) await shell.session(signal);
  else if (!given)
    throw new UsageError(
      "no target is named",
      "try: lbsh --target qemu:l440gx\nlbsh --help lists the targets and commands",
    );
  if (given) {
    const { lines, source } = fromOptions(given);
    return runLines(shell, lines, signal, source);
  }
  if (!process.stdin.isTTY || !process.stdout.isTTY)
    return runLines(shell, linesOf(process.stdin, signal), signal, FROM_PIPE);

  const { Prompt, printBanner } = await import("./repl/prompt.js");
  await printBanner(shell, signal);
  if (!options.has("no-startup")) {
    const { runStartupFile } = await import("./repl/startup-file.js");
    const running = new AbortController();
    ending.onInterrupt = () => running.abort();
    await runStartupFile(shell, sink, AbortSignal.any([running.signal, signal]));
    if (shell.quitting || signal.aborted) return;
  }
  const prompt = new Prompt(shell, sink);
  ending.onInterrupt = () => prompt.signalled();
  await prompt.run(signal);
}
