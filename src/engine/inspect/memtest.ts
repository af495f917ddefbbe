import type { DramRow, Finding } from "../../hardware/board/model.js";
import type { Range } from "../../hardware/bus/access.js";
import { LEGACY_HOLE } from "../../hardware/bus/address-map.js";
import { endOf } from "../../hardware/bus/ranges.js";
import { type MemoryFault, testMemory } from "../../hardware/inspect/memtest.js";
import { refuseUnderLinux } from "../../hardware/target/running-linux.js";
import { forCaller } from "../../support/caller.js";
import { UsageError } from "../../support/errors.js";
import { GiB, MiB } from "../../support/numbers.js";
import { type MappedRam, mappedRam } from "../session/mapped-ram.js";
import type { Session } from "../session/session.js";
import { DramDownError, type Task } from "../session/task.js";

export interface TestedRam {
  /** Absent where the board does not tell its rows apart, or a range was asked for. */
  row?: number;
  /** Absent for a row that the controller does not map. */
  start?: number;
  length: number;
  ok: boolean;
  kind?: MemoryFault["kind"] | "unmapped";
  fault?: string;
}

export interface Memtest {
  /** In a strict session, memory that holds data fails too if it is out of spec. */
  ok: boolean;
  sizeMiB: number;
  rows: TestedRam[];
  /** What a model knew of the rows before the test. */
  modelRows: DramRow[];
  /** What it found out of spec during the test. */
  outOfSpec: Finding[];
}

export interface MemtestPlan {
  ram: MappedRam[];
  /** Whether this is meant to be all the RAM, so that a row that is missing from it is a failure. */
  isWhole: boolean;
}

export function requireTestable({ start, length }: Range): void {
  if (
    start % 8 !== 0 ||
    length % 8 !== 0 ||
    length < 64 ||
    start + length > 4 * GiB ||
    (start >= LEGACY_HOLE.start && start + length <= endOf(LEGACY_HOLE))
  ) {
    throw new UsageError(
      "that range cannot be tested",
      "give multiples of 8, at least 64 bytes, below 4 GiB and not inside a0000-fffff",
    );
  }
}

/** Finds what to test, by default all mapped RAM, and refuses where a test would do harm. It changes nothing. */
export async function planMemtest({ session, signal }: Task, range?: Range): Promise<MemtestPlan> {
  await refuseIfHarmful(session, signal);
  if (range) return { ram: [range], isWhole: false };
  const ram = (await mappedRam(session, signal))?.filter((each) => each.length > 0 && endOf(each) <= 4 * GiB);
  if (ram) return { ram, isWhole: true };
  throw new UsageError(
    "lbsh does not know where the RAM is",
    forCaller(
      "give a range, as in memtest 0 64M, or start lbsh with --board NAME",
      "give the option range, or attach with the option board",
    ),
  );
}

export async function runMemtest({ session, signal }: Task, { ram, isWhole }: MemtestPlan): Promise<Memtest> {
  const { target } = session;
  const modelRows = target.dram?.().rows ?? [];
  const heard: Finding[] = [];
  const hear = (finding: Finding): number => heard.push(finding);
  target.events.on("finding", hear);
  const faults = await testMemory(target, ram, signal).finally(() => target.events.off("finding", hear));
  const unmapped = isWhole ? modelRows.filter(({ sizeMiB, mapped }) => sizeMiB > 0 && !mapped) : [];
  const rows: TestedRam[] = [
    ...ram.map((range, index) => ({
      ...range,
      ok: !faults[index],
      kind: faults[index]?.kind,
      fault: faults[index]?.message,
    })),
    ...unmapped.map(({ row, sizeMiB }) => ({
      row,
      length: sizeMiB * MiB,
      ok: false,
      kind: "unmapped" as const,
      fault: "the controller does not map it",
    })),
  ];
  const isDoubted = session.strict && modelRows.some(({ findings }) => findings.some(isOutOfSpec));
  return {
    ok: rows.length > 0 && rows.every(({ ok }) => ok) && !isDoubted,
    sizeMiB: rows.reduce((sum, { length }) => sum + length, 0) / MiB,
    rows,
    modelRows,
    outOfSpec: heard.filter(isOutOfSpec),
  };
}

function isOutOfSpec({ grade }: Finding): boolean {
  return grade === "outOfSpec";
}

async function refuseIfHarmful(session: Session, signal: AbortSignal): Promise<void> {
  refuseUnderLinux(session.target, "memtest");
  if (session.target.cpu?.running)
    throw new UsageError("memtest would change memory under the running CPU", "halt it first");
  for (const [name, { chip }] of Object.entries(session.board?.chips ?? {})) {
    if (chip.sdram?.sentBy !== "access") continue;
    const mode = `${name}.${chip.sdram.register}.${chip.sdram.field}`;
    if ((await session.look(mode, signal)) === 0) continue;
    throw new DramDownError(
      `memtest failed: DRAM takes no data while ${mode} is set, and each access would be an SDRAM command`,
      `finish the power-up sequence, or write ${mode} = 0`,
    );
  }
}
