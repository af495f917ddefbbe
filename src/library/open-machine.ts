import { EventEmitter } from "node:events";
import { openSession } from "../engine/session/open.js";
import { openTarget } from "../engine/session/open-target.js";
import { type LineResult, lastValueOf, registerValue, type Session } from "../engine/session/session.js";
import { describeBoard } from "../hardware/board/board.js";
import { describeRegister } from "../hardware/board/describe-register.js";
import { type Bits, ones } from "../hardware/board/register-layout.js";
import { pollPause } from "../hardware/bus/access.js";
import { narrowBoard } from "../hardware/define/board.js";
import { runAll } from "../hardware/target/target.js";
import { Interpreter } from "../scripts/interpreter/interpreter.js";
import type { CompiledLine } from "../scripts/workspace.js";
import { adviseProgram } from "../support/caller.js";
import { BoardError, UsageError } from "../support/errors.js";
import { hex } from "../support/numbers.js";
import { Calls } from "./calls.js";
import { debuggingCalls } from "./debugging-calls.js";
import { dimmSpecs } from "./dimms.js";
import { emulatingCalls } from "./emulating-calls.js";
import { firmwareCalls } from "./firmware-calls.js";
import type { AttachOptions, Machine, MachineEvents } from "./machine.js";
import { loadAfresh } from "./script-debugger.js";
import { addressedAccesses, counted, fitted } from "./spaces.js";

const REGISTER_NAME = /^\w+\.\w+(?:\[\d+\]){0,2}(?:\.\w+)?$/;

export async function openMachine(options: AttachOptions & { target: string }): Promise<Machine> {
  adviseProgram();
  const { journal, append, strict, dryRun } = options;
  if (typeof options.target !== "string")
    throw new UsageError("attach needs a target", 'write attach("qemu:BOARD")');
  const { target, board, dimms } = await openTarget({
    ...options,
    dimms: dimmSpecs(options.dimms),
    southbridge: options.southbridge?.toString(16),
  });
  try {
    return machineOn(await openSession({ target, board, dimms, journal, append, strict, dryRun }), options);
  } catch (error) {
    await target.close();
    throw error;
  }
}

function eventsOf(session: Session): EventEmitter<MachineEvents> {
  const events = new EventEmitter<MachineEvents>();
  for (const name of ["log", "notice", "dryRun"] as const)
    session.events.on(name, (text: string) => events.emit(name, text));
  session.events.on("warning", (cause, cure) => events.emit("notice", `${cause}\n${cure}`));
  session.events.on("post", (code) => events.emit("post", code));
  session.events.on("guestText", (text) => events.emit("console", text));
  session.events.on("guestPost", (code) => events.emit("post", code));
  const { events: board } = session.target;
  for (const name of ["console", "notice"] as const)
    board.on(name, (text: string) => events.emit(name, text));
  board.on("post", (code) => events.emit("post", code));
  board.on("finding", (finding) => events.emit("finding", finding));
  return events;
}

function runLine(calls: Calls, { unit }: CompiledLine): Promise<Bits> {
  return calls.access(async (target) => {
    let shown: LineResult["shown"];
    const value = await new Interpreter(target, {
      onShow: (text) => {
        shown = text;
      },
    }).run(unit);
    return registerValue({ value, shown });
  });
}

function literal(value: Bits | string): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value !== "bigint") return String(fitted(value, "the value"));
  if (value === BigInt.asUintN(64, value)) return `${value}n`;
  throw new UsageError(
    `the value must be from 0 to ${hex(ones(64))}, not ${value}`,
    "use BigInt.asUintN(64, …)",
  );
}

/** The stage language knows how to reach each kind of chip, so names go through it. */
function namedAccesses(
  session: Session,
  calls: Calls,
): Pick<Machine, "read" | "readBigint" | "write" | "fields"> {
  const compile = (name: string, assignment = ""): CompiledLine => {
    if (!REGISTER_NAME.test(name))
      throw new UsageError(
        `"${name}" is not a register or a field`,
        "write CHIP.REGISTER or CHIP.REGISTER.FIELD",
      );
    return session.catalogue.workspace.line(name + assignment);
  };
  const run = (line: CompiledLine): Promise<Bits> => runLine(calls, line);
  return {
    async read(name): Promise<number> {
      const value = await run(compile(name));
      if (value <= Number.MAX_SAFE_INTEGER) return Number(value);
      throw new UsageError(`${name} is ${hex(value)}, which a number cannot hold`, "use readBigint");
    },
    readBigint: async (name) => BigInt(await run(compile(name))),
    async write(name: string, value: Bits | string): Promise<void> {
      await run(compile(name, ` = ${literal(value)}`));
    },
    async fields(name): ReturnType<Machine["fields"]> {
      const line = compile(name);
      if (!line.register || line.register.field)
        throw new UsageError(`${name} is not a register`, "use read for one field");
      const { fields } = describeRegister(name, line.register.definition, await run(line));
      return Object.fromEntries(
        Object.entries(fields).map(([key, field]) => [
          key,
          field.name ?? (field.value <= Number.MAX_SAFE_INTEGER ? Number(field.value) : hex(field.value)),
        ]),
      );
    },
  };
}

function machineOn(session: Session, { signal, rom }: AttachOptions): Machine {
  const calls = new Calls(session, signal);
  const addressed = addressedAccesses(
    (operation) => calls.access(async (target) => (await runAll(target, [operation]))[0]),
    async (expression) => Number(await runLine(calls, session.catalogue.workspace.line(expression))),
  );
  return {
    board: session.board && narrowBoard(describeBoard(session.board)),
    description: session.board && describeBoard(session.board),
    journalPath: session.journalPath,
    events: eventsOf(session),
    ...addressed,
    ...namedAccesses(session, calls),
    ...firmwareCalls(calls),
    ...emulatingCalls(calls),
    ...debuggingCalls(calls, session, rom),
    async poll(condition, timeout): Promise<void> {
      counted(timeout, "the timeout");
      await calls.step("poll", false, async () => {
        for (let elapsed = 0; !(await condition()) && !session.dryRun; elapsed += pollPause(elapsed)) {
          if (elapsed >= timeout) throw new BoardError(`the poll timed out after ${timeout} µs`);
          await addressed.delay(pollPause(elapsed));
        }
      });
    },
    async step(name, body) {
      if (typeof name !== "string" || name === "" || typeof body !== "function") {
        throw new UsageError("step takes a name and a function", 'write step("name", async () => { … })');
      }
      return calls.step(name, true, body);
    },
    force: async (body) => calls.force(body),
    run: (script) =>
      calls.betweenSteps("run", async () => {
        await loadAfresh(session, script);
        await session.debugger.go({}, calls.options);
      }),
    evaluate: (statement) =>
      calls.betweenSteps("evaluate", async () => {
        const result = await session.runLine(statement, calls.options);
        session.names.lastValue = lastValueOf(result) ?? session.names.lastValue;
        return result.value;
      }),
    async reset(kind = session.target.linux ? "hard" : "cold"): Promise<void> {
      if (!["cold", "hard", "warm"].includes(kind))
        throw new UsageError(`there is no ${kind} reset`, "choose cold, hard or warm");
      await calls.betweenSteps("reset", () => session.reset(kind, signal));
    },
    dram: () => session.target.dram?.(),
    close: () => calls.close(),
  };
}
