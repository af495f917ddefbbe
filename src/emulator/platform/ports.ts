import { POST_PORT } from "../../hardware/board/post-codes.js";
import type { Place, Width } from "../../hardware/bus/access.js";
import { configAddress, isPciData, isPciIndex } from "../../hardware/bus/config-ports.js";
import { DELAY_PORTS } from "../../hardware/bus/pc-ports.js";
import { PCI_INDEX_PORT } from "../../hardware/bus/pci-address.js";
import { lowBits } from "../../support/numbers.js";
import type { Later } from "../cpu/bus.js";
import type { AcpiPorts } from "./devices/acpi.js";
import { FW_CFG } from "./devices/fw-cfg.js";
import { PORT_NS } from "./link/clock.js";
import { byteAt, type Parts, type PortDevice } from "./link/parts.js";

/** In port CF8. AMD's CPUs take more of the offset from these bits, which a `pci` access cannot carry. */
const EXTENDED_OFFSET = 0x0f000000;

interface PortParts {
  devices: readonly PortDevice[];
  acpi: AcpiPorts;
  readBoard(place: Place): Later<number>;
  /** A new POST code, before it is queued for the board. */
  post(code: number): Promise<void>;
  copyByDma(written: number): Promise<void>;
}

function after<First, Next>(first: Later<First>, next: (value: First) => Later<Next>): Later<Next> {
  return first instanceof Promise ? first.then(next) : next(first);
}

/** Decides, for each port, whether the host or the board answers. */
export class PortMap {
  readonly #parts: Parts;
  readonly #own: PortParts;
  readonly #devices = new Map<number, PortDevice>();
  #pciIndex = 0;
  #postValue: number | undefined;
  #usesFwCfg = false;

  constructor(parts: Parts, own: PortParts) {
    this.#parts = parts;
    this.#own = own;
    for (const device of own.devices) for (const port of device.ports) this.#devices.set(port, device);
  }

  reset(): void {
    this.#postValue = undefined;
  }

  /** Port CF8 stays on the host, so that it and the access to CFC make one `pci` access. */
  placeOf(port: number, width: Width): Place {
    const place: Place = { space: "io", width, address: port };
    const address = configAddress(this.#pciIndex, place);
    const isPlain =
      address !== undefined && address % (width / 8) === 0 && !(this.#pciIndex & EXTENDED_OFFSET);
    return isPlain ? { space: "pci", width, address } : place;
  }

  /** Whether reads of it go to the board as they are. */
  isPlain(place: Place): boolean {
    const { address } = place;
    const isOwn = DELAY_PORTS.has(address) || address === POST_PORT || isPciIndex(place) || isPciData(place);
    return place.space === "io" && !isOwn && !this.#reachesDevice(place);
  }

  read(place: Place): Later<number> {
    const { address, width } = place;
    const { clock } = this.#parts;
    const { acpi, readBoard } = this.#own;
    if (place.space === "pci") return readBoard(place);
    if (isPciIndex(place)) return this.#pciIndex;
    if (isPciData(place)) return after(this.#sendPciIndex(), () => this.#parts.outbox.read(place));
    if (address === POST_PORT || DELAY_PORTS.has(address)) {
      clock.wait(PORT_NS);
      return address === POST_PORT ? ((this.#postValue ?? ~0) & lowBits(width)) >>> 0 : lowBits(width);
    }
    if (this.#reachesDevice(place)) return width === 8 ? this.#readByte(address) : this.#readBytes(place);
    return after(acpi.isTimer(address), (isTimer) =>
      isTimer ? (acpi.readTimer() & lowBits(width)) >>> 0 : readBoard(place),
    );
  }

  write(place: Place, value: number): Later<void> {
    const { address, width } = place;
    const { clock, outbox, heldBack } = this.#parts;
    if (place.space === "pci") return outbox.write(place, value);
    if (isPciIndex(place)) {
      this.#pciIndex = value;
      return;
    }
    if (isPciData(place)) return after(this.#sendPciIndex(), () => outbox.write(place, value));
    // Firmware writes the same code again to pass time.
    if (DELAY_PORTS.has(address) || (address === POST_PORT && value === this.#postValue))
      return clock.wait(PORT_NS);
    if (address === POST_PORT) {
      this.#postValue = value;
      return this.#own.post(value).then(() => outbox.write(place, value));
    }
    if (this.#reachesDevice(place))
      return width === 8 ? this.#writeByte(address, value) : this.#writeBytes(place, value);
    this.#usesFwCfg ||= address === FW_CFG.selector && width === 16;
    if (this.#usesFwCfg && address === FW_CFG.dmaAddress && width === 32) return this.#own.copyByDma(value);
    return after(this.#own.acpi.sleeps(place, value), (sleeps) => {
      if (!sleeps) return outbox.write(place, value);
      heldBack.add({ kind: "write", ...place, value }, "it would switch the board off, or put it to sleep");
      this.#parts.request("powerOff");
    });
  }

  #sendPciIndex(): Later<void> {
    return this.#parts.outbox.write({ space: "io", width: 32, address: PCI_INDEX_PORT }, this.#pciIndex);
  }

  #reachesDevice({ address, width }: Place): boolean {
    for (let lane = 0; lane < width / 8; lane++) if (this.#devices.has(address + lane)) return true;
    return false;
  }

  #readByte(port: number): Later<number> {
    const device = this.#devices.get(port);
    return device ? device.read(port) : this.#parts.outbox.read(byteAt(port));
  }

  #writeByte(port: number, value: number): Later<void> {
    const device = this.#devices.get(port);
    return device ? device.write(port, value) : this.#parts.outbox.write(byteAt(port), value);
  }

  /** These devices are 8 bits wide, so the bus would split the access too. */
  async #readBytes({ address, width }: Place): Promise<number> {
    let value = 0;
    for (let lane = 0; lane < width / 8; lane++)
      value += (await this.#readByte(address + lane)) * 256 ** lane;
    return value;
  }

  async #writeBytes({ address, width }: Place, value: number): Promise<void> {
    for (let lane = 0; lane < width / 8; lane++)
      await this.#writeByte(address + lane, (value >>> (8 * lane)) & 0xff);
  }
}
