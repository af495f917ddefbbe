/** A transfer as a call of a routine that makes it the way the firmware did. */
import { hex } from "../../support/numbers.js";
import type { Routines } from "../fold/routines.js";
import type { HostMove, Transfer } from "./actions.js";
import { HOST, protocolOf, type SmbusHosts, STATUS } from "./smbus.js";

const SPD = { first: 0x50, last: 0x57, typeByte: 2 };
/** SDR, DDR and DDR2, in which these bytes mean the same. */
const EARLY_TYPES = [4, 7, 8];
// biome-ignore format: a table
const SPD_BYTES: Record<number, string> = {
  2: "memory type", 3: "row address bits", 4: "column address bits", 5: "ranks", 6: "data width", 8: "voltage",
  9: "cycle time", 10: "access time", 11: "ECC", 12: "refresh rate", 13: "chip width", 14: "ECC chip width",
  16: "burst lengths", 17: "banks", 18: "CAS latencies", 21: "module attributes", 22: "chip attributes",
  23: "cycle time at the second CAS latency", 24: "access time at the second CAS latency",
  25: "cycle time at the third CAS latency", 26: "access time at the third CAS latency", 27: "tRP", 28: "tRRD",
  29: "tRCD", 30: "tRAS", 31: "rank size", 62: "SPD revision", 63: "checksum",
};
const NO_ANSWER = 0x10000;
const TIMEOUT = "1_000_000";

/** Where a transfer's data passes: the last read of each data register after it, or the last write before it. */
function dataMoves({ moves, start, isRead }: Transfer): HostMove[] {
  const bytes = Math.max(isRead ? 1 : 0, protocolOf(moves[start].value) - 1);
  const side = isRead ? moves.slice(start) : moves.slice(0, start);
  const kind = isRead ? "read" : "write";
  if (protocolOf(moves[start].value) === 0) return [];
  return [HOST.data, HOST.highData]
    .slice(0, bytes)
    .flatMap((register) => side.findLast((move) => move.kind === kind && move.register === register) ?? []);
}

/** Firmware has few ways of driving its host, and each becomes one routine. */
export class SmbusRoutines {
  readonly #hosts: SmbusHosts;
  readonly #routines: Routines;
  #hasOtherBytes = false;

  constructor(hosts: SmbusHosts, routines: Routines) {
    this.#routines = routines;
    this.#hosts = hosts;
  }

  /** An SPD is checked by its value. Other devices, such as sensors, may read otherwise on another day. */
  call(transfer: Transfer): string {
    const { moves, start, device, command, isRead } = transfer;
    const data = dataMoves(transfer);
    const value = data.reduce((sum, move) => sum | (move.value << (8 * (move.register - HOST.data))), 0);
    const valueText = hex(value, data.some(({ register }) => register === HOST.highData) ? 16 : 8);
    const given = [hex(device, 8)];
    if (command !== undefined) given.push(hex(command, 8));
    if (!isRead && data.length > 0) given.push(valueText);
    const call = `${this.#routine(transfer, data)}(${given.join(", ")})`;
    const hasAnswered = (moves[start + 1].value & STATUS.errors) === 0;
    if (device < SPD.first || device > SPD.last) return `${call};${hasAnswered ? "" : " // no answer"}`;
    if (!isRead || data.length === 0)
      return hasAnswered ? `expect(${call});` : `expect(!${call}); // empty slot`;
    if (!hasAnswered) return `expect(${call} === ${hex(NO_ANSWER)}); // empty slot`;
    if (command === SPD.typeByte) this.#hasOtherBytes = !EARLY_TYPES.includes(value & 0xff);
    const meaning = (!this.#hasOtherBytes || command === SPD.typeByte) && SPD_BYTES[command ?? -1];
    return `expect(${call} === ${valueText}); // SPD${meaning ? ` ${meaning}` : ""}`;
  }

  #routine(transfer: Transfer, data: readonly HostMove[]): string {
    const { base, command, isRead, moves, start } = transfer;
    const hasData = data.length > 0;
    const parameters = ["device", ...(command === undefined ? [] : ["offset"])];
    if (hasData && !isRead) parameters.push("value");
    const answers = `(status & ${hex(STATUS.errors, 8)}) === 0`;
    const fetched = data.map(({ register }) => (register === HOST.data ? "data" : "(high << 8)")).join(" | ");
    const gives = hasData && isRead;
    const source = [
      `(${parameters.map((name) => `${name}: number`).join(", ")}): ${gives ? "number" : "boolean"} {`,
      ...moves.flatMap((_, at) => this.#lines(transfer, at, data)).map((line) => `  ${line}`),
      `  return ${gives ? `${answers} ? ${fetched} : ${hex(NO_ANSWER)}` : answers};`,
      "}",
    ];
    const isWord = hasData && protocolOf(moves[start].value) === 3;
    const stem = `smbus${!isRead ? "Write" : hasData ? "Read" : "Probe"}${isWord ? "Word" : ""}`;
    const result = gives ? `${hex(NO_ANSWER)} where no device answers` : "whether the device answered";
    return this.#routines.declare(
      stem,
      `One transfer of the SMBus host at ${hex(base)}. Gives ${result}.`,
      source,
    );
  }

  #lines({ base, moves, start, isRead, command }: Transfer, at: number, data: readonly HostMove[]): string[] {
    const move = moves[at];
    const { kind, register, value } = move;
    const port = hex(base + register);
    const [read, write] = [`io.read8(${port})`, (text: string): string => `io.write8(${port}, ${text});`];
    const isData = data.includes(move);
    const cleared = this.#hosts.cleared(base);
    if (at === start + 1) {
      const look = `(status = ${read})`;
      // BUSY may still read 0 just after the start. But an outcome that is never cleared says nothing either.
      return (cleared & STATUS.outcomes & ~STATUS.errors) === 0
        ? ["let status = 0;", "delay(100);", `poll(() => !(${look} & ${hex(STATUS.busy, 8)}), ${TIMEOUT});`]
        : [
            "let status = 0;",
            `poll(() => ${look} & ${hex(STATUS.outcomes, 8)}, ${TIMEOUT}); // done, or an error`,
          ];
    }
    if (kind === "read") {
      if (register === HOST.status)
        return [`poll(() => !(${read} & ${hex(STATUS.busy, 8)}), ${TIMEOUT}); // not busy`];
      return [isData ? `const ${register === HOST.data ? "data" : "high"} = ${read};` : `${read};`];
    }
    if (register === HOST.status) return [`${write(hex(cleared, 8))} // clear the status`];
    if (at === start) return [`${write(hex(value, 8))} // start`];
    const isInForce = at === moves.findLastIndex((each, index) => index < start && isSameWrite(each, move));
    if (isInForce && register === HOST.address) return [write(isRead ? "(device << 1) | 1" : "device << 1")];
    if (isInForce && register === HOST.command && command !== undefined) return [write("offset")];
    if (isData) return [write(register === HOST.data ? "value & 0xff" : "value >> 8")];
    return [write(hex(value, 8))];
  }
}

const isSameWrite = (a: HostMove, b: HostMove): boolean => a.kind === "write" && a.register === b.register;
