/** SerialICE logs, in the forms that they have had since 2009. */
import { Lookahead } from "../fold/lookahead.js";
import { isStorage } from "../lift/volatility.js";
import { damaged, type LogLine, NO_ACCESS, type NumberedLine, skipped } from "./log-line.js";
import { DecodedBodies, pciBody, rawBody } from "./serialice-bodies.js";

/** 2013 on: `group.id flags [cs:ip] name: body` */
const FLAGGED = /(?:^| )[0-9a-f]{4,}\.([0-9a-f]{4,}) ([ri.][hq.]{2}[udf.]) \[[0-9a-f]+:[0-9a-f]+\] (.*)$/;
/** 2012: `[cs:ip] group.id mark name: body` */
const MARKED = /^\[[0-9a-f]+:[0-9a-f]+\] [0-9a-f]{4,}\.([0-9a-f]{4,}) (?:([!#]) )?(.*)$/;
/** Up to 2012: a body, perhaps after an address or the helper's name. */
const PLAIN = /^(?:\[[0-9a-f]+:[0-9a-f]+\] -- |serialice-hlp: )?(.*)$/s;
/** What is left of an access line that lost its start or its end. */
const REMAINS =
  /^[0-9a-f]{4,}\.[0-9a-f]{4}|\[[0-9a-f]{4,}:[0-9a-f]*|\b(?:in|out|read|write)(?:b|w|l|ll) [0-9a-f]{2}|^(?:io|mem): (?:in|out|read|write)|\b(?:rd|wr)msr [0-9a-f]|^pcie? [0-9a-f]+:[0-9a-f.]+ r\./;
/** How the lines of each of those forms begin. */
const STARTS = [
  /[0-9a-f]{4,}\.[0-9a-f]{4,}\s+[ri.][hq.]{2}[udf.]\s/,
  /\[[0-9a-f]+:[0-9a-f]+\]\s+(?:--|[0-9a-f]{4,}\.[0-9a-f]{4,})\s/,
  /serialice-hlp:\s/,
  /(?:(?:io|mem):\s+)?(?:in|out|read|write)(?:b|w|l|ll)\s+[0-9a-f]+\s+(?:<=|=>)/,
  /(?:cpu:\s+)?(?:rdmsr|wrmsr|cpuid)\s/,
  /pcie?\s+[0-9a-f]+:[0-9a-f.]+\s+r\./,
];
export const SERIALICE_START: RegExp = new RegExp(
  `(?<!\\w)(?:${STARTS.map(({ source }) => source).join("|")})`,
  "i",
);
/** How many lines apart a decoded line and its raw one are looked for. */
const NEARBY = 64;

const GARBLED = damaged("it is cut short or garbled");
const IN_EMULATOR = skipped("reached only the emulator");
/** Firmware writes to these ports to pass a microsecond, and filters drop that to spare the line. */
const DELAY_WRITE = /\bout[bwl] 00e[0-9a-f] <= [0-9a-f]+$/;
const DROPPED_DELAY: LogLine = {
  kind: "accesses",
  accesses: [{ operation: { kind: "delay", microseconds: 1 }, result: [], time: 0 }],
  caveat: "a write to a port from e0 to ef that a filter dropped, taken for a delay of 1 µs",
};
const DECODED = "decoded, so accesses that the decoder hid are missing: import the raw log if you have it";

interface Entry {
  number: number;
  /** Decoded lines come as their text, since reading one changes what later ones mean. */
  line: LogLine | { kind: "decoded" | "remark"; body: string };
  id?: string;
  isRaw?: boolean;
}

function flagged(flags: string, body: string): Entry["line"] {
  if (flags[0] === "i") return { kind: "remark", body };
  if (flags[3] === "d") return DELAY_WRITE.test(body) ? DROPPED_DELAY : skipped("dropped by a filter");
  if (!flags.includes("h")) return IN_EMULATOR;
  if (flags[0] !== "r") return { kind: "decoded", body };
  const line = rawBody(body) ?? GARBLED;
  if (flags[3] !== "f" || line.kind !== "accesses" || !body.includes("=>")) return line;
  return {
    kind: "accesses",
    accesses: line.accesses.map((access) => ({ ...access, modelled: true })),
    caveat: "read through a filter that changed the value, so the script does not check it",
  };
}

function marked(mark: string | undefined, body: string): Entry["line"] {
  if (body.startsWith("resource:")) return { kind: "remark", body };
  if (mark === "!" && DELAY_WRITE.test(body)) return DROPPED_DELAY;
  if (mark === "!") return skipped("dropped or changed by a filter; this form of log does not say which");
  const line = rawBody(body);
  if (!line) return REMAINS.test(body) ? GARBLED : { kind: "decoded", body };
  const operation = line.kind === "accesses" ? line.accesses[0].operation : undefined;
  const isMemory = operation && "space" in operation && isStorage(operation);
  if (/^mem,(?:rom|car)/.test(body)) return IN_EMULATOR;
  return isMemory && mark !== "#" && !body.endsWith(" *")
    ? skipped("RAM or flash; this form of log does not say whether it was the board's")
    : line;
}

function plain(body: string, whole: string): LogLine {
  const line = rawBody(body) ?? (/^pcie? /.test(body) ? pciBody(body) : undefined);
  if (line) {
    // A newer line that lost its flags must not pass for an old one that needs none.
    if (!/^(?:(?:io|mem|cpu): )?(?:in|out|read|write|[rdw]{2}msr|cpuid|pci)/.test(body)) return GARBLED;
    return /^(?:mem: )?(?:read|write)/.test(body) && !body.endsWith(" *") ? IN_EMULATOR : line;
  }
  if (whole.startsWith("serialice-hlp:") && body.includes("cpuid"))
    return skipped("CPUID with no result, as version 1.3 logs it");
  if (body.startsWith("readback error"))
    return damaged(
      "SerialICE saw a wrong echo: the board may have made another access than the one beside it",
    );
  return REMAINS.test(whole) ? GARBLED : NO_ACCESS;
}

function entryOf({ text, number }: NumberedLine): Entry {
  const line = text.toLowerCase().replace(/\s+/g, " ");
  const [, id, flags, body] = FLAGGED.exec(line) ?? [];
  if (id) return { number, id, isRaw: flags[0] === "r", line: flagged(flags, body) };
  const old = MARKED.exec(line);
  if (!old) return { number, line: plain(PLAIN.exec(line)?.[1] ?? "", line) };
  const read = marked(old[2], old[3]);
  return { number, id: old[1], isRaw: read.kind !== "decoded" && read.kind !== "remark", line: read };
}

export function isSerialiceLine(text: string): boolean {
  const { id, line } = entryOf({ text, number: 0 });
  return id !== undefined || line.kind === "accesses" || line === IN_EMULATOR || /^serialice: /i.test(text);
}

export function* readSerialice(lines: Iterable<NumberedLine>): Generator<[line: number, LogLine]> {
  const entries = new Lookahead(
    (function* (): Generator<Entry> {
      for (const line of lines) yield entryOf(line);
    })(),
  );
  const decoder = new DecodedBodies();
  const recentRaw: (string | undefined)[] = [];
  const hasRawTwin = (id: string | undefined): boolean => {
    for (let ahead = 0; ahead < NEARBY; ahead++) {
      const next = entries.peek(ahead);
      if (next?.isRaw && next.id === id) return true;
    }
    return recentRaw.includes(id);
  };
  let hasIds = false;
  for (let entry = entries.take(), raws = 0; entry; entry = entries.take()) {
    const { number, id, line } = entry;
    hasIds ||= id !== undefined;
    if (entry.isRaw) recentRaw[raws++ % NEARBY] = id;
    if (!("body" in line))
      yield [number, hasIds && id === undefined && line.kind === "accesses" ? GARBLED : line];
    else if (line.kind === "remark") {
      decoder.remark(line.body);
      yield [number, NO_ACCESS];
    } else if (hasRawTwin(id)) yield [number, skipped("decoded from a raw line that is imported")];
    else {
      const read = decoder.read(line.body);
      yield [number, read.kind === "accesses" ? { ...read, caveat: read.caveat ?? DECODED } : read];
    }
  }
}
