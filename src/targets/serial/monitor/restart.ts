import type { Operation, ResetKind } from "../../../hardware/bus/access.js";
import { resetWrites } from "../../../hardware/bus/reset-ports.js";
import { forCaller } from "../../../support/caller.js";
import { BoardError, LinkError } from "../../../support/errors.js";
import { ATTACH_MS, Attempts } from "./execute.js";
import { END, encodeFrame, HEAD } from "./frames.js";
import { special } from "./instructions.js";
import { hasRestarted, isStatus, type Link, parseStatus, type Status } from "./link.js";
import { pack, WHOLE_FRAME } from "./packing.js";
import type { Heard } from "./reply-reader.js";
import { translate } from "./translate.js";

export const PRESS_RESET = "press the board's reset button: lbsh is waiting to break in (Ctrl-C gives up)";

const TOP_UP_MS = 10;
/** So much is kept queued, since the monitor listens for only a few bytes' time. */
const KNOCKS_AHEAD_MS = 40;
const ASK_EVERY_MS = 100;
const QUIET_ASKING_MS = 200;
/** A board that answers as before for this long after being told to reset is not going to. */
const RESET_MS = 1500;
const RESTART_MS = 5000;
const BUTTON_MS = 120_000;
/** Knocks may have piled up on the way, and the monitor has to get through them before it hears a hello. */
export const AFTER_KNOCKING_MS = 60_000;
const MOST_TRIES = 30;

/** Fills the line with knocks, asking now and then, until the monitor gives a status that is `wanted`. */
export async function knock(
  link: Link,
  wanted: (status: Status) => boolean,
  patienceMs: number,
  signal: AbortSignal | undefined,
): Promise<Status | undefined> {
  const { wire } = link;
  let found: Status | undefined;
  let isSwamped = false;
  const take = (item: Heard): boolean => {
    isSwamped ||= typeof item === "object" && item.head === HEAD.trouble;
    if (isStatus(item) && wanted(parseStatus(item.body))) found = parseStatus(item.body);
    return found !== undefined;
  };
  let queuedUntil = 0;
  for (let waited = 0; !found && waited < patienceMs; waited += TOP_UP_MS) {
    const now = wire.now();
    queuedUntil = Math.max(queuedUntil, now);
    if (waited % ASK_EVERY_MS === TOP_UP_MS) queuedUntil += wire.timeOf(link.pose("status", [0]).length);
    const knocks = Math.max(0, Math.ceil((now + KNOCKS_AHEAD_MS - queuedUntil) / wire.timeOf(1)));
    wire.write(Buffer.alloc(knocks, END));
    queuedUntil += wire.timeOf(knocks);
    await link.listen(take, TOP_UP_MS, { signal });
    if (found || !isSwamped) continue;
    // From slow flash the monitor cannot keep up with the knocks, and loses bytes of each question among them.
    await wire.pause(KNOCKS_AHEAD_MS + TOP_UP_MS, signal);
    const status = await link.status(0, { patienceMs: QUIET_ASKING_MS, signal });
    if (status && wanted(status)) found = status;
    isSwamped = false;
  }
  return found;
}

/** Restarts the board and holds it in its monitor. One that does not answer needs its button pressed. */
export function resetBoard(link: Link, kind: ResetKind, signal: AbortSignal | undefined): Promise<void> {
  return link.talk(async () => {
    link.state = "away";
    const answering = await link.hello({ patienceMs: ATTACH_MS / 2, signal });
    link.state = "away";
    // All but a CPU reset drop the cache's dirty lines.
    const flush: Operation[] = kind !== "warm" && link.version > 1 ? [{ kind: "wbinvd" }] : [];
    if (!answering || !(await resetByPort(link, [...flush, ...resetWrites(kind)], signal))) {
      link.wire.events.emit("notice", PRESS_RESET);
      if (!(await knock(link, () => true, BUTTON_MS, signal))) {
        throw new LinkError(
          `the board at ${link.wire.name} did not come back in ${BUTTON_MS / 1000} s`,
          "check its power and the cable, and that its flash holds a ROM from `lbsh rom build`",
        );
      }
    }
    if (!(await link.hello({ patienceMs: AFTER_KNOCKING_MS, signal }))) {
      throw new LinkError(`the board at ${link.wire.name} restarted, then fell silent`, "check its power");
    }
  });
}

/** No reply can be expected, and the knocking must begin at once, so this frame does not go by a `Stream`. */
async function resetByPort(
  link: Link,
  writes: Operation[],
  signal: AbortSignal | undefined,
): Promise<boolean> {
  // The delay keeps the board from dying in the middle of a reply.
  const operations: Operation[] = [...writes, { kind: "delay", microseconds: 1000 }];
  const { body } = pack(
    operations.flatMap((each) => translate(each, link.timing)),
    0,
    undefined,
    WHOLE_FRAME,
  );
  for (let tries = 0; tries < MOST_TRIES; tries++) {
    link.wire.write(encodeFrame(link.sequence, body));
    const tooLate = link.wire.now() + RESET_MS;
    const wasLost = (status: Status): boolean => status.sequence === link.sequence;
    const settled = (status: Status): boolean =>
      hasRestarted(status) || wasLost(status) || link.wire.now() > tooLate;
    const status = await knock(link, settled, RESTART_MS, signal);
    if (!status || hasRestarted(status)) return status !== undefined;
    if (!wasLost(status)) {
      throw new BoardError(
        "the board did not reset: its chipset ignores port 0xcf9",
        forCaller(
          "press its reset button while `lbsh --break-in` waits",
          "attach with the option breakIn, and press its reset button",
        ),
      );
    }
    // Questions from this round must not be taken for news of the next.
    await link.status(0, { patienceMs: ATTACH_MS, signal });
  }
  return false;
}

/** Once the board has left it cannot be asked, so silence after the frame is as good as its reply. */
export async function bootBoard(link: Link, from: "stage" | "loader"): Promise<void> {
  const leave = special(from === "stage" ? "bootStage" : "bootLoader", []);
  for (const attempts = new Attempts(link); ; ) {
    const { results, stop } = await attempts.stream([leave], 0, {});
    link.wire.throwIfGone();
    if (results.length > 0 || stop) break;
  }
  link.state = "away";
}
