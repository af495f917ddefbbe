/** What a node's Linux uses, from its /proc/iomem, /proc/ioports and /proc/bus/pci/devices. */
import { isWrite, type Operation, type Range } from "../../hardware/bus/access.js";
import { isPciData, isPciIndex } from "../../hardware/bus/config-ports.js";
import { formatPciDevice } from "../../hardware/bus/pci-address.js";
import { overlaps } from "../../hardware/bus/ranges.js";
import { isResetWrite } from "../../hardware/bus/reset-ports.js";
import { printableLine } from "../../support/text.js";

interface Claim extends Range {
  name: string;
}

const RAM = "System RAM";
/** Windows, BARs and tables that no driver has taken, and the PC's DMA page registers, of which one is the POST port. */
const UNUSED = /^(?:PCI Bus |[\da-f]{4}:[\da-f]{2}:|pnp |Reserved$|dma page reg$)/i;
/** The command register, the BARs and a bridge's windows. */
const HEADER_BYTES = 0x40;
const DRIVER_COLUMN = 17;

function claimsIn(text: string): Claim[] {
  return Array.from(text.matchAll(/^ *([\da-f]+)-([\da-f]+) : (.+)$/gm), ([, first, last, name]) => {
    const start = Number.parseInt(first, 16);
    return { start, length: Number.parseInt(last, 16) + 1 - start, name: printableLine(name) };
  }).filter(({ name }) => !UNUSED.test(name));
}

export class Resources {
  readonly #claims: Record<"mem" | "io", Claim[]>;
  /** By the `pci` address of their function. */
  readonly #drivers = new Map<number, string>();

  /** A form feed follows each of the three files. */
  constructor(text: string) {
    const [memory, ports = "", functions = ""] = text.split("\f");
    this.#claims = { mem: claimsIn(memory), io: claimsIn(ports) };
    for (const columns of functions.split("\n").map((line) => line.split("\t"))) {
      const driver = columns[DRIVER_COLUMN];
      if (driver) this.#drivers.set(Number.parseInt(columns[0], 16) << 8, printableLine(driver));
    }
  }

  get ram(): Range[] {
    return this.#claims.mem.flatMap(({ name, start, length }) => (name === RAM ? { start, length } : []));
  }

  /** Why the operation could crash Linux, if it could. */
  objection(operation: Operation): string | undefined {
    if (!isWrite(operation)) return undefined;
    if (operation.kind === "writeMsr") return "Linux is running on this CPU, and relies on its MSRs";
    if (!("space" in operation)) return undefined;
    const { space, address, width } = operation;
    if (space === "pci") return this.#pciObjection(address & ~0xff, address & 0xff);
    if (isPciIndex(operation)) return undefined;
    if (isResetWrite(operation)) return "Linux is running; reset hard restarts it cleanly";
    if (isPciData(operation))
      return "Linux is running; write to PCI with pci.write8, pci.write16 or pci.write32";
    const claim = this.#claims[space].find((each) => overlaps(each, { start: address, length: width / 8 }));
    return claim && `Linux is running, and uses that ${space === "io" ? "port" : "memory"} (${claim.name})`;
  }

  #pciObjection(device: number, offset: number): string | undefined {
    if (device === 0) return "Linux is running, and the host bridge controls its memory";
    const driver = this.#drivers.get(device);
    if (driver === undefined || offset >= HEADER_BYTES) return undefined;
    return `Linux is running, and its driver ${driver} uses ${formatPciDevice(device)}`;
  }
}
