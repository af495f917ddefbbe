import { bitsOfField } from "../../hardware/board/register-layout.js";
import { RegisterMap } from "../../hardware/board/register-map.js";
import type { Access, Space, Width } from "../../hardware/bus/access.js";
import { RESET_AREA } from "../../hardware/bus/address-map.js";
import { LastValues } from "../../hardware/bus/last-values.js";
import { isFailureCode, MONITOR_ENTRY } from "../../hardware/bus/loader-post-codes.js";
import { formatPciDevice } from "../../hardware/bus/pci-address.js";
import type { CpuState, Stop } from "../../hardware/target/cpu.js";
import { findWaits, type Wait } from "../../postmortem/waits.js";
import { portAccesses, type Watched, walksMemory, watchLoop } from "../../postmortem/watch-loop.js";
import { hex } from "../../support/numbers.js";
import { count } from "../../support/text.js";
import { interruptsOn, type Stopped } from "./stopped-cpu.js";
import type { Names } from "./symbols.js";

export interface Diagnosis {
  state: "reset" | "stopped" | "halted" | "spinning" | "running" | "monitor" | "tripleFault" | "powerOff";
  summary: string;
  waits?: WaitText[];
  /** The trap or step at which the user has stopped the CPU. */
  stop?: Stop;
  /** The instruction to blame, where that is not the next one. */
  pc?: bigint;
  /** The accesses that were seen while stepping, where no model recorded any. */
  stepped?: Access[];
}

interface WaitText {
  space: Space;
  address: string;
  register?: string;
  mask: string;
  lastValue?: string;
  text: string;
}

const RESET_VECTOR = 0xfffffff0n;
const MOST_WAITS = 3;

/** Stops that came of watching a loop, unlike one that the user chose and would not want to be moved from. */
const ownStops = new WeakSet<Stop>();

export async function diagnose(machine: Stopped, names: Names): Promise<Diagnosis> {
  const { cpu, space } = machine;
  const plain = evident(machine, machine.state, cpu.lastStop);
  if (plain) return plain;
  const number = machine.states.indexOf(machine.state);
  if (number > 0) {
    const summary = `CPU ${number} is running with interrupts ${interruptsOn(machine.state) ? "on" : "off"}, and CPU 0 is halted; only CPU 0 can be stepped to find a loop`;
    return { state: "running", summary };
  }
  const latest = cpu.history().accesses.at(-1);
  const watched = await watchLoop(cpu, space.memory);
  if (cpu.lastStop && !watched.stop) ownStops.add(cpu.lastStop);
  const [state] = await cpu.states();
  const diagnosis = evident(machine, state, watched.stop) ?? fromSteps(machine, watched, state, names);
  return {
    ...diagnosis,
    stepped: cpu.history().accesses.at(-1) === latest ? portAccesses(watched.steps) : [],
  };
}

/** What can be told without running an instruction. */
function evident({ cpu, session }: Stopped, state: CpuState, stop: Stop | undefined): Diagnosis | undefined {
  if (stop?.reason === "tripleFault") {
    const { idt_base, idt_limit, cr2 } = state.registers;
    const hasNoTable = idt_limit < 3n || (state.mode !== "real" && idt_base === 0n);
    const cause = hasNoTable
      ? "an exception came with no interrupt table set up"
      : "the handlers of an exception faulted too";
    return {
      state: "tripleFault",
      summary: `triple fault: ${cause}${cr2 ? `; the last page fault was at ${hex(cr2, 32)}` : ""}`,
    };
  }
  if (stop?.reason === "powerOff")
    return { state: "powerOff", summary: "powered off: the guest shut down, or asked for a reset" };
  if (state.pc === RESET_VECTOR) return { state: "reset", summary: "held at reset: no instruction has run" };
  if (state.idle) {
    const summary = interruptsOn(state)
      ? "halted, waiting for an interrupt"
      : "halted with interrupts off: only a reset or an NMI ends this";
    return { state: "halted", summary };
  }
  if (stop && stop.reason !== "halted" && !ownStops.has(stop))
    return { state: "stopped", summary: "stopped by a trap or a single step", stop };
  const { postCodes } = cpu.history();
  if (
    session.guest ||
    postCodes.at(-1) !== MONITOR_ENTRY ||
    state.pc < RESET_AREA.start ||
    state.pc > RESET_VECTOR
  )
    return undefined;
  const failed = isFailureCode(postCodes.at(-2) ?? 0);
  return { state: "monitor", summary: `${failed ? "the boot has failed; " : ""}waiting in the monitor` };
}

function fromSteps(
  { cpu, session }: Stopped,
  { steps, looping }: Watched,
  state: CpuState,
  names: Names,
): Diagnosis {
  if (!looping)
    return {
      state: "running",
      summary: `running: ${count(steps.length, "instruction")} went by with no loop`,
    };
  if (walksMemory(steps))
    return { state: "running", summary: "running, in a loop that moves through memory" };
  const { accesses } = cpu.history();
  const seen = new LastValues();
  for (const { operation, result } of accesses) if (result) seen.observe(operation, result);
  const registers = new RegisterMap(session.board, seen);
  const has = (pattern: RegExp): boolean =>
    steps.some(({ instruction }) => pattern.test(instruction.mnemonic));
  const timed = has(/^rdtscp?$/);
  const waits = findWaits(steps)
    .filter(({ source }) => !timed || source.space !== "mem")
    .slice(0, MOST_WAITS);
  const spinning = `spinning with interrupts ${interruptsOn(state) ? "on" : "off"}`;
  if (waits.length > 0) {
    const texts = waits.map((wait) => waitText(wait, registers, names, accesses));
    return {
      state: "spinning",
      summary: `${spinning}, ${texts.map((it) => it.text).join(",\n  or ")}`,
      waits: texts,
      pc: waits[0].pc,
    };
  }
  const length = count(new Set(steps.map((step) => step.before.pc)).size, "instruction");
  const moments = new Set(steps.map(({ before }) => Object.values(before.registers).join()));
  const kind = timed
    ? "that watches the time-stamp counter, as a delay does"
    : moments.size < steps.length / 2
      ? "in which nothing changes"
      : "whose registers change: a delay, or work in progress";
  return { state: "spinning", summary: `${spinning}, in a loop of ${length} ${kind}` };
}

function waitText(wait: Wait, registers: RegisterMap, names: Names, history: readonly Access[]): WaitText {
  const { mask, value, relation } = wait;
  const { space, address, width } = wait.source;
  const lowest = mask.toString(2).length - 1 - mask.toString(2).lastIndexOf("1");
  const place = { space, address: Number(address), width: width as Width };
  const touched = (width <= 32 ? registers.touchedBy(place) : []).findLast(({ shift }) => shift <= lowest);
  const fields = Object.entries(touched?.register.definition.fields ?? {})
    .filter(([, field]) => (bitsOfField(field) << BigInt(touched?.shift ?? 0)) & mask)
    .map(([name]) => name);
  const raw = {
    io: `port ${hex(address)}`,
    mem: `memory at ${hex(address, 32)}`,
    pci: `PCI ${formatPciDevice(Number(address))} offset ${hex(address & 0xffn, 8)}`,
  }[space];
  const label = touched?.register.label ?? (space === "mem" ? names.table.describe(address) : undefined);

  const isWhole = mask === (1n << BigInt(width)) - 1n;
  const isBit = mask === 1n << BigInt(lowest);
  const bits = isWhole
    ? "it"
    : `${isBit ? `bit ${lowest}` : `bits ${hex(mask, width)}`}${fields.length > 0 ? ` (${fields.join(", ")})` : ""}`;
  let goal = { equals: "become", differs: "change from", passes: "pass" }[relation].concat(
    ` ${hex(value, width)}`,
  );
  if (isBit) goal = (value === 0n) === (relation === "differs") ? "be set" : "clear";
  const recorded = history.findLast(
    ({ operation }) =>
      operation.kind === "read" && operation.space === space && operation.address === place.address,
  );
  const last = wait.source.value ?? recorded?.result?.[0];
  const lastValue = last === undefined ? undefined : hex(last, width);
  const text = `on ${label ? `${label} (${raw})` : raw}, waiting for ${bits} to ${goal}${lastValue ? `; it reads ${lastValue}` : ""}`;
  return { space, address: hex(address), register: label, mask: hex(mask), lastValue, text };
}
