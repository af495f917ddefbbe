/** The checks of the way to the board: the line, the code that answers, and its sense of time. They only read. */
import { crc32 } from "node:zlib";
import {
  finishBootCrc,
  isLbshRom,
  type Layout,
  readLayout,
  TABLE_FROM_END,
} from "../../firmware/image/layout.js";
import { type Operation, TIME_STAMP_MSR } from "../../hardware/bus/access.js";
import { FLASH_END, RESET_AREA } from "../../hardware/bus/address-map.js";
import { runAll } from "../../hardware/target/target.js";
import { BoardError, errorMessage } from "../../support/errors.js";
import { formatSize, hex, KiB } from "../../support/numbers.js";
import { count } from "../../support/text.js";
import type { Task } from "../session/task.js";
import { failed, ok, skipped, type Verdict } from "./verdict.js";

const SAMPLE = { start: FLASH_END - KiB, length: KiB };
const ROUND_TRIPS = 16;
/** A prime, so that the addresses jump about and each must cross the line. */
const STRIDE = 101;
/** One or two may go while the link learns the monitor's pace. */
const TOLERATED_LOSSES = 2;
const DELAY_MICROSECONDS = 10_000;
/** A delay should last from one to two times what was asked, and the counter's rate is known to within a sixth. */
const DELAY_RATIO = { least: 5 / 6, most: 2 };
const REWRITE = "write the chip again with the external programmer, and press it fully into its socket";

/** Reads the top of the flash in three ways, which must agree. */
export async function checkLink({ session: { target }, signal }: Task): Promise<Verdict> {
  const lostBefore = target.lostFrames?.() ?? 0;
  const block = Buffer.from(await target.readMemory(SAMPLE, { signal }));
  const offsets = Array.from(
    { length: SAMPLE.length / 4 },
    (_, index) => (4 * index * STRIDE) % SAMPLE.length,
  );
  const reads = offsets.map(
    (at): Operation => ({ kind: "read", space: "mem", width: 32, address: SAMPLE.start + at }),
  );
  const values = await runAll(target, reads, { signal });
  const start = performance.now();
  for (const read of reads.slice(0, ROUND_TRIPS)) await runAll(target, [read], { signal });
  const roundTripMs = (performance.now() - start) / ROUND_TRIPS;
  const agrees =
    offsets.every((at, index) => values[index][0] === block.readUInt32LE(at)) &&
    (await target.checksum(SAMPLE, { signal })) === crc32(block);

  const cure = "check the ground wire and the cable, and try a shorter one or another adapter";
  if (!agrees)
    return failed("two readings of the top of the flash differ", `${cure}; or reseat the flash chip`);
  const lost = (target.lostFrames?.() ?? 0) - lostBefore;
  if (lost > TOLERATED_LOSSES) return failed(`the line is noisy: frames were sent again ${lost} times`, cure);
  const losses = target.lostFrames ? `, ${count(lost, "frame")} lost` : "";
  return ok(
    `${reads.length} reads agree with a block read${losses}; a round trip takes ${roundTripMs.toFixed(1)} ms`,
  );
}

function layoutIn(top: Uint8Array): Layout {
  try {
    return readLayout(top, "the flash");
  } catch (error) {
    throw new BoardError(errorMessage(error), REWRITE);
  }
}

export async function checkBootBlock({ session: { target }, signal }: Task): Promise<Verdict> {
  const top = await target.readMemory(
    { start: FLASH_END - TABLE_FROM_END, length: TABLE_FROM_END },
    { signal },
  );
  if (!isLbshRom(top)) return skipped("the flash holds no lbsh ROM");
  const { bootSize, bootCrc: wanted } = layoutIn(top);
  if (bootSize > RESET_AREA.length)
    return skipped(`it has ${formatSize(bootSize)}, which may not all be decoded`);
  const belowTable = { start: FLASH_END - bootSize, length: bootSize - TABLE_FROM_END };
  const found = finishBootCrc(top, await target.checksum(belowTable, { signal }));
  if (found !== wanted) return failed(`its CRC is ${hex(found, 32)}, not ${hex(wanted, 32)}`, REWRITE);
  return ok(`${formatSize(bootSize)} with the right CRC, ${hex(found, 32)}`);
}

/** Times a delay by the time-stamp counter, whose rate has been measured against the host's clock. */
export async function checkDelays({ session: { target }, signal }: Task): Promise<Verdict> {
  const speed = await target.monitorSpeed?.({ signal });
  if (!speed) return skipped("only an lbsh monitor on a real CPU has a steady clock to time them by");
  const stamp: Operation = { kind: "readMsr", index: TIME_STAMP_MSR };
  const delay: Operation = { kind: "delay", microseconds: DELAY_MICROSECONDS };
  const [from, , to] = await runAll(target, [stamp, delay, stamp], { signal, gapless: true });
  const microseconds = ((to[1] - from[1]) * 2 ** 32 + to[0] - from[0]) / speed.cpuMHz;
  const ratio = microseconds / DELAY_MICROSECONDS;
  const summary = `a delay of ${DELAY_MICROSECONDS / 1000} ms takes ${(microseconds / 1000).toFixed(1)} ms, on a CPU of about ${Math.round(speed.cpuMHz)} MHz`;
  const details = Object.entries({ now: speed, uncached: speed.uncached }).flatMap(([when, each]) =>
    each
      ? `${when}: ${each.turn.toFixed(2)} µs a turn of the delay loop, ${each.access.toFixed(0)} µs an access`
      : [],
  );
  if (ratio < DELAY_RATIO.least)
    return failed(
      summary,
      "reads of port 0x80 are too quick here, so lengthen the delays in the board's scripts",
      details,
    );
  if (ratio > DELAY_RATIO.most)
    return failed(summary, "long delays may drop the link: send us the report", details);
  return ok(summary, details);
}
