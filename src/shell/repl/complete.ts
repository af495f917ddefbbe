import { existsSync, readdirSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { listBoards } from "../../engine/boards/load.js";
import { boardScriptNames } from "../../engine/session/find-script.js";
import type { Session } from "../../engine/session/session.js";
import { watchableNames } from "../../engine/session/stepping/watchpoints.js";
import type { Register } from "../../hardware/board/registers.js";
import { GROUPS } from "../commands/index.js";
import { type ClassifiedLine, classifyLine } from "../syntax/classify-line.js";
import type { Command, Completion } from "../syntax/command.js";
import { optionsOf } from "../syntax/global-options.js";
import { familyOf, findCommand, firstWords } from "../syntax/lookup.js";
import { TOPICS } from "../syntax/topics.js";
import { completionOfArgument, placeAfter } from "../syntax/word-at-cursor.js";
import { NUMBER_FORMATS } from "../views/number-format.js";

/** Readline's form: the candidates, and the text that they replace. */
export type Completions = [candidates: string[], replaced: string];
type Names =
  (Pick<Session, "board" | "stepNames" | "variableNames"> & Partial<Pick<Session, "debugger">>) | undefined;

const ACCESSORS = ["read8", "read16", "read32", "write8", "write16", "write32"].map((name) => `${name}(`);
const MEMBERS = new Map([
  ["io", ACCESSORS],
  ["mem", [...ACCESSORS, "fill("]],
  ["pci", [...ACCESSORS, "find(", "has("]],
  ["msr", ["read(", "write("]],
]);
const FUNCTIONS = [
  "cpuid",
  "rdtsc",
  "wbinvd",
  "tryWbinvd",
  "clflush",
  "delay",
  "poll",
  "tryPoll",
  "restart",
  "expect",
  "post",
  "log",
  "fail",
  "timed",
].map((name) => `${name}(`);

/** Completes from declarations alone: it never touches the board. */
export async function complete(line: string, names: Names): Promise<Completions> {
  const words = line.trimStart().split(/(?<!\\)\s+/);
  const typed = words.pop() ?? "";
  if (words.length === 0 && /^[a-z]*$/.test(typed)) {
    return matching(typed, [...firstWords(GROUPS, "prompt"), ...statementNames(names)]);
  }
  const [, name, letters] = (words.length === 0 && /^(\w+)\/(\d*\w*)$/.exec(typed)) || [];
  if (name && findCommand(GROUPS, [name])?.command.takesFormat) {
    const stem = `${name}/${/^\d*/.exec(letters)?.[0]}`;
    return matching(
      typed,
      [...NUMBER_FORMATS, ...(name === "x" ? ["s", "i"] : [])].map((each) => stem + each),
    );
  }
  const redirected = completeRedirection(line, typed);
  if (redirected) return redirected;
  if (words.length > 0) words[0] = words[0].replace(/\/\w*$/, "");
  const family = words.length === 1 ? familyOf(GROUPS, words[0]).map(({ name }) => name.split(" ")[1]) : [];
  const found = findCommand(GROUPS, words);
  if (!found) return family.length > 0 ? matching(typed, family) : completeStatement(line, names);

  const { command, length } = found;
  if (command.takesCondition && words.includes("if")) return completeStatement(line, names);
  if (typed.startsWith("-"))
    return matching(
      typed,
      [...Object.keys(command.options ?? {}), "json"].map((name) => `--${name}`),
    );
  const wanted = wantedAfter(command, words.slice(length));
  if (wanted === "register") return completeStatement(line, names);
  return matching(typed, [...family, ...(await candidatesFor(wanted, typed, names))]);
}

/** A file after `>`; a program after `|` or `shell`, and then files. */
function completeRedirection(line: string, typed: string): Completions | undefined {
  const word = typed.replace(/^.*[>|]/, "");
  let use: ClassifiedLine;
  try {
    use = classifyLine(GROUPS, `${line.slice(0, line.length - word.length)}WORD`);
  } catch {
    return undefined;
  }
  if (use.kind !== "command") return undefined;
  const { command, rest, redirection } = use;
  if (!redirection && command.name !== "shell") return undefined;
  const program = redirection ? ("program" in redirection ? redirection.program : "") : rest;
  const isProgram = /(?:^|[|;&])\s*WORD$/.test(program) && /^[^/]+$/.test(word);
  return matching(word, isProgram ? (process.env.PATH ?? "").split(":").flatMap(entriesOf) : filesFor(word));
}

function matching(typed: string, candidates: readonly string[]): Completions {
  return [[...new Set(candidates)].filter((candidate) => candidate.startsWith(typed)).sort(), typed];
}

function wantedAfter(command: Command, words: readonly string[]): Completion | undefined {
  const options = optionsOf(command);
  const place = placeAfter(options, words);
  return "option" in place ? options[place.option].complete : completionOfArgument(command, place.position);
}

async function candidatesFor(
  wanted: Exclude<Completion, "register"> | undefined,
  typed: string,
  names: Names,
): Promise<readonly string[]> {
  switch (wanted) {
    case "file":
      return filesFor(typed);
    case "script":
      return [
        ...(names?.board && existsSync(names.board.folder) ? boardScriptNames(names.board) : []),
        ...filesFor(typed).filter((path) => /(?:\/|\.ts|\.jsonl)$/.test(path)),
      ];
    case "step":
      return (names?.stepNames() ?? []).map(escaped);
    case "board":
      return [
        ...(await listBoards()).map(({ name }) => name),
        ...filesFor(typed).filter((path) => path.endsWith("/")),
      ];
    case "command":
      return [...firstWords(GROUPS), ...Object.keys(TOPICS), "statements"];
    default:
      return wanted ?? [];
  }
}

function escaped(word: string): string {
  return word.replace(/[\s'"\\]/g, "\\$&");
}

function entriesOf(folder: string): string[] {
  try {
    return readdirSync(folder).filter((name) => !/[\x00-\x1f\x7f-\x9f]/.test(name));
  } catch {
    return [];
  }
}

function filesFor(typed: string): string[] {
  const prefix = typed.slice(0, typed.lastIndexOf("/") + 1);
  const folder = prefix.replace(/\\(.)/g, "$1").replace(/^~(?=\/)/, homedir()) || ".";
  return entriesOf(folder)
    .filter(
      (name) => (prefix + escaped(name)).startsWith(typed) && (!name.startsWith(".") || typed !== prefix),
    )
    .map(
      (name) =>
        prefix +
        escaped(name) +
        (statSync(join(folder, name), { throwIfNoEntry: false })?.isDirectory() ? "/" : ""),
    );
}

function statementNames(names: Names): string[] {
  const objects = [...MEMBERS.keys(), ...Object.keys(names?.board?.chips ?? {})].map((name) => `${name}.`);
  const ofScript = watchableNames(names?.debugger?.script, names?.debugger?.paused?.frames ?? []);
  return [...objects, ...FUNCTIONS, ...(names?.variableNames() ?? []), ...ofScript];
}

function quoted(values: readonly (string | null)[]): string[] {
  return values.flatMap((name) => (name === null ? [] : [`"${name}"`]));
}

function completeStatement(line: string, names: Names): Completions {
  const chips = names?.board?.chips ?? {};
  const registerOf = (chip: string, name: string): Register | undefined => chips[chip]?.chip?.registers[name];

  const setting = /(\w+)\.(\w+)(?:\[[^\]]*\])*\.set\(\s*\{((?:[^}]*,)?)\s*(\w*)(?:\s*(:)\s*("\w*)?)?$/.exec(
    line,
  );
  if (setting) {
    const [, chip, name, earlier, typed, colon, choice = ""] = setting;
    const fields = registerOf(chip, name)?.fields ?? {};
    const given = new Set(earlier.match(/\w+(?=\s*:)/g));
    if (!colon)
      return matching(
        typed,
        Object.keys(fields).flatMap((each) => (given.has(each) ? [] : `${each}: `)),
      );
    if (fields[typed]?.values) return matching(choice, quoted(fields[typed].values));
  }

  const value = /(\w+)\.(\w+)(?:\[[^\]]*\])*\.(\w+)\s*[!=]?==?\s*("\w*)?$/.exec(line);
  const values = value && registerOf(value[1], value[2])?.fields?.[value[3]]?.values;
  if (value && values) return matching(value[4] ?? "", quoted(values));

  const field = /(\w+)\.(\w+)(?:\[[^\]]*\])*\.(\w*)$/.exec(line);
  if (field) {
    const fields = Object.keys(registerOf(field[1], field[2])?.fields ?? {});
    return matching(field[3], fields.length > 1 && field[3] !== "" ? [...fields, "set({ "] : fields);
  }

  const member = /(\w+)\.(\w*)$/.exec(line);
  if (member)
    return matching(
      member[2],
      MEMBERS.get(member[1]) ?? Object.keys(chips[member[1]]?.chip?.registers ?? {}),
    );

  return matching(/\w*$/.exec(line)?.[0] ?? "", statementNames(names));
}
