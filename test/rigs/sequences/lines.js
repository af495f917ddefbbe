/** All that a user can type, as fast-check arbitraries. A sequence is a list of lines, so a failure can be typed again. */
import fc from "fast-check";
import { BOARDS, VARIABLES } from "./script.js";

/** Stands for an edit of the script, which `reload` follows. */
export const EDIT = "<edit>";
/** Ctrl-C comes at the first POST code of the line that follows this. */
export const CTRL_C = "^C ";

const oneOf = (...texts) => fc.constantFrom(...texts.filter(Boolean).map((text) => [text].flat()));
const withByte = (...makers) =>
  fc
    .tuple(fc.constantFrom(...makers.filter(Boolean)), fc.integer({ min: 1, max: 15 }))
    .map(([make, byte]) => [make(byte)].flat());

export const variableLines = withByte(
  (n) => `let mine = io.read8(0x86) + ${n}`,
  (n) => `mine += ${n}`,
  (n) => `sum = sum + ${n}`,
  (n) => `lanes[${n % 3}] = io.read8(0x85) + ${n}`,
  (n) => `best.score = ${n}`,
  (n) => `seen.push({ at: ${n}, value: io.read8(0x86) })`,
  (n) => [`const list = [${n}]`, "list.push(io.read8(0x85))"],
  (n) => `list.push(${n})`,
  (n) => `list[0] += ${n}`,
  (n) => [`const pair = { a: ${n}, b: [io.read8(0x86), 2] }`, "pair.b[1]++"],
  (n) => `pair.a = pair.b[0] + ${n}`,
  (n) => `io.write8(0x86, (io.read8(0x86) + ${n}) & 0xff)`,
  (n) => `io.write8(0x84, (${VARIABLES[n % VARIABLES.length]}) & 0xff)`,
  () => "sum++; lanes[1]++; expect(io.read8(0x86) > 0xff)",
);

export const forwardMoves = oneOf(
  ...["step", "step", "step 2", "next", "next 2", "next --into 3", "stepi", "stepi 2", "stepi 3", "finish"],
  ...["continue", "until halves", "until io:0x71", "break mix", "break --delete all", "step --dry-run"],
);

export const otherMoves = oneOf(
  ...["undo", "undo", "undo 2", "back", "back 2", "back first", "skip", "skip halves", "step second"],
  ...["load script.ts", "run script.ts", "reload", [EDIT, "reload"], "reset cold"],
  ["reset cold", "load script.ts"],
);

/** Each of these makes the build warn, and so is kept rare. */
export const losses = oneOf(
  ...["drop", "drop first", "reset warm", "reset hard", "io.write8(0x86, 9); expect(false)"],
  ...[`${CTRL_C}continue`, `${CTRL_C}step`, `${CTRL_C}post(0x56); sum++; while (true) io.read8(0x84)`],
  ...[`${CTRL_C}undo`],
  [`${CTRL_C}continue`, "undo"],
);

const LOOKS = [
  ...[
    "lspci",
    "lspci -v -s 00:01",
    "show nb",
    "memmap",
    "mtrr",
    "dram",
    "flash windows",
    "flash id",
    "flash id",
  ],
  ...[
    "smbus scan",
    "superio",
    "show sio.LDN",
    "snapshot",
    "diff",
    "watch",
    "unwatch",
    "memtest",
    "dump 0x1000 16",
  ],
  ...["locals", "steps", "why", "regs", "journal show", "bisect io.read8(0x85)"],
];

export function sequences(board, length) {
  const { spare, config, superIo, key, power } = BOARDS[board];
  const looks = oneOf(...LOOKS, spare);
  const toSuperIo = (byte) => `io.write8(${superIo}, ${byte})`;
  const statements = withByte(
    (n) => `${spare} = ${n}`,
    (n) => `msr.write(0x26f, ${n & 4}, 0)`,
    (n) => `setpci -s 00:01.1 44.b=${n.toString(16)}`,
    (n) => `smbus.COMMAND = ${n}`,
    (n) => `mem.write32(0x1000, ${n})`,
    power && ((n) => `${power} = ${n}`),
    () => `io.write8(0x86, ${spare} & 0xff)`,
    () => "io.write8(0x86, io.read32(0xcfc) & 0xff)",
    () => "restore",
  );
  const bringup = oneOf(
    ["load bringup", "step 2"],
    ["load bringup", "until flash"],
    ["run bringup", "load script.ts"],
    ["mem.write32(0x1000, 9)", "run bringup", "load script.ts"],
  );
  const halves = withByte(
    (n) => [`io.write32(0xcf8, ${config})`, `io.write8(0xcfe, ${n})`],
    (n) => [`${spare} = 1`, `io.write8(0xcfd, ${n})`],
    (n) => [`io.write8(0x70, ${0x40 + (n & 3)})`, `io.write8(0x71, ${n})`],
    superIo &&
      ((n) => [...key.map(toSuperIo), "sio.LDN = 0", toSuperIo(0x70), `io.write8(${superIo + 1}, ${n})`]),
  );
  const lookedAtHalves = fc
    .tuple(halves, looks, fc.nat())
    .map(([lines, look, at]) => lines.toSpliced(1 + (at % (lines.length - 1)), 0, ...look));
  const weighted = [
    [8, forwardMoves],
    [5, variableLines],
    [4, looks],
    [4, lookedAtHalves],
    [3, statements],
    [3, otherMoves],
    [1, bringup],
    [1, losses],
  ];
  return fc
    .array(fc.oneof(...weighted.map(([weight, arbitrary]) => ({ weight, arbitrary }))), {
      minLength: Math.min(length, 1),
      maxLength: length,
      size: "max",
    })
    .map((groups) => groups.flat());
}
