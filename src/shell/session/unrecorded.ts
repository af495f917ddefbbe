import { isWrite, type Operation } from "../../hardware/access.js";
import type { Board } from "../../hardware/board.js";
import { BoardError, UsageError } from "../../hardware/errors.js";
import { HOOKS, type HookName } from "../../hardware/hooks.js";
import type { Target } from "../../hardware/target.js";
import { Interpreter } from "../../scripts/interpreter/interpreter.js";
import type { Unit } from "../../scripts/program.js";
import { readScript } from "../../scripts/sources.js";
import { Workspace } from "../../scripts/workspace.js";
import { boardScript } from "./find-script.js";
import { type Bench, isUnsent } from "./unit-run.js";

/** Code that the shell runs for its own purposes, and that the ROM does not repeat. */
export class Unrecorded {
  readonly #bench: Bench;
  readonly #target: Pick<Target, "run">;
  readonly #workspace: Workspace;
  readonly #board: Board | undefined;

  constructor(bench: Bench, target: Target, workspace: Workspace, board: Board | undefined) {
    this.#bench = bench;
    this.#workspace = workspace;
    this.#board = board;
    this.#target = {
      async run(operations, options) {
        const outcome = await target.run(operations, options);
        bench.recorder.observe(operations, outcome.results);
        return outcome;
      },
    };
  }

  /** Runs a unit that may read, and may change neither the machine nor a variable. */
  look(unit: Unit, signal?: AbortSignal): Promise<number | undefined> {
    const refuse = (): never => {
      throw new UsageError(`${unit.source} would change something`, "give an expression that only reads");
    };
    const { globals } = this.#bench;
    const interpreter = new Interpreter(
      {
        run: (operations, options) =>
          operations.some(isWriteBeyondIndex(this.#board)) ? refuse() : this.#target.run(operations, options),
      },
      { globals: { get: (variable) => globals.get(variable), set: refuse } },
    );
    return interpreter.run(unit, { signal });
  }

  async callHook(name: HookName, args: number[] = [], signal?: AbortSignal): Promise<number> {
    const hook = this.#workspace.hook(name);
    if (!hook) {
      throw new UsageError(
        `${this.#requireBoard().name} has no ${name} hook`,
        `export one from its hooks.ts: it ${HOOKS[name]}`,
      );
    }
    const { recorder } = this.#bench;
    const run: Target["run"] = (operations, options) => {
      if (operations.some(isWriteBeyondIndex(this.#board))) recorder.disturbedBy ??= name;
      return this.#target.run(operations, options);
    };
    return new Interpreter({ run }).call(hook, args, { signal });
  }

  async reviveDram(signal?: AbortSignal): Promise<void> {
    const { target, events, recorder } = this.#bench;
    const canTell = this.#workspace.hook("dramIsUp") !== undefined;
    const isUp = async (): Promise<boolean> => canTell && (await this.callHook("dramIsUp", [], signal)) !== 0;
    if (await isUp()) return;
    const board = this.#requireBoard();
    const { units } = new Workspace(board).load(await readScript(boardScript(board, "bringup")));
    recorder.writer.record({ type: "note", text: "revive DRAM", disturbs: true });
    const interpreter = new Interpreter(this.#target, {
      keepMemory: true,
      onLog: (text) => events.emit("log", text),
      onPost: (code) => events.emit("post", code),
    });
    for (const unit of units) {
      if (isUnsent(unit, target)) continue;
      await interpreter.run(unit, { signal });
      if (unit.named && (await isUp())) return;
    }
    if (canTell)
      throw new BoardError(
        "bringup has ended, and DRAM is still not up",
        "load bringup, and step through it",
      );
  }

  #requireBoard(): Board {
    if (this.#board) return this.#board;
    throw new UsageError("this needs to know the board", "add --board NAME or --board FOLDER");
  }
}

/** Reading a register behind an index port takes a write to that port. */
function isWriteBeyondIndex(board: Board | undefined): (operation: Operation) => boolean {
  const ports = Object.values(board?.chips ?? {}).flatMap(({ at }) =>
    at.kind === "indexed" ? [at.indexPort] : [],
  );
  return (operation) =>
    isWrite(operation) &&
    !(operation.kind === "write" && operation.space === "io" && ports.includes(operation.address));
}
