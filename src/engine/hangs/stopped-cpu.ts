import type { Range } from "../../hardware/bus/access.js";
import type { Cpu, CpuState, Stop } from "../../hardware/target/cpu.js";
import { cpuOf } from "../../hardware/target/guest.js";
import { Memory } from "../../postmortem/memory.js";
import { AddressSpace, pagingMode } from "../../postmortem/paging.js";
import { forCaller } from "../../support/caller.js";
import { UsageError } from "../../support/errors.js";
import { GiB, MiB } from "../../support/numbers.js";
import { count } from "../../support/text.js";
import { tryHook } from "../session/hooks.js";
import type { Session } from "../session/session.js";
import { DramDownError, type Task } from "../session/task.js";
import type { HangTask } from "./hang-task.js";

/** A stopped CPU, and memory as it sees it. */
export interface Stopped {
  session: Session;
  cpu: Cpu;
  states: CpuState[];
  /** That of the CPU that was asked for, or else of the one that has most to tell. */
  state: CpuState;
  space: AddressSpace;
}

export function requireCpu(session: Session): Cpu {
  const [cpu, { target }] = [cpuOf(session), session];
  if (cpu) return cpu;
  throw new UsageError(
    `${target.name} cannot stop the CPU or show its registers`,
    "that needs a qemu: or gdb: target. On a serial target, use go to leave the monitor, and dmesg, dump, core or disasm ADDRESS to read memory",
  );
}

/** Halts the CPU if it runs, and leaves it so: the next command then sees the same moment. */
export async function stopped(task: HangTask): Promise<Stopped> {
  const { session } = task;
  const cpu = requireCpu(session);
  if (cpu.running) {
    await cpu.halt();
    task.notice("halted; resume lets it go on");
  }
  const states = await cpu.states();
  const number = task.cpu ?? busiest(states, cpu.lastStop);
  const state = states[number];
  if (!state)
    throw new UsageError(
      `there is no CPU ${number}`,
      `the machine has ${count(states.length, "CPU")}, counted from 0`,
    );
  return {
    session,
    cpu,
    states,
    state,
    space: new AddressSpace(await openMemory(task, state), state.registers),
  };
}

/** The CPU that was stepped, stands at the breakpoint, or is awake while others sleep. */
function busiest(states: readonly CpuState[], stop: Stop | undefined): number {
  if (stop?.reason === "step") return 0;
  const found = states.find(({ pc }) => pc === stop?.trap?.address) ?? states.find(({ idle }) => !idle);
  return states.indexOf(found ?? states[0]);
}

/** Keeps the machine still during `work`, and lets it go on if it was running. There are no states without a CPU. */
export async function paused<Result>(
  { session }: Task,
  work: (states: CpuState[]) => Promise<Result>,
): Promise<Result> {
  const cpu = cpuOf(session);
  const wasRunning = cpu?.running;
  if (wasRunning) await cpu.halt();
  try {
    return await work((await cpu?.states()) ?? []);
  } finally {
    if (wasRunning && cpu.lastStop?.reason === "halted") await cpu.resume();
  }
}

/** It has no RAM where DRAM is down, since a read could then be an SDRAM command. */
export async function openMemory(
  task: HangTask,
  state?: CpuState,
  scanned?: (bytes: number) => void,
): Promise<Memory> {
  const { session } = task;
  const { target, guest } = session;
  if (guest) return new Memory(guest.memory, guest.ram, { signal: task.signal, scanned });
  const ram = (await isDramUp(session, task.signal, state)) ? await ramRanges(task) : [];
  const slow = target.traits.slowLink === true;
  return new Memory(target, ram, { slow, signal: task.signal, scanned });
}

/** For a command that has nothing to do without RAM. */
export async function openRam(
  task: HangTask,
  state?: CpuState,
  scanned?: (bytes: number) => void,
): Promise<Memory> {
  const memory = await openMemory(task, state, scanned);
  if (memory.ram.length > 0) return memory;
  const { session } = task;
  if (!(await isDramUp(session, task.signal, state))) {
    throw new DramDownError(
      "DRAM is not up, so its contents cannot be read",
      "after a hang or a reset, type reset warm, which starts DRAM again without writing to it",
    );
  }
  throw new UsageError(
    `${session.target.name} does not say how much RAM it has`,
    forCaller(
      "add --ram SIZE, or start lbsh with --board",
      "give dmesg the option ram, or attach with the option board",
    ),
  );
}

export async function isDramUp(session: Session, signal: AbortSignal, state?: CpuState): Promise<boolean> {
  // Page tables prove it, and spare a running system the hook's accesses.
  if (state && pagingMode(state.registers) !== "off") return true;
  if (session.target.cpu && !session.target.dram) return true;
  return (await tryHook(session, "dramIsUp", signal)) !== 0;
}

async function ramRanges(task: HangTask): Promise<Range[]> {
  const { session, ram } = task;
  if (ram !== undefined) return [{ start: 0, length: ram }];
  if (session.target.ramRanges) return session.target.ramRanges();
  const ask = async (hook: "lowMemory" | "highMemoryMiB"): Promise<number> =>
    (await tryHook(session, hook, task.signal)) ?? 0;
  const ranges = [{ start: 0, length: await ask("lowMemory") }];
  const high = await ask("highMemoryMiB");
  if (high > 0) task.warn(`the monitor cannot reach the ${(high * MiB) / GiB} GiB of RAM above 4 GiB`);
  return ranges.filter(({ length }) => length > 0);
}

export function interruptsOn({ registers }: Pick<CpuState, "registers">): boolean {
  return (registers.eflags & 0x200n) !== 0n;
}
