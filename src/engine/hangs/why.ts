import { postCodeName } from "../../hardware/board/post-codes.js";
import type { Access } from "../../hardware/bus/access.js";
import type { CpuState } from "../../hardware/target/cpu.js";
import { backtrace } from "../../postmortem/backtrace.js";
import { codeOptions, disassemble } from "../../postmortem/instruction.js";
import { mayRunLinux } from "../../postmortem/linux/kernel.js";
import type { LogRecord } from "../../postmortem/linux/log-record.js";
import { AddressSpace } from "../../postmortem/paging.js";
import { type Diagnosis, diagnose } from "./diagnose.js";
import type { HangTask } from "./hang-task.js";
import { readKernelLogs, searchLogs } from "./kernel-logs.js";
import {
  type ListedFrame,
  type ListedInstruction,
  type Located,
  listFrames,
  listInstructions,
  locate,
} from "./locate.js";
import { isDramUp, stopped } from "./stopped-cpu.js";
import { namesFor } from "./symbols.js";

export interface LastWords {
  panic?: string;
  log?: LogRecord[];
}

/** Where a machine is, and what it waits for. */
export interface Explanation {
  diagnosis: Omit<Diagnosis, "pc" | "stepped">;
  state: CpuState;
  /** The instruction to blame. */
  at: Located;
  /** The script's line: `at` itself, or the last that made an access where the ROM has gone on to its monitor. */
  script: Located | undefined;
  code: ListedInstruction[];
  frames: ListedFrame[];
  others: (Located & { cpu: number; idle: boolean })[];
  postCodes: { code: number; name?: string }[];
  /** Oldest first. */
  accesses: Access[];
  kernel: LastWords;
}

export interface MemoryExplanation {
  diagnosis: Pick<Diagnosis, "state" | "summary">;
  /** Absent where the board does not say where its RAM is. */
  dramUp: boolean | undefined;
  kernel: LastWords;
}

/** These keep the whole to one screen. */
const MOST = { postCodes: 4, instructions: 3, frames: 6, records: 3 };

/** Halts the CPU, and may step it to tell a spin from progress. */
export async function explainCpu(task: HangTask): Promise<Explanation> {
  const machine = await stopped(task);
  const names = await namesFor(task, machine.state);
  const { pc: blamed, stepped = [], ...diagnosis } = await diagnose(machine, names);

  const states = await machine.cpu.states();
  const state = states[machine.states.indexOf(machine.state)];
  const space = new AddressSpace(machine.space.memory, state.registers);
  const pc = blamed ?? state.pc;
  const at = locate(pc, names, state.registers.rsp);
  const instructions = await disassemble(space, pc, MOST.instructions, codeOptions(state));
  const inLinux = mayRunLinux(state);
  const inScript = at.file !== undefined;
  const hasStack = diagnosis.state !== "reset" && diagnosis.state !== "monitor" && !inScript;
  const frames = hasStack ? listFrames(await backtrace(space, state, names.table), names) : [];
  const kernel = inLinux ? await lastWords(task, state) : {};
  const { accesses, postCodes } = machine.cpu.history();
  const lastInScript = (): Located | undefined =>
    accesses.map((access) => locate(BigInt(access.pc), names)).findLast(({ file }) => file !== undefined);
  return {
    diagnosis,
    state,
    at,
    script: !inScript && diagnosis.state === "monitor" ? lastInScript() : at,
    code: listInstructions(instructions, names, state.pc),
    frames: frames.slice(0, MOST.frames),
    others: states.flatMap((it, cpu) =>
      it === state ? [] : { cpu, idle: it.idle, ...locate(it.pc, names) },
    ),
    // Firmware's doings are no longer news once a kernel runs.
    postCodes: postCodes.slice(inLinux ? -1 : -MOST.postCodes).map((code) => ({
      code,
      name: task.session.guest ? undefined : postCodeName(code, task.session.board),
    })),
    accesses: [...(inLinux ? [] : accesses), ...stepped],
    kernel,
  };
}

/** The monitor can only answer once the hung code is gone, so memory is all there is to go on. */
export async function explainFromMemory(task: HangTask): Promise<MemoryExplanation> {
  const { session, signal } = task;
  if (session.target.linux) {
    const [log] = await readKernelLogs(task);
    const summary = `Linux is running on ${session.target.name}, and answers`;
    return {
      diagnosis: { state: "running", summary },
      dramUp: true,
      kernel: { log: log?.records.slice(-MOST.records) },
    };
  }
  const dramUp = session.hasHook("lowMemory") ? await isDramUp(session, signal) : undefined;
  const summary = `${session.target.name} cannot show the CPU, so only memory can tell what it was doing`;
  return {
    diagnosis: { state: "monitor", summary },
    dramUp,
    kernel: dramUp ? await lastWords(task, undefined) : {},
  };
}

async function lastWords(task: HangTask, state: CpuState | undefined): Promise<LastWords> {
  const [log] = await searchLogs(task, state);
  // Whatever is running now, the log of a kernel that is not has nothing to say about it.
  if (!log || (state && log.kernel && !log.kernel.running)) return {};
  const panic = log.records.find(({ text }) => text.startsWith("Kernel panic"))?.text;
  return { panic, log: log.records.slice(-MOST.records) };
}
