import { runCpu, startCpu } from "../../../engine/boot/run-cpu.js";
import { requireCpu, stopped } from "../../../engine/hangs/stopped-cpu.js";
import type { Stop } from "../../../hardware/target/cpu.js";
import { BoardError, throwIfInterrupted } from "../../../support/errors.js";
import { parseNumber } from "../../../support/numbers.js";
import { count, printableLine } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";
import { timeoutOption, untilOption } from "../../syntax/waiting-options.js";
import { runGuest } from "../emulate/steer.js";
import { go } from "../serial/go.js";
import { hangTask } from "./hang-task.js";
import { cpuPosition } from "./position.js";
import { stopText, trapsOf } from "./traps.js";

export async function halt(call: Call): Promise<void> {
  const cpu = requireCpu(await call.session());
  if (cpu.running) await cpu.halt();
  await reportStop(call, cpu.lastStop);
}

export async function resume(call: Call): Promise<void> {
  const [until, seconds] = [untilOption(call), timeoutOption(call)];
  const session = await call.session();
  const { target } = session;
  if (session.guest) return runGuest(call, { until, seconds });
  if (!target.cpu && target.boot) return go(call);
  const cpu = requireCpu(session);
  const waits =
    until !== undefined || seconds !== undefined || call.flag("wait") || trapsOf(session).size > 0;
  const task = await call.task();
  if (!waits) {
    await startCpu(task, cpu);
    return call.out.report({ running: true }, "running");
  }
  const { stop, sawText, isMidLine } = await runCpu(task, cpu, { until, seconds });
  if (isMidLine) call.out.write("\n");
  // Ctrl-C has ended the wait, and should not also end the report of where the CPU is.
  await reportStop(call.signal.aborted ? { ...call, signal: new AbortController().signal } : call, stop);
  if (until !== undefined && !sawText && stop?.reason !== "trap") {
    throwIfInterrupted(call.signal);
    throw new BoardError(
      `the console did not print "${printableLine(until)}"`,
      "type why to see where the machine is",
    );
  }
}

export function si(call: Call): Promise<void> {
  return stepInstructions(call, parseNumber(call.args[0] ?? "1", "the number of instructions"));
}

export async function stepInstructions(call: Call, wanted: number): Promise<void> {
  if ((await call.session()).guest) return runGuest(call, { instructions: wanted });
  const { cpu, session } = await stopped(await hangTask(call));
  let stop: Stop = { reason: "step" };
  for (let done = 0; done < wanted && stop.reason === "step"; done++) {
    throwIfInterrupted(call.signal);
    const step = (): Promise<Stop> => cpu.stepInstruction();
    stop = await (done === 0
      ? session.handOver(`the CPU runs ${count(wanted, "instruction")}`, step)
      : step());
  }
  await reportStop(call, stop);
}

async function reportStop(call: Call, stop: Stop | undefined): Promise<void> {
  const { data, text } = await cpuPosition(call);
  const cause = stop?.reason === "step" ? "" : `${stopText(await call.session(), stop)}\n`;
  call.out.report({ running: false, reason: stop?.reason ?? "halted", ...data }, cause + text);
}
