/** The part of an MP table that a board's definition decides. rom/tables/mp.c adds the CPUs and the checksum. */

import type { BoardDescription, MpSettings } from "../../hardware/board/board.js";
import { LOCAL_APIC } from "../../hardware/bus/address-map.js";

const HEADER_BYTES = 44;
const Entry = { bus: 1, ioApic: 2, interrupt: 3, localInterrupt: 4 };
const Signal = { vectored: 0, nmi: 1, from8259: 3 };
const Trigger = { asTheBus: 0x0, highLevel: 0xd, lowLevel: 0xf };
/** Above any PCI bus that the wiring may name. */
const ISA_BUS = 31;
const [TIMER, CASCADE] = [0, 2];
const [IO_APIC_VERSION, EVERY_CPU] = [0x11, 0xff];

function padded(text: string, length: number): number[] {
  return [...Buffer.from(text.padEnd(length).slice(0, length), "latin1")];
}

function dword(value: number): number[] {
  return [...new Uint8Array(Uint32Array.of(value).buffer)];
}

function entries({ loader }: BoardDescription, { cpus, ioApic, pciPins }: MpSettings): number[][] {
  const ioApicId = cpus;
  const interrupt = (signal: number, trigger: number, bus: number, source: number, pin: number): number[] => [
    ...[Entry.interrupt, signal, trigger, 0],
    ...[bus, source, ioApicId, pin],
  ];
  const wired = Object.entries(pciPins).map(([place, pins]) => {
    const [bus, device] = place.split(":").map((part) => Number.parseInt(part, 16));
    return { bus, device, pins };
  });
  // A card in a place that the wiring does not list keeps the ISA IRQ that the loader gave it.
  const pciIrqs = new Set(Object.values(loader.irqs ?? {}).flat());
  const isaIrqs = Array.from({ length: 16 }, (_, irq) => irq).filter((irq) => irq !== CASCADE);
  return [
    ...Array.from({ length: Math.max(0, ...wired.map(({ bus }) => bus)) + 1 }, (_, bus) => [
      Entry.bus,
      bus,
      ...padded("PCI", 6),
    ]),
    [Entry.bus, ISA_BUS, ...padded("ISA", 6)],
    [Entry.ioApic, ioApicId, IO_APIC_VERSION, 1, ...dword(ioApic)],
    interrupt(Signal.from8259, Trigger.asTheBus, ISA_BUS, 0, 0),
    ...isaIrqs.map((irq) => {
      const trigger = irq !== TIMER && pciIrqs.has(irq) ? Trigger.highLevel : Trigger.asTheBus;
      return interrupt(Signal.vectored, trigger, ISA_BUS, irq, irq === TIMER ? CASCADE : irq);
    }),
    ...wired.flatMap(({ bus, device, pins }) =>
      pins.flatMap((pin, line) =>
        pin === 0 ? [] : [interrupt(Signal.vectored, Trigger.lowLevel, bus, device * 4 + line, pin)],
      ),
    ),
    ...[Signal.from8259, Signal.nmi].map((signal, lint) => [
      Entry.localInterrupt,
      signal,
      0,
      0,
      ISA_BUS,
      0,
      EVERY_CPU,
      lint,
    ]),
  ];
}

/** `lbsh_mp` of rom/tables/mp.c. */
export function mpTable(board: BoardDescription, settings: MpSettings): number[] {
  const all = entries(board, settings);
  const header = Buffer.alloc(HEADER_BYTES);
  header.write("PCMP");
  header.writeUInt16LE(HEADER_BYTES + all.flat().length, 4);
  header[6] = 4;
  header.set([...padded("lbsh", 8), ...padded(board.name, 12)], 8);
  header.writeUInt16LE(all.length, 34);
  header.writeUInt32LE(LOCAL_APIC.start, 36);
  return [...dword(settings.cpus), ...dword(settings.ioApic), ...header, ...all.flat()];
}
