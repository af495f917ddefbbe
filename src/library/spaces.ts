/** The library's accesses by address, with their arguments checked. */
import { NO_DEVICE, type Operation, type Place, type Space, type Width } from "../hardware/bus/access.js";
import {
  CONFIG_BYTES,
  type ConfigOffset,
  EXTENDED_CONFIG_BYTES,
  formatPciId,
  parsePciDevice,
  pciId,
} from "../hardware/bus/pci-address.js";
import type { PciDevice } from "../scripts/program/builtins.js";
import { BoardError, UsageError } from "../support/errors.js";
import { hex, lowBits } from "../support/numbers.js";
import type { AsyncAddressSpace, Machine } from "./machine.js";

export type Perform = (operation: Operation) => Promise<number[]>;

/** A value that is too wide is refused, never cut down. */
export function fitted(value: unknown, what: string, max = lowBits(32)): number {
  if (typeof value === "number" && Number.isInteger(value) && value >= 0 && value <= max) return value;
  const shown =
    typeof value === "number" && value > 0
      ? hex(value)
      : typeof value === "string"
        ? `"${value}"`
        : String(value);
  const signed = typeof value === "number" && value < 0;
  throw new UsageError(
    `${what} must be a whole number from 0 to ${hex(max)}, not ${shown}`,
    signed
      ? "JavaScript's ~, | and << give signed results: add >>> 0, or a mask"
      : "mask it, if that is what you mean",
  );
}

/** Like `fitted`, for a time or a length, which is shown in decimal and cannot be masked. */
export function counted(value: unknown, what: string, max = lowBits(32)): number {
  if (typeof value === "number" && Number.isInteger(value) && value >= 0 && value <= max) return value;
  const shown = typeof value === "string" ? `"${value}"` : String(value);
  throw new UsageError(`${what} must be a whole number from 0 to ${max}, not ${shown}`);
}

function aligned(value: number, what: string, bytes: number): number {
  if (value % bytes === 0) return value;
  throw new UsageError(`${what} ${hex(value)} is not a multiple of ${bytes}`, "use narrower accesses");
}

function placeIn(space: Exclude<Space, "pci">, width: Width, address: number): Place {
  const size = space === "io" ? 2 ** 16 : 2 ** 32;
  return {
    space,
    width,
    address: fitted(address, space === "io" ? "the port" : "the address", size - width / 8),
  };
}

function configOffset(width: Width, device: PciDevice, offset: number): ConfigOffset {
  const base = typeof device === "string" ? parsePciDevice(device) : fitted(device, "the device", 0xffff00);
  if (base === undefined || base % 0x100 !== 0) {
    throw new UsageError(
      `${device} is not a PCI device`,
      'write it as "00:12.3", or use what pci.find gives',
    );
  }
  return {
    device: base,
    offset: aligned(fitted(offset, "the offset", EXTENDED_CONFIG_BYTES - 1), "the offset", width / 8),
  };
}

/** `evaluate` runs an expression of the stage language, which knows where the board has ECAM. */
export function addressedAccesses(
  perform: Perform,
  evaluate: (expression: string) => Promise<number>,
): Pick<Machine, "io" | "mem" | "pci" | "msr" | "cpuid" | "delay"> {
  const read = async (place: Place): Promise<number> => (await perform({ kind: "read", ...place }))[0];
  const write = async (place: Place, value: number): Promise<void> => {
    await perform({ kind: "write", ...place, value: fitted(value, "the value", lowBits(place.width)) });
  };
  const flat = (space: "io" | "mem"): AsyncAddressSpace => ({
    read8: async (address) => read(placeIn(space, 8, address)),
    read16: async (address) => read(placeIn(space, 16, address)),
    read32: async (address) => read(placeIn(space, 32, address)),
    write8: async (address, value) => write(placeIn(space, 8, address), value),
    write16: async (address, value) => write(placeIn(space, 16, address), value),
    write32: async (address, value) => write(placeIn(space, 32, address), value),
  });
  const readConfig =
    (width: Width) =>
    async (device: PciDevice, offset: number): Promise<number> => {
      const at = configOffset(width, device, offset);
      if (offset >= CONFIG_BYTES) return evaluate(`pci.read${width}(${at.device}, ${offset})`);
      return read({ space: "pci", width, address: at.device + offset });
    };
  const writeConfig =
    (width: Width) =>
    async (device: PciDevice, offset: number, value: number): Promise<void> => {
      const at = configOffset(width, device, offset);
      if (offset < CONFIG_BYTES) await write({ space: "pci", width, address: at.device + offset }, value);
      else
        await evaluate(
          `pci.write${width}(${at.device}, ${offset}, ${fitted(value, "the value", lowBits(width))})`,
        );
    };
  const search = async (vendor: number, id: number): Promise<number> => {
    const wanted = pciId(fitted(vendor, "the vendor", 0xffff), fitted(id, "the ID", 0xffff));
    return (await perform({ kind: "pciFind", id: wanted }))[0];
  };
  return {
    io: flat("io"),
    mem: {
      ...flat("mem"),
      async fill(start, bytes, value): Promise<void> {
        const address = aligned(fitted(start, "the address"), "the address", 4);
        const length = aligned(
          counted(bytes, "the length", lowBits(32) - Math.max(0, address - 1)),
          "the length",
          4,
        );
        await perform({ kind: "fill", address, length, value: fitted(value, "the value") });
      },
    },
    pci: {
      read8: readConfig(8),
      read16: readConfig(16),
      read32: readConfig(32),
      write8: writeConfig(8),
      write16: writeConfig(16),
      write32: writeConfig(32),
      async find(vendor, id): Promise<number> {
        const device = await search(vendor, id);
        if (device !== NO_DEVICE) return device;
        throw new BoardError(
          `there is no device ${formatPciId(pciId(vendor, id))} on bus 0`,
          "ask pci.has first",
        );
      },
      has: async (vendor, id) => (await search(vendor, id)) !== NO_DEVICE,
    },
    msr: {
      async read(index): Promise<{ lo: number; hi: number }> {
        const [lo, hi] = await perform({ kind: "readMsr", index: fitted(index, "the index") });
        return { lo, hi };
      },
      async write(index, lo, hi): Promise<void> {
        await perform({
          kind: "writeMsr",
          index: fitted(index, "the index"),
          lo: fitted(lo, "lo"),
          hi: fitted(hi, "hi"),
        });
      },
    },
    async cpuid(leaf, subleaf = 0): ReturnType<Machine["cpuid"]> {
      const [eax, ebx, ecx, edx] = await perform({
        kind: "cpuid",
        leaf: fitted(leaf, "the leaf"),
        subleaf: fitted(subleaf, "the subleaf"),
      });
      return { eax, ebx, ecx, edx };
    },
    async delay(microseconds): Promise<void> {
      await perform({ kind: "delay", microseconds: counted(microseconds, "the delay") });
    },
  };
}
