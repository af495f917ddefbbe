import {
  type LineResult,
  lastValueOf,
  registerValue,
  type Session,
} from "../../../engine/session/session.js";
import { UsageError } from "../../../support/errors.js";
import type { Call } from "../../syntax/command.js";
import { foldContents } from "../../views/contents.js";
import { reportLine } from "../../views/line-result.js";
import { formatAs, NUMBER_FORMATS, type NumberFormat } from "../../views/number-format.js";

const STRING_OR_NUMBER = /"(?:[^"\\]|\\.)*"|(?<![\w$])(?:0x[0-9a-f]+|-?\d+)\b/g;

function formatOf(letters: string | undefined): NumberFormat | undefined {
  const format = NUMBER_FORMATS.find((each) => each === letters);
  if (format || letters === undefined) return format;
  throw new UsageError(
    `print has no format /${letters}`,
    "choose /x hex, /d signed, /u unsigned, /t binary, /o octal or /c character; x shows memory",
  );
}

function formatted(format: NumberFormat, value: number | bigint): string {
  return formatAs(format, BigInt(value), typeof value === "bigint" ? 64 : 32);
}

/** Each number in the text of an array or a record. */
function reformatted(format: NumberFormat, text: string): string {
  return text.replace(STRING_OR_NUMBER, (token) => {
    if (token.startsWith('"')) return token;
    return formatted(format, BigInt(token) > 0xffffffffn ? BigInt(token) : Number(token));
  });
}

function reportFormatted(call: Call, session: Session, result: LineResult, format: NumberFormat): void {
  const { shown, shows, register } = result;
  const last = lastValueOf(result);
  if (last === undefined || shows === "text") reportLine(result, session, call.out);
  else if (shown && !register && typeof last !== "bigint") {
    const text = reformatted(format, shown.text);
    call.out.report({ ...shown.members, text }, foldContents(text));
  } else {
    const value = typeof last === "bigint" ? last : registerValue(result);
    call.out.report({ value, text: formatted(format, value) }, formatted(format, value));
  }
}

async function printCpuRegister(call: Call, expression: string, format: NumberFormat): Promise<void> {
  const { cpuRegisterValue } = await import("../hangs/addresses.js");
  const value = await cpuRegisterValue(call, expression);
  const { names } = await call.session();
  names.lastValue = typeof value === "bigint" ? value : { number: value, signed: false };
  call.out.report({ value, text: formatted(format, value) }, formatted(format, value));
}

export async function print(call: Call): Promise<void> {
  const [, letters, expression] = /^(?:\/(?![*/])(\S*)\s*)?(.*)$/s.exec(call.args[0]) as string[];
  const format = formatOf(letters);
  if (expression === "") throw new UsageError("print needs an expression", `write it like: p/${format} _`);
  const session = await call.session();
  const register = /^(\$\w+)(?:\s*[+-]\s*\w+)*$/.exec(expression)?.[1];
  if (register && !session.names.meaningOf(register))
    return printCpuRegister(call, expression.replace(/\s/g, ""), format ?? "x");
  const result = await call.runStatement(expression);
  if (format) reportFormatted(call, session, result, format);
  else reportLine(result, session, call.out);
}
