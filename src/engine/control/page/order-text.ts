/** An order as one line of text, both ways. */
import { UsageError } from "../../../support/errors.js";
import { splitLine } from "../nodes-file.js";
import { type Order, parseOrder } from "../orders.js";

/** The file has no escapes, so a double quote goes inside single ones. */
function quoted(value: string): string {
  if (/^[\w.,:/+=@{}-]+$/.test(value)) return value;
  const parts = value.match(/"+|[^"]+/g) ?? [""];
  if (value.includes('"') && !value.includes("'")) return `'${value}'`;
  return parts.map((part) => (part.startsWith('"') ? `'${part}'` : `"${part}"`)).join("");
}

export function formatOrder({ kind, settings }: Order): string {
  return [kind, ...Object.entries(settings).map(([name, value]) => `${name}=${quoted(value)}`)].join(" ");
}

/** Reads what follows `order WHO` on a line of the file. */
export function readOrder(text: string): Order {
  const line = text.trim().replace(/[\t\p{Zs}]/gu, " ");
  if (/[\p{Cc}\p{Cs}\p{Zl}\p{Zp}]/u.test(line))
    throw new UsageError("an order must be one line, with no control characters");
  const { words, comment } = splitLine(line);
  if (comment !== undefined)
    throw new UsageError("a # starts a comment, which an order cannot have here", "put the value in quotes");
  return parseOrder(words);
}
