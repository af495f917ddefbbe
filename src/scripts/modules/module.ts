import type { Node } from "oxc-parser";
import { UsageError } from "../../support/errors.js";
import { suggest } from "../../support/suggest.js";
import { FollowsFromAnother } from "../program/refusals.js";
import type { Span } from "../program/source.js";
import { declaredTwice, type Mention } from "./analysis.js";
import type { Binding, Item, Use } from "./item.js";
import type { Imported, Outline, Piece } from "./outline.js";
import { declaredBy, isTypeOnly, unwrap } from "./parse.js";
import { unknownName } from "./unknown-name.js";

/** What a module can see besides itself. */
export interface Surroundings {
  /** The built-ins and the board's chips. */
  ambient: ReadonlyMap<string, Binding>;
  /** The names that earlier lines left, for a prompt line. */
  earlier?: ReadonlyMap<string, Binding | Module>;
  earlierTypes?: ReadonlyMap<string, Binding>;
  /** The script that an import names, if it is among the sources. */
  moduleAt(importer: Module, specifier: string): Module | undefined;
  /** A name for types alone, from a file that is not a script. */
  external(importer: Module, imported: Imported, local: string): Binding;
}

/** Like the built-ins, it is in scope with no import. */
const I32: Binding = { name: "i32", key: "lbsh\ni32", external: { from: "lbsh", name: "i32" } };
const NOTHING: readonly never[] = [];
const NO_NAMES: ReadonlySet<string> = new Set();

/** A journal may hold a million items, most of which have none of these. */
function slim<T>(list: readonly T[]): readonly T[] {
  return list.length > 0 ? list : NOTHING;
}

/** One file's top-level names. */
export class Module {
  readonly outline: Outline;
  readonly items: Item[];
  /** The declarations `const nb = chip<…>("nb")`, which only give a type to a name that is in scope anyway. */
  readonly chipDeclarations = new Map<string, Item>();
  readonly types = new Map<string, Binding>();
  readonly #around: Surroundings;
  readonly #values = new Map<string, Binding>();
  readonly #exported = new Set<string>();
  readonly #hasValues: boolean;
  readonly #unknown = new Set<string>();

  /** `keyPrefix` is equal for two versions of one file, and for nothing else. */
  constructor(outline: Outline, keyPrefix: string, around: Surroundings, has: "all" | "types" = "all") {
    this.#hasValues = has === "all";
    this.outline = outline;
    this.#around = around;
    this.items = outline.pieces.map((piece) => this.#declare(piece, keyPrefix));
  }

  #declare(piece: Piece, keyPrefix: string): Item {
    const { node, keyword, locals, assigned, above, beside } = piece;
    const { source, imports } = this.outline;
    const item: Item = {
      source,
      start: node.start,
      end: node.end,
      node,
      keyword,
      declares: NOTHING,
      uses: NOTHING,
      ambient: NOTHING,
      locals: locals.size > 0 ? locals : NO_NAMES,
      assigned: assigned.size > 0 ? assigned : NO_NAMES,
      types: slim(piece.types),
      refusals: slim(piece.refusals),
      untyped: slim(piece.untyped),
      comments: slim(piece.comments),
      above,
      beside,
      body: NOTHING,
    };
    const isType = isTypeOnly(node);
    const names = isType ? this.types : this.#values;
    for (const identifier of declaredBy(isType ? (node as { id: Node }).id : node)) {
      const { name } = identifier;
      if (!isType && (names.has(name) || imports.has(name))) throw declaredTwice(source, identifier);
      const chip =
        keyword === "const" && namesItsChip(node, name) ? this.#around.ambient.get(name) : undefined;
      const binding = chip ?? { name, item, key: `${keyPrefix}\n${name}` };
      if (chip) this.chipDeclarations.set(name, item);
      else item.declares = [...item.declares, binding];
      names.set(name, binding);
      if (piece.exported) this.#exported.add(name);
    }
    return item;
  }

  /** Ties every name to its declaration, once all the modules exist. */
  resolve(): void {
    for (const [name, { typeOnly, from }] of this.outline.imports) {
      if (!typeOnly && this.#around.moduleAt(this, from.value)) this.#lookUp(name, "value");
    }
    for (const [index, item] of this.items.entries()) {
      const uses: Use[] = [];
      const ambient = new Set<string>();
      for (const mention of this.outline.pieces[index].mentions) {
        const use = this.#useOrRefuse(item, mention);
        if (!use) continue;
        const { binding, spelling } = use;
        const isAmbient = this.#around.ambient.get(binding.name) === binding;
        if (isAmbient) ambient.add(binding.name);
        if (isAmbient && spelling === binding.name) continue;
        if (isAmbient && item.locals.has(binding.name)) {
          const cause = `${spelling} stands for the built-in ${binding.name}, which a local name hides here`;
          throw item.source.error(use, cause, `give the local ${binding.name} another name`);
        }
        uses.push(use);
      }
      item.uses = slim(uses);
      item.ambient = slim([...ambient]);
    }
  }

  #useOrRefuse(item: Item, mention: Mention): Use | undefined {
    try {
      return this.#use(mention);
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      const cause = `${mention.name}${error.cure}`;
      // One unknown name is one mistake, however often it is written.
      const repeats = this.#unknown.has(cause);
      this.#unknown.add(cause);
      item.refusals = [
        ...item.refusals,
        { start: mention.start, end: mention.end, error: repeats ? new FollowsFromAnother() : error },
      ];
      return undefined;
    }
  }

  #use(mention: Mention): Use | undefined {
    const { name, role, member, shorthand, start } = mention;
    let [found, spelling, end] = [this.#lookUp(name, role), name, mention.end];
    if (found instanceof Module || (found?.external?.from === "lbsh" && found.external.name === "*")) {
      const from = found instanceof Module ? found : undefined;
      if (!member)
        throw this.#error(mention, `${name} is a namespace, not a value`, `write ${name}.something`);
      [spelling, end] = [`${name}.${member.name}`, member.end];
      const inner = from ? from.exported(member.name, role) : this.#around.ambient.get(member.name);
      if (!inner && !from && role !== "value")
        return { start, end: mention.end, role, spelling: name, binding: found as Binding };
      if (!inner && role === "value") {
        const names = from ? from.exportedNames() : this.#around.ambient.keys();
        throw this.#error(
          { start, end },
          `${name} does not export ${member.name}`,
          suggest(member.name, names),
        );
      }
      found = inner;
    }
    if (found instanceof Module) {
      throw this.#error(
        { start, end },
        `${spelling} is a namespace inside a namespace`,
        "import it directly",
      );
    }
    if (role === "value" && (!found || found.external)) {
      const known = [
        ...this.names().keys(),
        ...(this.#around.earlier?.keys() ?? []),
        ...this.#around.ambient.keys(),
      ];
      const hasChips = [...this.#around.ambient.values()].some(({ value }) => value?.kind === "chip");
      const before = this.outline.source.text.slice(Math.max(0, start - 80), start);
      throw this.#error(mention, ...unknownName(name, found?.external?.from, known, hasChips, before));
    }
    return found && { start, end, role, shorthand, spelling, binding: found };
  }

  #error(span: Span, cause: string, cure: string): Error {
    return this.outline.source.error(span, cause, cure);
  }

  #lookUp(name: string, role: Mention["role"], seen?: Set<string>): Binding | Module | undefined {
    const own = (role === "type" ? this.types.get(name) : undefined) ?? this.#values.get(name);
    if (own) return own;
    const imported = this.outline.imports.get(name);
    if (imported) return this.#follow(imported, name, role, seen);
    const { earlier, earlierTypes, ambient } = this.#around;
    return role === "type"
      ? (earlierTypes?.get(name) ?? earlier?.get(name) ?? (name === "i32" ? I32 : undefined))
      : (earlier?.get(name) ?? ambient.get(name));
  }

  #follow(imported: Imported, local: string, role: Mention["role"], seen?: Set<string>): Binding | Module {
    const { from, name, span } = imported;
    const builtin = from.value === "lbsh" ? this.#around.ambient.get(name) : undefined;
    if (builtin && builtin.value?.kind !== "chip") return builtin;
    const module = this.#around.moduleAt(this, from.value);
    if (!module) return this.#around.external(this, imported, local);
    const found =
      name === "*" ? module : (module.exported(name, role, seen) ?? module.exported(name, "type"));
    if (found) return found;
    if (!module.#hasValues) return this.#around.external(this, imported, local);
    const cure = name === "default" ? "write import { name }" : suggest(name, module.exportedNames());
    throw this.#error(span, `${from.value} does not export ${name}`, cure);
  }

  exported(
    name: string,
    role: Mention["role"] = "value",
    seen = new Set<string>(),
  ): Binding | Module | undefined {
    // Files may export each other's names in a ring.
    const visit = `${this.outline.source.file}\n${name}`;
    if (seen.has(visit)) return undefined;
    seen.add(visit);
    if (this.#exported.has(name)) return (role === "type" && this.types.get(name)) || this.#values.get(name);
    const listed = this.outline.exports.get(name);
    if (listed && "local" in listed) return this.#lookUp(listed.local, role, seen);
    if (listed) return this.#follow(listed, name, role, seen);
    for (const { from } of this.outline.exportsAll) {
      const found = this.#around.moduleAt(this, from.value)?.exported(name, role, seen);
      if (found) return found;
    }
    return undefined;
  }

  exportedNames(): string[] {
    return [...this.#exported, ...this.outline.exports.keys()];
  }

  /** What the prompt sees of it: its own values, and those it imports from other scripts. */
  names(): Map<string, Binding | Module> {
    const names = new Map<string, Binding | Module>(this.#values);
    for (const [name, { typeOnly, from }] of this.outline.imports) {
      const isScript = from.value === "lbsh" || this.#around.moduleAt(this, from.value);
      const found = !typeOnly && isScript ? this.#lookUp(name, "value") : undefined;
      if (found && (found instanceof Module || !found.external)) names.set(name, found);
    }
    return names;
  }
}

function namesItsChip(node: Node, name: string): boolean {
  const call =
    node.type === "VariableDeclarator" && node.id.type === "Identifier" && node.init
      ? unwrap(node.init)
      : undefined;
  if (call?.type !== "CallExpression" || call.arguments.length !== 1) return false;
  const [callee, argument] = [call.callee, call.arguments[0]];
  return (
    callee.type === "Identifier" &&
    callee.name === "chip" &&
    argument.type === "Literal" &&
    argument.value === name
  );
}
