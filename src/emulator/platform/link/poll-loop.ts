/** Tells a poll from a loop that takes data out of a queue, where an extra read would lose a byte. */
import iced from "iced-x86";

const { Decoder, DecoderOptions, FlowControl, InstructionInfoFactory, OpAccess, Register, RegisterExt } =
  iced;

const READS = [OpAccess.Read, OpAccess.CondRead, OpAccess.ReadWrite, OpAccess.ReadCondWrite];
const WRITES = [OpAccess.Write, OpAccess.CondWrite, OpAccess.ReadWrite, OpAccess.ReadCondWrite];
const STACK_POINTERS = [Register.SP, Register.ESP];
const STACK_BASES = [...STACK_POINTERS, Register.BP, Register.EBP];
const FLAGS = "flags";

/** The places that an instruction takes values from, and those that it puts them in. */
interface Flow {
  from: string[];
  to: string[];
  /** It writes memory other than the stack. */
  stores: boolean;
  branches: boolean;
}

function partsOf(register: iced.Register): string[] {
  const whole = RegisterExt.fullRegister(register);
  const size = RegisterExt.size(register);
  const isHigh = register >= Register.AH && register <= Register.BH;
  const lanes = isHigh ? ["high"] : ["low", "high", "upper"].slice(0, Math.min(size, 3));
  return lanes.map((lane) => `${whole} ${lane}`);
}

function flowOf(code: Uint8Array, bits: number, factory: iced.InstructionInfoFactory): Flow {
  const decoder = new Decoder(bits, code, DecoderOptions.None);
  const instruction = decoder.decode();
  const info = factory.info(instruction);
  const [registers, memory] = [info.usedRegisters(), info.usedMemory()];
  const flow: Flow = {
    from: instruction.rflagsRead ? [FLAGS] : [],
    to: instruction.rflagsModified ? [FLAGS] : [],
    stores: false,
    branches: instruction.flowControl === FlowControl.ConditionalBranch,
  };
  const use = (access: iced.OpAccess, places: string[]): void => {
    if (READS.includes(access)) flow.from.push(...places);
    if (WRITES.includes(access)) flow.to.push(...places);
  };
  for (const { access, register } of registers)
    if (!STACK_POINTERS.includes(register)) use(access, partsOf(register));
  for (const { access, base, displacement } of memory) {
    if (STACK_BASES.includes(base)) use(access, [`${base} at ${displacement}`]);
    else flow.stores ||= WRITES.includes(access);
  }
  for (const each of [...registers, ...memory, info, instruction, decoder]) each.free();
  return flow;
}

/** For each instruction, whether it takes anything that comes from the `sources`. */
function dependents(flows: readonly Flow[], sources: Iterable<string>, firstDepends: boolean): boolean[] {
  const holders = new Set(sources);
  return flows.map(({ from, to }, index) => {
    const depends = index === 0 ? firstDepends : from.some((place) => holders.has(place));
    for (const place of to) {
      if (depends) holders.add(place);
      else holders.delete(place);
    }
    return depends;
  });
}

/**
 * Takes one round of a loop, from the instruction that reads. In a poll the value decides a branch. It is not stored,
 * nor compared with anything that moves on from round to round, as the letters of a signature do.
 */
export function isPollLoop(instructions: readonly Uint8Array[], bits: number): boolean {
  const factory = new InstructionInfoFactory();
  const flows = instructions.map((code) => flowOf(code, bits, factory));
  factory.free();
  const hasValue = dependents(flows, [], true);
  const leftForNextRound = flows.flatMap(({ to }, index) => (hasValue[index] ? [] : to));
  const movesOn = dependents(flows, leftForNextRound, false);
  const uses = flows.flatMap((flow, index) => (hasValue[index] ? { ...flow, movesOn: movesOn[index] } : []));
  return (
    uses.some(({ branches }) => branches) && !uses.some((use) => use.stores || (use.movesOn && !use.branches))
  );
}
