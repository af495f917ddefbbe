/** gdb's `x/NFU ADDRESS`. */
import { mapRange } from "../../../engine/hangs/memory-range.js";
import { openMemory, paused } from "../../../engine/hangs/stopped-cpu.js";
import type { Session } from "../../../engine/session/session.js";
import { pieces } from "../../../hardware/bus/ranges.js";
import type { CpuState } from "../../../hardware/target/cpu.js";
import { type Memory, wordAt } from "../../../postmortem/memory.js";
import { UsageError } from "../../../support/errors.js";
import { hex } from "../../../support/numbers.js";
import { table } from "../../output/table.js";
import type { Call } from "../../syntax/command.js";
import { formatAs, type NumberFormat, spellByte } from "../../views/number-format.js";
import { parseAddress } from "./addresses.js";
import { wholeLines } from "./dump.js";
import { hangTask } from "./hang-task.js";

const UNITS: Record<string, number> = { b: 1, h: 2, w: 4, g: 8 };
const MOST_BYTES = 2 ** 32;
const LONGEST_STRING = 200;
/** A string is read in aligned pieces, so that no read goes into a page that the string does not reach. */
const STRING_PIECE = 16;
/** As `dump` takes it: a number, a register, a symbol or a segment and an offset, with sums after it. */
const PLAIN_ADDRESS = /^\*?([\w$.]+)(?::\w+)?(?:[+-]\d\w*)*$/;

interface Form {
  format: NumberFormat | "s" | "i";
  unit: number;
  amount: number;
}

interface Spot {
  address: bigint;
  virtual: boolean;
}

/** What the last `x` used, and where it ended. */
const earlier = new WeakMap<Session, Form & { next?: Spot }>();

function parseForm(text: string, last: Form): Form {
  const [, digits, letters] = /^(\d*)(.*)$/.exec(text) as string[];
  const formats = letters.match(/[xdutocsi]/g) ?? [];
  const units = letters.match(/[bhwg]/g) ?? [];
  if (formats.length > 1 || units.length > 1 || formats.length + units.length < letters.length) {
    throw new UsageError(
      `x has no format /${text}`,
      "write a count, one of x d u t o c s i, and one of the sizes b h w g, as in x/16xw",
    );
  }
  const format = (formats[0] ?? (units[0] && /[si]/.test(last.format) ? "x" : last.format)) as Form["format"];
  const unit = units[0] ? UNITS[units[0]] : format === "c" ? 1 : last.unit;
  const amount = digits === "" ? 1 : Number(digits);
  if (amount === 0 || amount * unit > MOST_BYTES)
    throw new UsageError(`x cannot show ${digits} items`, "give a count from 1 up to 4 GiB of memory");
  if (format === "s" && units[0] && unit !== 1)
    throw new UsageError("x/s shows only strings of bytes", "leave the size out");
  return { format, unit, amount };
}

/** Anything but a plain address is an expression of the stage language, whose value is put in its place. */
async function addressText(call: Call, session: Session, typed: string): Promise<string> {
  const plain = typed.replace(/\s*([+-])\s*/g, "$1");
  const name = PLAIN_ADDRESS.exec(plain)?.[1].split(".")[0];
  if (name !== undefined && name !== "_" && !session.names.meaningOf(name)) return plain;
  const expression = session.names.expand(typed);
  return /^0x[0-9a-f]+n$/.test(expression)
    ? expression.slice(0, -1)
    : hex(await session.look(expression, call.signal));
}

interface Reading {
  call: Call;
  memory: Memory;
  state: CpuState | undefined;
}

async function showNumbers(
  { call, memory, state }: Reading,
  spot: Spot,
  format: NumberFormat,
  unit: number,
  amount: number,
): Promise<bigint> {
  const parts = await mapRange({ ...spot, length: amount * unit }, memory, state);
  for await (const { bytes, address } of wholeLines(memory, parts)) {
    const lines = [...pieces({ start: 0, length: bytes.length }, unit === 1 ? 8 : 16)].map((line) => ({
      at: address + BigInt(line.start),
      words: [...pieces(line, unit)].map(({ start }) => wordAt(bytes, start, unit)),
    }));
    const values = lines.flatMap(({ words }) => words.map((word) => (unit === 8 ? word : Number(word))));
    call.out.report({ address: hex(address, 32), unit, values }, () =>
      table(
        lines.map(({ at, words }) => [
          `${hex(at, 32)}:`,
          ...words.map((word) => formatAs(format, word, unit * 8, true)),
        ]),
      ),
    );
    await call.out.drained();
  }
  return spot.address + BigInt(amount * unit);
}

async function showString({ call, memory, state }: Reading, { address, virtual }: Spot): Promise<bigint> {
  let bytes = Buffer.alloc(0);
  while (!bytes.includes(0) && bytes.length <= LONGEST_STRING) {
    const at = address + BigInt(bytes.length);
    const length = STRING_PIECE - Number(at % BigInt(STRING_PIECE));
    const [{ physical }] = await mapRange({ address: at, length, virtual }, memory, state);
    bytes = Buffer.concat([bytes, await memory.read(physical, length)]);
  }
  const end = bytes.indexOf(0);
  const isCut = end < 0 || end > LONGEST_STRING;
  const text = bytes.subarray(0, isCut ? LONGEST_STRING : end);
  call.out.report(
    { address: hex(address, 32), text: text.toString("latin1"), cut: isCut },
    `${hex(address, 32)}:  "${Array.from(text, (byte) => spellByte(byte, '"')).join("")}"${isCut ? "..." : ""}`,
  );
  await call.out.drained();
  return address + BigInt(text.length + (isCut ? 0 : 1));
}

export async function examine(call: Call): Promise<void> {
  const [, letters = "", typed] = /^(?:\/(\S*)\s*)?(.*)$/s.exec(call.args[0] ?? "") as string[];
  const session = await call.session();
  const last = earlier.get(session) ?? { format: "x", unit: 4, amount: 1 };
  const { format, unit, amount } = letters + typed === "" ? last : parseForm(letters, last);
  if (typed === "" && !last.next)
    throw new UsageError("x needs an address", "write it like: x/16xw 0xfffffff0");
  const start = typed === "" ? hex(last.next?.address ?? 0) : await addressText(call, session, typed);
  const wasVirtual = typed === "" && last.next?.virtual === true;
  if (format === "i") {
    const address = await (await import("./inspect.js")).showInstructions(call, start, amount);
    earlier.set(session, { format, unit, amount, next: { address, virtual: false } });
    return;
  }
  const task = await hangTask(call);
  await paused(task, async ([state]) => {
    const reading = { call, state, memory: await openMemory(task, state) };
    const { address, named } = await parseAddress(call, start, state);
    const spot = { address, virtual: call.flag("virtual") || wasVirtual || (named && state !== undefined) };
    if (format !== "s") spot.address = await showNumbers(reading, spot, format, unit, amount);
    else for (let shown = 0; shown < amount; shown++) spot.address = await showString(reading, spot);
    earlier.set(session, { format, unit, amount, next: spot });
  });
}
