import test from "ava";
import fc from "fast-check";
import { folded } from "#src/journal/fold/fold.js";
import { Routines } from "#src/journal/fold/routines.js";
import { decodeOperation, encodeOperation } from "#src/journal/store/operation-text.js";
import { journalOf, lifted, scriptOf } from "../../rigs/lifting.js";
import { accessesOfStage } from "../../rigs/machines/plain-machine.js";

const each = (count, make) => Array.from({ length: count }, (_, round) => make(round)).flat();
const PRIMES = [2, 3, 5, 7, 11, 13, 17, 19];

const CASES = {
  "a run downwards and a run of reads are two loops": [
    [
      ...each(64, (i) => `mem.write32 ${0x3fc - 4 * i} 0x5a`),
      ...each(64, (i) => `mem.read32 ${0x300 + 4 * i} = 0`),
    ],
    [
      "for (let i = 0; i < 64; i++) mem.write32(0x000003fc - 4 * i, 0x0000005a);",
      "for (let i = 0; i < 64; i++) mem.read32(0x00000300 + 4 * i);",
    ],
  ],
  "a run goes on past the rounds that it was chosen by": [
    each(5000, (i) => `mem.write8 ${0x100000 + 0x40 * i} 0`),
    ["for (let i = 0; i < 5000; i++) mem.write8(0x00100000 + 0x40 * i, 0x00);"],
  ],
  "walking ones and zeros are shifts": [
    each(8, (i) => `mem.write8 ${0x800 << i} ${0xff ^ (0x80 >> i)}`),
    ["for (let i = 0; i < 8; i++) mem.write8(0x00000800 << i, 0xff ^ (0x80 >>> i));"],
  ],
  "an inner loop steps from where an outer one has walked to": [
    each(6, (row) => each(6, (i) => `mem.read32 ${(0x1000 << row) + 4 * i} = 0`)),
    [
      "for (let i = 0; i < 6; i++) {",
      "  for (let j = 0; j < 6; j++) mem.read32((0x00001000 << i) + 4 * j);",
      "}",
    ],
  ],
  "numbers share a column only if they move together to the end": [
    each(8, (i) => `mem.write8 ${PRIMES[i]} ${PRIMES[i] + (i === 7 ? 1 : 0)}`),
    [
      "for (const [address, value] of [",
      "  [0x00000002, 0x02], [0x00000003, 0x03], [0x00000005, 0x05], [0x00000007, 0x07],",
      "  [0x0000000b, 0x0b], [0x0000000d, 0x0d], [0x00000011, 0x11], [0x00000013, 0x14],",
      "]) mem.write8(address, value);",
    ],
  ],
  "registers are stepped through by name": [
    each(8, (i) => `pci.write8 00:00.0 ${0x60 + i} 0x10`),
    ["for (let i = 0; i < 8; i++) nb.DRB[i] = 0x10;"],
  ],
  "registers with unlike values keep a line each": [
    each(8, (i) => `pci.write8 00:00.0 ${0x60 + i} ${PRIMES[i]}`),
    each(8, (i) => `nb.DRB[${i}] = 0x${PRIMES[i].toString(16).padStart(2, "0")};`),
  ],
  "a comment names the first round and the last": [
    each(16, (i) => `msr.write ${0x200 + i} 0 0`),
    ["for (let i = 0; i < 16; i++) msr.write(0x200 + i, 0x0, 0x0); // MTRR 0 base … MTRR 7 mask"],
  ],
  "a block for each row is a loop over the rows, around its own loops": [
    [0, 0x4000000, 0x6000000].flatMap((row) => [
      "io.write8 0x900 1",
      ...each(8, () => `mem.read32 ${row} = 0`),
      "io.write8 0x901 2",
      `mem.read32 ${row + 0x1d0} = 0`,
    ]),
    [
      "for (const address of [0x00000000, 0x04000000, 0x06000000]) {",
      "  io.write8(0x900, 0x01);",
      "  for (let j = 0; j < 8; j++) mem.read32(address);",
      "  io.write8(0x901, 0x02);",
      "  mem.read32(address + 0x000001d0);",
      "}",
    ],
  ],
  "waits of about one length become the longest": [
    [100, 104, 98, 101].flatMap((time) => ["io.write8 0x900 1", `delay ${time}`]),
    ["for (let i = 0; i < 4; i++) {", "  io.write8(0x900, 0x01);", "  delay(104);", "}"],
  ],
};

for (const [title, [accesses, lines]] of Object.entries(CASES)) {
  test(title, async (t) => t.deepEqual(await lifted(accesses), lines));
}

test("lines that come again with others between them are a function of what differs", async (t) => {
  const commands = (mode) => [
    ...each(4, (i) => [`io.write8 ${0x900 + PRIMES[i]} 1`, "mem.read32 0 = 0"]),
    `mem.read32 ${mode} = 0`,
  ];
  const between = (row) => each(row, (i) => `io.write16 ${0x2000 + PRIMES[i + row]} 0`);
  const script = await scriptOf(
    journalOf(each(4, (row) => [...between(row), ...commands(row < 2 ? 0x1d0 : 0x1e28)])),
  );
  t.regex(
    script,
    /^function sequence\(base: number\): void \{\n(?: {2}.*\n){8} {2}mem\.read32\(base\);\n\}/m,
  );
  t.deepEqual(script.match(/(?<=sequence\()0x\w+/g).map(Number), [0x1d0, 0x1d0, 0x1e28, 0x1e28]);
});

/** How a number depends on the rounds of the loops around it, the innermost first. */
const number = fc
  .record({
    first: fc.constantFrom(0, 0, 1, 0x40, 0x5a5a),
    steps: fc.array(fc.constantFrom(0, 0, 1, 4, -4, 0x100), { minLength: 3, maxLength: 3 }),
    way: fc.constantFrom(
      "step",
      "step",
      "step",
      "left",
      "right",
      "zeros",
      "table",
      "outer table",
      "outer left",
      "late",
    ),
  })
  .map(({ first, steps, way }) => (rounds) => {
    const [round = 0, outer = 0] = rounds;
    const stepped = rounds.reduce((sum, each, depth) => sum + each * steps[depth], first);
    const [left, right] = [(first + 1) << round, 0x8000 >> round];
    const [table, outerTable] = [PRIMES[round % 8] + first, PRIMES[outer % 8] * 0x100 + round];
    return (
      {
        step: stepped,
        left,
        right,
        zeros: ~right,
        table,
        "outer table": outerTable,
        "outer left": (0x100 << outer) + 4 * round,
        late: table + (round > 3 ? 1 : 0),
      }[way] >>> 0
    );
  });

const ACCESSES = [
  (a, b) => `mem.write16 ${a % 2 ** 30} ${b & 0xffff}`,
  (a, b) => `mem.write32 ${(a % 2 ** 30) | 1} ${b}`,
  (a) => `mem.read8 ${a % 2 ** 30} = 0`,
  (a, b) => `io.write16 ${0x2000 + (a & 0xfff)} ${b & 0xffff}`,
  (_, b) => `io.write8 0x900 ${b & 0xff}`,
  (a, b) => `pci.write8 00:00.0 ${0x60 + (a & 7)} ${b & 0xff}`,
  (a, b) => `pci.write32 00:09.0 ${0x40 + (a & 0x7c)} ${b}`,
  (a, b) => `msr.write ${0x200 + (a & 0xf)} ${b} ${a}`,
];
const access = fc.tuple(fc.constantFrom(...ACCESSES), number, number).map(([make, a, b]) => (rounds) => [
  make(a(rounds), b(rounds)),
]);
const sequence = (part) =>
  fc
    .array(part, { minLength: 1, maxLength: 3 })
    .map((parts) => (rounds) => parts.flatMap((make) => make(rounds)));
const loop = (part) =>
  fc.tuple(fc.constantFrom(2, 3, 4, 9), sequence(part)).map(
    ([count, body]) =>
      (rounds) =>
        each(count, (round) => body([round, ...rounds])),
  );
const inner = fc.oneof(access, loop(access));
/** A subroutine, called from places that have nothing else in common. */
const called = fc
  .tuple(sequence(sequence(inner)), fc.array(fc.tuple(access, fc.nat(2)), { minLength: 3, maxLength: 5 }))
  .map(
    ([body, callers]) =>
      () =>
        callers.flatMap(([before, given]) => [...before([given]), ...body([given])]),
  );
const firmware = sequence(fc.oneof(inner, called, loop(inner), loop(fc.oneof(inner, loop(inner)))));

const threeDeep = () =>
  each(6, (i) =>
    each(6, (j) => each(6, (k) => `mem.write16 ${(0x1000 << i) + 0x100 * j + 2 * k} ${0x80 >> j}`)),
  );

test("the script makes exactly the accesses of the log, whatever loops and calls made them", async (t) => {
  const forms = [
    /<< /,
    />>> /,
    /\^ /,
    / - /,
    /\.entries\(\)/,
    /const \[\w+, \w+\] of/,
    /DRB\[[ijk]/,
    /\bk\b/,
    /sequence\d*\(\);/,
    /sequence\d*\(0x/,
  ];
  const unseen = new Set(forms);
  await fc.assert(
    fc.asyncProperty(firmware, async (make) => {
      const texts = make([]);
      const path = journalOf(texts);
      const script = await scriptOf(path);
      for (const form of unseen) if (form.test(script)) unseen.delete(form);
      const logged = texts.map((text) => encodeOperation(decodeOperation(text.split(" = ")[0])));
      t.deepEqual(await accessesOfStage(path), logged);
    }),
    { seed: 15, numRuns: 60, examples: [[threeDeep]] },
  );
  t.deepEqual([...unseen], []);
});

test("lines are folded as they come, with a bounded look ahead", (t) => {
  let made = 0;
  const endless = function* () {
    for (;;) yield `io.write8(0x${(0x1000 + ((++made * made) % 0x7fed)).toString(16)}, 0x00);`;
  };
  const [first] = folded(endless(), new Routines());
  t.is(first, "io.write8(0x1001, 0x00);");
  t.true(made < 4000);
});
