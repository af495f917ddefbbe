import type { Board } from "../../hardware/board/board.js";
import { isWrite, type Operation } from "../../hardware/bus/access.js";
import { operationText } from "../../hardware/bus/operation-source.js";
import type { Target } from "../../hardware/target/target.js";
import { type Frame, type Globals, Interpreter } from "../../scripts/interpreter/interpreter.js";
import { outsideNames, withLocals } from "../../scripts/modules/substitute.js";
import { describeGlobals } from "../../scripts/program/contents.js";
import type { Unit } from "../../scripts/program/program.js";
import type { Workspace } from "../../scripts/workspace.js";
import { forCaller } from "../../support/caller.js";
import { LbshError, UsageError } from "../../support/errors.js";
import type { Condition } from "./stepping/breakpoints.js";
import { localSources } from "./stepping/prompt-names.js";
import type { Script } from "./stepping/script.js";
import { rootOf } from "./stepping/watchpoints.js";
import type { SessionParts } from "./unit-run.js";

const ORIGIN = { file: "condition", line: 1 };

class Refusal extends UsageError {}

/** Evaluates the conditions of breakpoints. Nothing of that is recorded, so nothing of it may change the machine. */
export class Conditions {
  readonly #parts: SessionParts;
  readonly #workspace: Workspace;
  readonly #board: Board | undefined;

  constructor(parts: SessionParts, workspace: Workspace, board: Board | undefined) {
    this.#parts = parts;
    this.#workspace = workspace;
    this.#board = board;
  }

  /** Refuses what is wrong wherever the script stands. It makes no access. */
  async check(condition: Condition, { sources }: Script): Promise<void> {
    const { used, changed } = outsideNames(condition.source, ORIGIN);
    if (changed.size > 0) throw changes(`set ${[...changed][0]}`);
    const words = new Set(Object.values(sources.files).flatMap((text) => text.match(/[\w$]+/g) ?? []));
    const unknown = [...used].filter((name) => !this.#workspace.meaningOf(name));
    // These may be the variables of a call, whose types are not known until it is made.
    const mayBeLocal = unknown.filter((name) => words.has(name));
    const pretence: Pick<Target, "run"> = {
      run: async (operations) => ({ results: operations.map(() => [0, 0, 0, 0]) }),
    };
    const isSure = mayBeLocal.length === 0 || mayBeLocal.length < unknown.length;
    let unit: Unit | undefined;
    try {
      unit = this.#compile(condition, new Map(mayBeLocal.map((name) => [name, "0"])));
      await this.#run(unit, condition, pretence, () => 0);
    } catch (error) {
      if (error instanceof Refusal || !(error instanceof LbshError) || (!unit && isSure)) throw error;
    }
  }

  async holds(condition: Condition, [frame]: readonly Frame[], signal?: AbortSignal): Promise<boolean> {
    const { globals, dryRun, recorder } = this.#parts;
    // The prompt does not see the globals of imported files.
    const unseen = describeGlobals(globals).filter(({ name }) => !this.#workspace.meaningOf(rootOf(name)));
    const values = new Map([
      ...unseen.map(({ name, source }) => [name, source] as const),
      ...localSources(frame),
    ]);
    const known = new Set([...values.keys()].map(rootOf));
    for (const name of outsideNames(condition.source).used) {
      if (known.has(name) || this.#workspace.meaningOf(name)) continue;
      throw new UsageError(
        `${name} is not a variable here`,
        "locals lists those that are; a constant inside a function or an imported file is not among them",
      );
    }
    const target = dryRun ?? recorder.looks.target;
    const run: Target["run"] = (operations, options) => {
      const risky = operations.find((operation) => this.#mayDisturb(operation));
      if (risky && !dryRun) recorder.looks.disturb(`the reads of the condition ${condition.source}`);
      return target.run(operations, options);
    };
    const unit = this.#compile(condition, values);
    return (await this.#run(unit, condition, { run }, (variable) => globals.get(variable), signal)) !== 0;
  }

  #compile({ source }: Condition, values: ReadonlyMap<string, string>): Unit {
    const line = this.#workspace.line(withLocals(source, values, ORIGIN), ORIGIN);
    this.#workspace.forget(line);
    if (line.isExpression && line.isAlone) return line.unit;
    throw new UsageError(
      `the condition ${source} is neither true nor false`,
      "write a comparison, such as row === 3",
    );
  }

  #run(
    unit: Unit,
    { force }: Condition,
    target: Pick<Target, "run">,
    get: Globals["get"],
    signal?: AbortSignal,
  ): Promise<number | undefined> {
    const run: Target["run"] = (operations, options) => {
      for (const operation of operations) this.#admit(operation, force);
      return target.run(operations, options);
    };
    const set = ({ name }: { name: string }): never => {
      throw changes(`set ${name}`);
    };
    return new Interpreter({ run }, { globals: { get, set } }).run(unit, { signal });
  }

  #admit(operation: Operation, force: boolean): void {
    // Reading a register behind an index port takes a write to that port, which is put back.
    const selects = operation.kind === "write" && this.#parts.recorder.looks.registers.isIndexPort(operation);
    if (!selects && (isWrite(operation) || operation.kind === "delay"))
      throw changes(`make ${operationText(operation)}`);
    if (force || !this.#mayDisturb(operation)) return;
    throw new Refusal(
      `the condition reads ${(operation as { label?: string }).label ?? operationText(operation)}, and that read may change the machine`,
      `test a variable or another register; or ${forCaller("put --force before the place", "give the option force")}, and the ROM will not repeat the read`,
    );
  }

  /** Only of a register that the board describes, and of configuration space, is it known that a read is harmless. */
  #mayDisturb(operation: Operation & { label?: string }): boolean {
    if (operation.kind !== "read" && operation.kind !== "poll") return false;
    const [, chip, name] = /^(\w+)\.(\w+)/.exec(operation.label ?? "") ?? [];
    const named = this.#board?.chips[chip]?.chip.registers[name];
    if (named) return named.volatile === true;
    const touched = this.#parts.recorder.looks.registers.touchedBy(operation);
    return operation.space !== "pci" || touched.some(({ register }) => register.definition.volatile);
  }
}

function changes(what: string): Refusal {
  return new Refusal(`a condition may only read, and this one would ${what}`, "to compare, write ===");
}
