/** The host's side of rom/flash/routine.S. In RAM come its code, an order, the jobs, what those point to, and a hash of it all. */

import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { ConsoleUart } from "../../hardware/board/uart.js";
import { PACKAGE_FOLDER } from "../../support/files.js";
import { hex, MiB } from "../../support/numbers.js";
import { roundUp } from "../image/layout.js";
import { cached } from "../toolchain/cache.js";
import { consoleFlags } from "../toolchain/console-flags.js";
import { FREESTANDING, inScratchFolder, runTool, toolIdentity } from "../toolchain/toolchain.js";
import type { Command } from "./command-sets.js";
import { HASH, hashOf } from "./hash.js";

export const ROUTINE_ENTRY: number = 2 * MiB;

/** What the routine gives, with no job done, if it or its order is not as the host sent it. */
export const DAMAGED_IN_RAM = 1;

const KINDS = ["end", "write", "query", "hash", "ifChanged"] as const;
/** Each field is a dword. The first two are filled in by the routine, and those after the third are for a new boot block. */
const ORDER_FIELDS = [
  "failedAddress",
  "failedStatus",
  "hashedLength",
  "bootLength",
  "oldHash",
  "newHash",
  "newReturn",
  "tries",
] as const;
const NUMBER_FIELDS = [
  "address",
  "length",
  "mask",
  "ready",
  "echoed",
  "errors",
  "timeout",
  "load",
  "pause",
] as const;
const COMMAND_FIELDS = ["before", "each", "after"] as const;
const JOB_FIELDS = ["kind", ...NUMBER_FIELDS, ...COMMAND_FIELDS, "data"] as const;
const [ORDER_SIZE, JOB_SIZE] = [4 * ORDER_FIELDS.length, 4 * JOB_FIELDS.length];

const HASH_SIZE = 4;

export type Order = Partial<Record<(typeof ORDER_FIELDS)[number], number>>;

/** A job with no `data` leaves its result behind all else. */
export type RoutineJob = { kind: (typeof KINDS)[number]; data?: Uint8Array } & Partial<
  Record<(typeof NUMBER_FIELDS)[number], number> & Record<(typeof COMMAND_FIELDS)[number], Command>
>;

export function routineCode(console: ConsoleUart): Promise<Uint8Array> {
  const source = join(PACKAGE_FOLDER, "rom/flash/routine.S");
  const flags = [
    ...FREESTANDING,
    ...consoleFlags(console),
    ...KINDS.map((kind, index) => `-DKIND_${kind}=${index}`),
    ...ORDER_FIELDS.map((field, index) => `-DORDER_${field}=${4 * index}`),
    ...JOB_FIELDS.map((field, index) => `-DJOB_${field}=${4 * index}`),
    ...Object.entries(HASH).map(([name, value]) => `-DHASH_${name}=${value}`),
    `-DDAMAGED_IN_RAM=${DAMAGED_IN_RAM}`,
    `-DORDER_SIZE=${ORDER_SIZE}`,
    `-DJOB_SIZE=${JOB_SIZE}`,
  ];
  const link = ["-m", "elf_i386", "-N", "--oformat=binary", `-Ttext=${hex(ROUTINE_ENTRY)}`];
  const texts = [source, join(PACKAGE_FOLDER, "rom/uart.h")].map((file) => readFileSync(file));
  return cached("flash-routine", [toolIdentity("gcc"), ...flags, ...link, ...texts], () =>
    inScratchFolder(async (cwd) => {
      await runTool("gcc", [...flags, "-c", source], { cwd });
      await runTool("objcopy", ["-j", ".text", "routine.o"], { cwd });
      await runTool("ld", [...link, "-o", "routine", "routine.o"], { cwd });
      return readFileSync(join(cwd, "routine"));
    }),
  );
}

export function dwords(values: readonly number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  for (const [index, value] of values.entries()) bytes.writeUInt32LE(value, 4 * index);
  return bytes;
}

/** The bytes that go just behind the code. */
export function encodeOrder(code: Uint8Array, order: Order, jobs: readonly RoutineJob[]): Buffer {
  const start = ROUTINE_ENTRY + code.length;
  const extras: Uint8Array[] = [];
  let end = start + ORDER_SIZE + jobs.length * JOB_SIZE + 4;
  const place = (bytes: Uint8Array): number => {
    const size = roundUp(bytes.length, 4);
    extras.push(Buffer.concat([bytes], size));
    end += size;
    return end - size;
  };
  const records = jobs.flatMap((job) => [
    KINDS.indexOf(job.kind),
    ...NUMBER_FIELDS.map((field) => job[field] ?? 0),
    ...COMMAND_FIELDS.map((field) => place(dwords([...(job[field] ?? []).flat(), 0]))),
    job.data ? place(job.data) : end + HASH_SIZE,
  ]);
  const whole: Order = { ...order, hashedLength: end - ROUTINE_ENTRY };
  const header = ORDER_FIELDS.map((field) => whole[field] ?? 0);
  const bytes = Buffer.concat([dwords([...header, ...records, KINDS.indexOf("end")]), ...extras]);
  return Buffer.concat([bytes, dwords([hashOf(Buffer.concat([code, bytes]))])]);
}

/** Which job the routine's result names. */
export function jobIndex(start: number, result: number): number {
  return (result - start - ORDER_SIZE) / JOB_SIZE;
}
