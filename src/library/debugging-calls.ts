import type { Session } from "../engine/session/session.js";
import type { Task } from "../engine/session/task.js";
import { UsageError } from "../support/errors.js";
import {
  BOOLEAN,
  CALL_OPTIONS,
  checkFields,
  type Kind,
  OBJECT,
  required,
  SECONDS,
  TEXT,
} from "./arguments.js";
import type { Calls } from "./calls.js";
import type { Check, DebuggingCalls } from "./debugging.js";
import { loadAfresh, scriptDebugger } from "./script-debugger.js";
import { counted, fitted } from "./spaces.js";

const POSITIVE: Kind = {
  name: "a whole number above 0",
  fits: (value) => Number.isSafeInteger(value) && Number(value) > 0,
};

/**
 * Each call takes its place in the queue before it loads its code, so that the calls keep their order.
 * `rom` is the image that the machine was attached with.
 */
export function debuggingCalls(calls: Calls, session: Session, rom: string | undefined): DebuggingCalls {
  return {
    debug: (script) =>
      calls.betweenSteps("debug", async () => {
        await loadAfresh(session, script);
        return scriptDebugger(session, calls);
      }),

    async bisect(check, options = {}): ReturnType<DebuggingCalls["bisect"]> {
      requireCheck("bisect", check);
      checkFields("bisect", "option", options, { ...CALL_OPTIONS, from: TEXT });
      return calls.search("bisect", options, async (task) => {
        const { bisectSteps, stepsToBisect } = await import("../engine/search/bisect.js");
        const steps = stepsToBisect(task.session, options.from);
        const progress = task.progress("bisecting");
        let replays = 0;
        return bisectSteps(task, steps, {
          check: await runnable(check, calls, task),
          force: calls.options.force,
          onTry: () => progress.update(++replays),
        });
      });
    },

    async minimize(check, options): ReturnType<DebuggingCalls["minimize"]> {
      requireCheck("minimize", check);
      checkFields("minimize", "option", options, {
        ...CALL_OPTIONS,
        output: required(TEXT),
        from: TEXT,
        take: POSITIVE,
        dropWaits: BOOLEAN,
        keep: TEXT,
      });
      const { output, from, take, keep, dropWaits = false } = options;
      return calls.search("journal minimize", options, async (task) => {
        const { minimize, requireMinimizable } = await import("../engine/search/minimize.js");
        requireMinimizable({ output, dryRun: task.session.dryRun });
        const { statements, replays, droppedSteps, keptWaits, droppedWaits, objections } = await minimize(
          task,
          {
            journal: from ?? ownJournal(task),
            check: await runnable(check, calls, task),
            checkName: typeof check === "string" ? check : "a program's check",
            output,
            take,
            dropWaits,
            keep: keep === undefined ? [] : [keep],
            force: calls.options.force,
          },
        );
        return { statements, replays, droppedSteps, keptWaits, droppedWaits, objections };
      });
    },

    async memtest(options = {}): ReturnType<DebuggingCalls["memtest"]> {
      checkFields("memtest", "option", options, { ...CALL_OPTIONS, range: OBJECT });
      const range = options.range && {
        start: fitted(options.range.start, "range.start"),
        length: counted(options.range.length, "range.length", 2 ** 32),
      };
      return calls.task("memtest", options, async (task) => {
        const { planMemtest, requireTestable, runMemtest } = await import("../engine/inspect/memtest.js");
        if (range) requireTestable(range);
        const { ok, sizeMiB, rows, outOfSpec } = await runMemtest(task, await planMemtest(task, range));
        return { ok, sizeMiB, rows, outOfSpec };
      });
    },

    async resume(options = {}): ReturnType<DebuggingCalls["resume"]> {
      checkFields("resume", "option", options, { ...CALL_OPTIONS, until: TEXT, timeoutSeconds: SECONDS });
      const { until, timeoutSeconds: seconds } = options;
      return calls.task("resume", options, async (task) =>
        (await import("./hangs.js")).resume(task, { until, seconds }),
      );
    },

    async why(options = {}): ReturnType<DebuggingCalls["why"]> {
      checkFields("why", "option", options, { ...CALL_OPTIONS, symbols: TEXT });
      return calls.task("why", options, async (task) =>
        (await import("./hangs.js")).why({ ...task, rom }, options.symbols),
      );
    },

    async dmesg(options = {}): ReturnType<DebuggingCalls["dmesg"]> {
      checkFields("dmesg", "option", options, { ...CALL_OPTIONS, all: BOOLEAN, ram: POSITIVE });
      const { all = false, ram } = options;
      return calls.task("dmesg", options, async (task) =>
        (await import("./hangs.js")).dmesg({ ...task, ram }, all),
      );
    },
  };
}

function requireCheck(call: string, check: unknown): void {
  if (typeof check === "function" || (typeof check === "string" && check.trim() !== "")) return;
  throw new UsageError(
    `${call} needs a check`,
    'give a statement such as "nb.DRB[0] === 8", or a function such as async () => (await machine.memtest()).ok',
  );
}

async function runnable(check: Check, calls: Calls, task: Task): Promise<() => Promise<boolean>> {
  if (typeof check === "string")
    return (await import("../engine/search/trials.js")).statementCheck(task, check);
  return async () => {
    const answer: unknown = await calls.check(task.signal, check);
    if (typeof answer === "boolean" || typeof answer === "number") return Boolean(answer);
    // The result of memtest would pass however bad the memory, and a forgotten return would always fail.
    throw new UsageError(
      `a check must give true, false or a number, and this one gave ${answer ? `a value of type ${typeof answer}` : JSON.stringify(answer)}`,
      "return the answer itself, as in async () => (await machine.memtest()).ok",
    );
  };
}

function ownJournal({ session }: Task): string {
  const { writer } = session.recorder;
  writer.flush();
  if (writer.contents.lastTakeWithSteps()) return writer.path;
  throw new UsageError("nothing has been recorded yet", "run a script first, or name a journal with from");
}
