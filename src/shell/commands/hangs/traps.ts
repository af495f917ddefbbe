import { heedRiskyWatch } from "../../../engine/hangs/risky-watch.js";
import { paused, requireCpu } from "../../../engine/hangs/stopped-cpu.js";
import { namesFor } from "../../../engine/hangs/symbols.js";
import type { Session } from "../../../engine/session/session.js";
import type { Stop, Trap } from "../../../hardware/target/cpu.js";
import { UsageError } from "../../../support/errors.js";
import { formatSize, hex, parseNumber } from "../../../support/numbers.js";
import { count } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";
import { parseAddress } from "./addresses.js";
import { hangTask } from "./hang-task.js";

type NamedTrap = Trap & { symbol?: string };

const sessions = new WeakMap<Session, { byNumber: Map<number, NamedTrap>; made: number }>();

function stateOf(session: Session): { byNumber: Map<number, NamedTrap>; made: number } {
  const state = sessions.get(session) ?? { byNumber: new Map(), made: 0 };
  sessions.set(session, state);
  return state;
}

/** The traps that the user has set, by number. */
export function trapsOf(session: Session): Map<number, NamedTrap> {
  return stateOf(session).byNumber;
}

function findTrap(session: Session, { kind, address, length }: Trap): [number, NamedTrap] | undefined {
  return [...trapsOf(session)].find(
    ([, it]) => it.kind === kind && it.address === address && it.length === length,
  );
}

export function describeTrap(session: Session, trap: Trap): string {
  const [number, { symbol = undefined } = {}] = findTrap(session, trap) ?? [];
  const name = `${trap.kind === "execute" ? "breakpoint" : "watchpoint"}${number ? ` ${number}` : ""}`;
  const where = `${hex(trap.address, 32)}${symbol ? ` <${symbol}>` : ""}`;
  return `${name}: ${trap.kind === "execute" ? where : `${trap.kind} of ${formatSize(trap.length)} at ${where}`}`;
}

function trapData([number, { kind, address, length, symbol }]: [number, NamedTrap]): object {
  return { number, kind, address: hex(address, 32), length, symbol };
}

export async function addTrap(call: Call, text: string, kind: Trap["kind"], length: number): Promise<void> {
  const task = await hangTask(call);
  const { session } = task;
  const cpu = requireCpu(session);
  const entry = await paused(task, async (states) => {
    const [state] = states;
    const { address } = await parseAddress(call, text, state);
    const trap: NamedTrap = {
      kind,
      address,
      length,
      symbol: (await namesFor(task, state)).table.describe(address),
    };
    const existing = findTrap(session, trap);
    if (existing) return existing;
    heedRiskyWatch(task, trap, states, call.flag("force"));
    await cpu.addTrap({ kind, address, length });
    const number = ++stateOf(session).made;
    trapsOf(session).set(number, trap);
    return [number, trap] as [number, NamedTrap];
  });
  call.out.report(trapData(entry), describeTrap(session, entry[1]));
}

export function hbreak(call: Call): Promise<void> {
  return addTrap(call, call.args[0], "execute", 1);
}

export function hwatch(call: Call): Promise<void> {
  const length = parseNumber(call.args[1] ?? "4", "the length");
  if (length === 0)
    throw new UsageError("a watchpoint needs at least one byte", "leave the length out for 4");
  return addTrap(
    call,
    call.args[0],
    call.flag("access") ? "access" : call.flag("read") ? "read" : "write",
    length,
  );
}

export async function traps(call: Call): Promise<void> {
  const session = await call.session();
  const all = [...trapsOf(session)];
  const lines = all.map(([, trap]) => describeTrap(session, trap));
  call.out.report({ traps: all.map(trapData) }, lines.join("\n") || "no traps; hbreak and hwatch set them");
}

export async function untrap(call: Call): Promise<void> {
  const session = await call.session();
  const set = trapsOf(session);
  const numbers = new Set(
    call.args.length > 0 ? call.args.map((it) => parseNumber(it, "a trap's number")) : set.keys(),
  );
  const unknown = [...numbers].find((number) => !set.has(number));
  if (unknown !== undefined) throw new UsageError(`there is no trap ${unknown}`, "traps lists them");
  for (const [number, { kind, address, length }] of [...set].filter(([it]) => numbers.has(it))) {
    await requireCpu(session).removeTrap({ kind, address, length });
    set.delete(number);
  }
  call.out.report({ removed: [...numbers] }, `removed ${count(numbers.size, "trap")}`);
}

export function stopText(session: Session, stop: Stop | undefined): string {
  const trapped = (trap: Trap): string =>
    `stopped ${trap.kind === "execute" ? "at" : "just after an access to"} ${describeTrap(session, trap)}`;
  if (stop?.trap) return trapped(stop.trap);
  const words = {
    trap: "stopped at a trap",
    step: "stepped",
    halted: "halted",
    tripleFault: "triple fault",
    powerOff: "powered off",
  };
  return words[stop?.reason ?? "halted"];
}
