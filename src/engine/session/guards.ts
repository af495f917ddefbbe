import type { BoardDescription } from "../../hardware/board/board.js";
import { type Field, fieldValue } from "../../hardware/board/registers.js";
import type { Operation } from "../../hardware/bus/access.js";
import type { LastValues } from "../../hardware/bus/last-values.js";
import { operationText } from "../../hardware/bus/operation-source.js";
import { runAll, type Target } from "../../hardware/target/target.js";
import { citeSite } from "../../scripts/program/source.js";
import { forCaller } from "../../support/caller.js";
import { UsageError } from "../../support/errors.js";
import { hex } from "../../support/numbers.js";

/** The SMBus addresses of SPD EEPROMs, and those of the commands that lock one for good. */
const isEeprom = (device: number): boolean => (device & 0x78) === 0x50 || (device & 0x78) === 0x30;

/** No SMBus host is among the ports of the first PC, whose DMA registers firmware tests with patterns. */
const FIRST_FREE_PORT = 0x100;

interface SmbusHost {
  base: number;
  /** The power of two that its ports take up. A script may move them to any multiple of it. */
  span: number;
  addressOffset: number;
  startOffset: number;
  startMask: number;
  /** Where the register that starts a transfer also says what kind it is. */
  protocol?: Field;
}

function smbusHosts(board: BoardDescription | undefined): SmbusHost[] {
  return Object.values(board?.chips ?? {}).flatMap(({ chip: { smbus, registers }, at }) => {
    if (!smbus || at.kind !== "io") return [];
    const end = Math.max(...Object.values(registers).map(({ offset }) => offset + 1));
    const { address, start, protocol } = smbus;
    return {
      base: at.base,
      span: 2 ** Math.ceil(Math.log2(end)),
      addressOffset: registers[address].offset,
      startOffset: registers[start.register].offset,
      startMask: start.mask,
      protocol:
        protocol?.register === start.register ? registers[start.register].fields[protocol.field] : undefined,
    };
  });
}

/** The byte that the operation writes to a port, given the one there before; `undefined` if it writes none. */
function byteWritten(operation: Operation, port: number, before = 0): number | undefined {
  if ((operation.kind !== "write" && operation.kind !== "modify") || operation.space !== "io")
    return undefined;
  const shift = (port - operation.address) * 8;
  if (shift < 0 || shift >= operation.width) return undefined;
  if (operation.kind === "write") return (operation.value >>> shift) & 0xff;
  return ((before & (operation.keep >>> shift)) | (operation.set >>> shift)) & 0xff;
}

function refusal(operation: Operation, why: string): UsageError {
  const at = operation.site && operation.site.file !== "prompt" ? `\n${citeSite(operation.site)}` : "";
  return new UsageError(
    `refused ${operationText(operation)}: ${why}${at}`,
    forCaller(
      "if you mean it, type force before the statement, or add --force to the command",
      "if you mean it, make the call inside machine.force(…)",
    ),
  );
}

/** Refuses a whole batch that holds a write which cannot be taken back. */
export class Guards {
  readonly #target: Target;
  readonly #hosts: SmbusHost[];
  readonly #seen: LastValues;

  constructor(target: Target, board: BoardDescription | undefined, seen: LastValues) {
    this.#target = target;
    this.#hosts = smbusHosts(board);
    this.#seen = seen;
  }

  async check(operations: readonly Operation[]): Promise<void> {
    const earlier: Operation[] = [];
    for (const operation of operations) {
      const why = await this.objection(operation, earlier);
      if (why !== undefined) throw refusal(operation, why);
      earlier.push(operation);
    }
  }

  /** Why the operation must not follow the earlier ones of its batch, if it must not. */
  async objection(operation: Operation, earlier: readonly Operation[]): Promise<string | undefined> {
    const why = this.#target.wouldCutLink?.(operation, earlier);
    if (why !== undefined) return why;
    if ((operation.kind !== "write" && operation.kind !== "modify") || operation.space !== "io")
      return undefined;
    for (const host of this.#hosts) {
      const base = operation.address - (operation.address % host.span);
      if (base < FIRST_FREE_PORT || !this.#startsDataTransfer(host, base, operation)) continue;
      const address = await this.#address(host, base, [...earlier, operation]);
      if (address !== undefined && (address & 1) === 0 && isEeprom(address >> 1))
        return `it writes to the SPD EEPROM at ${hex(address >> 1)}, which can ruin the DIMM`;
    }
    return undefined;
  }

  #startsDataTransfer(
    { startOffset, startMask, protocol }: SmbusHost,
    base: number,
    operation: Operation,
  ): boolean {
    const port = base + startOffset;
    const byte = byteWritten(operation, port, (this.#portValue(port) ?? 0xff) & ~startMask) ?? 0;
    // A quick command carries no data. It is how a bus is scanned.
    return (byte & startMask) !== 0 && protocol?.values?.[fieldValue(protocol, byte)] !== "quick";
  }

  /** What the host's address register will hold once the operations have been made. */
  async #address(
    host: SmbusHost,
    base: number,
    operations: readonly Operation[],
  ): Promise<number | undefined> {
    const port = base + host.addressOffset;
    const writes = operations.filter((operation) => byteWritten(operation, port) !== undefined);
    let value = this.#portValue(port);
    if (value === undefined && base === host.base && !writes.some(({ kind }) => kind === "write")) {
      // An earlier run of lbsh, or other firmware, may have left it set to write.
      const read = { kind: "read", space: "io", width: 8, address: port } as const;
      [[value]] = await runAll(this.#target, [read]);
    }
    return writes.reduce((before, write) => byteWritten(write, port, before), value);
  }

  #portValue(address: number): number | undefined {
    return this.#seen.value({ space: "io", width: 8, address });
  }
}
