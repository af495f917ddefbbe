import { POST_PORT } from "../../../hardware/board/post-codes.js";
import type { RegisterMap } from "../../../hardware/board/register-map.js";
import { isWrite, type Operation, type Site } from "../../../hardware/bus/access.js";
import { isPciIndex } from "../../../hardware/bus/config-ports.js";
import type { PausePoint } from "../../../scripts/interpreter/interpreter.js";
import { UsageError } from "../../../support/errors.js";
import type { WatchedVariable } from "./watchpoints.js";

export type StopPlace =
  | { kind: "line"; file: string; line: number }
  | { kind: "step"; name: string }
  /** `label` is "nb.SDRAMC", "nb.DRB" or "nb.DRB[3]". With `mask`, the write must reach one of those bits. */
  | { kind: "register"; label: string; mask?: bigint }
  | { kind: "address"; space: "io" | "mem"; address: number }
  | { kind: "post"; code: number }
  | WatchedVariable;

export interface Condition {
  /** An expression of the stage language. */
  source: string;
  /** Lets it make reads that may change the machine. */
  force: boolean;
}

export interface Breakpoint {
  number: number;
  /** As it is shown. */
  text: string;
  place: StopPlace;
  condition?: Condition;
}

export function isSameLine(a: Site | undefined, b: Pick<Site, "file" | "line">): boolean {
  return a?.line === b.line && a.file === b.file;
}

export class Breakpoints {
  readonly #all = new Map<number, Breakpoint>();
  readonly #changed: () => void;
  /** The latest statement of each call in progress. */
  readonly #statements: Passed[] = [];
  #last = 0;

  constructor(changed: () => void) {
    this.#changed = changed;
  }

  list(): Breakpoint[] {
    return [...this.#all.values()];
  }

  add(text: string, place: StopPlace, condition?: Condition): Breakpoint {
    const breakpoint = { number: ++this.#last, text, place, ...(condition && { condition }) };
    this.#all.set(breakpoint.number, breakpoint);
    this.#changed();
    return breakpoint;
  }

  delete(number: number): void {
    if (!this.#all.delete(number))
      throw new UsageError(`there is no breakpoint ${number}`, "break lists them");
    this.#changed();
  }

  /** Says of each point whether a place is reached there. It must be shown every point of a move. */
  passing(point: PausePoint, registers: RegisterMap): (place: StopPlace) => boolean {
    const previous = this.#statements[point.depth];
    if (point.kind === "statement") {
      this.#statements.length = point.depth;
      const isSameVisit = previous !== undefined && isSameLine(previous.site, point.site);
      this.#statements.push({
        site: point.site,
        startsAt: point.startsAt ?? (isSameVisit ? previous.startsAt : undefined),
      });
    }
    return (place) => reaches(place, point, previous, registers);
  }

  beginUnit(): void {
    this.#statements.length = 0;
  }
}

/** A statement that has run, with the start of the latest of the script's statements on its line. */
type Passed = Pick<PausePoint, "site" | "startsAt">;

/** Whether the place is reached at this point. `previous` is the statement before it in the same call. */
function reaches(
  place: StopPlace,
  point: PausePoint,
  previous: Passed | undefined,
  registers: RegisterMap,
): boolean {
  const { operation, site } = point;
  switch (place.kind) {
    case "step":
      return point.step === place.name;
    case "line": {
      // Later statements of one line are the same visit to it; going back on it is a new one.
      const goesBack = (point.startsAt ?? Infinity) <= (previous?.startsAt ?? -1);
      const sameVisit = previous !== undefined && isSameLine(previous.site, place) && !goesBack;
      return point.kind === "statement" && isSameLine(site, place) && !sameVisit;
    }
    case "post":
      return (
        operation?.kind === "write" && covers(operation, "io", POST_PORT) && operation.value === place.code
      );
    default:
      return operation !== undefined && stopsBeforeWrite(place, operation, registers);
  }
}

export function stopsBeforeWrite(
  place: StopPlace,
  operation: Operation & { label?: string },
  registers: RegisterMap,
): boolean {
  if (place.kind === "address") return isWrite(operation) && covers(operation, place.space, place.address);
  return place.kind === "register" && writesRegister(operation, place, registers);
}

function covers(operation: Operation, space: "io" | "mem", address: number): boolean {
  const within = (start: number, length: number): boolean => address >= start && address < start + length;
  if (operation.kind === "fill") return space === "mem" && within(operation.address, operation.length);
  if (!("space" in operation) || operation.space !== space) return false;
  // The reset control register lies inside port CF8, whose dword does not reach it.
  return within(operation.address, isPciIndex(operation) ? 1 : operation.width / 8);
}

function writesRegister(
  operation: Operation & { label?: string },
  { label, mask = ~0n }: Extract<StopPlace, { kind: "register" }>,
  registers: RegisterMap,
): boolean {
  const isNamed = (name = ""): boolean => name === label || name.startsWith(`${label}[`);
  if (operation.kind === "writeMsr") return isNamed(registers.msr(operation.index)?.label);
  if (operation.kind !== "write" && operation.kind !== "modify") return false;
  const changed = operation.kind === "write" ? ~0 : ~operation.keep | operation.set;
  const written = BigInt.asUintN(operation.width, BigInt(changed));
  // A register behind an index port is known only by its label, since the index may not have been sent yet.
  if (registers.isDataPort(operation) && operation.label !== undefined) {
    const lowest = /:(\d+)\]$/.exec(operation.label)?.[1] ?? 0;
    return isNamed(operation.label) && ((written << BigInt(lowest)) & mask) !== 0n;
  }
  return registers
    .touchedBy(operation)
    .some(({ register, shift }) => isNamed(register.label) && ((written >> BigInt(shift)) & mask) !== 0n);
}
