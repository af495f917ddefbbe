/** Writes one routine's assembly, giving values their registers as it goes. */

import { POST_PORT } from "../../../hardware/board/post-codes.js";
import { hex } from "../../../support/numbers.js";
import { ALL_BITS } from "../../program/arithmetic.js";
import {
  fallsThrough,
  type Instruction,
  type InstructionOf,
  isPure,
  loopEnds,
  type Mark,
  markPositions,
  type Operand,
  type Routine,
} from "../ir/ir.js";
import { bitsUsed, type Live, Liveness, type Need, type Ties } from "../ir/liveness.js";
import { OPPOSITE } from "../ir/operators.js";
import { EAX, ECX, ESP, EVERY, firstOf, GENERAL, nameOf, type Register, setOf } from "../ir/registers.js";
import { outOfRegisters, type Shortage } from "../ir/shortage.js";
import { disturbedBy, tiesOf } from "./fixed-registers.js";
import { Joins } from "./joins.js";
import type { Listing } from "./listing.js";
import { OutOfRegisters, type Placement, RegisterAllocator } from "./register-allocator.js";
import { RELEASE_CACHE } from "./release.js";
import { selectElement, selectRead, selectWrite } from "./select-access.js";
import {
  CONDITION_CODES,
  selectArithmetic,
  selectCompare,
  selectMove,
  selectTest,
} from "./select-arithmetic.js";
import { selectLoad, selectStore } from "./select-scratch.js";

const BODIES = {
  delay: [`1:\tinb\t$${hex(POST_PORT)}, %al`, "loop\t1b"],
  fill: ["cld", "rep stosl"],
  readMsr: ["rdmsr"],
  writeMsr: ["wrmsr"],
  cpuid: ["cpuid"],
  // By the nop, verify tells these from the hand-written firmware's own.
  rdtsc: ["rdtsc", "nop"],
  wbinvd: ["wbinvd", "nop"],
  clflush: ["clflush\t(%eax)", "nop"],
};

/**
 * Callees must come first. Gives the routine's convention: it takes and leaves values wherever suits it, and
 * its callers keep theirs out of the registers that it changes.
 */
export function generateRoutine(
  routine: Routine,
  listing: Listing,
  conventions: Map<Routine, Ties>,
  releaseAt?: number,
): Ties {
  return new Generator(routine, listing, conventions).run(releaseAt);
}

class Generator {
  readonly #routine: Routine;
  readonly #listing: Listing;
  readonly #ties: (at: Instruction) => Ties | undefined;
  readonly #machine: RegisterAllocator;
  readonly #joins: Joins;
  readonly #liveness: Liveness;
  readonly #positions: Map<Mark, number>;
  readonly #loops: Map<Mark, number>;
  readonly #lastTraps = new Map<number, string>();
  #results: Register[] = [];

  constructor(routine: Routine, listing: Listing, conventions: Map<Routine, Ties>) {
    this.#routine = routine;
    this.#listing = listing;
    this.#ties = (at) => tiesOf(at, conventions);
    this.#machine = new RegisterAllocator((line) => listing.instruction(line));
    this.#joins = new Joins(this.#machine);
    this.#liveness = new Liveness(routine.code, (at) => {
      const ties = this.#ties(at);
      return ties && { ...ties, clobbers: disturbedBy(ties) };
    });
    this.#positions = markPositions(routine.code);
    this.#loops = loopEnds(routine.code);
  }

  run(releaseAt: number | undefined): Ties {
    const machine = this.#machine;
    const routine = this.#routine;
    const after: Live[] = [];
    let crowded: Shortage | undefined;
    this.#liveness.walk((index, live) => {
      if (live.size > 16) crowded = outOfRegisters(routine, routine.code[index], live.keys());
      else if (!crowded) after[index] = new Map(live);
    });
    if (crowded) throw crowded;
    let at = routine.code[0];
    try {
      this.#listing.beginRoutine(routine);
      const inputs = this.#enter();
      routine.code.forEach((next, index) => {
        at = next;
        if (index === releaseAt) machine.emit(...RELEASE_CACHE);
        machine.position = index;
        machine.surviving = after[index];
        const needs = at.outputs.map((output) => after[index].get(output));
        for (const output of at.outputs) machine.surviving.delete(output);
        if (!isPure(at) || needs[0]) this.#translate(at, needs);
      });
      return { inputs, outputs: this.#results, clobbers: machine.written | setOf(ESP, ...this.#results) };
    } catch (error) {
      throw error instanceof OutOfRegisters ? outOfRegisters(routine, at, machine.surviving.keys()) : error;
    }
  }

  #enter(): Register[] {
    const machine = this.#machine;
    const routine = this.#routine;
    machine.surviving = this.#liveness.atEntry;
    machine.written = setOf(ESP);
    machine.define(routine.returnAddress, setOf(ESP));
    let free = EVERY & ~setOf(ESP);
    return routine.parameters.map((parameter) => {
      // Callers often pass constants, which no instruction puts straight into an MMX register.
      const candidates = (parameter.global ? 0 : free & GENERAL) || free;
      const register = machine.choose(candidates, parameter, machine.surviving.get(parameter));
      free &= ~setOf(register);
      machine.define(parameter, setOf(register));
      return register;
    });
  }

  #translate(at: Instruction, needs: (Need | undefined)[]): void {
    const machine = this.#machine;
    const listing = this.#listing;
    const need = needs[0] as Need;
    if (at.op !== "mark") listing.from(at.origin);
    switch (at.op) {
      case "move":
        selectMove(machine, at, need);
        break;
      case "arithmetic":
        selectArithmetic(machine, at, need);
        break;
      case "compare":
        selectCompare(machine, at, need);
        break;
      case "element":
        selectElement(machine, listing, at, need);
        break;
      case "load":
      case "address":
        selectLoad(machine, listing, at, need);
        break;
      case "store":
        selectStore(machine, listing, at);
        break;
      case "read":
        selectRead(machine, at, need);
        break;
      case "write":
        selectWrite(machine, at);
        break;
      case "mark":
        this.#mark(at.mark);
        break;
      case "jump":
        this.#leadTo(at.mark, false);
        machine.emit(`jmp\t${listing.labelOf(at.mark)}`);
        break;
      case "branch":
        selectTest(machine, at);
        this.#leadTo(at.mark, true);
        machine.emit(`j${CONDITION_CODES[at.condition]}\t${listing.labelOf(at.mark)}`);
        break;
      case "check":
        selectTest(machine, at);
        machine.emit(`j${CONDITION_CODES[OPPOSITE[at.condition]]}\t1f`, ...this.#trap(at.code), "1:");
        break;
      case "trap":
        machine.emit(...this.#trap(at.code));
        break;
      case "stop":
        this.#stop(at);
        break;
      case "exit":
        machine.emit(`jmp\t${at.symbol}`);
        break;
      case "return":
        this.#leave(at);
        break;
      default:
        this.#tied(at);
    }
  }

  /** Since it never comes back, it can take any register. */
  #trap(code: number): string[] {
    // An imported log is mostly checks, and each is three bytes shorter if it jumps by way of the one before.
    const onward = this.#lastTraps.get(code) ?? this.#listing.data.trap(code);
    const label = this.#listing.labelOf({});
    this.#lastTraps.set(code, label);
    return ["movl\t$., %ecx", `${label}:\tjmp\t${onward}`];
  }

  #stop(at: InstructionOf<"stop">): void {
    const machine = this.#machine;
    const { written } = machine;
    machine.arrange(at.inputs.map((input) => [ECX, input]));
    machine.emit(
      `movl\t$${this.#listing.data.failure(at.code, at.message, at.origin)}, %esp`,
      "jmp\tlbsh_fail",
    );
    machine.written = written;
  }

  /** An instruction whose registers are all decided for it. */
  #tied(at: Instruction): void {
    const machine = this.#machine;
    const { inputs, outputs, clobbers } = this.#ties(at) as Ties;
    const placements = at.inputs.map(
      (input, index): Placement => [inputs[index] as Register, input, bitsUsed(at, index, ALL_BITS)],
    );
    machine.arrange(placements, clobbers);
    machine.emit(...this.#bodyOf(at));
    machine.overwrite(clobbers);
    if (at.op === "delay" || at.op === "fill") machine.contents.constants[ECX] = { value: 0, mask: ALL_BITS };
    at.outputs.forEach((output, index) => {
      machine.define(output, setOf(outputs[index]));
    });
  }

  #bodyOf(at: Instruction): string[] {
    const listing = this.#listing;
    if (at.op === "call" || at.op === "post") {
      const target = at.op === "call" ? listing.symbolOf(at.callee) : "lbsh_post";
      return ["movl\t$1f, %esp", `jmp\t${target}`, "1:"];
    }
    if (at.op !== "print" && at.op !== "replay") return BODIES[at.op as keyof typeof BODIES];
    const back = listing.labelOf({});
    const record =
      at.op === "print"
        ? listing.data.text(at.message, back, at.origin)
        : listing.data.accesses(at.accesses, back);
    return [`movl\t$${record}, %esp`, `jmp\tlbsh_${at.op}`, `${back}:`];
  }

  #leave({ inputs }: Instruction): void {
    const machine = this.#machine;
    const routine = this.#routine;
    let free = EVERY;
    const claim = (register: Register): Register => {
      free &= ~setOf(register);
      return register;
    };
    this.#results = inputs.slice(0, -1).map((result) => {
      if (routine.kind === "hook") return claim(EAX);
      const usable = free & ~setOf(ESP);
      const present = firstOf(machine.holding(result) & usable);
      return claim(present ?? machine.choose(usable));
    });
    const link = machine.source(inputs.at(-1) as Operand, free & GENERAL);
    machine.arrange([...this.#results, link].map((register, index) => [register, inputs[index]]));
    machine.emit(`jmp\t*${nameOf(link)}`);
  }

  #mark(mark: Mark): void {
    const machine = this.#machine;
    const joins = this.#joins;
    const routine = this.#routine;
    const previous = routine.code[machine.position - 1];
    if (!previous || fallsThrough(previous)) this.#leadTo(mark, false);
    joins.arrive(mark);
    this.#listing.placeLabel(mark);
    const end = this.#loops.get(mark);
    if (end === undefined) return;
    // Jumps from above have landed before the moves that prepare for the loop; jumps back land after them.
    joins.beginLoop(mark, this.#liveness.at(mark), this.#disturbedUntil(end));
    this.#listing.placeLoopLabel(mark);
  }

  #leadTo(mark: Mark, codeFollows: boolean): void {
    const disturbed = (): number =>
      codeFollows ? this.#disturbedUntil(this.#positions.get(mark) as number) : 0;
    this.#joins.leadTo(mark, this.#liveness.at(mark), disturbed);
  }

  #disturbedUntil(end: number): number {
    let set = 0;
    for (const at of this.#routine.code.slice(this.#machine.position, end)) {
      if (fallsThrough(at)) set |= disturbedBy(this.#ties(at));
    }
    return set;
  }
}
