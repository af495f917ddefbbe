import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import fc from "fast-check";
import { parseLspciDump } from "#src/hardware/pci/lspci-dump.js";
import { parseSpdFile } from "#src/hardware/spd/file.js";
import { generateSpd } from "#src/hardware/spd/generate.js";
import { importLog } from "#src/journal/import/import.js";
import { parseSymbols } from "#src/postmortem/symbols.js";
import { UsageError } from "#src/support/errors.js";
import { decodePasted } from "#src/support/pasted-text.js";
import { temporaryFolder } from "../rigs/folders.js";
import { dumpText, VENDOR_BOARD } from "../rigs/lspci-dumps.js";

const digits = (value, length, radix = 16) => value.toString(radix).padStart(length, "0");
const clock = (line) => `12:${digits(Math.floor(line / 60) % 60, 2, 10)}:${digits(line % 60, 2, 10)}`;

const PREFIXES = [
  () => "",
  (line) => `${line + 1}:`,
  (line) => `${String(line + 1).padStart(6)}\t`,
  () => "logs/cold-boot.2.txt:",
  (line) => `boot.log:${3 * line + 7}:`,
  (line) => `[${(line * 0.73).toFixed(6).padStart(12)}] `,
  (line) => `${clock(line)} `,
  (line) => `2009-10-01T${clock(line)}.${digits(line, 3, 10)}Z ${line % 3 ? "INFO" : "DEBUG"} `,
  (line) => `Oct  1 ${clock(line)} rack7 conserver[812]: `,
  (line) => (line % 2 ? "[DEBUG]  " : "[INFO ]  "),
  () => "node3 | ",
  () => "+",
];

/** All that may happen to a text on its way, which gives its bytes. */
const journeys = fc
  .record({
    prefix: fc.constantFrom(...PREFIXES),
    quote: fc.constantFrom("", "> ", ">> ", "> > ", "&gt; ", "RM> ", "\0"),
    colour: fc.constantFrom(undefined, "\x1b", "^[", "ESC"),
    end: fc.constantFrom("\n", "\r\n", "\r", "\r\r\n", "<br>\n"),
    encoding: fc.constantFrom("utf8", "latin1", "utf16le"),
  })
  .map(({ prefix, quote, colour, end, encoding }) => (text) => {
    const paint = (piece) => (colour ? `${colour}[32m${colour}[K${piece}${colour}[m${colour}[K` : piece);
    const lines = text.split("\n").map((line, index) => quote + paint(prefix(index)) + paint(line));
    return Buffer.from(`${encoding === "utf16le" ? "\ufeff" : ""}${lines.join(end)}${end}`, encoding);
  });

const dumpLayouts = fc.record({
  step: fc.constantFrom(8, 16, 32),
  offset: fc.constantFrom(
    () => "",
    (at) => `${digits(at, 2)}: `,
    (at) => `\t${digits(at, 2)}\t`,
    (at) => `${digits(at, 4)}  `,
    (at) => `0x${digits(at, 4)} | `,
    (at) => `${digits(at, 3)}h: `,
    (at) => `${digits(at, 3, 10)}: `,
    (at) => `${digits(at, 7, 8)} `,
  ),
  ruler: fc.constantFrom(
    undefined,
    (at) => digits(at, 2),
    (at) => `+${digits(at, 1)}`,
    (at) => `${at}`,
  ),
  hasText: fc.boolean(),
  isUpperCase: fc.boolean(),
});

function spdText(spd, { step, offset, ruler, hasText, isUpperCase }) {
  const columns = Array.from({ length: step }, (_, column) => column);
  const rows = Array.from({ length: spd.length / step }, (_, row) => {
    const bytes = columns.map((column) => spd[row * step + column]);
    const shown = hasText && offset(0) ? `   ${String.fromCharCode(...bytes).replace(/[^ -~]/g, ".")}` : "";
    return offset(row * step) + bytes.map((byte) => digits(byte, 2)).join(" ") + shown;
  });
  const text = ["Modul für Slot 0", ...(ruler ? [`     ${columns.map(ruler).join(" ")}`] : []), ...rows].join(
    "\n",
  );
  return isUpperCase ? text.toUpperCase() : text;
}

const spds = fc
  .uint8Array({ minLength: 128, maxLength: 128 })
  .map((tail) => Uint8Array.from([...generateSpd({ rows: [64] }).subarray(0, 128), ...tail]));

test("an SPD reads the same in any layout, after any journey", (t) => {
  const property = fc.property(spds, dumpLayouts, journeys, (spd, layout, journey) => {
    const file = journey(spdText(spd, layout));
    try {
      return Buffer.from(parseSpdFile(file, "dump")).equals(spd);
    } catch (error) {
      throw new Error(`${error.message}\n${decodePasted(file).slice(0, 600)}`);
    }
  });
  t.notThrows(() => fc.assert(property, { seed: 14, numRuns: 400 }));
});

test("a dump with offsets that has lost a byte or a row is refused, never misread", (t) => {
  const addressed = dumpLayouts.filter(({ offset, hasText }) => offset(0) && !hasText);
  const property = fc.property(spds, addressed, fc.nat(6), fc.boolean(), (spd, layout, row, isWholeRow) => {
    const lines = spdText(spd, layout).split("\n");
    const at = row + (layout.ruler ? 2 : 1);
    lines.splice(at, 1, ...(isWholeRow ? [] : [lines[at].slice(0, -3)]));
    t.throws(() => parseSpdFile(Buffer.from(lines.join("\n")), "dump"), { instanceOf: UsageError });
  });
  fc.assert(property, { seed: 14, numRuns: 200 });
});

test("words are read in the order that holds, and the module is not blamed on a guess", (t) => {
  const spd = generateSpd({ rows: [64] });
  const read = (text) => parseSpdFile(Buffer.from(text), "dump");
  const od = (bytes, ...args) => execFileSync("od", args, { input: bytes, encoding: "utf8" });
  const withColons = (text) => text.replace(/^\w+/gm, "$&:");
  for (const text of [od(spd, "-x"), od(spd, "-Ad", "-tx4"), withColons(od(spd, "-Ax", "-tx2"))])
    t.deepEqual(read(text), spd);
  const overlapping = Array.from(spd, (low, at) => {
    return `${at % 8 ? "" : `\n${digits(at, 2)}: `}${digits(spd[(at + 1) % 256], 2)}${digits(low, 2)} `;
  }).join("");
  t.deepEqual(read(`     0,8  1,9  2,a  3,b  4,c  5,d  6,e  7,f${overlapping}`), spd);
  t.throws(() => read(overlapping.replace("0408", "0409")), { message: /neither follow nor overlap/ });

  const corrupt = spd.with(20, spd[20] ^ 1);
  t.deepEqual(read(od(corrupt, "-Ax", "-tx1")), corrupt);
  t.throws(() => read(withColons(od(corrupt, "-Ax", "-tx2"))), { message: /order of the bytes/ });
  t.throws(() => read(`50\n${od(spd, "-An", "-v", "-tx1")}ff`), { instanceOf: UsageError });
});

test("an lspci dump and a symbol map read the same after any journey", (t) => {
  const dump = dumpText(VENDOR_BOARD);
  const map = "c0100000 T startup_32\nc0100040 t für\nc0100080 T start_kernel\nc01000c0 D jiffies";
  const property = fc.property(journeys, (journey) => {
    t.deepEqual(parseLspciDump(decodePasted(journey(dump)), "f"), parseLspciDump(dump, "f"));
    t.deepEqual(parseSymbols(journey(map), "f"), parseSymbols(Buffer.from(map), "f"));
  });
  fc.assert(property, { seed: 14, numRuns: 100 });
});

const eachTwice = (spell) => [0x10, 0x11].flatMap(spell).join("\n");
const LOGS = {
  "a list of setpci commands":
    "# für das Flash\nsetpci -s 00:00.0 59.b=30\nsleep 1\n\n# B\n# setpci -s 0:0.0 60.b=1\nsudo setpci -s 00:00.0 5a.b=30",
  "an old SerialICE log": eachTwice((code) => [
    `IO: outb 0080 <= ${code.toString(16)}`,
    "IO: inb 0071 => 12",
  ]),
  "a new SerialICE log": eachTwice((code) => [
    `00${code}.0001    RH..    [f000:1000]   IO: outb 0080 <= ${code.toString(16)}`,
    `00${code}.0002    R.Q.    [f000:1000]   IO: outb 0071 <= 12`,
  ]),
  "a QEMU trace": eachTwice((code) => [
    `memory_region_ops_write cpu 0 mr 0x1 addr 0x80 value 0x${code.toString(16)} size 1 name 'ioport80'`,
    "memory_region_ops_read cpu 0 mr 0x1 addr 0x71 value 0x12 size 1 name 'rtc'",
  ]),
};

async function journalOf(contents) {
  const folder = temporaryFolder();
  writeFileSync(join(folder, "log"), contents);
  const { damaged } = await importLog(join(folder, "log"), join(folder, "journal"));
  const records = readFileSync(join(folder, "journal"), "utf8").trim().split("\n").map(JSON.parse);
  return { damaged, steps: records.filter(({ type }) => type === "step").map(({ source }) => source) };
}

test("the date that a new QEMU writes is kept as the time, even behind a prefix", async (t) => {
  const folder = temporaryFolder();
  const stamped = LOGS["a QEMU trace"]
    .split("\n")
    .map((line, index) => `a.log:2026-12-21T09:30:39.00${index}000Z ${line}`);
  writeFileSync(join(folder, "log"), stamped.join("\n"));
  await importLog(join(folder, "log"), join(folder, "journal"));
  const records = readFileSync(join(folder, "journal"), "utf8").trim().split("\n").map(JSON.parse);
  t.deepEqual(
    records.filter(({ type }) => type === "intent").flatMap(({ time }) => time),
    [0, 1000, 2000, 3000],
  );
});

for (const [title, log] of Object.entries(LOGS)) {
  test(`${title} gives the same journal after any journey`, async (t) => {
    const clean = await journalOf(log);
    t.is(clean.steps.length, 2);
    const property = fc.asyncProperty(journeys, async (journey) => {
      t.deepEqual(await journalOf(journey(log)), clean, decodePasted(journey(log)));
    });
    await fc.assert(property, { seed: 14, numRuns: 40 });
  });
}

test("a command that only ends in setpci is no prefix", async (t) => {
  for (const before of ["ssh node1", "timeout 5", "Do not run:", "echo"])
    await t.throwsAsync(journalOf(`${before} setpci -s 0:0.0 59.b=30\n`.repeat(3)), {
      message: /other text/,
    });
});

test("an SPD is read from a C array, and is not blamed for a column that was taken for data", (t) => {
  const spd = generateSpd({ rows: [64] });
  const rows = (step, spell) =>
    Buffer.from(
      Array.from({ length: spd.length / step }, (_, row) =>
        spell(
          [...spd.subarray(row * step, (row + 1) * step)].map((byte) => digits(byte, 2)),
          digits(row * step, 2),
        ),
      ).join("\n"),
    );
  t.true(
    Buffer.from(
      parseSpdFile(
        rows(16, (bytes, at) => `0x${bytes.join(", 0x")}, /* ${at} */`),
        "dump",
      ),
    ).equals(spd),
  );
  t.throws(
    () =>
      parseSpdFile(
        rows(2, (bytes, at) => `${at} ${bytes.join(" ")}`),
        "dump",
      ),
    { message: /may be in how it was read/ },
  );
});
