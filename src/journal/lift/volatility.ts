import type { BoardDescription } from "../../hardware/board/board.js";
import { RegisterMap } from "../../hardware/board/register-map.js";
import { Uart } from "../../hardware/board/uart.js";
import type { Operation, Place } from "../../hardware/bus/access.js";
import { TIME_STAMP_MSR } from "../../hardware/bus/access.js";
import { ASSUMED_RAM_END, FLASH_AREA } from "../../hardware/bus/address-map.js";
import { LastValues } from "../../hardware/bus/last-values.js";

/** Ports of every PC whose values change by themselves: the timer, its gate, and the display's status. */
const MOVING_PORTS = new Set([0x40, 0x41, 0x42, 0x61, 0x3ba, 0x3da]);
const CLOCK = { indexPort: 0x70, dataPort: 0x71, lastRegister: 0x0d };

function bytesOf({ space, width, address }: Place): string[] {
  return Array.from({ length: width / 8 }, (_, byte) => `${space}${address + byte}`);
}

/** RAM, or the flash that the new ROM will fill. */
export function isStorage({ space, address }: Place): boolean {
  return space === "mem" && (address < ASSUMED_RAM_END || address >= FLASH_AREA.start);
}

/** Judges which reads will give a ROM the value that they gave the recording. */
export class Volatility {
  readonly #seen = new LastValues();
  readonly #registers: RegisterMap;
  readonly #console: Uart | undefined;
  readonly #writtenByOthers = new Set<string>();

  constructor(board: BoardDescription | undefined) {
    this.#registers = new RegisterMap(board, this.#seen);
    this.#console = board && new Uart(board.console);
  }

  /** An access that the ROM makes too. */
  observe(operation: Operation, result: readonly number[]): void {
    this.#seen.observe(operation, result);
  }

  /** An access that the ROM does not make. */
  observeLeftOut(operation: Operation): void {
    if (operation.kind === "writeMsr") this.#writtenByOthers.add(`msr${operation.index}`);
    if ((operation.kind !== "write" && operation.kind !== "modify") || isStorage(operation)) return;
    for (const byte of bytesOf(operation)) this.#writtenByOthers.add(byte);
  }

  isSteady(place: Place): boolean {
    const inConsole = this.#console?.registerAt(place) !== undefined;
    if (inConsole || !this.#mayRecur(place)) return false;
    return !this.#registers.touchedBy(place).some(({ register }) => register.definition.volatile);
  }

  /** A status byte comes back to the value that it had that day. A wider volatile register may be a counter. */
  mayBePolled(place: Place): boolean {
    return place.width === 8 ? this.#mayRecur(place) : this.isSteady(place);
  }

  isSteadyMsr(index: number): boolean {
    return index !== TIME_STAMP_MSR && !this.#writtenByOthers.has(`msr${index}`);
  }

  #mayRecur(place: Place): boolean {
    if (isStorage(place) || this.#isPcTimer(place)) return false;
    return (
      this.#writtenByOthers.size === 0 || !bytesOf(place).some((byte) => this.#writtenByOthers.has(byte))
    );
  }

  #isPcTimer({ space, address }: Place): boolean {
    if (space !== "io") return false;
    if (address !== CLOCK.dataPort) return MOVING_PORTS.has(address);
    const index = this.#seen.value({ space, width: 8, address: CLOCK.indexPort }) ?? 0;
    return (index & 0x7f) <= CLOCK.lastRegister;
  }
}
