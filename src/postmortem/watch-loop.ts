import type { Cpu, CpuState, Stop, Trap } from "../hardware/cpu.js";
import { throwIfInterrupted } from "../hardware/errors.js";
import { codeOptions, disassemble, type Instruction } from "./instruction.js";
import type { Memory } from "./memory.js";
import { AddressSpace } from "./paging.js";

export interface Step {
  instruction: Instruction;
  before: CpuState;
  after: CpuState;
}

export interface Watched {
  /** The steps since the last instruction that had not been seen before, or all of them if there is no loop. */
  steps: Step[];
  /** Whether the CPU kept to the same instructions. */
  looping: boolean;
  /** Set where something other than a step stopped it. */
  stop?: Stop;
}

const FEWEST_REPEATS = 120;
export const MOST_STEPS = 3000;
const DELAY_PATIENCE_MS = 2000;

/** Single-steps a stopped CPU until it is plain whether it goes round in circles. */
export async function watchLoop(cpu: Cpu, memory: Memory): Promise<Watched> {
  const steps: Step[] = [];
  const known = new Map<bigint, Instruction>();
  let [before] = await cpu.states();
  let lastNew = 0;
  while (steps.length < MOST_STEPS && !before.idle) {
    throwIfInterrupted(memory.signal);
    let instruction = known.get(before.pc);
    if (!instruction) {
      [instruction] = await disassemble(
        new AddressSpace(memory, before.registers),
        before.pc,
        1,
        codeOptions(before),
      );
      if (!instruction) break;
      known.set(before.pc, instruction);
      lastNew = steps.length;
    }
    const stop = isLongDelay(instruction, before)
      ? await runPast(cpu, instruction)
      : await cpu.stepInstruction();
    const [after] = await cpu.states();
    steps.push({ instruction, before, after });
    if (stop?.reason !== "step") return { steps, looping: stop === undefined, stop };
    if (steps.length - lastNew > Math.max(FEWEST_REPEATS, 4 * known.size)) {
      return { steps: steps.slice(lastNew + 1), looping: true };
    }
    before = after;
  }
  return { steps, looping: false };
}

/** The pause between two tries of a poll would use up every step, and hide the poll. */
function isLongDelay({ mnemonic, target, address }: Instruction, { registers, bits }: CpuState): boolean {
  const isTight = mnemonic === "loop" && target !== undefined && address - target <= 2n && target <= address;
  return isTight && BigInt.asUintN(bits, registers.rcx) > 4n;
}

/** Gives nothing where the delay outlasts our patience. */
async function runPast(cpu: Cpu, { address, bytes }: Instruction): Promise<Stop | undefined> {
  const trap: Trap = { kind: "execute", address: address + BigInt(bytes.length), length: 1 };
  await cpu.addTrap(trap);
  try {
    await cpu.resume();
    const stop = await cpu.stopped(AbortSignal.timeout(DELAY_PATIENCE_MS));
    if (!stop) await cpu.halt();
    return stop?.trap?.address === trap.address ? { reason: "step" } : stop;
  } finally {
    await cpu.removeTrap(trap);
  }
}
