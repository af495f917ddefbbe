import type { Range } from "../../../hardware/bus/access.js";
import { MiB } from "../../../support/numbers.js";
import type { Parts } from "../link/parts.js";

export const FW_CFG = { selector: 0x510, dmaAddress: 0x518 } as const;
const CONTROL = { read: 0x02, write: 0x10 };
const DESCRIPTOR_BYTES = 16;
/** In the board's RAM, which the firmware no longer uses. */
const BUFFER = MiB;

interface FirmwareMemory {
  peekAll(range: Range): Buffer | undefined;
  store(address: number, bytes: Uint8Array): void;
}

function swapped(value: number): number {
  return Buffer.from(Uint32Array.of(value).buffer).readUInt32BE();
}

/** QEMU's fw_cfg copies by DMA, which sees the board's RAM and not the host's. So it goes through a buffer there. */
export async function copyByDma(
  { outbox, link }: Parts,
  memory: FirmwareMemory,
  written: number,
): Promise<void> {
  const port = { space: "io", width: 32, address: FW_CFG.dmaAddress } as const;
  const at = swapped(written);
  const descriptor = memory.peekAll({ start: at, length: DESCRIPTOR_BYTES });
  if (!descriptor) return outbox.write(port, written);
  const [control, length, start] = [0, 4, 12].map((offset) => descriptor.readUInt32BE(offset));
  descriptor.writeBigUInt64BE(BigInt(BUFFER + DESCRIPTOR_BYTES), 8);
  const outgoing = control & CONTROL.write ? memory.peekAll({ start, length }) : undefined;
  await link.writeMemory(BUFFER, Buffer.concat([descriptor, outgoing ?? Buffer.alloc(0)]));
  await outbox.write(port, swapped(BUFFER));
  await outbox.flush();
  const after = await link.readMemory({
    start: BUFFER,
    length: DESCRIPTOR_BYTES + (control & CONTROL.read ? length : 0),
  });
  memory.store(start, after.subarray(DESCRIPTOR_BYTES));
  memory.store(at, after.subarray(0, 4));
}
