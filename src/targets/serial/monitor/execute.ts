import { forCaller } from "../../../support/caller.js";
import { BoardError, type LbshError, LinkError, UnknownOutcomeError } from "../../../support/errors.js";
import { printableLine } from "../../../support/text.js";
import type { Instruction } from "./instructions.js";
import type { Link } from "./link.js";
import { type Stop, Stream, type Streamed, type StreamOptions } from "./stream.js";

export const ATTACH_MS = 3000;
const MOST_LOSSES_RUNNING = 30;

const howToBreakIn = (): string =>
  `${forCaller("`reset hard`, or starting lbsh with --break-in", "a hard reset, or attaching with the option breakIn")}, waits for its reset button`;

/** Throws, having run nothing, unless the board waits in its monitor as we left it. */
export async function ensureAttached(link: Link, signal: AbortSignal | undefined): Promise<void> {
  link.wire.throwIfGone();
  if (link.state === "attached") return;
  if (link.state === "restarted") {
    link.state = "away";
    throw new BoardError(
      "the board has reset since the last access, so this one was not made",
      "it has lost what was set up; `reset cold` starts a new recording, or repeat the line to go on",
    );
  }
  if (await link.talk(() => link.hello({ patienceMs: ATTACH_MS, signal }))) return;
  throw new LinkError(`the board at ${link.wire.name} is not waiting in its monitor`, howToBreakIn());
}

/** Streams instructions, and tells a line too poor to carry even one from one that merely loses some. */
export class Attempts {
  readonly #link: Link;
  #lossesRunning = 0;

  constructor(link: Link) {
    this.#link = link;
  }

  /** Throws only where it has sent nothing. */
  async stream(
    instructions: readonly Instruction[],
    first: number,
    options: StreamOptions,
  ): Promise<Streamed> {
    const link = this.#link;
    await ensureAttached(link, options.signal);
    if (this.#lossesRunning >= MOST_LOSSES_RUNNING) {
      throw new LinkError(
        `the line to ${link.wire.name} is too noisy: ${MOST_LOSSES_RUNNING} frames in a row were lost`,
        "check the cable and its ground, or use a lower baud rate",
      );
    }
    link.console.recent = "";
    const streamed = await link.talk(() => new Stream(link, instructions, first, options).run());
    const gained = streamed.results.some((_, index) => instructions[first + index].ticks);
    if (gained) this.#lossesRunning = 0;
    if (streamed.lost) link.pace.lost(++this.#lossesRunning);
    return streamed;
  }
}

/** Tells of a board that fell silent or reset during `what`. */
export function unknownOutcome(link: Link, stop: Extract<Stop, { sent: number }>, what: string): LbshError {
  if (stop.kind === "restarted") {
    return new BoardError(
      `the board reset during ${what}; its outcome is unknown`,
      "it has lost what was set up; `reset cold` starts a new recording",
    );
  }
  if (stop.cause) {
    return new UnknownOutcomeError(stop.cause.message, what, stop.cause.cure);
  }
  const said = link.console.recent.trim().split("\n").at(-1);
  return new UnknownOutcomeError(
    "the board stopped answering",
    what,
    said
      ? `its console has since said "${printableLine(said)}", so it may have reset; ${howToBreakIn()}`
      : `check the cable; if the board has frozen, ${howToBreakIn()}`,
  );
}
