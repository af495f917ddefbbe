import { lowBits } from "../../support/numbers.js";
import { type Lookahead, rewrite } from "../fold/lookahead.js";
import { type Action, isSameSpot, type Read, type Spot } from "./actions.js";

/** A status goes from idle to busy to done. More values than that are data. */
const MOST_STATES = 3;
/** A log's times say little of a board's: an emulator answers at once, and a serial link is slower than any device. */
const TIMEOUT = { least: 1_000_000, most: 60_000_000, margin: 10 };

export interface PollRules {
  mayBePolled(spot: Spot): boolean;
  /** Where the register is known to be a status, the bits of it that are worth waiting for. */
  statusBits(spot: Spot): number | undefined;
}

/** Equal reads in a row, and the time spent in delays between them and after them. */
interface Run {
  read: Read;
  times: number;
  paused: number;
}

function takeRuns(first: Read, rest: Lookahead<Action>, mostRuns: number): { runs: Run[]; isCut: boolean } {
  const runs: Run[] = [{ read: first, times: 1, paused: 0 }];
  for (;;) {
    const pause = rest.peek();
    const next = rest.peek(pause?.kind === "delay" ? 1 : 0);
    if (next?.kind !== "read" || !next.isReal || !isSameSpot(next.spot, first.spot))
      return { runs, isCut: false };
    const run = runs[runs.length - 1];
    if (next.value !== run.read.value && runs.length === mostRuns) return { runs, isCut: true };
    rest.skip(pause === next ? 1 : 2);
    if (pause?.kind === "delay") run.paused += pause.microseconds;
    if (next.value === run.read.value) run.times++;
    else runs.push({ read: next, times: 1, paused: 0 });
  }
}

function* unfolded(runs: readonly Run[], isReal: boolean): Generator<Action> {
  for (const { read, times, paused } of runs) {
    for (let made = 0; made < times; made++) {
      yield { ...read, isReal };
      if (paused > 0) yield { kind: "delay", microseconds: Math.ceil(paused / times) };
    }
  }
}

/** Reads of one register until it changed. One read of a status is a wait too, which happened to be over. */
export function joinPolls(actions: Iterable<Action>, rules: PollRules): Generator<Action> {
  /** The register whose long run of changing values goes on past what has been taken. */
  let streaming: Spot | undefined;
  return rewrite(actions, (action, rest) => {
    if (action.kind !== "read" || !action.isReal || !rules.mayBePolled(action.spot)) return undefined;
    const { spot } = action;
    const statusBits = rules.statusBits(spot);
    const { runs, isCut } = takeRuns(action, rest, statusBits === undefined ? MOST_STATES : 4096);
    const isData = isCut || (streaming !== undefined && isSameSpot(streaming, spot));
    streaming = isCut ? spot : undefined;
    if (isData && (isCut || statusBits === undefined)) return unfolded(runs, false);
    if (runs.length === 1 && statusBits === undefined) return unfolded(runs, true);

    const last = runs[runs.length - 1];
    const changed = runs.reduce((bits, { read }) => bits | (read.value ^ last.read.value), 0) >>> 0;
    const isKnown = statusBits !== undefined && statusBits !== lowBits(spot.width);
    const mask = isKnown ? statusBits : changed || lowBits(spot.width);
    const took = Math.max(
      last.read.time - action.time,
      runs.reduce((sum, { paused }) => sum + paused, 0),
    );
    const timeout = Math.min(TIMEOUT.most, Math.max(TIMEOUT.least, TIMEOUT.margin * took));
    const poll: Action = { kind: "poll", spot, mask, value: (last.read.value & mask) >>> 0, timeout };
    return (function* (): Generator<Action> {
      yield poll;
      // What may be a queue is read as often as it was.
      if (statusBits === undefined && last.times > 1)
        yield* unfolded([{ ...last, times: last.times - 1 }], false);
      else if (last.paused > 0) yield { kind: "delay", microseconds: last.paused };
    })();
  });
}
