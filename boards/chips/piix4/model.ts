import type { Cycle, ModelContext, Reply } from "lbsh";
import { bytewise, type Device } from "../model/device.js";
import { belowTop, type FlashWindow, type Gate } from "../model/flash-gates.js";
import { PciFunction } from "../model/pci-function.js";
import { FIRST_MOVABLE_PORT, SmbusHost } from "../model/smbus-host.js";
import { piix4, piix4Power, piix4PowerPorts, piix4Smbus, piixIde } from "./registers.js";

const UPPER_CMOS_INDEX = 0x72;
const OUTPUTS_AT_RESET = [0xff, 0xbf, 0xff, 0x7f];

/** A PIIX4E, in front of QEMU's PIIX3 at 00:01, which does the real work of IDE, interrupts and power. */
export class Piix4Model {
  readonly isa: PciFunction<typeof piix4>;
  readonly outputs: GeneralOutputs;
  readonly devices: Device[];
  readonly flashWindows: FlashWindow[];
  readonly flashWriteGate: Gate;

  constructor(context: ModelContext, slots: readonly number[]) {
    this.isa = new PciFunction(piix4, context, {
      device: "00:01.0",
      presets: { 8: [2] },
      only: ["PCICMD", "XBCS", "SERIRQC", "GENCFG", "RTCCFG"],
    });
    const ide = new PciFunction(piixIde, context, { device: "00:01.1", presets: { 8: [1] }, only: [] });
    const power = new PciFunction(piix4Power, context, {
      device: "00:01.3",
      presets: { 8: [2] },
      only: ["PCICMD", "PMBA", "DEVRESA", "DEVRESB", "PMREGMISC", "SMBBA", "SMBHSTCFG"],
      forwarded: ["PMBA", "PMREGMISC"],
    });
    const pm = power.registers;
    const smbus = new SmbusHost(piix4Smbus, context, {
      slots,
      base: () => pm.get("SMBBA") & 0xfff0,
      closedBy() {
        if (!pm.get("SMBHSTCFG", "HST_EN")) return "SMBHSTCFG.HST_EN, in the PIIX4's function 3";
        return pm.get("PCICMD", "IOSE") ? undefined : "PCICMD.IOSE, in the PIIX4's function 3";
      },
      killMask: 0x02,
      status: { busy: 0x01, done: 0x02, noAcknowledge: 0x04, killed: 0x10 },
    });
    this.outputs = new GeneralOutputs(() => (pm.get("PMREGMISC", "PMIOSE") ? pm.get("PMBA") & 0xffc0 : 0));
    const upperCmos = new UpperCmos(() => this.isa.registers.get("RTCCFG", "UPPER") === 1);
    this.devices = [this.isa, ide, power, smbus, this.outputs, upperCmos];

    const select = (name: keyof typeof piix4.registers.XBCS.fields, cure: string): Gate => ({
      isOpen: () => this.isa.registers.get("XBCS", name) === 1,
      whenClosed: `XBCS.${name} is 0`,
      cure,
    });
    const openAll = "open the whole flash first: sb.XBCS |= 0x2c0";
    this.flashWindows = [
      { range: belowTop(128, 64), ...select("BIOS128K", openAll) },
      { range: belowTop(512, 128), ...select("BIOS512K", openAll) },
      { range: belowTop(1024, 512), ...select("BIOS1M", openAll) },
    ];
    this.flashWriteGate = select("BIOSWE", "sb.XBCS.BIOSWE = 1");
  }
}

/** GPO0 to GPO30, which QEMU's power management block lacks. */
class GeneralOutputs implements Device {
  readonly #powerBase: () => number;
  readonly #bytes = Uint8Array.from(OUTPUTS_AT_RESET);

  constructor(powerBase: () => number) {
    this.#powerBase = powerBase;
  }

  isHigh(output: number): boolean {
    return ((this.#bytes[output >> 3] >> (output & 7)) & 1) === 1;
  }

  claimsPort(port: number): boolean {
    return port >= FIRST_MOVABLE_PORT;
  }

  cycle(cycle: Cycle): Reply {
    if (cycle.space !== "io") return undefined;
    const first = this.#powerBase() + piix4PowerPorts.registers.GPOREG.offset;
    if (first < FIRST_MOVABLE_PORT || (cycle.address & ~3) !== first) return undefined;
    return bytewise(
      cycle,
      (port) => this.#bytes[port - first] ?? 0xff,
      (port, byte) => {
        this.#bytes[port - first] = byte;
      },
    );
  }

  reset(kind: "hard" | "warm"): void {
    if (kind === "hard") this.#bytes.set(OUTPUTS_AT_RESET);
  }
}

/** The second 128 bytes of CMOS, which QEMU lacks. While they are off, their ports are another way to the first. */
class UpperCmos implements Device {
  readonly #isOn: () => boolean;
  readonly #bytes = new Uint8Array(128);
  #index = 0;

  constructor(isOn: () => boolean) {
    this.#isOn = isOn;
  }

  claimsPort(port: number): boolean {
    return (port & ~1) === UPPER_CMOS_INDEX;
  }

  cycle(cycle: Cycle): Reply {
    if (cycle.space !== "io" || !this.claimsPort(cycle.address)) return undefined;
    if (!this.#isOn()) return { kind: "forward", address: cycle.address - 2 };
    return bytewise(
      cycle,
      (port) => (port === UPPER_CMOS_INDEX ? 0xff : this.#bytes[this.#index]),
      (port, byte) => {
        if (port === UPPER_CMOS_INDEX) this.#index = byte & 0x7f;
        else this.#bytes[this.#index] = byte;
      },
    );
  }
}
