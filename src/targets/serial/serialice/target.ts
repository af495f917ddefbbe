import { crc32 } from "node:zlib";
import type { Operation, Range, ResetKind } from "../../../hardware/bus/access.js";
import { PCI_INDEX_PORT, pciPorts } from "../../../hardware/bus/pci-address.js";
import { resetWrites } from "../../../hardware/bus/reset-ports.js";
import { type Primitive, runStepwise } from "../../../hardware/target/stepwise.js";
import type {
  BulkOptions,
  OptionalBuiltin,
  Outcome,
  RunOptions,
  SearchOptions,
  Target,
} from "../../../hardware/target/target.js";
import { BoardError, throwIfInterrupted, UsageError } from "../../../support/errors.js";
import { formatSize, KiB } from "../../../support/numbers.js";
import { checkRange } from "../common/reach.js";
import { SerialTarget } from "../common/serial-target.js";
import type { Wire } from "../common/wire.js";
import type { Plain } from "./commands.js";
import type { Dialogue } from "./dialogue.js";

/** Each dword is a command of its own, so this much takes a minute or more. */
const LARGEST_FILL = 64 * KiB;
/** Sending the next command takes longer than this many bytes, so a shorter delay is already made. */
const SHORTEST_COMMAND = 9;
const USE_OUR_MONITOR = "lbsh's own monitor can do this: flash a ROM from `lbsh rom build --monitor`";

export class SerialIceTarget extends SerialTarget implements Target {
  override readonly traits = { slowLink: true, runsFromFlash: true, slowFill: true };
  readonly #dialogue: Dialogue;

  constructor(wire: Wire, dialogue: Dialogue, consolePort: number | undefined) {
    super(wire, consolePort);
    this.#dialogue = dialogue;
  }

  async readMemory(range: Range, options?: BulkOptions): Promise<Uint8Array> {
    const bytes = Buffer.alloc(range.length);
    await eachUnit(range, options, async (address, size) => {
      const [value] = await this.#dialogue.perform({
        kind: "read",
        space: "mem",
        width: size === 4 ? 32 : 8,
        address,
      });
      bytes.writeUIntLE(value, address - range.start, size);
    });
    return bytes;
  }

  writeMemory(start: number, bytes: Uint8Array, options?: BulkOptions): Promise<void> {
    const source = Buffer.from(bytes);
    return eachUnit({ start, length: bytes.length }, options, async (address, size) => {
      const value = source.readUIntLE(address - start, size);
      await this.#dialogue.perform({
        kind: "write",
        space: "mem",
        width: size === 4 ? 32 : 8,
        address,
        value,
      });
    });
  }

  async search(range: Range, pattern: Uint8Array, options: SearchOptions = {}): Promise<number[]> {
    checkRange(range);
    const { signal, progress, limit = Infinity, align = 1 } = options;
    const sparse = align > pattern.length;
    const step = sparse ? align : KiB;
    const end = range.start + range.length;
    const found: number[] = [];
    let start = sparse ? Math.ceil(range.start / align) * align : range.start;
    for (; start + pattern.length <= end && found.length < limit; start += step) {
      const length = Math.min(end - start, pattern.length + (sparse ? 0 : step - 1));
      const bytes = Buffer.from(await this.readMemory({ start, length }, { signal }));
      for (let at = bytes.indexOf(pattern); at >= 0 && at < length; at = bytes.indexOf(pattern, at + 1)) {
        found.push(start + at);
      }
      progress?.(start + length - range.start);
    }
    return found.slice(0, limit);
  }

  async checksum(range: Range, options?: BulkOptions): Promise<number> {
    return crc32(await this.readMemory(range, options));
  }

  checkCan(builtin: OptionalBuiltin): void {
    if (builtin !== "restart")
      throw new UsageError(`SerialICE has no command for ${builtin}`, USE_OUR_MONITOR);
  }

  protected perform(operations: readonly Operation[], { signal, gapless }: RunOptions): Promise<Outcome> {
    const single =
      operations.length === 1 && !["modify", "poll", "fill", "pciFind"].includes(operations[0].kind);
    if (gapless && operations.length > 0 && !single) {
      throw new UsageError(
        "this timed block cannot run without gaps: SerialICE makes one access for each exchange on the line",
        USE_OUR_MONITOR,
      );
    }
    const fill = operations.find((each) => each.kind === "fill" && each.length > LARGEST_FILL);
    if (fill?.kind === "fill") {
      throw new UsageError(
        `SerialICE cannot fill ${formatSize(fill.length)}: it writes a dword at a time, and the limit is ${formatSize(LARGEST_FILL)}`,
        USE_OUR_MONITOR,
      );
    }
    return runStepwise((primitive) => this.#performPrimitive(primitive, signal), operations, signal);
  }

  protected async restart(kind: ResetKind): Promise<void> {
    const [choose, reset] = resetWrites(kind) as Plain[];
    this.#dialogue.forgetRestart();
    await this.#dialogue.perform(choose);
    if (await this.#dialogue.restartBy(reset)) return;
    throw new BoardError(
      "SerialICE did not come back from a reset through port 0xcf9",
      "press the reset button",
    );
  }

  async #performPrimitive(primitive: Primitive, signal: AbortSignal | undefined): Promise<number[]> {
    if (primitive.kind === "delay") {
      const milliseconds = primitive.microseconds / 1000;
      if (milliseconds > this.wire.timeOf(SHORTEST_COMMAND)) await this.wire.pause(milliseconds, signal);
      return [];
    }
    if (primitive.kind === "fill") {
      const bytes = Buffer.alloc(primitive.length, new Uint8Array(Uint32Array.of(primitive.value).buffer));
      await this.writeMemory(primitive.address, bytes, { signal });
      return [];
    }
    if (primitive.kind === "wbinvd" || primitive.kind === "clflush")
      throw new Error("checkCan let it through");
    if (!("space" in primitive) || primitive.space !== "pci") return this.#dialogue.perform(primitive);
    const { index, dataPort } = pciPorts(primitive.address);
    await this.#dialogue.perform({
      kind: "write",
      space: "io",
      width: 32,
      address: PCI_INDEX_PORT,
      value: index,
    });
    return this.#dialogue.perform({ ...primitive, space: "io", address: dataPort });
  }
}

/** Walks a range in dwords where they are aligned, and in bytes elsewhere. */
async function eachUnit(
  range: Range,
  { signal, progress }: BulkOptions = {},
  visit: (address: number, size: 1 | 4) => Promise<void>,
): Promise<void> {
  checkRange(range);
  for (let done = 0; done < range.length; ) {
    throwIfInterrupted(signal);
    const size = (range.start + done) % 4 === 0 && range.length - done >= 4 ? 4 : 1;
    await visit(range.start + done, size);
    done += size;
    progress?.(done);
  }
}
