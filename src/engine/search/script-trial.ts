import { setImmediate } from "node:timers/promises";
import type { Finding } from "../../hardware/board/model.js";
import type { ScriptRun } from "../../journal/minimize/script-journal.js";
import type { Planned } from "../../journal/rebuild/plan.js";
import type { Step } from "../../journal/store/contents.js";
import { JournalWriteError } from "../../journal/store/journal-file.js";
import type { Unit } from "../../scripts/program/program.js";
import type { Workspace } from "../../scripts/workspace.js";
import { throwIfInterrupted, UsageError } from "../../support/errors.js";
import type { Task } from "../session/task.js";
import { MemorySetup } from "./memory-setup.js";
import { type TrialOptions, tryPlan } from "./trials.js";

const FILE = "minimized.ts";

/** A try's script is not carried by the journal that it runs in, where only its accesses are of use. */
function planned(unit: Unit): Planned {
  const { name, named } = unit;
  const heading = { name, named, kind: "frozen", why: "tried by journal minimize" } as const;
  return {
    unit,
    pins: new Map(),
    step: { type: "step", id: 0, time: 0, dropped: false, accesses: 0, writes: 0, ...heading },
  };
}

export interface ScriptTrialOptions extends TrialOptions {
  /** Accepts a script that draws a new warning from the model. */
  ignoreWarnings: boolean;
  /** Accepts only a script that maps the same rows as the first, and leaves its registers alike. */
  keepsMemory: boolean;
}

/** Replays scripts after a reset, and keeps the last that passed the check. */
export class ScriptTrials {
  best: (ScriptRun & { workspace: Workspace }) | undefined;
  replays = 0;
  /** What the model said of tries that passed the check and were turned down. */
  readonly objections = new Map<string, string>();
  readonly #task: Task;
  readonly #options: ScriptTrialOptions;
  readonly #newWorkspace: () => Workspace;
  /** The rules that the best script so far breaks too. */
  #tolerated: Set<string> | undefined;
  #wholeSetup: MemorySetup | undefined;

  constructor(task: Task, options: ScriptTrialOptions, newWorkspace: () => Workspace) {
    this.#task = task;
    this.#options = options;
    this.#newWorkspace = newWorkspace;
  }

  async passes(text: string): Promise<boolean> {
    await setImmediate();
    throwIfInterrupted(this.#task.signal);
    try {
      return await this.#replay(text);
    } catch (error) {
      // A try may lack a variable that it needs, or make a write that the guards refuse.
      if (this.best && error instanceof UsageError && !(error instanceof JournalWriteError)) return false;
      throw error;
    }
  }

  async #replay(text: string): Promise<boolean> {
    const { target, recorder } = this.#task.session;
    const { path, contents } = recorder.writer;
    const workspace = this.#newWorkspace();
    const sources = { entry: FILE, files: { [FILE]: text } };
    const { units } = workspace.load(sources);
    const first = contents.lastId.step + 1;
    const findings: Finding[] = [];
    const listen = (finding: Finding): void => void findings.push(finding);
    target.events.on("finding", listen);
    this.replays++;
    const setup = new MemorySetup();
    recorder.watcher = setup;
    const check = async (): Promise<boolean> => {
      recorder.watcher = undefined;
      return (await this.#keepsMemory(setup)) && this.#options.check();
    };
    try {
      if (!(await tryPlan(this.#task, units.map(planned), { ...this.#options, check }))) return false;
    } finally {
      recorder.watcher = undefined;
      target.events.off("finding", listen);
    }
    this.#tolerated ??= new Set(findings.map(({ rule }) => rule));
    const objection = findings.find(({ rule }) => !this.#tolerated?.has(rule));
    if (objection && !this.#options.ignoreWarnings) {
      this.objections.set(objection.rule, objection.message);
      return false;
    }
    this.#tolerated = new Set(findings.map(({ rule }) => rule));
    const steps = units.map((_, index) => contents.steps.get(first + index) as Step);
    this.best = { workspace, sources, units, path, steps };
    return true;
  }

  async #keepsMemory(setup: MemorySetup): Promise<boolean> {
    if (!this.#options.keepsMemory) return true;
    await setup.readRows(this.#task);
    this.#wholeSetup ??= setup;
    return setup.agreesWith(this.#wholeSetup);
  }
}
