/** The messages of docs/node-protocol.md. The node's side is rom/agent/parse/message.c. */
import { LinkError } from "../../support/errors.js";
import { KiB, MiB } from "../../support/numbers.js";

export const PROTOCOL_VERSION = 1;
export const MAX_LINE: number = 16 * KiB;
export const MAX_PAYLOAD: number = MiB;
const MAX_FIELDS = 24;
const NEWLINE = 0x0a;

export type Fields = Record<string, string | number | undefined>;

export interface Message {
  verb: string;
  fields: ReadonlyMap<string, string>;
  payload: Buffer;
}

/** The peer has broken the protocol. */
export class ProtocolError extends LinkError {}

function escaped(value: string | number): string {
  return Buffer.from(String(value))
    .toString("latin1")
    .replace(/[^!-$&-~]/g, (byte) => `%${byte.charCodeAt(0).toString(16).padStart(2, "0")}`);
}

function unescaped(value: string): string {
  const bytes = value.replace(/%(..)/g, (_, digits) => String.fromCharCode(Number.parseInt(digits, 16)));
  return Buffer.from(bytes, "latin1").toString();
}

export function encodeMessage(verb: string, fields: Fields = {}, payload?: Uint8Array): Buffer {
  const words = Object.entries({ ...fields, bytes: payload?.length }).flatMap(([name, value]) =>
    value === undefined ? [] : `${name}=${escaped(value)}`,
  );
  const line = Buffer.from(`${[verb, ...words].join(" ")}\n`);
  return payload ? Buffer.concat([line, payload]) : line;
}

export function numberIn(
  { verb, fields }: Pick<Message, "verb" | "fields">,
  name: string,
  most: number,
): number {
  const text = fields.get(name) ?? "";
  if (/^\d+$/.test(text) && Number(text) <= most) return Number(text);
  throw new ProtocolError(`the message "${verb.slice(0, 32)}" has no valid ${name}`);
}

function parseLine(line: string): Pick<Message, "verb" | "fields"> {
  const [verb, ...words] = line.split(" ");
  const pairs = words.map((word) => /^([^=]+)=(.*)$/.exec(word) ?? []);
  const fields = new Map(pairs.map(([, name, value = ""]) => [name, unescaped(value)]));
  const isBad = ([, , value]: string[]): boolean => value === undefined || /%(?![\da-f]{2})|%00/i.test(value);
  if (
    !verb ||
    /[^ -~]/.test(line) ||
    words.length > MAX_FIELDS ||
    fields.size < words.length ||
    pairs.some(isBad)
  )
    throw new ProtocolError("a message is malformed");
  return { verb, fields };
}

/** It reads no further than the caller has asked, so a slow caller holds the peer back. */
export async function* readMessages(stream: AsyncIterable<Buffer>): AsyncGenerator<Message> {
  let chunks: Buffer[] = [];
  let [held, needed] = [0, 1];
  for await (const chunk of stream) {
    chunks.push(chunk);
    held += chunk.length;
    if (held < needed) continue;
    let bytes = Buffer.concat(chunks);
    for (;;) {
      const length = bytes.subarray(0, MAX_LINE).indexOf(NEWLINE);
      if (length < 0 && bytes.length >= MAX_LINE) throw new ProtocolError("a message's line is too long");
      needed = bytes.length + 1;
      if (length < 0) break;
      const head = parseLine(bytes.toString("latin1", 0, length));
      needed = length + 1 + (head.fields.has("bytes") ? numberIn(head, "bytes", MAX_PAYLOAD) : 0);
      if (bytes.length < needed) break;
      yield { ...head, payload: bytes.subarray(length + 1, needed) };
      bytes = bytes.subarray(needed);
    }
    [chunks, held] = [[bytes], bytes.length];
  }
}
