/** What `restart` does in a ROM. The x86 back end compiles these statements, and verify interprets them. */
import { STOP_CODES } from "../../hardware/board/post-codes.js";
import type { ResetKind, Site } from "../../hardware/bus/access.js";
import { CMOS_PORTS, RESTART_COUNTER, resetWrites } from "../../hardware/bus/reset-ports.js";
import { assignment, binary, constant, variableOf } from "./fold.js";
import { LIMITS } from "./limits.js";
import type { Expression, Program, Statement } from "./program.js";
import { reachableFunctions, someNode } from "./walk.js";

export const KEEPS_RESTARTING = `the stage keeps restarting: it has done so ${LIMITS.restarts} times in a row`;

/** Two characters at 9600 baud, which may still be in the UART. */
const CONSOLE_DRAIN_MICROSECONDS = 2100;
/** A chipset that cycles the power takes its time. */
const RESET_MICROSECONDS = 1_000_000;

export function mayRestart({ units }: Pick<Program, "units">): boolean {
  const statements = units.flatMap(({ body }) => body);
  return [statements, ...Array.from(reachableFunctions(statements), ({ body }) => body)].some((body) =>
    someNode(body, ({ kind }) => kind === "restart"),
  );
}

function out(port: number, value: Expression, site: Site): Statement {
  return { kind: "write", space: "io", width: 8, address: constant(port), value, site };
}

function storeCounter(value: Expression, site: Site): Statement[] {
  return [out(CMOS_PORTS.index, constant(RESTART_COUNTER.select), site), out(CMOS_PORTS.data, value, site)];
}

function loadCounter(site: Site): Expression {
  return {
    kind: "sequence",
    first: [out(CMOS_PORTS.index, constant(RESTART_COUNTER.select), site)],
    value: { kind: "read", space: "io", width: 8, address: constant(CMOS_PORTS.data), site },
  };
}

/** For the end of a stage that may restart. */
export function forgetRestarts(site: Site): Statement[] {
  return storeCounter(constant(0), site);
}

/** Counts the restart, and ends with the write that resets the board. */
export function countAndReset(kind: ResetKind, site: Site): Statement[] {
  const variable = { name: "(restarts)", global: false };
  const counter = variableOf(variable);
  const { zero } = RESTART_COUNTER;
  const when = (test: Expression, ...whenTrue: Statement[]): Statement => ({
    kind: "if",
    test,
    whenTrue,
    whenFalse: [],
    site,
  });
  const stop = (code: number, text: string): Statement => ({
    kind: "stop",
    code: constant(code),
    parts: [text],
    site,
  });
  return [
    assignment(variable, loadCounter(site), site),
    when(
      binary("==", counter, constant(zero + LIMITS.restarts), site),
      ...forgetRestarts(site),
      stop(STOP_CODES.keepsRestarting, KEEPS_RESTARTING),
    ),
    when(
      binary(">", binary("-", counter, constant(zero), site), constant(LIMITS.restarts), site),
      assignment(variable, constant(zero), site),
    ),
    assignment(variable, binary("+", counter, constant(1), site), site),
    ...storeCounter(counter, site),
    when(
      binary("!=", loadCounter(site), counter, site),
      stop(STOP_CODES.noRestart, "restarts cannot be counted, since the CMOS does not answer"),
    ),
    { kind: "delay", microseconds: constant(CONSOLE_DRAIN_MICROSECONDS), site },
    // Or the reset would drop the dirty lines. No variable is needed after this.
    ...(kind === "hard" ? [{ kind: "wbinvd", site } as const] : []),
    ...resetWrites(kind).map(({ address, value }) => out(address, constant(value), site)),
  ];
}

export function restartInRom(kind: ResetKind, site: Site): Statement[] {
  return [...countAndReset(kind, site), { kind: "delay", microseconds: constant(RESET_MICROSECONDS), site }];
}
