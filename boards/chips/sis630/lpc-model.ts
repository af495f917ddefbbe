import { type Cycle, type ModelContext, pciAddress, type Reply } from "lbsh";
import type { Device } from "../model/device.js";
import { belowTop, type FlashWindow, type Gate } from "../model/flash-gates.js";
import { PciFunction } from "../model/pci-function.js";
import { SmbusHost } from "../model/smbus-host.js";
import { sis630Lpc, sis630Smbus } from "./registers.js";

const FIRST_ROUTE = pciAddress(0, 1, 0, sis630Lpc.registers.INTROUTE.offset);
const QEMU_FIRST_ROUTE = pciAddress(0, 1, 0, 0x60);

/** The SiS 630's LPC bridge, in the place of QEMU's PIIX3, which still steers the interrupts. */
export class Sis630LpcModel implements Device {
  readonly smbus: SmbusHost;
  readonly flashWindows: FlashWindow[];
  readonly flashWriteGate: Gate;
  readonly #config: PciFunction<typeof sis630Lpc>;

  constructor(context: ModelContext, slots: readonly number[]) {
    // The header says multi-function, so that QEMU's IDE controller at 00:01.1 is still found.
    const presets = { 4: [0x07], 10: [0x01, 0x06], 14: [0x80] };
    this.#config = new PciFunction(sis630Lpc, context, { device: "00:01.0", presets });
    const { registers } = this.#config;
    this.smbus = new SmbusHost(sis630Smbus, context, {
      slots,
      base: () => registers.get("ACPIBASE") + 0x80,
      closedBy: () => (registers.get("BIOSCTL", "ACPI") ? undefined : "BIOSCTL.ACPI, in the LPC bridge"),
      killMask: 0x20,
      status: { busy: 0, done: 0x08, noAcknowledge: 0x02, killed: 0x02 },
    });
    this.flashWindows = [
      {
        range: belowTop(2048, 64),
        isOpen: () => (registers.get("BIOSCTL") & 0x0b) === 0x0b,
        whenClosed: "bits 3, 1 and 0 of BIOSCTL are not all set",
        cure: "open the whole flash first: sb.BIOSCTL |= 0x0b",
      },
    ];
    this.flashWriteGate = {
      isOpen: () => registers.get("FLASHCTL", "WRITE") === 1,
      whenClosed: "FLASHCTL.WRITE is 0",
      cure: "sb.FLASHCTL.WRITE = 1",
    };
  }

  cycle(cycle: Cycle): Reply {
    const reply = this.#config.cycle(cycle);
    const bytes = cycle.width / 8;
    const pin = cycle.address - FIRST_ROUTE;
    if (!reply || !cycle.write || pin <= -bytes || pin >= 4) return reply;
    // The same four bytes are at 60 in the PIIX3. A write as wide as this one carries all that changed.
    const first = Math.min(Math.max(pin, 0), 4 - bytes);
    const routes = Array.from({ length: bytes }, (_, lane) =>
      this.#config.registers.get("INTROUTE", first + lane),
    );
    const value = routes.reduceRight((above, route) => above * 256 + route, 0);
    return { kind: "forward", address: QEMU_FIRST_ROUTE + first, alter: () => value };
  }

  reset(kind: "hard" | "warm"): void {
    this.#config.reset(kind);
    this.#config.registers.reset(["INTROUTE"]);
  }
}
