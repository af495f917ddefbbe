/** Short sequences that mean one thing. Each stage keeps the order of what it leaves. */
import type { Place, Space } from "../../hardware/bus/access.js";
import { isPciIndex } from "../../hardware/bus/config-ports.js";
import { formatPciDevice } from "../../hardware/bus/pci-address.js";
import { formatSize, lowBits } from "../../support/numbers.js";
import { type Lookahead, rewrite } from "../fold/lookahead.js";
import { type Action, isBriefPause, isSameSpot, type Read, type Spot, type Write } from "./actions.js";

const LONGEST_DELAY = 60_000_000;
const SHORTEST_FILL = 8;
const BARS = { first: 0x10, last: 0x24, roms: [0x30, 0x38], allOnes: 0xfffff800 };

const isAccess = (action: Action | undefined): action is Read | Write =>
  action?.kind === "read" || action?.kind === "write";

function isAt<Kind extends "read" | "write">(
  action: Action | undefined,
  kind: Kind,
  spot: Spot,
): action is Extract<Action, { kind: Kind }> {
  return isAccess(action) && action.kind === kind && isSameSpot(action.spot, spot);
}

/** The next action but for a brief pause, which does not part the two halves of an idiom. */
function afterPause(rest: Lookahead<Action>): Action | undefined {
  return rest.peek(isBriefPause(rest.peek()) ? 1 : 0);
}

/** Takes what `afterPause` gave. The pause goes after the idiom. */
function takeWithPause(rest: Lookahead<Action>): Action[] {
  const pauses = isBriefPause(rest.peek()) ? [rest.take() as Action] : [];
  rest.take();
  return pauses;
}

/** A write to CF8 that a pause has parted from its data. The configuration access makes it again. */
export function dropPciAddresses(actions: Iterable<Action>): Generator<Action> {
  return rewrite(actions, (action, rest) => {
    if (action.kind !== "write" || !isPciIndex(action.spot)) return undefined;
    const next = rest.peek(rest.peek()?.kind === "delay" ? 1 : 0);
    const isData = next && "spot" in next && next.spot.space === "pci";
    return isData && (next.spot.address & ~3) === (action.value & 0xfffffc) ? [] : undefined;
  });
}

/**
 * For firmware that pauses at every configuration access, which needs no such pause. One after an access to memory
 * stays, since that may have been an SDRAM command.
 */
export function dropRecoveryPauses(actions: Iterable<Action>): Generator<Action> {
  const spaceOf = (action: Action | undefined): Space | undefined =>
    action && "spot" in action ? action.spot.space : undefined;
  let before: Space | undefined;
  return rewrite(actions, (action, rest) => {
    const isHabit = before === "pci" || (before !== "mem" && spaceOf(rest.peek()) === "pci");
    before = spaceOf(action);
    return isHabit && isBriefPause(action) ? [] : undefined;
  });
}

/** A write to an index port, and the access to its data port. What follows a read there is at the same index. */
export function joinIndexPairs(
  actions: Iterable<Action>,
  dataPortOf: (index: Place) => number | undefined,
): Generator<Action> {
  return rewrite(actions, (action, rest) => {
    const address = action.kind === "write" && action.spot.width === 8 ? dataPortOf(action.spot) : undefined;
    if (action.kind !== "write" || address === undefined) return undefined;
    const data: Spot = { space: "io", width: 8, address };
    const spot = { ...data, select: { port: action.spot.address, index: action.value } };
    const isData = (next: Action | undefined): next is Read | Write =>
      isAccess(next) && isSameSpot(next.spot, data);
    if (!isData(afterPause(rest))) return undefined;
    return (function* (): Generator<Action> {
      for (let next = afterPause(rest); isData(next); next = afterPause(rest)) {
        const pauses = takeWithPause(rest);
        yield { ...next, spot };
        yield* pauses;
        if (next.kind === "write") return;
      }
    })();
  });
}

/** Sizing a BAR leaves it as it was, and the script has the addresses that came of it. */
export function dropBarSizing(actions: Iterable<Action>): Generator<Action> {
  return rewrite(actions, (action, rest) => {
    if (action.kind !== "read" || action.spot.space !== "pci" || action.spot.width !== 32) return undefined;
    const { spot } = action;
    const offset = spot.address & 0xff;
    if ((offset < BARS.first || offset > BARS.last) && !BARS.roms.includes(offset)) return undefined;
    const [ones, answer, restore] = [rest.peek(0), rest.peek(1), rest.peek(2)];
    if (!isAt(ones, "write", spot) || !isAt(answer, "read", spot) || !isAt(restore, "write", spot))
      return undefined;
    if (ones.value < BARS.allOnes || restore.value !== action.value) return undefined;
    rest.skip(3);
    const isPorts = offset <= BARS.last && (answer.value & 1) === 1;
    const bits = answer.value & (isPorts ? ~3 : ~0xf);
    if (bits === 0) return [];
    const size = (bits & -bits) >>> 0;
    const what = isPorts ? `${size} ports` : formatSize(size);
    return [
      {
        kind: "remark",
        text: `Sized the BAR at ${offset.toString(16)} of ${formatPciDevice(spot.address)}: ${what}.`,
      },
    ];
  });
}

/** A read and then a write of one register. If nothing changed, it is not known which bits were meant. */
export function joinUpdates(
  actions: Iterable<Action>,
  holdsSettings: (spot: Spot) => boolean,
): Generator<Action> {
  return rewrite(actions, (action, rest): Action[] | undefined => {
    const next = rest.peek();
    if (action.kind === "other" && action.operation.kind === "readMsr" && next?.kind === "other") {
      const { operation } = next;
      if (operation.kind !== "writeMsr" || operation.index !== action.operation.index) return undefined;
      rest.take();
      const after = [operation.lo, operation.hi];
      if (after.every((half, at) => half === action.result[at])) return [next];
      return [{ kind: "msrUpdate", index: operation.index, before: action.result, after }];
    }
    const write = afterPause(rest);
    if (action.kind !== "read" || !action.isReal || !isAt(write, "write", action.spot)) return undefined;
    if (!holdsSettings(action.spot)) return undefined;
    const mask = (action.value ^ write.value) >>> 0;
    const isWhole = mask === 0 || mask === lowBits(action.spot.width);
    const update: Action = { kind: "update", spot: action.spot, mask, value: write.value };
    return [isWhole ? write : update, ...takeWithPause(rest)];
  });
}

/** One value written over consecutive dwords of memory. */
export function joinFills(actions: Iterable<Action>): Generator<Action> {
  return rewrite(actions, (action, rest) => {
    if (action.kind !== "write") return undefined;
    const { spot, value } = action;
    if (spot.space !== "mem" || spot.width !== 32 || spot.address % 4 !== 0) return undefined;
    const follows = (next: Action | undefined, dword: number): boolean =>
      isAt(next, "write", { ...spot, address: spot.address + 4 * dword }) && next.value === value;
    for (let dword = 1; dword < SHORTEST_FILL; dword++)
      if (!follows(rest.peek(dword - 1), dword)) return undefined;
    let dwords = 1;
    for (; follows(rest.peek(), dwords); dwords++) rest.take();
    const operation = { kind: "fill", address: spot.address, length: 4 * dwords, value } as const;
    return [{ kind: "other", operation, result: [] }];
  });
}

export function joinDelays(actions: Iterable<Action>): Generator<Action> {
  return rewrite(actions, (action, rest) => {
    if (action.kind !== "delay") return undefined;
    let { microseconds } = action;
    for (let next = rest.peek(); next?.kind === "delay" && microseconds < LONGEST_DELAY; next = rest.peek()) {
      microseconds += next.microseconds;
      rest.take();
    }
    return [{ kind: "delay", microseconds: Math.min(microseconds, lowBits(32)) }];
  });
}
