import test from "ava";
import fc from "fast-check";
import { defineChip, field, register } from "lbsh";
import { runStepwise } from "#src/hardware/target/stepwise.js";
import { Interpreter } from "#src/scripts/interpreter/interpreter.js";
import { Workspace } from "#src/scripts/workspace.js";
import { runUnits, toyBoard } from "../../rigs/scripts.js";

const chipOf = (registers) => defineChip({ name: "toy", title: "A toy chip", registers });
const TIMING = {
  CL: field([9, 8], "CAS latency", ["five", "four", "three"]),
  TRP: field([2, 0], "precharge"),
};
const WINDOW = { BASE: field([35, 26], "address"), ON: field(0, "enable") };
const host = chipOf({
  COMMAND: register(0x04, 16, "command", { MSE: field(1, "memory on") }),
  BAR: register(0x10, 32, "a BAR"),
  ECAM: register(0x60, 64, "the window", WINDOW),
  DRT: register(0x70, 16, "timing", { ...TIMING, ERR: field(15, "error") }, { writeOneToClear: 0x8000 }),
  PAIR: register(0x72, 8, "two halves", { HIGH: field([7, 4], "high"), LOW: field([3, 0], "low") }),
  VC0: register(0x114, 32, "virtual channel"),
});
const block = chipOf({
  DRT: register(0x114, 16, "timing", TIMING, { count: 2, stride: 0x80 }),
  DQS: register(0x400, 8, "strobe", {}, { count: 2, stride: 0x100, each: { count: 8, stride: 4 } }),
  MAP: register(0x800, 64, "wide", { TOP: field([63, 60], "top"), ADDRESS: field([47, 12], "address") }),
});
const board = {
  ...toyBoard,
  chips: {
    nb: { chip: host, at: { kind: "pci", device: "00:00.0" } },
    mch: {
      chip: block,
      at: { kind: "mem", base: 0xfed14000, baseIn: { chip: "nb", register: "BAR", enable: "COMMAND.MSE" } },
    },
    fixed: { chip: block, at: { kind: "mem", base: 0x10000 } },
    sio: {
      chip: chipOf({ PORT: register(0x60, 16, "base", { LOW: field([3, 0], "low") }) }),
      at: { kind: "indexed", indexPort: 0x2e, dataPort: 0x2f, bytes: "highFirst" },
    },
  },
  ecam: {
    base: 0xe0000000,
    buses: 64,
    baseIn: { chip: "nb", register: "ECAM", address: "BASE", enable: "ON" },
  },
};
const OPEN = { "pci 10": 0xd0000008, "pci 4": 2, "pci 60": 0xf0000001, "io 1": 1, "io 7": 7, "io 8": 8 };
const [BAR, ECAM] = [
  ["read32 pci 10", "read16 pci 4"],
  ["read32 pci 60", "read32 pci 64"],
];
const run = (text, values, on = board) =>
  runUnits([new Workspace(on).line(text).unit], { ...OPEN, ...values });

for (const [text, trace, values] of [
  ['nb.DRT.set({ CL: "three", TRP: 1 })', ["read16 pci 70", "write16 pci 70 7ef9"], { "pci 70": 0xffff }],
  [
    'nb.DRT.set({ CL: io.read8(1) ? "four" : "five", TRP: io.read8(7) })',
    ["read8 io 1", "read8 io 7", "read16 pci 70", "write16 pci 70 107"],
  ],
  ["const fields = { HIGH: 1, LOW: 2 }; nb.PAIR.set(fields)", ["write8 pci 72 12"]],
  [
    "const all = [{ HIGH: 1, LOW: 2 }]; all[0].LOW = io.read8(7); nb.PAIR.set(all[0])",
    ["read8 io 7", "write8 pci 72 17"],
  ],
  ["mch.DRT[1] = 5", [...BAR, "write16 mem d0000194 5"]],
  ['chip("mch", 0x5000).DQS[1][2]', ["read8 mem 5508"]],
  ["fixed.DQS[io.read8(1)][io.read8(7)] = 3", ["read8 io 1", "read8 io 7", "write8 mem 1051c 3"]],
  ["let i = 0; fixed.DRT[i++].set({ TRP: i })", ["read16 mem 10114", "write16 mem 10114 1"]],
  ["const row = fixed.DQS[io.read8(1)]; row[0] = row.length", ["read8 io 1", "write8 mem 10500 8"]],
  ["fixed.MAP = 0x100000002n", ["write32 mem 10800 2", "write32 mem 10804 1"]],
  [
    "let copy = fixed.MAP; copy |= 1n << 62n; io.write8(3, copy.TOP)",
    ["read32 mem 10800", "read32 mem 10804", "write8 io 3 4"],
  ],
  ["fixed.MAP.TOP = 9", ["read32 mem 10804", "write32 mem 10804 90000000"]],
  ["mch.MAP", [...BAR, "read32 mem d0000800", "read32 mem d0000804"]],
  ["sio.PORT = 0x3f8", ["write8 io 2e 60", "write8 io 2f 3", "write8 io 2e 61", "write8 io 2f f8"]],
  ["sio.PORT.LOW = 1", ["write8 io 2e 61", "read8 io 2f", "write8 io 2f 1"]],
  ["nb.VC0 = 1", [...ECAM, "write32 mem f0000114 1"]],
  ['pci.read16("03:02.1", 0xffe)', [...ECAM, "read16 mem f0311ffe"]],
  ['pci.write8("02.0", io.read8(1) << 8, 5)', ["read8 io 1", ...ECAM, "write8 mem f0010100 5"]],
  ['pci.write8("02.0", io.read8(2) << 8, 5)', ["read8 io 2", "write8 pci 1000 5"], { "pci 60": 0 }],
]) {
  test(`${text} makes its accesses`, async (t) => {
    const result = await run(text, values);
    t.is(result.error, undefined);
    t.deepEqual(result.trace, trace);
  });
}

for (const [text, values, message] of [
  [
    "mch.DRT[0] = 1",
    { "pci 4": 0 },
    /mch window is closed: open it with nb.BAR = 0xfed14000; nb.COMMAND.MSE = 1/,
  ],
  ["mch.DRT[0] = 1", { "pci 10": 8 }, /mch window is closed/],
  ["nb.VC0", { "pci 60": 0xf0000000 }, /ECAM window is closed: open it with nb.ECAM = 0xe0000001n/],
  ["nb.VC0", { "pci 64": 1 }, /ECAM window is closed/],
  [
    "fixed.DRT[0].set({ CL: 1, TRP: io.read8(8) })",
    {},
    /0x8 does not fit the 3-bit field fixed.DRT\[0\].TRP/,
  ],
  ["fixed.DQS[0][io.read8(8)] = 0", {}, /^8 does not fit the indices of fixed.DQS\[0\]: the most is 7/],
  ["fixed.MAP.ADDRESS = BigInt(io.read8(1)) << 36n", {}, /does not fit .*fixed.MAP.ADDRESS/],
]) {
  test(`${text} stops before it reaches the register, given ${JSON.stringify(values)}`, async (t) => {
    const { error, trace } = await run(text, values);
    t.regex(error.message, message);
    t.notRegex(trace.join(), / mem /);
  });
}

test("a poll finds its window once, and is then left to the board", async (t) => {
  const { batches } = await run("poll(() => mch.DRT[1].TRP === 3, 100)", { "mem d0000194": [0, 0, 3] });
  t.deepEqual(
    batches.flat().map(({ kind }) => kind),
    ["read", "read", "poll"],
  );
});

test("what cannot be right is refused before any access", (t) => {
  const refusals = {
    "nb.DRT.set({ CAS: 1 })": /nb.DRT has no field CAS/,
    'nb.DRT.set({ CL: "two" })': /has no value named "two"/,
    "nb.DRT.set({ TRP: 8 })": /0x8 does not fit the 3-bit field/,
    "nb.DRT.set({})": /names no field/,
    "nb.DRT.set(5)": /set takes an object, not a number/,
    "const copy = nb.DRT; copy.set({ TRP: 1 })": /not the register/,
    "const copy = fixed.MAP; copy.TOP = 1": /cannot be assigned to/,
    "fixed.DQS[1] = 0": /cannot be assigned to/,
    "fixed.MAP.ADDRESS = 1n << 36n": /0x1000000000 does not fit the 36-bit field/,
    "fixed.MAP &= ~1": /cannot mix a bigint with a number/,
    'pci.read8("00:00.0", 0x1000)': /does not fit a PCI configuration offset/,
    'pci.read8("40:00.0", 0x100)': /the 64 buses of the ECAM window/,
  };
  for (const [text, message] of Object.entries(refusals))
    t.throws(() => new Workspace(board).line(text), { message }, text);
  for (const text of ["nb.VC0", 'pci.read8("00:00.0", 0x100)']) {
    const error = t.throws(() => new Workspace({ ...board, ecam: undefined }).line(text));
    t.regex(`${error.message} ${error.cure}`, /names no ECAM window.*add ecam/s);
  }
});

/** Eight bytes, reached as memory, as an MSR, or through an index port. Port 1 gives 0, which no compiler can know. */
function cell(initial) {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(initial);
  let index = 0;
  const perform = ({ kind, space, width, address, value, lo, hi }) => {
    if (kind === "readMsr") return [bytes.readUInt32LE(0), bytes.readUInt32LE(4)];
    if (kind === "writeMsr") bytes.writeBigUInt64LE((BigInt(hi) << 32n) | BigInt(lo));
    else if (space === "io" && address === 1) return [0];
    else if (space === "io" && address === 0x2e) index = value;
    else if (kind === "read") return [bytes.readUIntLE(space === "io" ? 7 - index : address, width / 8)];
    else bytes.writeUIntLE(value, space === "io" ? 7 - index : address, width / 8);
    return [];
  };
  return { bytes, run: (operations) => runStepwise(perform, operations) };
}

test("fields anywhere in 64 bits change as plain bigint arithmetic says", async (t) => {
  const places = fc.constantFrom(
    { kind: "mem", base: 0 },
    { kind: "msr" },
    { kind: "indexed", indexPort: 0x2e, dataPort: 0x2f, bytes: "highFirst" },
  );
  const edges = fc.uniqueArray(fc.integer({ min: 0, max: 64 }), { minLength: 3, maxLength: 3 });
  const bits = fc.bigInt(0n, 2n ** 64n - 1n);
  const forms = fc.constantFrom("assign", "xor", "set");
  const check = async (at, cuts, initial, one, other, form, isKnown) => {
    const [a, b, c] = cuts.toSorted((x, y) => x - y);
    const fields = { A: field([b - 1, a], "a"), B: field([c - 1, b], "b") };
    const chips = { toy: { chip: chipOf({ R: register(0, 64, "r", fields) }), at } };
    const [first, second] = [BigInt.asUintN(b - a, one), BigInt.asUintN(c - b, other)];
    const spell = (value, width) => {
      if (width > 32) return isKnown ? `${value}n` : `${value}n + BigInt(io.read8(1))`;
      return isKnown ? `${value}` : `${value} + io.read8(1)`;
    };
    const [x, y] = [spell(first, b - a), spell(second, c - b)];
    const get = (whole, low, end) => BigInt.asUintN(end - low, whole >> BigInt(low));
    const put = (whole, low, end, value) => whole ^ ((get(whole, low, end) ^ value) << BigInt(low));
    const [statement, expected] = {
      assign: [`toy.R.A = ${x}`, put(initial, a, b, first)],
      xor: [`toy.R.B ^= ${y}`, initial ^ (second << BigInt(b))],
      set: [`toy.R.set({ B: ${y}, A: ${x} })`, put(put(initial, a, b, first), b, c, second)],
    }[form];
    const [machine, logs] = [cell(initial), []];
    const text = `${statement}; const copy = toy.R; log(toy.R.A); log(copy.B); log(copy)`;
    const { unit } = new Workspace({ ...toyBoard, chips }).line(text);
    await new Interpreter(machine, { onLog: (line) => logs.push(BigInt(line)) }).run(unit);
    t.is(machine.bytes.readBigUInt64LE(), expected);
    t.deepEqual(logs, [get(expected, a, b), get(expected, b, c), expected]);
  };
  await fc.assert(fc.asyncProperty(places, edges, bits, bits, bits, forms, fc.boolean(), check), {
    seed: 64,
    numRuns: 300,
  });
});
