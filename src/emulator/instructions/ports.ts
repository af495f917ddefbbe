import type { Width } from "../../hardware/bus/access.js";
import { type Core, EAX } from "../cpu/core.js";
import { maskOf } from "../cpu/flags.js";
import { type Family, widthOf } from "../decode/decode.js";
import { reader } from "../decode/operands.js";

export function readPort(cpu: Core, port: number, width: Width): number {
  return cpu.answers.ask(() => cpu.bus.readPort(port, width)) & maskOf(width);
}

export function writePort(cpu: Core, port: number, width: Width, value: number): void {
  cpu.answers.ask(() => cpu.bus.writePort(port, width, (value & maskOf(width)) >>> 0));
}

export const ports: Family = {
  In(decoded, target, port) {
    const [number, width] = [reader(decoded, port), widthOf(target)];
    return (cpu) => cpu.set(EAX, width, readPort(cpu, number(cpu), width));
  },
  Out(decoded, port, source) {
    const [number, width] = [reader(decoded, port), widthOf(source)];
    return (cpu) => writePort(cpu, number(cpu), width, cpu.general[EAX]);
  },
};
