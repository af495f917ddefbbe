// Short names and redirection must take no line away from what the release made of it.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import fc from "fast-check";
import { parseSync } from "oxc-parser";
import { GROUPS } from "#src/shell/commands/index.js";
import { parseLine } from "#src/shell/syntax/arguments.js";
import { asMistypedCommand, classifyLine } from "#src/shell/syntax/classify-line.js";
import { firstWords } from "#src/shell/syntax/lookup.js";
import { PROJECT } from "../../rigs/folders.js";

const RELEASED = readFileSync(join(PROJECT, "test/fixtures/api/release-commands.jsonl"), "utf8")
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line));
const NAMES = RELEASED.flatMap(({ names }) => names);
const RUNS = { seed: 18, numRuns: 8000 };

/** The rule of release 1b4162c. */
function asReleased(line) {
  const [both, first, second] = /^\s*([a-z?][\w-]*)(?:\s+([\w-]+))?(?=\s|$)/.exec(line) ?? [];
  if (!both) return { kind: "statement" };
  const after = line.trimStart().slice(first.length);
  if (
    /^\s*(?:[-+*/%&|^]|<<|>>>?|\*\*|&&|\|\|)?=/.test(after) ||
    /^\s+(?:[-+*/%&|^<>?]|<<|>>>?|&&|\|\||[<>]=|!==?)\s+\S/.test(after) ||
    (first === "step" && /^\s*\(/.test(after))
  )
    return { kind: "statement" };
  if (NAMES.includes(`${first} ${second}`)) return { kind: "command", rest: line.slice(both.length) };
  if (NAMES.includes(first)) return { kind: "command", rest: after };
  const isFamily = NAMES.some((name) => name.startsWith(`${first} `));
  return { kind: isFamily && (second !== undefined || after.trim() === "") ? "refused" : "statement" };
}

const oneOf = (text) => fc.constantFrom(...text.split(" "));
const spaced = (pieces) =>
  fc
    .tuple(...pieces.map((piece) => fc.tuple(piece, fc.constantFrom("", " ", " ", "\t", "\n"))))
    .map((all) => all.flat().join("").trimEnd());

test("a statement over variables with the names of commands is still a statement", (t) => {
  const name = fc.oneof(
    oneOf("s n c b p x print shell history d t w"),
    fc.constantFrom(...firstWords(GROUPS)),
  );
  const operand = fc.oneof(name, oneOf("1 0x10 4n -1 (2) [0] nb.X out.txt 'a>b' `|` /*c*/2"));
  const operator = oneOf("> >> >>> | || / * - + >= >>= |= /= = == < & , ; : as in ++ . ?");
  const tails = [[], [operator], [operand], [operator, operand], [operator, operand, operator, operand]];
  const lines = fc.oneof(...tails.map((tail) => spaced([name, ...tail])));
  const declared = { meaningOf: () => "variable", exists: () => false };
  let judged = 0;
  fc.assert(
    fc.property(lines, (line) => {
      if (asReleased(line).kind !== "statement" || parseSync("line.ts", line).errors.length > 0) return;
      judged++;
      if (classifyLine(GROUPS, line, declared).kind !== "statement") throw new Error(line);
    }),
    RUNS,
  );
  t.true(judged > 1000, `${judged}`);
});

test("a command keeps each argument and option that could hold > or |", (t) => {
  const TEXT =
    /^(?:PATTERN|FILE|SCRIPT|ROM|IMAGE|LOG|NAME|NAME\|N|STEP\|N|PLACE|BEFORE|AFTER|A|B|SNAPSHOT|TEXT|LINE)$/;
  const odd = oneOf(`a>b >f >>f |x a|b > | login> '>' "a|b" \\> a\\|b plain`);
  const expression = spaced([oneOf("a memtest nb.X"), oneOf("> >> | ||"), oneOf("4 f out.txt")]);
  const wordFor = ({ name, rest }) => {
    if (rest) return expression;
    if (name === "NAME=VALUE")
      return fc
        .array(
          odd.map((word) => `key=${word}`),
          { minLength: 1 },
        )
        .map((all) => all.join(" "));
    return TEXT.test(name) ? odd : oneOf("1 0x10");
  };
  const lines = fc.constantFrom(...RELEASED).chain(({ names, args, options }) => {
    const withValues = Object.entries(options).filter(([, value]) => value);
    const option = (withValues.length > 0 ? fc.constantFrom(...withValues) : fc.constant(["json"])).chain(
      ([flag, value]) =>
        value
          ? fc
              .tuple(oneOf("= _"), wordFor({ name: value }))
              .map(([link, word]) => `--${flag}${link === "=" ? link : " "}${word}`)
          : fc.constant(`--${flag}`),
    );
    const given = fc.integer({ min: args.filter(({ optional }) => !optional).length, max: args.length });
    return fc
      .tuple(fc.option(option, { nil: "" }), given, ...args.map(wordFor))
      .map(([flag, length, ...words]) =>
        [names[0], flag, ...words.slice(0, length)].filter(Boolean).join(" "),
      );
  });
  // Such a line was valid only if its files and steps were there.
  const surroundings = { meaningOf: () => undefined, exists: () => true };
  let judged = 0;
  fc.assert(
    fc.property(lines, (line) => {
      const before = asReleased(line);
      if (before.kind !== "command") return;
      if (/[>|]/.test(line)) judged++;
      const { rest, redirection } = classifyLine(GROUPS, line, surroundings);
      if (rest !== before.rest || redirection) throw new Error(line);
    }),
    RUNS,
  );
  t.true(judged > 1000, `${judged}`);
});

test("lines that had no meaning have their new one", (t) => {
  const shown = (line, declared = []) => {
    const meaningOf = (name) => (declared.includes(name) ? "variable" : undefined);
    const use = classifyLine(GROUPS, line, { meaningOf, exists: (name) => name === "a > b" });
    if (use.kind !== "command") return use.kind;
    const { file, append, program } = use.redirection ?? {};
    const to = file ? [append ? ">>" : ">", file] : program ? ["|", program] : [];
    return [use.command.name, ...parseLine(use.command, use.rest).args, ...to].join(",");
  };
  const meanings = {
    s: "step",
    "n 3": "next,3",
    "lspci > 'a b'": "lspci,>,a b",
    "lspci>>f": "lspci,>>,f",
    "lspci -xxx|head -3 > f": "lspci,|,head -3 > f",
    "dmesg -n 5|less": "dmesg,|,less",
    "journal show |less": "journal show,|,less",
    "search a>b > f": "search,a>b,>,f",
    "params set a=1 b=>2 > f": "params set,a=1,b=>2,>,f",
    "until a > b > f": "until,a,>,b,>,f",
    "x/4xw (a | 1) | head": "x,/4xw (a | 1),|,head",
    "p x | 1": "print,x | 1",
    "print a > b": "print,a > b",
    "bisect a > 1": "bisect,a > 1",
    'b 5 if a > -1 | b == "x"': 'break,5,if,a > -1 | b == "x"',
    "shell ls > f": "shell,ls > f",
    "x = 3": "statement",
    "let s = 1": "statement",
    "s (); function s() {}": "statement",
    "a > b": "statement",
    "nb.X | 4": "statement",
    "lspci || 1": "statement",
  };
  for (const [line, meaning] of Object.entries(meanings)) t.is(shown(line), meaning, line);
  t.is(shown("p p", ["p"]), "print,p");
  t.is(shown("x/4i $pc", ["x"]), "x,/4i $pc");
  for (const line of ["lspci >", "lspci |", "lspci > a b", "lspci > a | b", "dump 0 2> f", "lspci >&2"])
    t.throws(() => shown(line), { name: "UsageError" }, line);
});

test("an expression over a variable that is not there moves no script", (t) => {
  const around = {
    meaningOf: (name) => (["mask", "nb"].includes(name) ? "variable" : undefined),
    exists: () => false,
  };
  const classify = (line) => classifyLine(GROUPS, line, around);
  for (const line of ["n > 3", "c>0", "c | 1", "s >> 0x10 & 1", "next > -1", "n | mask", "b > nb.DRB[0]"])
    t.throws(() => classify(line), { message: /is not a variable here/ }, line);
  for (const line of ['n > "3"', "c > 1.log", "c > 2026-01", "c | less", "s > 1/out", "lspci > 1"])
    t.truthy(classify(line).redirection, line);
});

test("a word of gdb's that is no command here is answered with ours", (t) => {
  const cure = (line, names = []) => asMistypedCommand(GROUPS, line, names)?.cure;
  t.regex(cure("q"), /quit/);
  t.regex(cure("info b"), /locals/);
  t.regex(cure("delete 1"), /b -d N/);
  t.is(cure("delete dimm.size"), undefined);
  t.is(cure("q", ["q"]), undefined);
});
