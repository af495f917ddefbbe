import type { Operation, Place } from "../../hardware/bus/access.js";
import { operationText } from "../../hardware/bus/operation-source.js";
import type { CodeAccess } from "../../hardware/target/cpu.js";
import { type Primitive, runStepwise } from "../../hardware/target/stepwise.js";
import type { Outcome } from "../../hardware/target/target.js";
import type { Rom } from "../image/layout.js";
import { Normaliser } from "./comparable.js";
import type { AccessSource } from "./rom-run.js";

/** An access that was expected, with the step that it belongs to. */
export interface Expected {
  step: string;
  operation: Operation;
}

export class Difference extends Error {
  /** Absent where the stage should have been over. */
  readonly expected: Operation | undefined;
  /** Absent where the ROM made no more accesses. */
  readonly actual: CodeAccess | undefined;
  readonly step: string;
  readonly index: number;

  constructor(step: string, index: number, expected: Operation | undefined, actual: CodeAccess | undefined) {
    super("the ROM differs");
    this.step = step;
    this.index = index;
    this.expected = expected;
    this.actual = actual;
  }
}

/** A target that makes no access: it checks each against the ROM's next one, and gives what the ROM read. */
export class LockStep {
  step = "";
  /** The number of the ROM's next access. */
  position = 0;
  /** What each access of the ROM turned out to be. */
  readonly matched: Expected[] = [];
  readonly normaliser: Normaliser;
  /** Accesses that the ROM may make in between. */
  ignores: ((access: CodeAccess) => boolean) | undefined;
  /** The steps of the accesses that the ROM does not show. */
  readonly unseen = new WeakMap<Operation, string>();
  readonly #source: AccessSource;

  constructor(source: AccessSource, rom: Rom) {
    this.#source = source;
    this.normaliser = new Normaliser(rom);
  }

  run(operations: readonly Operation[]): Promise<Outcome> {
    return runStepwise((primitive) => this.#perform(primitive), operations);
  }

  async peek(): Promise<CodeAccess | undefined> {
    for (; ; this.position++) {
      const access = await this.#source.at(this.position);
      if (!access || !this.ignores?.(access)) return access;
    }
  }

  #perform(primitive: Primitive): number[] | Promise<number[]> {
    const expected = this.normaliser.normalise(primitive);
    if (Array.isArray(expected)) {
      this.unseen.set(primitive, this.step);
      return expected;
    }
    const made = this.ignores ? undefined : this.#source.accesses[this.position];
    return made ? this.#match(expected, made) : this.peek().then((actual) => this.#match(expected, actual));
  }

  #match(expected: Primitive, actual: CodeAccess | undefined): number[] {
    if (!actual || !isSame(actual.operation, expected))
      throw new Difference(this.step, this.position, expected, actual);
    this.matched[this.position++] = { step: this.step, operation: expected };
    return actual.result ?? [];
  }
}

function isSame(a: Operation, b: Operation): boolean {
  if (a.kind === "read" && b.kind === "read") return isSamePlace(a, b);
  if (a.kind === "write" && b.kind === "write") return a.value === b.value && isSamePlace(a, b);
  return operationText(a) === operationText(b);
}

function isSamePlace(a: Place, b: Place): boolean {
  return a.address === b.address && a.space === b.space && a.width === b.width;
}
