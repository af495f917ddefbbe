/** What is at the same place in every PC, whatever its chipset. */

import type { Place } from "../../hardware/bus/access.js";
import { COM_PORTS, UART_PORTS } from "../../hardware/bus/uart-ports.js";
import { hexDigits } from "../../support/numbers.js";
import type { Spot } from "./actions.js";

export const UART = { lineControl: 3, lineStatus: 5, divisorLatch: 0x80 };
export const REFRESH = { port: 0x61, toggle: 0x10, microseconds: 15 };
export const ACPI_TIMER = { ticksPerMicrosecond: 3.579545, wrap: 2 ** 24 };
export const EMULATOR = {
  logPorts: new Set([0x402, 0xe9]),
  firstConfigPort: 0x510,
  lastConfigPort: 0x51b,
  apicPort: 0x7e,
};
/** The HPET's main counter and the local APIC's current count. */
export const MEMORY_COUNTERS = new Set([0xfed000f0, 0xfed000f4, 0xfee00390]);

/** The bits that firmware waits for: of the keyboard controller, the two IDE channels, and the floppy controller. */
// biome-ignore format: a table
export const STATUS_BITS = new Map([
  [0x64, 0x03], [0x1f7, 0x88], [0x3f6, 0x88], [0x177, 0x88], [0x376, 0x88], [0x3f4, 0xc0],
]);
/** Each read takes the next item from a queue, and each write adds one. */
export const QUEUE_PORTS = new Set([0x60, 0x1f0, 0x170, 0x3c9, 0x3f5]);

export const CMOS_INDEX = 0x70;
const CMOS = { title: "CMOS", indexBits: 0x7f };
const SUPER_IO = {
  title: "Super I/O",
  indexBits: 0xff,
  names: {
    7: "logical device",
    32: "chip ID",
    48: "activate",
    96: "port, high",
    97: "port, low",
    112: "IRQ",
  },
};
const VGA = { title: "VGA", indexBits: 0xff };
const CLOCK_NAMES = {
  0: "seconds",
  2: "minutes",
  4: "hours",
  10: "clock A",
  11: "clock B",
  12: "clock C",
  13: "clock D",
  15: "shutdown status",
};

/** By their index ports. The data port is the next one. */
export const INDEX_PAIRS = new Map<
  number,
  { title: string; indexBits: number; names?: Record<number, string> }
>([
  [CMOS_INDEX, { ...CMOS, names: CLOCK_NAMES }],
  [0x72, { ...CMOS, title: "upper CMOS" }],
  [0x74, { title: "CMOS", indexBits: 0xff }],
  [0x2e, SUPER_IO],
  [0x4e, SUPER_IO],
  [0x3f0, SUPER_IO],
  [0x3c4, VGA],
  [0x3ce, VGA],
  [0x3d4, VGA],
]);

/** What is read there depends on the owner's disks. */
export function isIde({ space, address }: Place): boolean {
  return space === "io" && (address & ~0x87) === 0x170;
}

export function isCmos({ space, address }: Place): boolean {
  return space === "io" && address >= 0x70 && address <= 0x75;
}

// biome-ignore format: a table
const DEVICES: [space: "io" | "mem", first: number, last: number, title: string][] = [
  ["io", 0x00, 0x0f, "DMA controller 1"], ["io", 0xc0, 0xdf, "DMA controller 2"], ["io", 0x81, 0x8f, "DMA page"],
  ["io", 0x20, 0x21, "interrupt controllers"], ["io", 0xa0, 0xa1, "interrupt controllers"],
  ["io", 0x4d0, 0x4d1, "level-triggered IRQs"], ["io", 0x40, 0x43, "timer"],
  ["io", 0x60, 0x60, "keyboard controller"], ["io", 0x64, 0x64, "keyboard controller"],
  ["io", 0x61, 0x61, "NMI and speaker control"], ["io", 0x70, 0x70, "CMOS index and NMI mask"],
  ["io", 0x92, 0x92, "A20 gate"], ["io", 0xcf9, 0xcf9, "reset control"], ["io", 0xcf8, 0xcf8, "PCI address"],
  ["io", 0x1f0, 0x1f7, "primary IDE"], ["io", 0x3f6, 0x3f6, "primary IDE"],
  ["io", 0x170, 0x177, "secondary IDE"], ["io", 0x376, 0x376, "secondary IDE"],
  ["io", 0x3f2, 0x3f7, "floppy controller"], ["io", 0x378, 0x37a, "LPT1"], ["io", 0x278, 0x27a, "LPT2"],
  ...COM_PORTS.map((port, index): (typeof DEVICES)[number] => ["io", port, port + UART_PORTS - 1, `COM${index + 1}`]),
  ["mem", 0xfec00000, 0xfec000ff, "I/O APIC"], ["mem", 0xfed00000, 0xfed003ff, "HPET"],
  ["mem", 0xfee00000, 0xfee00fff, "local APIC"],
];

export function describePcSpot({ space, address, select }: Spot): string | undefined {
  const pair = select && INDEX_PAIRS.get(select.port);
  if (!pair) return DEVICES.find((row) => row[0] === space && address >= row[1] && address <= row[2])?.[3];
  const index = select.index & pair.indexBits;
  return `${pair.title} ${pair.names?.[index] ?? hexDigits(index, 8)}`;
}

const MSR_NAMES: Record<number, string> = {
  27: "APIC base",
  121: "microcode update",
  139: "microcode revision",
  254: "MTRR capabilities",
  767: "MTRR default type",
};

export function describeMsr(index: number): string | undefined {
  if (index >= 0x200 && index < 0x220) return `MTRR ${(index - 0x200) >> 1} ${index & 1 ? "mask" : "base"}`;
  return index >= 0x250 && index < 0x270 ? "fixed MTRR" : MSR_NAMES[index];
}
