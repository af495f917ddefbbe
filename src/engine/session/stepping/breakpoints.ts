import { POST_PORT } from "../../../hardware/board/post-codes.js";
import type { RegisterMap } from "../../../hardware/board/register-map.js";
import { isWrite, type Operation, type Site } from "../../../hardware/bus/access.js";
import { isPciIndex } from "../../../hardware/bus/config-ports.js";
import type { PausePoint } from "../../../scripts/interpreter/interpreter.js";
import type { Unit } from "../../../scripts/program/program.js";
import { UsageError } from "../../../support/errors.js";

export type StopPlace =
  | { kind: "line"; file: string; line: number }
  | { kind: "step"; name: string }
  /** `label` is "nb.SDRAMC", "nb.DRB" or "nb.DRB[3]". With `mask`, the write must reach one of those bits. */
  | { kind: "register"; label: string; mask?: bigint }
  | { kind: "address"; space: "io" | "mem"; address: number }
  | { kind: "post"; code: number };

export interface Breakpoint {
  number: number;
  /** As it is shown. */
  text: string;
  place: StopPlace;
}

export function isSameLine(a: Site | undefined, b: Pick<Site, "file" | "line">): boolean {
  return a?.line === b.line && a.file === b.file;
}

/** Looks out for breakpoints during one move. */
export interface Watch {
  readonly isIdle: boolean;
  /** The breakpoint that stopped the move, if one did. */
  hit: Breakpoint | undefined;
  /** A breakpoint on the step that the move starts from has had its turn. */
  stopsBefore(unit: Unit, isStart: boolean): boolean;
  stopsAt(point: PausePoint): boolean;
}

export class Breakpoints {
  readonly #all = new Map<number, Breakpoint>();
  readonly #registers: () => RegisterMap;
  readonly #changed: () => void;
  /** The latest statement of each call in progress. */
  readonly #statements: Passed[] = [];
  #last = 0;

  constructor(registers: () => RegisterMap, changed: () => void) {
    this.#registers = registers;
    this.#changed = changed;
  }

  list(): Breakpoint[] {
    return [...this.#all.values()];
  }

  add(text: string, place: StopPlace): Breakpoint {
    const breakpoint = { number: ++this.#last, text, place };
    this.#all.set(breakpoint.number, breakpoint);
    this.#changed();
    return breakpoint;
  }

  delete(number: number): void {
    if (!this.#all.delete(number))
      throw new UsageError(`there is no breakpoint ${number}`, "break lists them");
    this.#changed();
  }

  watch(until: StopPlace | undefined): Watch {
    const breakpoints = this.list();
    const registers = breakpoints.length > 0 || until ? this.#registers() : undefined;
    const watch: Watch = {
      isIdle: registers === undefined,
      hit: undefined,
      stopsBefore: ({ name, named }, isStart) => {
        const isHere = (place?: StopPlace): boolean => named && place?.kind === "step" && place.name === name;
        watch.hit = isStart ? undefined : breakpoints.find(({ place }) => isHere(place));
        this.#statements.length = 0;
        return watch.hit !== undefined || isHere(until);
      },
      stopsAt: (point) => {
        const previous = this.#statements[point.depth];
        if (point.kind === "statement") {
          this.#statements.length = point.depth;
          const isSameVisit = previous !== undefined && isSameLine(previous.site, point.site);
          this.#statements.push({
            site: point.site,
            startsAt: point.startsAt ?? (isSameVisit ? previous.startsAt : undefined),
          });
        }
        const isHere = (place?: StopPlace): boolean =>
          !!place && !!registers && reaches(place, point, previous, registers);
        watch.hit = breakpoints.find(({ place }) => isHere(place));
        return watch.hit !== undefined || isHere(until);
      },
    };
    return watch;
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
