import type { BoardDescription } from "../../hardware/board/board.js";
import { RegisterMap, type Touched } from "../../hardware/board/register-map.js";
import type { Access, Operation } from "../../hardware/bus/access.js";
import { isPollMet, NO_DEVICE } from "../../hardware/bus/access.js";
import { LastValues } from "../../hardware/bus/last-values.js";
import { operationText } from "../../hardware/bus/operation-source.js";
import { type ConfigOffset, formatPciDevice, formatPciId } from "../../hardware/bus/pci-address.js";
import type { RecordedAccess } from "../../journal/store/reader.js";
import { hex } from "../../support/numbers.js";
import { coversWhole, msrText, namedText } from "./accesses-named.js";
import { SdramCommands } from "./accesses-sdram.js";
import { SmbusTransfers } from "./accesses-smbus.js";
import type { TraceItem } from "./trace-item.js";

const FAILURES = {
  timeout: "timed out",
  fault: "refused",
  interrupted: "interrupted",
  unknown: "outcome unknown",
} as const;

const MOST_LOOKUPS = 16;

function failureText(access: RecordedAccess): string {
  return ` (${access.failure ? FAILURES[access.failure] : "did not finish"})`;
}

/** The access as a statement, with what it gave. */
export function rawText(access: RecordedAccess, config?: ConfigOffset): string {
  const { operation, result } = access;
  const text = operationText(config ? { ...operation, config } : operation);
  if (!result) return text + failureText(access);
  if (operation.kind === "pciFind") {
    const device = result[0] === NO_DEVICE ? "none" : formatPciDevice(result[0]);
    return `find PCI device ${formatPciId(operation.id)} -> ${device}`;
  }
  const values = result.map((value) => hex(value, "width" in operation ? operation.width : 32)).join(" ");
  if (operation.kind === "modify") return `${text}, was ${values}`;
  return result.length === 0 ? text : `${text} -> ${values}${timeoutText(operation, result)}`;
}

/** A `tryPoll` that timed out has a result all the same. */
function timeoutText(operation: Operation, [last]: readonly number[]): string {
  return operation.kind === "poll" && !isPollMet(operation, last) ? "  timed out" : "";
}

/** Names registers, SMBus transfers and SDRAM commands. It follows the machine's state, so order matters. */
export class TraceDecoder {
  readonly #seen: LastValues;
  readonly #registers: RegisterMap;
  readonly #smbus: SmbusTransfers;
  readonly #sdram: SdramCommands;

  /** `seen` is what was known before the first access. It is not changed. */
  constructor(board: BoardDescription | undefined, seen?: LastValues) {
    this.#seen = seen?.copy() ?? new LastValues();
    this.#registers = new RegisterMap(board, this.#seen, { followsMoves: true });
    this.#smbus = new SmbusTransfers(this.#seen, this.#registers);
    this.#sdram = new SdramCommands(board, this.#seen, this.#registers);
  }

  /** One access on one line. */
  describe(access: RecordedAccess): string {
    return this.#item(access, this.#touchedBy(access.operation)).text;
  }

  *decode(accesses: Iterable<RecordedAccess>): Generator<TraceItem> {
    /** A write to an index port says nothing if the access that it selects comes next. */
    let index: TraceItem | undefined;
    /** Nor do the reads that find a window, if the same line goes on to use it. */
    let lookups: { access: RecordedAccess; touched: Touched[]; item: TraceItem }[] = [];
    const smbus = this.#smbus;
    function* release(): Generator<TraceItem> {
      for (const { access, touched, item } of lookups) yield* smbus.take(access, touched, item);
      lookups = [];
    }
    for (const access of accesses) {
      const { operation, result } = access;
      const touched = this.#touchedBy(operation);
      const item = this.#item(access, touched);
      if (index && touched.length > 0 && "space" in operation && this.#registers.isDataPort(operation))
        item.accesses++;
      else if (index) yield index;
      index = undefined;
      if (this.#findsWindow(access, touched)) {
        if (lookups.length >= MOST_LOOKUPS || lookups[0]?.item.site?.line !== item.site?.line)
          yield* release();
        lookups.push({ access, touched, item });
        continue;
      }
      if (
        lookups[0]?.item.site?.line === item.site?.line &&
        "space" in operation &&
        this.#registers.isInWindow(operation)
      ) {
        item.accesses += lookups.splice(0).length;
      }
      if (!this.#findsChip(access)) yield* release();
      if (result && operation.kind === "write" && this.#registers.isIndexPort(operation)) {
        yield* this.#smbus.flush();
        index = item;
      } else if (!this.#findsChip(access)) {
        yield* this.#smbus.take(access, touched, item);
      }
    }
    yield* release();
    yield* this.#smbus.flush();
    if (index) yield index;
  }

  /** Finding a chip is part of reaching its registers, and says nothing where it works. */
  #findsChip({ operation, result = [NO_DEVICE] }: Access): boolean {
    return operation.kind === "pciFind" && result[0] !== NO_DEVICE && this.#registers.isChipId(operation.id);
  }

  #findsWindow({ operation, result }: Access, touched: Touched[]): boolean {
    const register =
      operation.kind === "readMsr" ? this.#registers.msr(operation.index) : touched[0]?.register;
    const isRead = operation.kind === "read" || operation.kind === "readMsr";
    return isRead && result !== undefined && register !== undefined && this.#registers.placesWindow(register);
  }

  #touchedBy(operation: Operation): Touched[] {
    return "space" in operation ? this.#registers.touchedBy(operation) : [];
  }

  #item(access: RecordedAccess, touched: Touched[]): TraceItem {
    const { operation, result } = access;
    const { site, pc } = operation;
    if (result) this.#seen.observe(operation, result);
    const command = result && this.#sdram.describe(operation, touched);
    if (command) return { kind: "sdram", text: command, shape: command, site, pc, accesses: 1 };
    const msr = "index" in operation ? this.#registers.msr(operation.index) : undefined;
    const names = msr?.label ?? touched.map(({ register }) => register.label).join(", ");
    const config =
      "space" in operation && operation.space === "mem" ? this.#registers.configAt(operation) : undefined;
    const remark = names || (config && "ECAM");
    let text: string;
    if (result && msr) text = msrText(access, msr);
    else if (
      result &&
      names &&
      "space" in operation &&
      (coversWhole(operation, touched) || this.#registers.isDataPort(operation))
    )
      text = namedText(access, operation, touched);
    else text = rawText(access, config) + (remark ? `  // ${remark}` : "");
    const what = "space" in operation ? `${operation.space}${operation.width}` : "";
    const where =
      names ||
      (site ? `${site.line}` : "space" in operation && operation.space !== "mem" ? operation.address : "");
    return { kind: "access", text, shape: `${operation.kind} ${what} ${where}`, site, pc, accesses: 1 };
  }
}
