/** The accesses that a ROM on the CPU does not show, and what the script's side gets for them. */

import type { Operation } from "../../hardware/bus/access.js";
import { FLASH_END } from "../../hardware/bus/address-map.js";
import { configAddress, isPciIndex } from "../../hardware/bus/config-ports.js";
import { pciPorts } from "../../hardware/bus/pci-address.js";
import type { Primitive } from "../../hardware/target/stepwise.js";
import type { Rom } from "../image/layout.js";
import { ScriptedUart } from "./uart.js";

/** The ROM's own code and tables are at the top of memory, so reads of them say nothing. */
export function isComparable(operation: Operation, bootSize: number): boolean {
  if (operation.kind === "delay") return operation.microseconds > 0;
  if (operation.kind === "fill") return operation.length > 0;
  return !("space" in operation && operation.space === "mem" && operation.address >= FLASH_END - bootSize);
}

/** Puts a script's accesses in the form in which the CPU's are reported. */
export class Normaliser {
  readonly uart: ScriptedUart;
  readonly #image: Buffer;
  readonly #bootSize: number;
  #pciIndex = 0;

  constructor({ image, board, layout }: Rom) {
    this.#bootSize = layout.bootSize;
    this.#image = Buffer.concat([image.subarray(-layout.bootSize), Buffer.alloc(4)]);
    this.uart = new ScriptedUart(board.console);
  }

  /** Gives the access to look for, or the result of one that will not be seen. */
  normalise(access: Primitive): Primitive | number[] {
    if (access.kind !== "read" && access.kind !== "write")
      return isComparable(access, this.#bootSize) ? access : [];
    if (!isComparable(access, this.#bootSize)) {
      const offset = access.address - FLASH_END + this.#image.length - 4;
      return access.kind === "read"
        ? [offset < 0 ? 0 : this.#image.readUIntLE(offset, access.width / 8)]
        : [];
    }
    if (this.uart.claims(access)) return this.uart.perform(access);
    if (isPciIndex(access)) {
      if (access.kind === "read") return [this.#pciIndex];
      this.#pciIndex = access.value;
      return [];
    }
    if (access.space === "pci") this.#pciIndex = pciPorts(access.address).index;
    const address = configAddress(this.#pciIndex, access);
    return address === undefined ? access : { ...access, space: "pci", address };
  }
}
