import type { BoardDescription } from "../../hardware/board/board.js";
import { COM1 } from "../../hardware/bus/uart-ports.js";
import type { Target } from "../../hardware/target/target.js";
import { LinkError } from "../../support/errors.js";
import { printableLine } from "../../support/text.js";
import { Wire } from "./common/wire.js";
import type { LineDoubt, SerialLine } from "./lines/line.js";
import { looksLikeTelnet } from "./lines/rfc2217.js";
import { ATTACH_MS } from "./monitor/execute.js";
import { testLine } from "./monitor/line-test.js";
import { type Identity, Link } from "./monitor/link.js";
import { AFTER_KNOCKING_MS, knock, PRESS_RESET } from "./monitor/restart.js";
import { MonitorTarget } from "./monitor/target.js";
import { Tuning } from "./monitor/tuning.js";
import { lastWords, latencyNotice, whyNoAnswer } from "./no-answer.js";
import { BAD_DIGIT, PROMPT } from "./serialice/commands.js";
import { Dialogue } from "./serialice/dialogue.js";
import { SerialIceTarget } from "./serialice/target.js";

const QUICK_LOOK_MS = 300;
/** An FTDI adapter waits 16 ms unless told otherwise. */
const NOTICEABLE_LATENCY_MS = 12;
const LATENCY_SAMPLES = 4;

export interface SerialOptions {
  name: string;
  board?: BoardDescription;
  signal?: AbortSignal;
  /** Waits, for as long as it takes, for the board's reset button, and holds the board in its monitor. */
  breakIn?: boolean;
  /** Never caches the flash to speed the monitor up. */
  uncached?: boolean;
  /** Takes advice that comes before there is a target to carry it. */
  notify?: (text: string) => void;
}

/** Finds out which monitor is at the far end of a line. The line is closed if there is none. */
export async function attachLine(line: SerialLine, options: SerialOptions): Promise<Target> {
  const link = new Link(new Wire(options.name, line));
  try {
    const target = await identify(link, options);
    if (options.board) target.useBoard?.(options.board);
    const doubt = line.doubt?.();
    if (doubt) options.notify?.(`${options.name}: ${doubt.cause}; ${doubt.cure}`);
    return target;
  } catch (error) {
    await line.close();
    if (!(error instanceof LinkError)) throw error;
    throw link.wire.isGone ? turnedAway(error, link.wire.firstBytes) : withDoubt(error, line.doubt?.());
  }
}

async function identify(link: Link, options: SerialOptions): Promise<Target> {
  const { signal, breakIn, notify } = options;
  const { wire } = link;
  const hello = (patienceMs: number, giveUp?: () => boolean): Promise<Identity | undefined> => {
    wire.receive = (bytes) => link.receive(bytes);
    return link.talk(() => link.hello({ patienceMs, signal, giveUp }));
  };
  const prompted = (): boolean => wire.firstBytes.includes(PROMPT) || wire.firstBytes.includes(BAD_DIGIT);

  const patienceMs = breakIn ? QUICK_LOOK_MS : ATTACH_MS;
  let identity = await hello(patienceMs, () => prompted() || looksLikeTelnet(wire.firstBytes));
  if (looksLikeTelnet(wire.firstBytes)) {
    throw new LinkError(
      `${wire.name} speaks telnet`,
      `use ${wire.name.replace(/^tcp:/, "rfc2217:")}, or make the port raw (in QEMU, -serial tcp: in place of telnet:)`,
    );
  }
  if (!identity && prompted()) {
    const serialIce = await attachSerialIce(wire, options);
    if (serialIce) return serialIce;
    identity = await hello(patienceMs);
  }
  if (!identity && breakIn) {
    notify?.(PRESS_RESET);
    await link.talk(() => knock(link, () => true, Infinity, signal));
    identity = await hello(AFTER_KNOCKING_MS);
  }
  if (!identity) throw await whyNoAnswer(link, signal);
  await link.talk(() => testLine(link, { patienceMs: ATTACH_MS, signal }));
  if (notify) await checkLatency(link, notify, signal);
  const tuning = new Tuning(link, !options.uncached);
  await tuning.speedUp(signal);
  return new MonitorTarget(link, tuning, identity);
}

async function attachSerialIce(wire: Wire, { board, notify }: SerialOptions): Promise<Target | undefined> {
  const dialogue = new Dialogue(wire);
  const description = await dialogue.greet();
  if (description === undefined) return undefined;
  notify?.(`attached to ${printableLine(description)}, which cannot tell a damaged byte from a good one`);
  if (wire.firstBytes.includes(BAD_DIGIT)) {
    notify?.(
      "SerialICE was in the middle of a command, and finished it with zeros; if that was a write, it was made",
    );
  }
  return new SerialIceTarget(wire, dialogue, board ? board.console.port : COM1);
}

/** A busy host delays some exchanges; an adapter delays them all. */
async function checkLatency(link: Link, notify: (text: string) => void, signal?: AbortSignal): Promise<void> {
  let least = link.latencyMs;
  for (let sample = 1; sample < LATENCY_SAMPLES && least >= NOTICEABLE_LATENCY_MS; sample++) {
    await link.talk(() => link.status(0, { patienceMs: ATTACH_MS, signal }));
    least = Math.min(least, link.latencyMs);
  }
  if (least >= NOTICEABLE_LATENCY_MS) notify(latencyNotice(link.wire.line, least));
}

function withDoubt(error: LinkError, doubt: LineDoubt | undefined): LinkError {
  if (!doubt) return error;
  return new LinkError(
    `${error.message}; ${doubt.cause}`,
    [doubt.cure, error.cure].filter(Boolean).join("\n"),
  );
}

/** A console server gives its reason, if any, as a line of text before it hangs up. */
function turnedAway(error: LinkError, heard: Buffer): LinkError {
  const words = lastWords(heard);
  if (words && /in use|busy/i.test(words)) {
    return new LinkError(
      `${error.message}: the port is busy ("${words}")`,
      "close the other client of that port",
    );
  }
  return words ? new LinkError(`${error.message} after saying "${words}"`, error.cure) : error;
}
