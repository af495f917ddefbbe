/** Finds a line that drops or rewrites certain bytes, which would later pass for a frozen board. */
import { LinkError } from "../../../support/errors.js";
import { hex } from "../../../support/numbers.js";
import { decodeFrame, END, encodeFrame, HEAD, HISTORY_BYTES, START } from "./frames.js";
import { type Asking, type Link, type Question, type Status, TAGS } from "./link.js";

const [LF, CR, XON, XOFF, IAC] = [0x0a, 0x0d, 0x11, 0x13, 0xff];
/** XOFF is never asked for, since it would leave a line with flow control stopped. */
const SUSPECTS = [XON, CR, LF, IAC];
const PLAIN_BYTE = 0x55;
/** Noise that spoils one question and spares the other so many times running is too rare to matter. */
const TRIES = 8;

/** A try in which neither question is answered in time, as on a busy host, shows nothing. */
const MOST_SILENT_TRIES = 2;

/** Throws if the line is sure to harm some byte. It asks only for the status, which changes nothing on the board. */
export async function testLine(link: Link, asking: Asking): Promise<void> {
  const status = await link.status(HISTORY_BYTES, asking);
  if (!status) {
    const harm = harmInReplies(link);
    if (harm) throw harm;
    return;
  }
  for (const byte of SUSPECTS) {
    const question = questionFor(status, [byte]);
    const control = question && questionFor(status, [], question[0]);
    if (control && (await failsAlone(link, question, control, asking))) throw harmTo(byte, link);
  }
}

/** The harm that explains a damaged reply, where undoing it makes the CRC hold. */
export function harmInReplies(link: Link): LinkError | undefined {
  const heard = link.wire.firstBytes;
  for (let start = heard.indexOf(START); start >= 0; start = heard.indexOf(START, start + 1)) {
    const reply = [...heard.subarray(start + 1, Math.max(start, heard.indexOf(END, start)))];
    if (decodeFrame(reply)) continue;
    for (const [at, byte] of reply.entries()) {
      const lost = [XON, XOFF].find(
        (each) => decodeFrame(reply.toSpliced(at, 0, each)) ?? decodeFrame([...reply, each]),
      );
      if (lost) return harmTo(lost, link);
      if ((byte === CR || byte === LF) && decodeFrame(reply.toSpliced(at, 1))) return harmTo(CR, link);
    }
  }
  return undefined;
}

/** The control follows at once, so its answer shows that none is coming to the question. */
async function failsAlone(
  link: Link,
  question: Question,
  control: Question,
  asking: Asking,
): Promise<boolean> {
  for (let tries = 0, silent = 0; tries < TRIES; ) {
    const answered = await link.askInTurn([question, control], asking);
    if (answered.includes(question[0])) return false;
    if (answered.includes(control[0])) tries++;
    else if (++silent > MOST_SILENT_TRIES) return false;
  }
  return true;
}

/** A question that carries these bytes, with a tag and a length of history that put them in its reply, and no others. */
function questionFor(
  { sequence, outcome, left, history }: Status,
  bytes: number[],
  takenTag?: number,
): Question | undefined {
  const hasOnly = (frame: Buffer, given: number[]): boolean =>
    [...SUSPECTS, XOFF].every(
      (byte) => frame.includes(byte) === bytes.includes(byte) || given.includes(byte),
    );
  const state = [sequence, outcome, left];
  for (let length = 0; length <= history.length; length++) {
    for (let tag = 0; tag < TAGS; tag++) {
      const body = [length, ...bytes, PLAIN_BYTE];
      const reply = encodeFrame(HEAD.status + tag, [...state, ...history.subarray(0, length)]);
      if (tag !== takenTag && hasOnly(reply, state) && hasOnly(encodeFrame(HEAD.status + tag, body), []))
        return [tag, body];
    }
  }
  return undefined;
}

function harmTo(byte: number, { wire: { name, line } }: Link): LinkError {
  if (byte === XON || byte === XOFF) {
    return new LinkError(
      `the line to ${name} has XON/XOFF flow control, which swallows the bytes ${hex(XON)} and ${hex(XOFF)}`,
      "switch it off: in ser2net, take xonxoff out of the port's options",
    );
  }
  if (byte !== IAC) {
    return new LinkError(
      `the line to ${name} rewrites line ends: ${byte === CR ? "a CR" : "an LF"} does not arrive as it was sent`,
      "put every relay on the way in raw or binary mode, as with stty raw or socat's rawer",
    );
  }
  if (name.startsWith("rfc2217:") && line.doubt?.())
    return new LinkError(`the line to ${name} does not carry the byte ${hex(IAC)}`);
  return name.startsWith("rfc2217:")
    ? new LinkError(
        `${name} is a raw port, and does not speak RFC 2217`,
        `use ${name.replace("rfc2217:", "tcp:")}`,
      )
    : new LinkError(
        `the line to ${name} does not carry the byte ${hex(IAC)}, which telnet takes for a command`,
        "make the port raw, or reach it with rfc2217:",
      );
}
