import { type BoardDescription, superIoPlaces } from "../../../hardware/board/board.js";
import { Uart } from "../../../hardware/board/uart.js";
import type { Operation } from "../../../hardware/bus/access.js";
import { harmToDevice, harmToRegisters, pciIndexAfter } from "./uart-guard.js";

/** The ISA Plug and Play registers that every Super I/O has. */
const [SELECT_DEVICE, ACTIVATE, PORT_HIGH, PORT_LOW] = [0x07, 0x30, 0x60, 0x61];

/** One byte of a port write: the bits in `keep` stay as they were, and those in `set` are set. */
interface ByteWrite {
  port: number;
  keep: number;
  set: number;
}

/** What has been written to a Super I/O. Until a device is selected it is the console, as start-up left it. */
interface SuperIo {
  indexPort: number;
  dataPort: number;
  index?: number;
  device?: number;
}

/** Follows writes, to tell which would switch off or move the UART that carries them. */
export class LinkGuard {
  /** A console in memory is known only from its board. */
  #uart: Uart | undefined;
  #pciIndex = 0;
  #ecamBase: number | undefined;
  #consoleDevice: number | undefined;
  #superIos: SuperIo[] = superIoPlaces();

  constructor(port: number | undefined) {
    this.#uart = port === undefined ? undefined : new Uart({ port, baud: 0 });
  }

  useBoard(board: BoardDescription): void {
    const { settings, console, ecam } = board;
    this.#ecamBase = ecam?.base;
    // A monitor that names another port than the board does is the one to believe.
    if (!this.#uart || this.#uart.address === console.port) this.#uart = new Uart(console);
    this.#consoleDevice = typeof settings.consoleDevice === "number" ? settings.consoleDevice : undefined;
    this.#superIos = superIoPlaces(board);
  }

  /** Takes note of operations that were carried out. */
  saw(operations: readonly Operation[]): void {
    for (const write of operations.flatMap(byteWrites)) follow(this.#superIos, write);
    this.#pciIndex = operations.reduce(pciIndexAfter, this.#pciIndex);
  }

  boardReset(): void {
    this.#superIos = this.#superIos.map(({ indexPort, dataPort }) => ({ indexPort, dataPort }));
  }

  wouldCut(operation: Operation, earlier: readonly Operation[]): string | undefined {
    const uart = this.#uart;
    if (!uart) return undefined;
    const pciIndex = uart.device === undefined ? 0 : earlier.reduce(pciIndexAfter, this.#pciIndex);
    const direct =
      harmToRegisters(uart, operation) ??
      harmToDevice(uart, operation, { pciIndex, ecamBase: this.#ecamBase });
    if (direct || uart.space !== "io" || uart.device !== undefined) return direct;
    const ports = portsOf(operation);
    if (!this.#superIos.some(({ dataPort }) => ports.includes(dataPort))) return undefined;
    const superIos = structuredClone(this.#superIos);
    for (const write of earlier.flatMap(byteWrites)) follow(superIos, write);
    for (const write of byteWrites(operation)) {
      const superIo = superIos.find(({ dataPort }) => dataPort === write.port);
      const harm = superIo && this.#harmOf(superIo, write, uart.address);
      if (harm) return harm;
      follow(superIos, write);
    }
    return undefined;
  }

  #harmOf({ index, device }: SuperIo, { keep, set }: ByteWrite, port: number): string | undefined {
    const known = device !== undefined && this.#consoleDevice !== undefined;
    if (known && device !== this.#consoleDevice) return undefined;
    const which = known
      ? "the UART that lbsh talks through"
      : "a Super I/O device that may be the UART that lbsh talks through";
    if (((keep | set) & 1) === 0) {
      if (index === ACTIVATE) return `it would switch off ${which}`;
      if (index === undefined) return `with no register chosen since start-up, it may switch off ${which}`;
    }
    const base = index === PORT_HIGH ? port >> 8 : index === PORT_LOW ? port & 0xff : undefined;
    return base !== undefined && ((base & keep) | set) !== base ? `it would move ${which}` : undefined;
  }
}

function follow(superIos: SuperIo[], { port, keep, set }: ByteWrite): void {
  const value = keep === 0 ? set : undefined;
  for (const superIo of superIos) {
    if (port === superIo.indexPort) superIo.index = value;
    else if (port === superIo.dataPort && superIo.index === SELECT_DEVICE) superIo.device = value;
  }
}

function portsOf(operation: Operation): number[] {
  if (!("space" in operation) || operation.space !== "io") return [];
  return Array.from({ length: operation.width / 8 }, (_, lane) => operation.address + lane);
}

function byteWrites(operation: Operation): ByteWrite[] {
  if (operation.kind !== "write" && operation.kind !== "modify") return [];
  const [keep, set] = operation.kind === "write" ? [0, operation.value] : [operation.keep, operation.set];
  return portsOf(operation).map((port, lane) => ({
    port,
    keep: (keep >>> (8 * lane)) & 0xff,
    set: (set >>> (8 * lane)) & 0xff,
  }));
}
