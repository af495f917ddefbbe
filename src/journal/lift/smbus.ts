/** Transfers of an SMBus host with the layout that Intel's PIIX4 began, and VIA, ATI, AMD and others took up. */
import type { Place } from "../../hardware/bus/access.js";
import { Lookahead } from "../fold/lookahead.js";
import type { Action, HostMove, Read, Transfer, Write } from "./actions.js";
import { REFRESH } from "./pc.js";

export const HOST = { status: 0, control: 2, command: 3, address: 4, data: 5, highData: 6, ports: 16 };
export const STATUS = { busy: 0x01, outcomes: 0x1e, errors: 0x1c };
const START = 0x40;
/** Quick, byte, byte data and word data are 0 to 3. Block transfers stay as they were made. */
const LAST_PROTOCOL = 3;
/** Below this the ports are the PC's own. */
const FIRST_HOST_PORT = 0x400;
const MOST_MOVES = 32;
const TRANSFER_PORTS = [HOST.status, HOST.control, HOST.command, HOST.address, HOST.data, HOST.highData];

function hostOf({ space, width, address }: Place): number | undefined {
  return space === "io" && width === 8 && address >= FIRST_HOST_PORT ? address & -HOST.ports : undefined;
}

export const protocolOf = (control: number): number => (control >> 2) & 7;

const isStart = ({ kind, register, value }: HostMove): boolean =>
  kind === "write" && register === HOST.control && (value & START) !== 0;

/** Finds hosts by how they are used: an address, a start, and a status that tells how it ended. */
export class SmbusHosts {
  /** By base: all the bits that firmware ever wrote to the status, which clears them. */
  readonly #cleared = new Map<number, number>();
  readonly #stages = new Map<number, "addressed" | "started" | "found">();

  add(place: Place, kind: "read" | "write", value: number): void {
    const base = hostOf(place);
    if (base === undefined) return;
    const move = { kind, register: place.address - base, value };
    if (kind === "write" && move.register === HOST.status)
      this.#cleared.set(base, this.cleared(base) | value);
    const stage = this.#stages.get(base);
    if (stage === "found") return;
    if (kind === "write" && move.register === HOST.address) this.#stages.set(base, "addressed");
    else if (stage && isStart(move) && protocolOf(value) <= LAST_PROTOCOL) this.#stages.set(base, "started");
    else if (stage === "started" && kind === "read" && move.register === HOST.status && hasEnded(value))
      this.#stages.set(base, "found");
  }

  baseOf(place: Place): number | undefined {
    const base = hostOf(place);
    return base !== undefined && this.#stages.get(base) === "found" ? base : undefined;
  }

  cleared(base: number): number {
    return this.#cleared.get(base) ?? 0;
  }
}

function hasEnded(status: number): boolean {
  return !(status & STATUS.busy) && (status & STATUS.outcomes) !== 0;
}

/** A move, the actions that it stands for, and the time spent in delays among them. */
interface Taken extends HostMove {
  actions: Action[];
  paused: number;
}

/** Reading the refresh port is how firmware begins a delay. */
const isPause = (action: Action | undefined): boolean =>
  action?.kind === "delay" ||
  (action?.kind === "read" && action.spot.space === "io" && action.spot.address === REFRESH.port);

const isLook = ({ kind, register }: HostMove): boolean => kind === "read" && register === HOST.status;
const isSameMove = (a: HostMove, b: HostMove | undefined): boolean =>
  a.kind === b?.kind && a.register === b.register;
const isAim = ({ kind, register }: HostMove): boolean =>
  kind === "write" && (register === HOST.address || register === HOST.command);

/** Puts each transfer in place of its accesses. What it is not sure of stays as it was. */
export class TransferFinder {
  readonly #hosts: SmbusHosts;
  /** The address and command registers, which firmware need not write for every transfer, by port. */
  readonly #aims = new Map<number, number>();

  constructor(hosts: SmbusHosts) {
    this.#hosts = hosts;
  }

  *actions(actions: Iterable<Action>): Generator<Action> {
    const rest = new Lookahead(actions);
    for (let next = rest.peek(); next; next = rest.peek()) {
      const base = this.#baseOf(next);
      if (base === undefined) yield rest.take() as Action;
      else yield* this.#stretch(base, new Lookahead(this.#moves(base, rest)));
    }
  }

  #baseOf(action: Action | undefined): number | undefined {
    if (action?.kind !== "write" && !(action?.kind === "read" && action.isReal)) return undefined;
    const base = this.#hosts.baseOf(action.spot);
    return base !== undefined && TRANSFER_PORTS.includes(action.spot.address - base) ? base : undefined;
  }

  /** Up to the next access to anything else. Reads of the status in a row are one move. */
  *#moves(base: number, rest: Lookahead<Action>): Generator<Taken> {
    let held: Taken | undefined;
    for (;;) {
      let pauses = 0;
      while (pauses < MOST_MOVES && isPause(rest.peek(pauses))) pauses++;
      if (this.#baseOf(rest.peek(pauses)) !== base) break;
      const actions = Array.from({ length: pauses + 1 }, () => rest.take() as Action);
      const { kind, spot, value } = actions[pauses] as Read | Write;
      const paused = actions.reduce((sum, each) => sum + (each.kind === "delay" ? each.microseconds : 0), 0);
      const move: Taken = { kind, register: spot.address - base, value, actions, paused };
      if (held && isLook(held) && isLook(move)) {
        held.actions.push(...actions);
        held.value = value;
      } else {
        if (held) yield held;
        held = move;
      }
    }
    if (held) yield held;
  }

  *#stretch(base: number, moves: Lookahead<Taken>): Generator<Action> {
    while (moves.peek()) {
      const transfer = this.#transferAt(base, moves);
      const taken = Array.from({ length: transfer?.moves.length ?? 1 }, () => moves.take() as Taken);
      for (const move of taken) if (isAim(move)) this.#aims.set(base + move.register, move.value);
      if (!transfer) {
        yield* taken[0].actions;
        // Its wait must not pass for the next transfer's look at an idle host.
        const next = moves.peek();
        if (next && isStart(taken[0]) && isLook(next)) yield* (moves.take() as Taken).actions;
        continue;
      }
      // The routine waits for the host. Only a device that was written to may need more time.
      yield* taken[0].actions.slice(
        0,
        taken[0].actions.findIndex((action) => !isPause(action)),
      );
      yield transfer;
      const microseconds = taken.slice(1).reduce((sum, { paused }) => sum + paused, 0);
      if (!transfer.isRead && microseconds > 0) yield { kind: "delay", microseconds };
    }
  }

  #transferAt(base: number, moves: Lookahead<Taken>): Transfer | undefined {
    const ahead: HostMove[] = [];
    for (let starts = 0; starts < 2 && ahead.length < MOST_MOVES; ) {
      const move = moves.peek(ahead.length);
      if (!move) break;
      ahead.push({ kind: move.kind, register: move.register, value: move.value });
      if (isStart(move)) starts++;
    }
    const start = ahead.findIndex(isStart);
    const wait = ahead[start + 1];
    if (start < 0 || !wait || !isLook(wait) || !hasEnded(wait.value)) return undefined;
    const before = ahead.slice(0, start);
    const aim = (register: number): number | undefined =>
      before.findLast((move) => isAim(move) && move.register === register)?.value ??
      this.#aims.get(base + register);
    const [address, protocol] = [aim(HOST.address), protocolOf(ahead[start].value)];
    if (address === undefined || protocol > LAST_PROTOCOL) return undefined;
    const isRead = (address & 1) === 1;
    const hasCommand = protocol >= 2 || (protocol === 1 && !isRead);
    const command = hasCommand ? aim(HOST.command) : undefined;
    if (hasCommand && command === undefined) return undefined;
    return {
      kind: "transfer",
      base,
      moves: ahead.slice(0, endOf(ahead, start)),
      start,
      device: address >> 1,
      isRead,
      command,
    };
  }
}

/** What follows a transfer tidies up after it, until the next one opens as this one did. */
function endOf(moves: readonly HostMove[], start: number): number {
  const isFetch = ({ kind, register }: HostMove): boolean => kind === "read" && register >= HOST.data;
  const next = moves.findIndex((move, at) => at > start && (isAim(move) || isStart(move)));
  if (next < 0) return moves.length;
  const fetched = Math.max(start + 1, moves.slice(0, next).findLastIndex(isFetch));
  let opening = moves.findIndex((move) => isAim(move) || isStart(move));
  let end = next;
  while (end - 1 > fetched && isSameMove(moves[end - 1], moves[--opening])) end--;
  return end;
}
