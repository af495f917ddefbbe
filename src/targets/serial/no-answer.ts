import { existsSync, realpathSync } from "node:fs";
import { basename } from "node:path";
import { startWith } from "../../support/caller.js";
import { LinkError } from "../../support/errors.js";
import { printableLine } from "../../support/text.js";
import type { SerialLine } from "./lines/line.js";
import { END, START } from "./monitor/frames.js";
import { harmInReplies } from "./monitor/line-test.js";
import type { Link } from "./monitor/link.js";

const USUAL_BAUDS = [115200, 57600, 38400, 19200, 9600, 230400, 460800, 921600];
const TRY_BAUD_MS = 200;
const breakIn = (): string => `${startWith("--break-in")} and press the board's reset button`;

/** The last line of what a peer said, if it was text. */
export function lastWords(heard: Buffer): string | undefined {
  const text = heard.filter((byte) => (byte >= 0x20 && byte < 0x7f) || byte === 0x0a || byte === 0x0d);
  if (text.length < 0.8 * heard.length) return undefined;
  const line = Buffer.from(text)
    .toString("latin1")
    .trim()
    .split(/[\r\n]+/)
    .at(-1);
  return line ? printableLine(line.slice(-100)) : undefined;
}

/** Says why no monitor answered, from all that was heard instead. */
export async function whyNoAnswer(link: Link, signal?: AbortSignal): Promise<LinkError> {
  const { name, line, firstBytes: heard } = link.wire;
  const harm = harmInReplies(link);
  if (harm) return harm;
  const words = lastWords(heard);
  if (words) {
    return new LinkError(
      `the board at ${name} is not in its monitor; its console says "${words}"`,
      breakIn(),
    );
  }
  if (heard[0] === END && heard[1] >= 0xc0 && heard[1] < 0xe0 && !heard.includes(START)) {
    return new LinkError(
      `${name} only echoes what it is sent`,
      `look for a loopback plug or a short in the cable; if the board has booted, ${breakIn()}`,
    );
  }
  const baud = await findBaud(link, signal);
  if (baud !== undefined) {
    return new LinkError(
      `wrong baud rate: the board at ${name} answers at ${baud}, not ${line.baud}`,
      `use ${name.replace(/(@\d+)?$/, `@${baud}`)}`,
    );
  }
  if (heard.length > 0) {
    return new LinkError(
      `only garbage comes from ${name}, which points to a wrong baud rate`,
      line.setBaud
        ? "give the board's rate after an @, as in @57600"
        : "check the console server's baud rate",
    );
  }
  return new LinkError(
    `the board at ${name} is silent`,
    `check its power and the cable (a null-modem one); if it has booted or hung, ${breakIn()}`,
  );
}

/** At the wrong rate a waiting monitor sees no whole frame, and so says nothing at all. */
async function findBaud(link: Link, signal: AbortSignal | undefined): Promise<number | undefined> {
  const { line } = link.wire;
  if (!line.setBaud) return undefined;
  for (const baud of USUAL_BAUDS.filter((each) => each !== line.baud)) {
    await line.setBaud(baud);
    if (await link.talk(() => link.status(0, { patienceMs: TRY_BAUD_MS, signal }))) return baud;
  }
  return undefined;
}

export function latencyNotice({ device }: SerialLine, milliseconds: number): string {
  const slow = `each exchange waits about ${Math.round(milliseconds)} ms on this line, so lbsh will be slow`;
  if (device === undefined)
    return `${slow}. Run lbsh nearer to the console server, or turn off the server's buffering (in ser2net, set chardelay to false)`;
  // The names in /dev/serial/by-id are links.
  const tty = basename(existsSync(device) ? realpathSync(device) : device);
  if (!/^ttyUSB\d+$/.test(tty)) return slow;
  return `${slow}. Lower the USB adapter's latency_timer: echo 1 | sudo tee /sys/bus/usb-serial/devices/${tty}/latency_timer`;
}
