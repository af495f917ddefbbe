import type { Touched } from "../../hardware/board/register-map.js";
import type { Range, Width } from "../../hardware/bus/access.js";
import { FLASH_AREA, FLASH_END, LEGACY_HOLE, LOCAL_APIC, LOW_FLASH } from "../../hardware/bus/address-map.js";
import { contains, endOf, overlaps } from "../../hardware/bus/ranges.js";
import { lowBits, MiB } from "../../support/numbers.js";
import type { Later } from "../cpu/bus.js";
import { HostMemory, PAGE_BYTES, type Page } from "../cpu/host-memory.js";
import { LocalApic } from "./devices/local-apic.js";
import { SHADOW_AREA, Shadow } from "./devices/shadow.js";
import type { Parts } from "./link/parts.js";
import type { Ram } from "./ram.js";

const A20 = MiB;

type Region = "scratch" | "flash" | "shadow" | "nothing" | "ram" | "apic" | "device";

/** Decides, for each physical address, whether the host or the board answers. */
export class MemoryMap {
  /** Memory on the host that is no DRAM: cache-as-RAM, and what the board's rules name. */
  readonly scratch: Range[] = [];
  readonly #parts: Parts;
  readonly #ram: Ram;
  readonly #image: Uint8Array;
  readonly #flash: HostMemory;
  readonly #idleBus = new HostMemory(new Uint8Array(PAGE_BYTES).fill(0xff));
  readonly #shadow: Shadow;
  readonly #apic: LocalApic;
  readonly #readDevice: (address: number, width: Width) => Later<number>;
  #isA20On = true;

  /** `image` is a whole number of pages. */
  constructor(
    parts: Parts,
    ram: Ram,
    image: Uint8Array,
    readDevice: (address: number, width: Width) => Later<number>,
  ) {
    this.#parts = parts;
    this.#ram = ram;
    this.#image = image;
    this.#flash = new HostMemory(image);
    this.#shadow = new Shadow(parts.settings.shadow);
    this.#apic = new LocalApic(parts);
    this.#readDevice = readDevice;
    this.resetChipset();
  }

  resetChipset(): void {
    this.#shadow.reset();
    this.#apic.reset();
    const top = this.#image.subarray(-LOW_FLASH.length);
    if (!this.#shadow.isSteered) this.#ram.bytes.write(endOf(LOW_FLASH) - top.length, top);
  }

  setA20(isOn: boolean): void {
    if (isOn !== this.#isA20On) this.#parts.cpu.forgetPages();
    this.#isA20On = isOn;
  }

  addScratch(range: Range): void {
    const image = { start: FLASH_END - this.#image.length, length: this.#image.length };
    // Firmware caches its own flash as write-back too.
    if (
      overlaps(range, image) ||
      this.scratch.some((it) => it.start === range.start && it.length >= range.length)
    )
      return;
    this.scratch.push(range);
    this.#parts.cpu.forgetPages();
  }

  /** Follows a write to a register, and tells whether it steers the shadow RAM. */
  noteWrite(touched: Touched, value: number): boolean {
    const steers = this.#shadow.noteWrite(touched, value);
    if (steers) this.#parts.cpu.forgetPages();
    return steers;
  }

  /** Whether code at the address would come from DRAM. */
  isDram(address: number): boolean {
    const region = this.#regionOf(this.#gated(address), false);
    return region === "ram" || (region === "shadow" && this.#shadow.isSteered);
  }

  isShadow(address: number): boolean {
    return contains(SHADOW_AREA, this.#gated(address));
  }

  page(physical: number, use: "read" | "write" | "fetch"): Page | undefined {
    const address = this.#gated(physical);
    const region = this.#regionOf(address, use === "write");
    if (region === "ram" && use !== "fetch") return this.#ram.dataPage(address, use === "write");
    if (use === "write" && (region === "flash" || region === "nothing")) return undefined;
    const [memory, offset] = this.#onHost(region, address) ?? [];
    return memory?.page(offset as number);
  }

  read(physical: number, width: Width): Later<number> {
    const address = this.#gated(physical);
    const region = this.#regionOf(address, false);
    if (region === "ram") return this.#ram.read(address, width);
    if (region === "apic") return this.#apic.read(address, width);
    if (region === "nothing") return lowBits(width);
    const [memory, offset] = this.#onHost(region, address) ?? [];
    return memory ? memory.readValue(offset as number, width) : this.#readDevice(address, width);
  }

  write(physical: number, width: Width, value: number): Later<void> {
    const { outbox, heldBack } = this.#parts;
    const address = this.#gated(physical);
    switch (this.#regionOf(address, true)) {
      case "ram":
        return this.#ram.write(address, width, value);
      case "scratch":
      case "shadow":
        return this.#ram.bytes.writeValue(address, width, value);
      case "apic":
        return this.#apic.write(address, width, value);
      case "flash":
        return heldBack.add(
          { kind: "write", space: "mem", width, address, value },
          "it could change the board's flash",
        );
      case "device":
        return outbox.write({ space: "mem", width, address }, value);
      case "nothing":
        return;
    }
  }

  /** The part of a range that lies in one page, as far as the host has it. It makes no access. */
  peek({ start, length }: Range): Uint8Array | undefined {
    const address = this.#gated(start);
    const region = this.#regionOf(address, false);
    if (region === "ram" && !this.#ram.shown.some((range) => contains(range, address))) return undefined;
    const [memory, offset] = this.#onHost(region, address) ?? [];
    return memory?.read(offset as number, Math.min(length, PAGE_BYTES - (address % PAGE_BYTES)));
  }

  /** The same for a range of any length, or nothing if the host lacks a part of it. */
  peekAll(range: Range): Buffer | undefined {
    const parts: Uint8Array[] = [];
    for (let done = 0; done < range.length; ) {
      const part = this.peek({ start: range.start + done, length: range.length - done });
      if (!part) return undefined;
      parts.push(part);
      done += part.length;
    }
    return Buffer.concat(parts);
  }

  /** Puts bytes in RAM, as a device would. */
  store(address: number, bytes: Uint8Array): void {
    this.#ram.bytes.write(address, bytes);
  }

  #gated(address: number): number {
    return this.#isA20On || address >= FLASH_END ? address : (address & ~A20) >>> 0;
  }

  #regionOf(address: number, isWrite: boolean): Region {
    for (const range of this.scratch) if (contains(range, address)) return "scratch";
    if (address >= FLASH_END) return "nothing";
    if (address >= FLASH_AREA.start) return "flash";
    if (contains(LOCAL_APIC, address)) return "apic";
    if (!contains(LEGACY_HOLE, address)) return this.#ram.holds(address) ? "ram" : "device";
    if (address < SHADOW_AREA.start) return "device";
    if (this.#shadow.isRam(address, isWrite)) return "shadow";
    return address >= LOW_FLASH.start ? "flash" : "nothing";
  }

  #onHost(region: Region, address: number): [HostMemory, number] | undefined {
    if (region === "apic" || region === "device") return undefined;
    if (region === "nothing") return [this.#idleBus, address % PAGE_BYTES];
    if (region !== "flash") return [this.#ram.bytes, address];
    // A chip has too few address lines to tell its copies apart.
    const fromEnd = (address < FLASH_AREA.start ? endOf(LOW_FLASH) : FLASH_END) - 1 - address;
    return [this.#flash, this.#image.length - 1 - (fromEnd % this.#image.length)];
  }
}
