/** Notices when a script changes a variable, or a part of one. */
import type { Site } from "../../../hardware/bus/access.js";
import type { Frame } from "../../../scripts/interpreter/interpreter.js";
import {
  type Described,
  describeGlobals,
  describeVariables,
  globalReader,
} from "../../../scripts/program/contents.js";
import type { Variable } from "../../../scripts/program/program.js";
import { UsageError } from "../../../support/errors.js";
import { suggest } from "../../../support/suggest.js";
import { globalsSetBy, type Script } from "./script.js";

export interface WatchedVariable {
  kind: "variable";
  /** As in "dimms" or "dimms[0].ranks". */
  path: string;
  /** Set for a local: how many calls deep its own call is. */
  depth?: number;
}

/** A number or a string that has changed. Each value is text, and is absent where there was, or is, none. */
export interface Change {
  name: string;
  before?: string;
  after?: string;
}

export interface Variables {
  /** Innermost first. */
  frames: readonly Frame[];
  globals: ReadonlyMap<Variable, number>;
}

type Values = Map<string, string>;

const PATH = /^[A-Za-z_$][\w$]*(?:\.[\w$]+|\[\d+\])*$/;
/** The call that each watched local belongs to. */
const owners = new WeakMap<WatchedVariable, Frame["call"]>();

export function rootOf(path: string): string {
  return /^[\w$]*/.exec(path)?.[0] ?? "";
}

function isWithin(name: string, path: string): boolean {
  return name.startsWith(path) && /^(?:[.[]|$)/.test(name.slice(path.length));
}

function valuesIn(variables: readonly Described[], path: string): Values {
  const all = variables
    .filter(({ name }) => rootOf(name) === rootOf(path))
    .flatMap(({ name, found, shown, numbers }): [string, string][] =>
      found ? numbers.map(([part, , text = ""]) => [part, text]) : [[name, shown]],
    );
  return new Map(all.filter(([name]) => isWithin(name, path)));
}

/** Every number of the globals that the script sets, by its name. */
function globalParts(script: Script | undefined): string[] {
  const names = new Set(script?.units.flatMap(globalsSetBy).map(({ name }) => name));
  return [...names].filter((name) => rootOf(name) !== "");
}

/** What `watch` can take just now. */
export function watchableNames(script: Script | undefined, frames: readonly Frame[]): string[] {
  const locals = frames.flatMap((frame) => frame.locals.map(({ name }) => rootOf(name)));
  return [...new Set([...locals, ...globalParts(script).map(rootOf)])];
}

/** The innermost variable of that name. */
export function findWatched(script: Script, frames: readonly Frame[], typed: string): WatchedVariable {
  const path = typed.replace(/\[(0x[0-9a-f]+)\]/gi, (_all, index) => `[${Number(index)}]`);
  if (!PATH.test(path))
    throw new UsageError(
      `"${typed}" is not a variable, or a part of one`,
      "write it like total, or dimms[0].size",
    );
  const root = rootOf(path);
  const at = frames.findIndex(({ locals }) => locals.some(({ name }) => rootOf(name) === root));
  const globals = globalParts(script).filter((name) => rootOf(name) === root);
  if (at < 0 && globals.length === 0) {
    const names = watchableNames(script, frames);
    throw new UsageError(
      `${root} is not a variable that the script sets, nor one of a call in progress`,
      `${names.length > 0 ? `${suggest(root, names)}\n` : ""}to watch a function's variable, first stop in that function`,
    );
  }
  const watched: WatchedVariable = { kind: "variable", path };
  if (at >= 0) owners.set(Object.assign(watched, { depth: frames.length - 1 - at }), frames[at].call);
  // A local list may yet grow to the index, so there only the members' names are checked.
  const shape = (name: string): string => (at < 0 ? name : name.replace(/\[\d+\]/g, "[]"));
  const parts = at < 0 ? globals : [...valuesIn(frames[at].locals, root).keys()];
  const mayGrow = at >= 0 && parts.every((name) => name.endsWith(".length"));
  if (path !== root && !mayGrow && !parts.some((name) => isWithin(shape(name), shape(path))))
    throw new UsageError(`there is no ${path}`, suggest(path, parts));
  return watched;
}

/** Follows one variable during one move. */
export class VariableWatch {
  /** The latest line that may have changed it. */
  setAt: Site | undefined;
  readonly #watched: WatchedVariable;
  readonly #root: string;
  #values: Values;
  #mayHaveChanged = false;

  constructor(watched: WatchedVariable, now: Variables) {
    this.#watched = watched;
    this.#root = rootOf(watched.path);
    this.#values = this.#read(now) ?? new Map();
  }

  noteSet(name: string | undefined, site: Site): void {
    // A cell may be reached under any name, through a parameter.
    if (name !== undefined && rootOf(name) !== this.#root) return;
    this.#mayHaveChanged = true;
    this.setAt = site;
  }

  /** A look costs a round trip to the board, since the value may come from a read that has not been sent. */
  needsLook(depth: number): boolean {
    return this.#mayHaveChanged || depth < (this.#watched.depth ?? 0);
  }

  /** What has changed since the last look, or that the variable's call has returned. */
  look(now: Variables): Change[] | "ended" {
    this.#mayHaveChanged = false;
    const after = this.#read(now);
    if (!after) return "ended";
    const before = this.#values.size > 0 ? this.#values : this.#startingValues(now);
    this.#values = after;
    return [...new Set([...after.keys(), ...before.keys()])]
      .map((name) => ({ name, before: before.get(name), after: after.get(name) }))
      .filter((change) => change.before !== change.after);
  }

  #read({ frames, globals }: Variables): Values | undefined {
    const owner = owners.get(this.#watched);
    const variables = owner ? frames.find(({ call }) => call === owner)?.locals : describeGlobals(globals);
    return variables && valuesIn(variables, this.#watched.path);
  }

  /** An array whose cells start from constants is not among the globals until one of them is set. */
  #startingValues({ globals }: Variables): Values {
    const { depth, path } = this.#watched;
    const storages =
      depth === undefined ? describeGlobals(globals).flatMap(({ found }) => found?.storage ?? []) : [];
    return valuesIn(describeVariables(new Map(), storages, globalReader(new Map())), path);
  }
}
