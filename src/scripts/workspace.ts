import type { Board, BoardDescription } from "../hardware/board/board.js";
import type { HookName } from "../hardware/board/hooks.js";
import { UsageError } from "../support/errors.js";
import { longWork } from "../support/long-work.js";
import { printableLine } from "../support/text.js";
import { BoardHooks } from "./link/board-hooks.js";
import { exportScript } from "./link/export.js";
import { Bundle, type Entry } from "./link/graph.js";
import { HeldCodeCheck } from "./link/held-code.js";
import { cannotPin, isShared, ownStorage, pinSource } from "./link/pins.js";
import { joinPortable } from "./link/portable.js";
import { printBare } from "./link/print.js";
import { relower, relowerForC } from "./link/relower.js";
import { AssignmentCheck } from "./link/unassigned.js";
import { groupItems, nameFrom, unitOf } from "./link/units.js";
import { ambientNames } from "./lower/builtins/ambient.js";
import { isStringy } from "./lower/constructs/operators.js";
import type { Compilation } from "./lower/core/lowering.js";
import { isBigint, isNumber, isSigned, mapRunTime } from "./lower/core/values.js";
import { lowerItems } from "./lower/lower.js";
import { show } from "./lower/show.js";
import type { Binding, Item, NamedRegister, NumberValue } from "./modules/item.js";
import { loadModules, loneModule } from "./modules/load.js";
import type { Module } from "./modules/module.js";
import { outline } from "./modules/outline.js";
import { parse } from "./modules/parse.js";
import { readBoardHooks, readBringup, readScript, type ScriptSources } from "./modules/read-sources.js";
import { storagesOfCells } from "./program/data.js";
import type { Program, Stage, StageFunction, Unit, Variable } from "./program/program.js";
import { formatSite, type Origin, PROMPT_FILE, Source, sourceLine } from "./program/source.js";

export { stageFromPortable } from "./link/portable.js";

export interface LoadedScript {
  units: Unit[];
  /** What is allowed, and probably not what was meant. */
  warnings: UsageError[];
}

export interface CompiledLine {
  unit: Unit;
  /** Whether running the unit gives a number to show. Other values show themselves through `log`. */
  isExpression: boolean;
  /** Whether that number is signed. */
  isSigned: boolean;
  /** Set where its value is one of these, which their text alone does not tell apart. */
  shows?: "bigint" | "text";
  /** Whether it is one statement. */
  isAlone: boolean;
  warnings: UsageError[];
  /** Set where the expression is a register, or one of its fields. */
  register?: NamedRegister & Pick<NumberValue, "field">;
}

type Visible = Binding | Module;

/** The scripts and prompt lines of one session, and the names that they share. It makes no access. */
export class Workspace {
  readonly #compilation: Compilation;
  readonly #hookSources: ScriptSources | undefined;
  #hooks: BoardHooks | undefined;
  /** What the prompt sees. */
  readonly #names = new Map<string, Visible>();
  readonly #types = new Map<string, Binding>();
  readonly #chipDeclarations = new Map<string, Item>();
  readonly #owners = new Map<Variable, Binding>();
  readonly #items = new WeakMap<Unit, readonly Item[]>();
  readonly #hidden = new WeakMap<
    CompiledLine,
    [name: string, mine: Visible, before: Visible | undefined][]
  >();
  readonly #undos = new WeakMap<CompiledLine, () => void>();
  /** The latest top-level name with each key, hidden or not. */
  readonly #bindings = new Map<string, Binding>();
  #lineCount = 0;

  constructor(board: BoardDescription | undefined, hooks?: ScriptSources) {
    this.#hookSources = hooks;
    this.#compilation = { board, ambient: ambientNames(board), tables: new Map(), lasting: new Map() };
  }

  /** Loading a file again keeps its globals, so that the steps after an edit go on from the values they had. */
  load(sources: ScriptSources): LoadedScript {
    const modules = loadModules(sources, this.#compilation.ambient);
    const items = modules.flatMap((module) => module.items);
    const { warnings } = lowerItems(this.#compilation, items);
    this.#noteOwners(items);
    for (const module of modules)
      for (const [name, item] of module.chipDeclarations) this.#chipDeclarations.set(name, item);
    this.#reveal(modules.at(-1) as Module);
    return { units: groupItems(items).map((group) => this.#adopt(unitOf(group), group)), warnings };
  }

  /** A line that is refused changes nothing. */
  line(text: string, origin?: Origin): CompiledLine {
    const source = new Source(PROMPT_FILE, text.replace(/^\ufeff/, "").replace(/\r\n?/g, "\n"), origin);
    const module = this.#lone(source, `\n${this.#lineCount++}`, this.#names);
    const { shown, warnings, undo } = lowerItems(this.#compilation, module.items, {
      show,
      earlier: (key) => this.#bindings.get(key),
    });
    this.#noteOwners(module.items);

    const items = module.items.filter(({ body }) => body.length > 0);
    const whole = items.length === 1 ? unitOf(items) : undefined;
    const isStep = whole?.named === true && shown?.value.kind !== "number";
    const unit: Unit = isStep
      ? { ...whole, source: text }
      : {
          name: nameFrom(source.text),
          named: false,
          source: text,
          body: module.items.flatMap((item) =>
            shown && item === module.items.at(-1) ? shown.body : item.body,
          ),
          site: source.site(module.items[0]?.start ?? 0),
        };
    const line: CompiledLine = {
      unit: this.#adopt(unit, items),
      isExpression: shown !== undefined && isNumber(shown.value),
      isSigned: shown !== undefined && isSigned(shown.value),
      shows: shown && (isBigint(shown.value) ? "bigint" : isStringy(shown.value) ? "text" : undefined),
      isAlone: module.items.length === 1,
      warnings,
    };
    if ((shown?.value.kind === "number" || shown?.value.kind === "bigint") && shown.value.register)
      line.register = { ...shown.value.register, field: shown.value.field };

    if (undo) this.#undos.set(line, undo);
    const names = [...module.names()];
    if (names.length > 0)
      this.#hidden.set(
        line,
        names.map(([name, mine]) => [name, mine, this.#names.get(name)]),
      );
    this.#reveal(module);
    return line;
  }

  /** Takes back the declarations of a line that failed when it ran. */
  forget(line: CompiledLine): void {
    this.#undos.get(line)?.();
    for (const [name, mine, before] of this.#hidden.get(line) ?? []) {
      if (this.#names.get(name) !== mine) continue;
      if (before) this.#names.set(name, before);
      else this.#names.delete(name);
    }
  }

  /** A unit that sets globals, constant ones too, in place of a step that is not replayed as it was written. */
  pin(values: ReadonlyMap<Variable, number>): Unit {
    const owners = new Set([...values.keys()].flatMap((variable) => this.#ownerOf(variable) ?? []));
    const items = [...owners].flatMap((owner) => {
      const assignable = { ...owner, item: { ...(owner.item as Item), keyword: "let" as const } };
      return this.#madeUp(owner, pinSource(owner, values), new Map([[owner.name, assignable]]));
    });
    if (items.length === 0) return this.line("").unit;
    return this.#adopt(unitOf(items), items);
  }

  #ownerOf(variable: Variable): Binding | undefined {
    const storage = storagesOfCells.get(variable);
    if (!storage) return this.#owners.get(variable);
    const owner = storage.key === undefined ? undefined : this.#bindings.get(storage.key);
    if (!owner || isShared(owner)) throw cannotPin(storage.name);
    return owner;
  }

  hook(name: HookName): StageFunction | undefined {
    return this.#boardHooks().get(name);
  }

  /** Refuses an export of the hooks file that looks like a misspelt hook. */
  checkHookNames(): void {
    this.#boardHooks().checkNames();
  }

  /** The names that scripts and lines have declared. */
  names(): string[] {
    return [...this.#names.keys()];
  }

  /** What a name stands for at the prompt. Only a variable can be an operand. */
  meaningOf(name: string): "variable" | "other" | undefined {
    const visible = this.#names.get(name);
    if (!visible) return this.#compilation.ambient.has(name) ? "other" : undefined;
    const kind = "key" in visible ? visible.value?.kind : "function";
    return kind === "function" || kind === "chip" ? "other" : "variable";
  }

  /** Neighbouring unnamed units become one, as they do in a script. */
  link(units: readonly Unit[]): Stage {
    const bundle = this.#bundle(units);
    const hooks = this.#boardHooks();
    const { items, warnings } = relower(bundle, this.#compilation);
    const program = { units: groupItems(items).map(unitOf), hooks: hooks.all(), sourceLine };
    const stageLines = [...bundle.definitions, ...bundle.statements].map(printBare);
    const hookLines = hooks.print((binding) => this.#declareBlank(binding));
    return { program, portableScript: joinPortable(stageLines, hookLines), warnings };
  }

  /** The same stage as `link` gives, lowered to be read as C. It has no hooks. */
  linkForC(units: readonly Unit[]): Program {
    const items = relowerForC(this.#bundle(units), this.#compilation);
    return { units: groupItems(items).map(unitOf), hooks: {}, sourceLine };
  }

  /** One script that stands alone, and links to the same stage as the units do. */
  export(units: readonly Unit[]): string {
    return exportScript(this.#bundle(units), this.#compilation, this.#chipDeclarations);
  }

  #bundle(units: readonly Unit[]): Bundle {
    const bundle = new Bundle(this.#compilation.ambient.keys(), (binding) => this.#declareBlank(binding));
    const [check, heldCode] = [new AssignmentCheck(), new HeldCodeCheck()];
    for (const unit of units) {
      const items = this.#items.get(unit);
      if (!items) throw new Error(`the unit ${unit.name} is from another workspace`);
      for (const item of items) {
        const variable = item.node && check.firstUnassigned(item.body);
        if (variable) throw this.#unassigned(unit, variable);
        heldCode.check(item);
        bundle.addStatement(item);
      }
    }
    bundle.giveNames();
    return this.#withoutNewConstants(bundle);
  }

  /**
   * An array is a constant where no kept step changes it, and an exported script would then have it elsewhere, or not
   * at all. Gathering it again gives the journal the same ROM.
   */
  #withoutNewConstants(bundle: Bundle): Bundle {
    const { definitions, statements } = bundle;
    // Functions that use a global are among the statements too, and have no body.
    const mayBeConstant = ({ item, needsGlobal }: Entry): boolean =>
      item.body.length === 0 ? !needsGlobal : item.declares.some(ownStorage);
    if (!statements.some(mayBeConstant)) return bundle;
    const { items } = relower(bundle, { ...this.#compilation, tables: new Map() });
    const isConstant = (entry: Entry, at: number): boolean =>
      mayBeConstant(entry) && items[definitions.length + at].body.length === 0;
    if (!statements.some(isConstant)) return bundle;
    const again = new Bundle(this.#compilation.ambient.keys(), (binding) => this.#declareBlank(binding));
    for (const item of items) if (item.body.length > 0) again.addStatement(item);
    again.giveNames();
    return again;
  }

  #unassigned(unit: Unit, variable: Variable): UsageError {
    const declaration = this.#owners.get(variable)?.item;
    const where = declaration ? ` (${formatSite(declaration.source.site(declaration.start))})` : "";
    return new UsageError(
      `"${printableLine(unit.name)}" needs ${variable.name}${where}, which no kept step before it sets`,
      "keep the step that sets it, or drop this one too",
    );
  }

  #declareBlank(binding: Binding): Item {
    if (binding.isPromoted && binding.item?.body.length === 0) return binding.item;
    if (ownStorage(binding) && !isShared(binding))
      return this.#madeUp(binding, pinSource(binding, new Map()))[0];
    if (binding.value?.kind !== "number") {
      const cause = `${binding.name} is used, but the statement that declares it is not kept`;
      throw new UsageError(cause, "keep that statement, or drop the steps that use it");
    }
    return this.#madeUp(binding, `let ${binding.name}${binding.value.signed ? ": i32" : ""} = 0;`)[0];
  }

  /** Items that lbsh writes itself, in which the owner's name is the same global. */
  #madeUp(owner: Binding, text: string, earlier?: ReadonlyMap<string, Visible>): Item[] {
    const { items } = this.#lone(
      new Source("recorded value", text),
      owner.key.slice(0, -owner.name.length - 1),
      earlier,
    );
    lowerItems(this.#compilation, items);
    return items;
  }

  #lone(source: Source, keyPrefix: string, earlier: ReadonlyMap<string, Visible> | undefined): Module {
    return loneModule(outline(parse(source)), keyPrefix, {
      ambient: this.#compilation.ambient,
      earlier,
      earlierTypes: this.#types,
    });
  }

  #reveal(module: Module): void {
    for (const [name, visible] of module.names()) this.#names.set(name, visible);
    for (const [name, type] of module.types) this.#types.set(name, type);
  }

  #noteOwners(items: readonly Item[]): void {
    for (const { declares, body } of items) {
      for (const binding of declares) this.#bindings.set(binding.key, binding);
      if (body.length === 0) continue;
      for (const binding of declares) {
        if (!binding.value) continue;
        mapRunTime(binding.value, (expression) => {
          if (expression.kind === "variable") this.#owners.set(expression.variable, binding);
          return expression;
        });
      }
    }
  }

  #adopt(unit: Unit, items: readonly Item[]): Unit {
    this.#items.set(unit, items);
    return unit;
  }

  #boardHooks(): BoardHooks {
    const sources = this.#hookSources;
    this.#hooks ??= new BoardHooks(
      this.#compilation,
      sources ? loadModules(sources, this.#compilation.ambient) : [],
    );
    return this.#hooks;
  }
}

/** The stage of a whole script: by default, the board's own `bringup.ts`. */
export async function stageFromScript(board: Board, path?: string): Promise<Stage> {
  const sources = path === undefined ? await readBringup(board) : await readScript(path);
  const workspace = new Workspace(board, await readBoardHooks(board));
  return longWork(() => workspace.link(workspace.load(sources).units));
}
