import { POST_PORT } from "../../hardware/board/post-codes.js";
import type { ConsoleUart } from "../../hardware/board/uart.js";
import { type Access, MICROCODE_MSRS, type Operation, type Place } from "../../hardware/bus/access.js";
import { FLASH_AREA } from "../../hardware/bus/address-map.js";
import { LOADER_START } from "../../hardware/bus/loader-post-codes.js";
import { DELAY_PORTS } from "../../hardware/bus/pc-ports.js";
import { hexDigits, lowBits } from "../../support/numbers.js";
import type { Action } from "./actions.js";
import { ConsoleText } from "./console-text.js";
import { whyUnsafe } from "./hazards.js";
import { ACPI_TIMER, CMOS_INDEX, REFRESH } from "./pc.js";
import type { Survey } from "./survey.js";

const END_OF_INTERRUPT = { ports: [0x20, 0xa0], command: 0x20, apic: 0xfee000b0 };

const pause = (microseconds: number): Action[] => (microseconds > 0 ? [{ kind: "delay", microseconds }] : []);

/** The first stage: takes out printing, waiting and what a ROM must not repeat, and leaves what they stood for. */
export class Sieve {
  readonly #survey: Survey;
  readonly #isEmulated: boolean;
  readonly #console: ConsoleText;
  readonly #remarked = new Set<string>();
  #code: number | undefined;
  /** The last read of a timer, if nothing has been written since: firmware that reads it again is waiting. */
  #timer: { address: number; value: number; time: number } | undefined;

  constructor(survey: Survey, console: ConsoleUart | undefined, isEmulated: boolean) {
    this.#survey = survey;
    this.#isEmulated = isEmulated;
    this.#console = new ConsoleText(console, isEmulated);
  }

  *actions(accesses: Iterable<Access>): Generator<Action> {
    this.#remarked.clear();
    for (const { operation, result, time, modelled } of accesses) {
      if (!result) continue;
      if (operation.kind === "delay") {
        yield* pause(operation.microseconds);
        continue;
      }
      if (operation.kind === "writeMsr" && MICROCODE_MSRS.includes(operation.index)) {
        yield* this.#leaveOut("microcode updates, which were in the other firmware's memory");
        continue;
      }
      if (operation.kind !== "read" && operation.kind !== "write" && !this.#isRereading(operation)) {
        yield { kind: "other", operation, result };
        continue;
      }
      const spot = { space: operation.space, width: operation.width, address: operation.address };
      const written = operation.kind === "write" ? operation.value : undefined;
      if (this.#console.takes(spot, written)) {
        yield* this.#printed();
        continue;
      }
      const instead =
        this.#unsafe(spot, written) ??
        (written === undefined ? this.#idleRead(spot, result[0], time) : this.#idleWrite(spot, written));
      if (instead) yield* instead;
      else if (written === undefined) {
        yield { kind: "read", spot, value: result[0], time, isReal: this.#isEmulated || !modelled };
      } else {
        this.#timer = undefined;
        yield { kind: "write", spot, value: written };
      }
    }
    yield* this.#printed(true);
  }

  /** An emulator has the board read a register until it changes. What firmware waited for shows only in all its reads. */
  #isRereading(operation: Operation): operation is Extract<Operation, { kind: "poll" }> {
    if (operation.kind !== "poll") return false;
    const isAnyChange = !operation.equal && operation.mask === lowBits(operation.width);
    return isAnyChange || this.#survey.smbusHosts.baseOf(operation) !== undefined;
  }

  #printed(all = false): Action[] {
    return this.#console.takeLines(all).map((line) => ({ kind: "remark", text: `Printed: ${line}` }));
  }

  #unsafe(spot: Place, written: number | undefined): Action[] | undefined {
    const why = whyUnsafe(spot, written, this.#isEmulated);
    return why === undefined ? undefined : this.#leaveOut(why);
  }

  #leaveOut(why: string): Action[] {
    if (this.#remarked.has(why)) return [];
    this.#remarked.add(why);
    return [{ kind: "remark", text: `Left out: ${why}.` }];
  }

  #idleWrite({ space, width, address }: Place, value: number): Action[] | undefined {
    if (space === "mem") return address === END_OF_INTERRUPT.apic ? [] : undefined;
    if (space !== "io") return undefined;
    if (DELAY_PORTS.has(address)) return pause(1);
    if (END_OF_INTERRUPT.ports.includes(address) && value === END_OF_INTERRUPT.command) return [];
    if (address !== POST_PORT) return undefined;
    if (value === this.#code) return pause(1);
    this.#code = value;
    if (width === 8 && value < LOADER_START) return [{ kind: "post", code: value }];
    if ((value & 0xff) < LOADER_START) return undefined;
    return [
      { kind: "remark", text: `POST ${hexDigits(value, 8)} is not sent: codes from c0 up are lbsh's own.` },
      ...pause(1),
    ];
  }

  #idleRead(spot: Place, value: number, time: number): Action[] | undefined {
    const { space, address } = spot;
    if (space === "mem" && address >= FLASH_AREA.start) return [];
    if (space === "io" && (address === POST_PORT || DELAY_PORTS.has(address))) return pause(1);
    if (space === "io" && address === CMOS_INDEX) return [];
    const isRefresh = space === "io" && address === REFRESH.port;
    if (!isRefresh && (space === "pci" || !this.#survey.isCounter(spot))) return undefined;
    const last = this.#timer?.address === address ? this.#timer : undefined;
    this.#timer = { address, value, time };
    // The refresh port has control bits too, so its first read may begin an update.
    if (!last) return isRefresh ? undefined : [];
    if (isRefresh) return pause((value ^ last.value) & REFRESH.toggle ? REFRESH.microseconds : 0);
    if (!this.#survey.isAcpiTimer(spot)) return pause(Math.max(1, time - last.time));
    const ticks = (value - last.value) & (ACPI_TIMER.wrap - 1);
    return pause(Math.ceil(ticks / ACPI_TIMER.ticksPerMicrosecond));
  }
}
