import { mapRange, physicalRange } from "../../../engine/hangs/memory-range.js";
import { openMemory, paused } from "../../../engine/hangs/stopped-cpu.js";
import { endOf, pieces } from "../../../hardware/bus/ranges.js";
import { type Memory, wordAt } from "../../../postmortem/memory.js";
import type { Mapping } from "../../../postmortem/paging.js";
import { UsageError } from "../../../support/errors.js";
import { hex, hexDigits, KiB, parseNumber } from "../../../support/numbers.js";
import type { Call } from "../../syntax/command.js";
import { typedRange } from "./addresses.js";
import { hangTask } from "./hang-task.js";

const LINE = 16;

export async function dump(call: Call): Promise<void> {
  const width = call.option("width") ?? "8";
  if (!["8", "16", "32", "64"].includes(width))
    throw new UsageError(`--width is 8, 16, 32 or 64, not "${width}"`);
  const [start, length = "128"] = call.args;
  const size = Number(width) / 8;
  if (parseNumber(length, "the length") % size !== 0)
    throw new UsageError(`${length} bytes are not whole ${width}-bit words`, `give a multiple of ${size}`);
  const task = await hangTask(call);
  await paused(task, async ([state]) => {
    const memory = await openMemory(task, state);
    const parts = await mapRange(await typedRange(call, [start, length], state), memory, state);
    for await (const { bytes, address } of wholeLines(memory, parts)) {
      call.out.report({ address: hex(address, 32), length: bytes.length, hex: bytes.toString("hex") }, () =>
        dumpText(bytes, address, size),
      );
      await call.out.drained();
    }
  });
}

/** Reads a range in pieces, each of which but the last is a whole number of lines. */
export async function* wholeLines(
  memory: Memory,
  parts: readonly Mapping[],
): AsyncGenerator<{ bytes: Buffer; address: bigint }> {
  let address = parts[0].virtual;
  let held = Buffer.alloc(0);
  for (const part of parts) {
    for (const piece of pieces(physicalRange(part), memory.slow ? KiB : 64 * KiB)) {
      held = Buffer.concat([held, await memory.read(piece.start, piece.length)]);
      if (held.length <= KiB) continue;
      const amount = held.length - (held.length % LINE);
      yield { bytes: held.subarray(0, amount), address };
      [held, address] = [held.subarray(amount), address + BigInt(amount)];
    }
  }
  if (held.length > 0) yield { bytes: held, address };
}

function dumpText(bytes: Buffer, address: bigint, size: number): string {
  return [...pieces({ start: 0, length: bytes.length }, LINE)]
    .map((line) => {
      const words = [...pieces(line, size)].map(({ start }) =>
        hexDigits(wordAt(bytes, start, size), size * 8),
      );
      const text = bytes.toString("latin1", line.start, endOf(line)).replace(/[^ -~]/g, ".");
      return `${hexDigits(address + BigInt(line.start), 32)}  ${words.join(" ").padEnd((LINE / size) * (2 * size + 1))} |${text}|`;
    })
    .join("\n");
}
