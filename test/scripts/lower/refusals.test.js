import test from "ava";
import fc from "fast-check";
import { isIncomplete } from "#src/scripts/modules/syntax.js";
import { Workspace } from "#src/scripts/workspace.js";
import { UsageError } from "#src/support/errors.js";
import { script, toyBoard } from "../../rigs/scripts.js";
import { ACCESSES, VALUES } from "../cases.js";

const load = (text, others) => new Workspace(toyBoard).load(script(text, others));
const refusal = (t, text, others) => {
  const error = t.throws(() => load(text, others), { instanceOf: UsageError });
  return `${error.message}\n${error.cure}`;
};

test("a refusal has the file, the line, a caret and a cure, whatever text comes before", (t) => {
  const expected = [
    "lib.ts:2:14: nb has no register CLT",
    "  \t/* é€ */ nb.CLT = 1;",
    "  \t            ^^^",
    "  at main.ts:1: import { f } from './lib.js'; f();",
    "did you mean CTL?",
  ];
  const lib = "export function f() { // 😀\n\t/* é€ */ nb.CLT = 1;\n}";
  t.is(refusal(t, "import { f } from './lib.js'; f();", { "lib.ts": lib }), expected.join("\n"));
});

const REFUSED = [
  ['restart("soft")', /no reset of the kind "soft".*"warm" for the CPU alone/s],
  ['/* \ufffd */ log("caf\ufffd")', /:1:13: this string holds a byte that is not UTF-8/],
  ["log(`\ufffd`)", /save the file as UTF-8/],
  ['import { nb } from "lbsh"; nb.CTL = 1', /nb is in scope with no import/],
  ["[1].forEach(post)", /not a built-in/],
  ["[1].includes()", /includes takes 1 argument/],
  ["log(io.read8(1).toString(2))", /not shown in hex or decimal/],
  ["io.write8(0x80, 0x100)", /0x100 does not fit an 8-bit write/],
  ["io.write8(0x80, ~1)", /write \(…\) & 0xff/],
  ["io.write8(0x80, io.read8(1) ? 0x100 : 0)", /0x100 does not fit/],
  ["io.read8(0x10000)", /does not fit a port number/],
  ["io.read16(0xffff)", /runs past 0xffff/],
  ["mem.read32(0x100000000)", /32 bits wide/],
  ["mem.fill(2, 4, 0)", /multiple of 4/],
  ['pci.read16("00:00.0", 0x51)', /multiple of 2/],
  ['pci.read8("00:00.0", 0x100)', /configuration offset/],
  ['pci.read8("00:20.0", 0)', /not a PCI device/],
  ["pci.read8(0x12, 0)", /not valid as a PCI device/],
  ["nb.CTL.MODE = 8", /3-bit field/],
  ['nb.CTL.MODE = "npo"', /did you mean nop\?/],
  ["nb.CTL.MOED", /did you mean MODE\?/],
  ["nb.BYTE |= 0x100", /8-bit register nb.BYTE/],
  ["nb.BYTE &= ~0x100", /0x100 does not fit/],
  ["post(80h)", /write a hex number as 0x80/],
  ["nb.CTL.MODE = nop", /write "nop" in quotes/],
  ["nb.ROW[4]", /indices of nb.ROW/],
  ["nb.ROW[20]", /: 20 does not fit the indices.*use at most 3$/s],
  ["nb.ROW = 1", /give an index/],
  ["nb.constructor", /no register constructor/],
  ["post(256)", /POST code/],
  ["io.raed8(1)", /did you mean read8\?/],
  ["io.write8(1)", /takes 2 arguments, not 1[\s\S]*write io.write8\(port, value\)/],
  ["outb(1, 2)", /io.write8\(port, value\)/],
  ["process.exit(1)", /not part of the stage language/],
  ['"".constructor.constructor("x")()', /a string has no member constructor/],
  ["delay(1.5)", /no fractions/],
  ["await io.read8(1)", /no async or await/],
  ["function unused() { throw 1; }", /write fail/],
  ["function unused() { return nowhere; }", /nowhere is not defined/],
  ["var a = 1", /write let/],
  ["class A {} class B extends A {}", /cannot extend another/],
  ["class A { n = 0; f = () => this.n++; } new A().f()", /write a method/],
  ["{ class A {} }", /at the top level/],
  ["class A { static n = 1 }", /top-level const or let/],
  ["class A { f(n: number) {} } new A().f()", /A.f takes 1 argument, not 0/],
  ["class A { fill() {} } new A().fil()", /did you mean fill\?/],
  ["class A {} class B {} const a = [new A()]; a.push(new B())", /class A and an object of the class B/],
  ["function f() { return this.n; }", /only a method has a this/],
  ["try { post(1) } finally { post(2) }", /in place of finally/],
  ["log(io.read8(1).toString(16).toUpperCase())", /leave out toUpperCase/],
  ["Array.from({ length: io.read32(4) }, () => 0)", /Math.min\(length, 8\)/],
  ["new DataView(new Uint16Array(2).buffer)", /only at a Uint8Array/],
  ["/a/.test('a')", /no regular expressions/],
  ["const a = 1; a = 2", /a is a constant/],
  ["Math.min = 2", /cannot be assigned to/],
  ["post([1][1])", /past the end/],
  ["post(a); const a = 1", /used before it is declared/],
  ["const a = 1; { post(a); const a = 2; }", /used before it is declared/],
  ["let a = 1, a = 2", /declared twice/],
  [
    "function f(n: number): number { return g(n); } function g(n: number) { return f(n); } f(1)",
    /calls itself/,
  ],
  ["function f(a: number) {} f()", /takes 1 argument, not 0/],
  ["post(io.write8(1, 2))", /is nothing/],
  ["poll(io.read8(1), 5)", /write poll\(\(\) => condition/],
  ['step("a" + io.read8(1), () => {})', /must be known at compile time/],
  ['for (;;) step("a", () => { break; })', /no loop around this/],
  ["switch (io.read8(1)) { case 1: case 1: }", /comes twice/],
  ["for (let row = 7; row >= 0; row--) post(row)", /always true/],
  ['import { x } from "./gone.js"; x()', /cannot import/],
  ['import { defineChip } from "lbsh"; defineChip({})', /not part of the stage language/],
  ['setting("speed")', /did you mean speeds\?/],
  ["if (", /syntax error/],
  ["const a = []; while (io.read8(1)) a.push(1)", /no known count[\s\S]*a.length < 8/],
  ["const a = [0]; a[0] = 1; a[1] = 2", /past the end of a/],
  ["const a = [0]; a[io.read8(1)] = [1]", /an array or a record is put where a number is kept/],
  ["const a = new Uint8Array(2); a.push(1)", /typed array cannot change/],
  ["const a = new Array(1e6)", /longer than the limit/],
  ["const a = []; for (let i = 0; i < 9999; i++) a.push(new Array(99).fill(0))", /more than 65536 numbers/],
  ["const n = { next: undefined }; n.next = n", /another of its own kind/],
  ["let kept; while (io.read8(1)) { const d = { n: 0 }; kept = d; d.n++; }", /no heap[\s\S]*store a copy/],
  ["[io.read8(1), 2].sort()", /sorts numbers as text/],
  ["function f() {} new f()", /f is not a class/],
  ["post(1n + 1)", /cannot mix a bigint/],
  ["post(1n)", /write Number/],
  ["log(1n << 64n, 0x10000000000000000n)", /64 bits wide/],
  ["const q = io.read8(1) / 2; post(Math.ceil(q))", /needs a division/],
];

for (const [text, expected] of REFUSED) {
  test(`refuses ${text}`, (t) => {
    const message = refusal(t, text);
    t.regex(message, expected);
    t.regex(message, /^main\.ts:1:\d+: .+\n.+\n +\^/);
  });
}

test("all refusals are reported in one run, and none that only follows from another", (t) => {
  const text = [
    "var old = 1;",
    "function f(n: number) {",
    "  const width = nb.CLT;",
    "  post(width);",
    "  if (n > 1.5) io.write8(1, 0x100);",
    "  return nowhere + nowhere;",
    "}",
    'step("a", () => { post(f(1)); post(f(2)); delay(); });',
    'step("b", () => { const a = []; while (io.read8(1)) a.push({ n: 1 }); post(a[0].n); });',
  ].join("\n");
  const lines = [...refusal(t, text).matchAll(/^main\.ts:(\d+):/gm)].map(([, line]) => Number(line));
  t.deepEqual(lines, [1, 3, 5, 5, 6, 8, 9]);
  t.regex(refusal(t, "post(256);\n".repeat(5000)), /the first 20 places/);
});

test("nesting that would overflow the parser's stack is refused", (t) => {
  const forms = [
    "(",
    "[",
    "{",
    "!",
    "- ",
    "a=",
    "a?1:",
    "a+",
    "a.",
    "a()",
    "x=>",
    "a:",
    "`${",
    "if(a)",
    "if(a)\n",
    "do ",
    "if(a);else ",
    "if(a){}\nelse ",
    "if(a)b,c;else ",
    "a<b,",
    "void ",
    "a as\n",
    "while(a)\n",
    "a[0]",
    "a``",
  ];
  for (const form of forms) {
    const text = `${form.startsWith("a()") || form.startsWith("a[") || form.startsWith("a`") ? `a${form.slice(1).repeat(100_000)}` : form.repeat(100_000)}1`;
    t.regex(refusal(t, text), /nested too deeply/, form);
  }
});

test("long flat scripts, and nesting within the limits, are taken", (t) => {
  const flat = [
    "post(1)\n",
    "post(1);",
    "if (nb.BYTE < 1) { post(1) }\n",
    "do {} while (nb.BYTE)\n",
    "{}",
    "'a'\n",
  ];
  for (const line of flat) t.notThrows(() => load(line.repeat(1000)), line);
  t.notThrows(() => load(`const T = [${"1 << 2, -1, 1 > 2 ? 3 : 4,".repeat(1000)}]`));
  t.notThrows(() =>
    load(`const r = io.read8(1); ${"if (r === 1) post(1); else ".repeat(140)}post(r${" | r".repeat(100)})`),
  );
});

test("size, unrolling, specialisation and depth have limits", (t) => {
  const chain = (length, body) => Array.from({ length }, (_, n) => body(n)).join("\n");
  t.regex(refusal(t, " ".repeat(9 << 20)), /limit for a script is 8 MiB/);
  t.regex(refusal(t, 'for (let i = 0; i < 1e9; i++) step("s" + i, () => {})'), /more than 1024 times/);
  t.regex(
    refusal(t, `function f(s: string) { log(s); }\n${chain(257, (n) => `f("${n}");`)}`),
    /more than 256 sets/,
  );
  t.regex(
    refusal(t, `${chain(40, (n) => `function f${n}() { f${n + 1}(); }`)} function f40() {} f0()`),
    /more than 32 deep/,
  );
  t.regex(
    refusal(
      t,
      `{ const f0 = () => post(1);\n${chain(30, (n) => `const f${n + 1} = () => { f${n}(); f${n}(); };`)} f30(); }`,
    ),
    /too large/,
  );
  t.regex(
    refusal(t, `const a0 = [1];\n${chain(30, (n) => `const a${n + 1} = [...a${n}, ...a${n}];`)}`),
    /longer than the limit/,
  );
  t.regex(
    refusal(t, `const a0 = "a";\n${chain(30, (n) => `const a${n + 1} = a${n} + a${n};`)}`),
    /longer than the limit/,
  );
});

test("the prompt waits only for text that can still be finished", (t) => {
  const waits = ["function f() {", "post(", "1 +", "`a", "/* a", "if (a)", "const a =", "x = `${", "[1,\n2"];
  const runs = [
    "",
    "post(1)",
    'log("{")',
    "// {",
    "x++",
    "x!",
    "post(1))",
    '"abc',
    "do {} while (a)",
    "`$" + "{1}`",
    "4 / 2",
  ];
  t.deepEqual([...waits, ...runs].filter(isIncomplete), waits);
});

test("damaged lines are refused or taken, and what is taken exports", (t) => {
  const texts = [...VALUES, ...ACCESSES].map(([text]) =>
    `const r = io.read8(1); ${text}`.match(/\w+|"[^"]*"|\s+|./g),
  );
  const words = [...new Set(texts.flat())];
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom(...words, ""));
  let taken = 0;
  const property = fc.property(
    fc.constantFrom(...texts),
    fc.array(edit, { minLength: 1, maxLength: 2 }),
    (tokens, edits) => {
      const text = edits
        .reduce((all, [at, removed, word]) => all.toSpliced(at % all.length, removed, word), tokens)
        .join("");
      const workspace = new Workspace(toyBoard);
      let unit;
      try {
        unit = workspace.line(text).unit;
      } catch (error) {
        if (error instanceof UsageError) return;
        throw new Error(text, { cause: error });
      }
      taken++;
      const again = new Workspace(toyBoard);
      const exported = again.load(script(workspace.export([unit])));
      if (again.link(exported.units).portableScript !== workspace.link([unit]).portableScript)
        throw new Error(text);
    },
  );
  fc.assert(property, { seed: 1, numRuns: Number(process.env.FUZZ_RUNS ?? 3000) });
  t.true(taken > 50, `only ${taken} were taken`);
});
