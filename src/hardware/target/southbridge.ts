/** Moves a stand-in's southbridge to the device number that a real board wires it to. */
import { UsageError } from "../../support/errors.js";
import { printableLine } from "../../support/text.js";
import type { Cycle, Model, Reply } from "../board/model.js";

/** Where QEMU has it, and so where models expect it. */
const QEMU_DEVICE = 1;
const LAST_DEVICE = 0x1f;

/** Reads a device number on bus 0 as lspci shows it, in hex: "4", "0x12" or "00:07.0". */
export function parseSouthbridge(text: string, what: string): number {
  const digits = /^(?:0x|0{1,2}:)?([0-9a-f]{1,2})(?:\.[0-7])?$/i.exec(text)?.[1];
  const device = Number.parseInt(digits ?? "", 16);
  if (device >= 1 && device <= LAST_DEVICE) return device;
  throw new UsageError(
    `${what} must be a device number from 01 to 1f, not "${printableLine(text)}"`,
    "write it in hex, as lspci shows it: 04 for 00:04.0",
  );
}

/** Puts a configuration cycle to the model, with the two device numbers exchanged. */
export function withMovedSouthbridge(model: Model, device: number, cycle: Cycle): Reply {
  const addressed = cycle.address >>> 11;
  if (addressed !== device && addressed !== QEMU_DEVICE) return model.cycle(cycle);
  const address = cycle.address ^ ((device ^ QEMU_DEVICE) << 11);
  return model.cycle({ ...cycle, address }) ?? { kind: "forward", address };
}
