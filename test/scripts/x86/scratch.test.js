import { readFileSync } from "node:fs";
import test from "ava";
import { compileProgram } from "#src/scripts/x86/compile.js";
import { readSourceMap } from "#src/scripts/x86/emit/source-map.js";
import { UsageError } from "#src/support/errors.js";
import * as p from "./program-parts.js";
import { agreeOn, compileSource, firstTrap, link, SCRATCH, TEST_BOARD } from "./run-both-ways.js";

const range = (length) => [...Array(length).keys()];
const [BYTE, DWORD] = [p.number(8), p.number()];

function compile(program, scratch) {
  return { program, ...compileProgram(program, { ...TEST_BOARD, scratch }) };
}

/** Fills an array through a run-time index, and shows one element. */
function exercise(made) {
  const element = (index) => p.place(made, index);
  return [
    p.clear(p.place(made)),
    p.repeat(made.type.length - 1, (index) => [p.run(p.store(element(index), p.hidden(index)))]),
    p.show(p.load(element(p.hidden(made.type.length - 2)))),
    p.show(p.load(element(p.hidden(made.type.length - 1)))),
  ];
}

const bytes = (name, length, global) => p.storage(name, p.array(length, BYTE), global);

test("a record that is passed by pointer and returned, and a small array, need no memory", async (t) => {
  const pair = p.record({ low: DWORD, high: DWORD });
  const [from, result] = [p.variable("from"), p.storage("result", pair)];
  const part = (name) => p.place(p.pointee(from, pair), name);
  const body = [
    ...range(6).map(() => p.run(p.store(part("low"), p.hidden(p.binary(p.load(part("low")), "+", 3))))),
    p.run(p.store(p.place(result, "low"), p.load(part("high")))),
    p.run(p.store(p.place(result, "high"), p.load(part("low")))),
  ];
  const swap = p.routine("swap", [from], body, { result });
  const [a, b] = [p.storage("a", pair), p.storage("b", pair)];
  const program = p.program([
    [
      p.clear(p.place(a)),
      p.run(p.call(swap, [p.address(p.place(a))], b)),
      p.run(p.call(swap, [p.address(p.place(b))], a)),
      p.log(p.load(p.place(a, "low")), " ", p.load(p.place(a, "high"))),
    ],
    exercise(bytes("lanes", 8)),
  ]);
  const compiled = [compile(program), compile(program, SCRATCH)];
  t.deepEqual(compiled[1].scratch, { bytes: 0, users: [] });
  t.is((await agreeOn(compiled))[0].text, "0x12 0x12\r\n");
});

test("cells take their real widths, and functions that are never active together share bytes", async (t) => {
  const dimm = p.record({ rows: BYTE, size: DWORD, banks: BYTE, speed: p.number(16) });
  const dimms = p.storage("dimms", p.array(40, dimm), true);
  const inner = p.routine("inner", [], exercise(bytes("innermost", 50)));
  const own = bytes("own", 60);
  const outer = p.routine(
    "outer",
    [],
    [...exercise(own), p.run(p.call(inner)), p.show(p.load(p.place(own, 7)))],
  );
  const other = p.routine("other", [], exercise(bytes("apart", 100)));
  const speed = () => p.place(dimms, p.hidden(39), "speed");
  const program = p.program([
    [p.clear(p.place(dimms)), p.run(p.store(speed(), 667))],
    [p.run(p.call(outer)), p.run(p.call(other)), p.log(p.digits(p.load(speed())))],
  ]);
  const compiled = compile(program, SCRATCH);
  t.deepEqual(compiled.scratch, {
    bytes: 430,
    users: [
      { name: "dimms", owner: undefined, offset: 0, bytes: 320 },
      { name: "apart", owner: "other", offset: 320, bytes: 100 },
      { name: "own", owner: "outer", offset: 320, bytes: 60 },
      { name: "innermost", owner: "inner", offset: 380, bytes: 50 },
    ],
  });
  t.is((await agreeOn([compiled]))[0].text, "667\r\n");
  const end = SCRATCH.base + 430;
  const outside = [
    [0, SCRATCH.base],
    [end, 0xe0000000],
  ];
  t.is(await firstTrap([compiled.assembly], outside), "execute");
  t.is(await firstTrap([compiled.assembly], [[end - 1, end]]), "access");
});

test("an index out of bounds stops at its own line, in memory and in registers", async (t) => {
  const compiled = [bytes("few", 4), bytes("many", 100), p.storage("grown", p.list(100, BYTE))].map(
    (made) => {
      const past = p.place(made, p.hidden(made.type.length ?? 0));
      const program = p.program([[p.clear(p.place(made)), p.run(p.store(past, 1))]]);
      return { ...compile(program, SCRATCH), line: past.path[0].site.line };
    },
  );
  for (const each of compiled) {
    const [{ text }] = await agreeOn([each]);
    const [, address] = /^POST e3\r\n.* at (0x\w+)\r\n$/.exec(text);
    t.is(readSourceMap(readFileSync(link([each.assembly]).elf)).locate(Number(address)).line, each.line);
  }
});

test("with no scratch memory or too little, the error names the variables and the cure", (t) => {
  const reader = p.routine("readSpd", [], exercise(bytes("spd", 64)));
  const program = p.program([[...exercise(bytes("eyes", 40, true)), p.run(p.call(reader))]]);
  const none = t.throws(() => compile(program), { instanceOf: UsageError });
  t.regex(none.message, /^built\.ts:\d+: eyes is too large to be kept in registers/);
  t.regex(
    none.message,
    /needs 104 bytes of scratch memory, and test has none:\n +64 {2}spd \(in readSpd\)\n +40 {2}eyes$/,
  );
  t.regex(none.cure, /declare `scratch` in board\.ts \(see docs\/scratch\.md\)/);
  t.throws(() => compile(program, { ...SCRATCH, size: 103 }), {
    message: /^the stage needs 104 bytes.* has 103 bytes:/,
  });
  t.is(compile(program, { ...SCRATCH, size: 104 }).scratch.bytes, 104);
});

test("a hook gets no scratch memory, even where it shares a function with a stage that does", async (t) => {
  const big = p.routine("big", [], exercise(bytes("table", 64)));
  t.throws(() => compile(p.program([[]], { openConsole: big }), SCRATCH), {
    instanceOf: UsageError,
    message: /table is too large.*\n.*\n.*a hook in a ROM cannot use scratch memory/,
  });
  const shared = p.routine("shared", [], exercise(bytes("small", 4)));
  const { assembly, scratch } = compile(
    p.program([[p.run(p.call(big)), p.run(p.call(shared))]], { openConsole: shared }),
    SCRATCH,
  );
  t.deepEqual(
    scratch.users.map(({ name }) => name),
    ["table", "small"],
  );
  t.notRegex(assembly.slice(assembly.indexOf("lbsh_stage_done")), /\.Lscratch/);
});

test("with scratch memory, calls of any depth and with any number of values build", async (t) => {
  const names = (stem, count) => range(count).map((n) => `${stem}${n}`);
  const declare = (list) =>
    list.map((name) => `let ${name} = io.read32(0xe0) + 1; io.write32(0xe0, ${name});`).join("\n");
  const use = (list) => list.map((name) => `io.write32(0xe0, ${name});`).join("\n");
  const [locals, globals, many] = [names("v", 7), names("g", 30), names("p", 20)];
  const level = (n) => `function f${n}(x: number): number { ${declare(locals)}
    for (let i = 0; i < 2; i++) { if (x === i) v0 += f${n - 1}(x ^ 1); else if (x > 5) v1 += f${n - 1}(v2); }
    ${use(locals)} return v0 + v1; }`;
  const deep = [
    "function f0(x: number): number { return x + io.read8(0xe0); }",
    ...range(24).map((n) => level(n + 1)),
    "io.write8(0xe0, 1); log(f24(io.read8(0xe0)));",
  ];
  const wide = [
    declare(globals),
    `function sum(${many.map((name) => `${name}: number`)}): void { ${use(many)} ${globals.map((name) => `${name} += p19;`).join(" ")} }`,
    `sum(${globals.slice(0, 20)}); sum(${globals.slice(10)}); post(1); ${use(globals)}`,
  ];
  const compiled = [deep, wide].map((lines) => compileSource(lines.join("\n"), "test.ts", SCRATCH));
  await agreeOn(compiled);
  t.true(compiled[0].scratch.users.some(({ name }) => name.includes("the return address of")));
  t.regex(compiled[1].assembly, /function_sum:/);
});

test("a value that is handed down through calls takes one register", async (t) => {
  const source = readFileSync(new URL("../../fixtures/same-arg-copies.ts", import.meta.url), "utf8");
  // With two calls of each, none is inlined for its size.
  const twice = source
    .replace(/\) (rank|train|sweep)(\(.*?\));/g, ") { $1$2; $1$2; }")
    .replace("sample(channel, tap) +", "sample(channel, tap) + sample(channel, 0) +")
    .replace(/, (?:[c-f]) = io\.read8\(0x71\)| \+ [c-f](?= )/g, "");
  const [once, called] = [source, twice].map((text) =>
    compileSource(text.replace("< 48", "< 2").replaceAll(/0x71|0xe9/g, "0xe0")),
  );
  await agreeOn([once, called]);
  t.deepEqual(called.assembly.match(/^function_\w+/gm), [
    "function_sample",
    "function_sweep",
    "function_train",
    "function_rank",
  ]);
});

test("an argument that its function changes is not handed back", async (t) => {
  const [given, kept, unused] = [p.variable("given"), p.variable("kept"), bytes("unused", 1)];
  const steps = range(8).map(() => p.show(p.assign(given, p.binary(given, "*", 3))));
  const triple = p.routine("triple", [given], steps);
  const calls = range(3).map(() => p.run(p.call(triple, [kept])));
  const compiled = compile(
    p.program([
      [p.clear(p.place(unused)), p.run(p.assign(kept, p.hidden(5))), ...calls, p.log(p.value(kept))],
    ]),
  );
  t.regex(compiled.assembly, /function_triple:/);
  t.is((await agreeOn([compiled]))[0].text, "0x5\r\n");
});

test("a record that is first named inside a loop keeps its value from one round to the next", async (t) => {
  const best = p.place(p.storage("best", p.record({ tap: DWORD })), "tap");
  const body = (round) => [
    p.statement("if", { test: p.value(round), whenTrue: [p.log(p.load(best))], whenFalse: [] }),
    p.run(p.store(best, p.hidden(p.binary(round, "+", 7)))),
  ];
  t.is((await agreeOn([compile(p.program([[p.repeat(3, body)]]))]))[0].text, "0x7\r\n0x8\r\n");
});

test("pointers that are only compared stay apart, though one record could be in registers", async (t) => {
  const type = p.record({ inner: p.array(40, BYTE) });
  const [plain, indexed, either] = [
    p.storage("plain", type),
    p.storage("indexed", type),
    p.variable("either"),
  ];
  const inner = (base) => p.address(p.place(base, "inner"));
  const program = p.program([
    [
      p.run(p.store(p.place(indexed, "inner", p.hidden(3)), 1)),
      p.run(
        p.assign(either, p.conditional(p.hidden(1), p.address(p.place(plain)), p.address(p.place(indexed)))),
      ),
      p.log(p.binary(inner(p.pointee(either, type)), "==", inner(indexed))),
    ],
  ]);
  t.is((await agreeOn([compile(program, SCRATCH)]))[0].text, "0x0\r\n");
});
