import type { LoaderSettings } from "lbsh";

/** `loader.irqs` for all of bus 0, from the IRQ of each device's pin (0 is INTA). */
export function irqTable(irqOf: (device: number, pin: number) => number): LoaderSettings["irqs"] {
  return Object.fromEntries(
    Array.from({ length: 32 }, (_, device) => [
      device,
      [irqOf(device, 0), irqOf(device, 1), irqOf(device, 2), irqOf(device, 3)] as const,
    ]),
  );
}
