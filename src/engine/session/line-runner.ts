import type { Key } from "../../scripts/interpreter/assign-local.js";
import { asLocalAssignment } from "../../scripts/modules/substitute.js";
import type { Unit } from "../../scripts/program/program.js";
import { mayRestart } from "../../scripts/program/restart.js";
import type { CompiledLine, Workspace } from "../../scripts/workspace.js";
import { UsageError } from "../../support/errors.js";
import { longWork } from "../../support/long-work.js";
import { count } from "../../support/text.js";
import type { LineOptions, LineResult, Session } from "./session.js";
import { type GoOptions, type SessionParts, UnitRun } from "./unit-run.js";
import type { Unrecorded } from "./unrecorded.js";

const LONGEST_NAME = 100;

/** Compiles, runs and records a session's typed statements. */
export class LineRunner {
  readonly #session: Session;
  readonly #parts: SessionParts;
  readonly #unrecorded: Unrecorded;

  constructor(session: Session, parts: SessionParts, unrecorded: Unrecorded) {
    this.#session = session;
    this.#parts = parts;
    this.#unrecorded = unrecorded;
  }

  async run(typed: string, options: LineOptions = {}): Promise<LineResult> {
    const { workspace, lines } = this.#session.catalogue;
    const { writer } = this.#session.recorder;
    const { origin } = options;
    const assignment = asLocalAssignment(typed, new Set(this.#session.names.locals.keys()), origin);
    if (assignment) {
      const { name, keys, value } = assignment;
      const values: Key[] = [];
      for (const part of [...keys, value])
        values.push(
          /^(["'])[^"'\\]*\1$/.test(part)
            ? part.slice(1, -1)
            : await this.look(this.#session.names.expand(part), options.signal),
        );
      this.#session.debugger.current?.assignLocal(name, values.slice(0, -1), values.at(-1) as Key);
      this.#session.note(typed.trim());
      return { accesses: [] };
    }
    const text = this.#session.names.expand(typed, origin);
    const line = mayBeLong(text, workspace)
      ? await longWork(() => workspace.line(text, origin))
      : workspace.line(text, origin);
    const { unit, isExpression, register, shows } = line;
    try {
      this.#parts.heed(line.warnings);
      if (unit.body.length === 0 && !unit.named) {
        lines.set(writer.define(text), unit);
        writer.flush();
        return { accesses: [] };
      }
      if (this.#session.debugger.paused && isHarmlessLook(line)) {
        this.#session.note(text.trim());
        return { ...(await this.#unrecorded.look(unit, options.signal)), register, shows, accesses: [] };
      }
      const number = writer.contents.lastId.line + 1;
      const name = unit.named ? unit.name : text.trim().replace(/\s+/g, " ").slice(0, LONGEST_NAME);
      const heading = { name, named: unit.named, kind: "line", source: text, line: number } as const;
      // A line that only shows something is no step. Only a call can print in the ROM as well.
      const mayBeIdle = isExpression || this.#session.debugger.paused !== undefined || !text.includes("(");
      const run = await this.#runRestarting(
        unit,
        options,
        (restarts) => new UnitRun(this.#parts, unit, heading, { mayBeIdle, restarts }),
      );
      if (this.#session.dryRun) this.#session.note(`dry run: ${name}`);
      else lines.set(run.first ? number : writer.define(text), unit);
      return {
        value:
          isExpression && run.value !== undefined ? (line.isSigned ? run.value | 0 : run.value) : undefined,
        signed: line.isSigned || undefined,
        register,
        shown: run.shown,
        shows,
        accesses: run.ranSinceLastReport().accesses,
      };
    } catch (error) {
      workspace.forget(line);
      throw error;
    }
  }

  async look(expression: string, signal?: AbortSignal): Promise<number> {
    const { workspace } = this.#session.catalogue;
    const line = workspace.line(expression);
    workspace.forget(line);
    const value = line.isExpression ? (await this.#unrecorded.look(line.unit, signal)).value : undefined;
    if (value !== undefined) return value;
    throw new UsageError(`${expression} has no value`, "give an expression, such as a register's name");
  }

  /** For a typed line the stage is the take so far, so a restart replays that, and then the line. */
  async #runRestarting(
    unit: Unit,
    options: GoOptions,
    start: (restarts: number) => UnitRun,
  ): Promise<UnitRun> {
    const canRestart = mayRestart({ units: [unit] });
    for (let restarts = 0; ; restarts++) {
      if (canRestart) this.#session.recorder.endWaitingStep();
      const [plan, place] = canRestart
        ? [this.#session.replayer.plan(), this.#session.debugger.savedPlace()]
        : [[]];
      const run = start(restarts);
      await run.resume(options);
      if (!run.restarted) return run;
      this.#session.events.emit(
        "notice",
        `after a ${run.restarted} reset, the ${count(plan.length, "step")} so far will run again`,
      );
      await this.#session.replayer.run(plan, options);
      this.#session.debugger.moveTo(place);
      if (unit.body[0].kind === "restart") return run;
    }
  }
}

/** Looking at a register is what a pause is for, and should not freeze the step. */
function isHarmlessLook({ isAlone, register }: CompiledLine): boolean {
  return isAlone && register !== undefined && !register.definition.volatile;
}

/** The compiler follows calls of the user's functions. Other lines take less time than making them stoppable would. */
function mayBeLong(text: string, workspace: Workspace): boolean {
  const called = Array.from(text.matchAll(/(?<![.\w$])([\w$]+)\s*\(/g), ([, name]) => name);
  return (
    /\bfunction\b/.test(text) ||
    (called.length > 0 && workspace.names().some((name) => called.includes(name)))
  );
}
