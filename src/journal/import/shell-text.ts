/** As much of a shell's syntax as lists of setpci commands use. Nothing is run. */
import type { NumberedLine } from "./log-line.js";

export interface ShellLine {
  number: number;
  /** Each command's words. What only a shell could work out keeps its `$` or backquote. */
  commands: string[][];
  comment: string | undefined;
}

/** As in `$ `, `root@box:~# ` and `[me@box ~]$ `. A lone `#` is a comment. */
const PROMPT = /^(?:[$%]|\[[^\]]*\][#$]|[\w.-]+(?:@[\w.-]+)?[: ] ?[~/]\S* ?[#$%]|[\w.-]+(?:@[\w.-]+)?[#$]) +/;
const TOKEN =
  /\s+|#.*|&&|\|\||[;|]|\d?(?:>>?|<)&?\s*\S+|&|(?:\$\([^)]*\)|`[^`]*`|"[^"]*"|'[^']*'|[^\s;&|<>])+/gs;
const ASSIGNMENT = /^([a-z_]\w*)=(.*)$/is;
const LONGEST_TEXT = 4096;

function* joined(lines: Iterable<NumberedLine>): Generator<NumberedLine> {
  let held: NumberedLine | undefined;
  for (const line of lines) {
    const whole = held ? { number: held.number, text: held.text + line.text } : line;
    const goesOn =
      whole.text.endsWith("\\") && !whole.text.startsWith("#") && whole.text.length < LONGEST_TEXT;
    held = goesOn ? { number: whole.number, text: `${whole.text.slice(0, -1)} ` } : undefined;
    if (!held) yield whole;
  }
  // The rest of the command is missing, which the backslash that is put back will show.
  if (held) yield { ...held, text: `${held.text}\\` };
}

export function* shellLines(lines: Iterable<NumberedLine>): Generator<ShellLine> {
  const variables = new Map<string, string>();
  const expand = (word: string): string =>
    word
      .replace(/\$(?:\{(\w+)\}|(\w+))/g, (whole, braced, bare) => variables.get(braced ?? bare) ?? whole)
      .replace(/["'\u2018\u2019\u201c\u201d]/g, "")
      .slice(0, LONGEST_TEXT);
  for (const { text, number } of joined(lines)) {
    const line: ShellLine = { number, commands: [], comment: undefined };
    let words: string[] = [];
    const endCommand = (): void => {
      const [, name, value] = ASSIGNMENT.exec(words.filter((word) => word !== "export").join(" ")) ?? [];
      if (name && !/ setpci /i.test(value)) variables.set(name, value);
      else if (words.length > 0) line.commands.push(words);
      words = [];
    };
    for (const [token] of text.replace(PROMPT, "").matchAll(TOKEN)) {
      if (token.startsWith("#")) line.comment = token.replace(/^#+\s*/, "");
      else if (/^[;&|]/.test(token)) {
        endCommand();
        if (token === "||") words.push(token);
      } else if (!/^(?:\s|\d?[<>])/.test(token)) words.push(...expand(token).split(" ").filter(Boolean));
    }
    endCommand();
    yield line;
  }
}
