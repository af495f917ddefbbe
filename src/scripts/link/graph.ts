/**
 * Gathers statements from any files, versions and prompt lines, and what they need, under one set of names.
 * Gathering the printed result again changes nothing, which is why a journal and its export build the same ROM.
 */
import { type Binding, type Item, isGlobal, itemText, type Use } from "../modules/item.js";

/** One top-level name of the bundle. */
export interface Name {
  id: number;
  binding: Binding;
  entry?: Entry;
  /** Empty until names are given out. */
  final: string;
  /** The uses in items that have local names, which must not hide it. */
  usesBesideLocals: { spelling: string; item: Item }[];
}

export interface Entry {
  item: Item;
  keyword: Item["keyword"];
  /** One for each of the item's uses. Those in types are filled in by `addTypes`. */
  targets: (Name | undefined)[];
  declares: Name[];
  /** Whether it must come after the declaration of some global. */
  needsGlobal: boolean;
}

export class Bundle {
  /** What exists at compile time and can come first, each after what it needs. */
  readonly definitions: Entry[] = [];
  readonly statements: Entry[] = [];
  /** What only types need. */
  readonly types: Entry[] = [];
  readonly externals: Name[] = [];
  readonly #declareBlank: (binding: Binding) => Item;
  readonly #taken: Set<string>;
  readonly #suffixes = new Map<string, number>();
  /** By key: the latest declaration of each global, and the names that have no declaration. */
  readonly #current = new Map<string, Name>();
  readonly #defined = new Map<Item, Entry>();
  readonly #byContent = new Map<string, Entry>();
  readonly #inProgress = new Set<Entry>();
  readonly #inRings = new Set<Entry>();
  #unnamed: Name[] = [];
  #nextId = 0;
  #forTypes = false;

  /** `declareBlank` declares a global that is used where the statement that declares it was left out. */
  constructor(reserved: Iterable<string>, declareBlank: (binding: Binding) => Item) {
    this.#taken = new Set(reserved);
    this.#declareBlank = declareBlank;
  }

  addStatement(item: Item): void {
    const entry = this.#entry(item);
    this.#resolve(entry, "value");
    this.statements.push(entry);
    for (const name of entry.declares) {
      // Declared again, it is a new variable, and functions that use it need new copies.
      if (this.#current.has(name.binding.key)) this.#defined.clear();
      this.#current.set(name.binding.key, name);
      this.#unnamed.push(name);
    }
  }

  nameFor(binding: Binding): Name | undefined {
    const { item, key } = binding;
    if (item && !isGlobal(binding)) return this.#define(item).declares[item.declares.indexOf(binding)];
    if (!this.#current.has(key)) {
      if (item && this.#forTypes) return undefined;
      if (item) this.addStatement(this.#declareBlank(binding));
      else this.#addOutsider(binding);
    }
    return this.#current.get(key);
  }

  #addOutsider(binding: Binding): void {
    const name = this.#name(binding, undefined);
    this.#current.set(binding.key, name);
    if (!binding.external) name.final = binding.name;
    else for (const list of [this.externals, this.#unnamed]) list.push(name);
  }

  #name(binding: Binding, entry: Entry | undefined): Name {
    return { id: this.#nextId++, binding, entry, final: "", usesBesideLocals: [] };
  }

  #entry(item: Item): Entry {
    const entry: Entry = { item, keyword: item.keyword, targets: [], declares: [], needsGlobal: false };
    entry.declares = item.declares.map((binding) => this.#name(binding, entry));
    return entry;
  }

  #resolve(entry: Entry, role: "value" | "type"): void {
    const { item } = entry;
    for (const [index, use] of item.uses.entries()) {
      if ((use.role === "value") !== (role === "value")) continue;
      const own = item.declares.indexOf(use.binding);
      const name = own >= 0 ? entry.declares[own] : this.nameFor(use.binding);
      entry.targets[index] = name;
      if (name && role === "value") this.#noteUse(entry, use, name);
    }
  }

  #noteUse(entry: Entry, { binding, spelling }: Use, name: Name): void {
    if (entry.item.locals.size > 0) name.usesBesideLocals.push({ spelling, item: entry.item });
    entry.needsGlobal ||= isGlobal(binding) || name.entry?.needsGlobal === true;
    // A later version of the file may assign to what an earlier one declared constant.
    if (binding.item?.keyword === "let" && name.entry && isGlobal(binding)) name.entry.keyword = "let";
  }

  #define(item: Item): Entry {
    const known = this.#defined.get(item);
    if (known) {
      if (this.#inProgress.has(known)) this.#inRings.add(known);
      return known;
    }
    const entry = this.#entry(item);
    this.#defined.set(item, entry);
    this.#inProgress.add(entry);
    this.#resolve(entry, "value");
    if (this.#forTypes) this.#resolve(entry, "type");
    this.#inProgress.delete(entry);

    const targets = entry.targets.map((name) => (name?.entry === entry ? "own" : name?.id));
    const content = `${targets.join()}\n${itemText(item)}`;
    const twin = this.#inRings.has(entry) ? undefined : this.#byContent.get(content);
    this.#defined.set(item, twin ?? entry);
    if (twin) return twin;
    this.#byContent.set(content, entry);
    (this.#forTypes ? this.types : entry.needsGlobal ? this.statements : this.definitions).push(entry);
    this.#unnamed.push(...entry.declares);
    return entry;
  }

  /** Brings in the types, and the items given, after every value has its name. */
  addTypes(items: readonly Item[]): Entry[] {
    this.#forTypes = true;
    const entries = items.map((item) => this.#entry(item));
    for (const entry of entries) this.#resolve(entry, "value");
    for (const list of [entries, this.definitions, this.statements])
      for (const entry of list) this.#resolve(entry, "type");
    this.giveNames();
    return entries;
  }

  /** Each name stays as it was written, unless that is taken. */
  giveNames(): void {
    for (const name of this.#unnamed) {
      const wanted = name.binding.name;
      for (let candidate = wanted; !name.final; ) {
        if (!this.#taken.has(candidate) && canBe(name, candidate)) name.final = candidate;
        else {
          const suffix = this.#suffixes.get(wanted) ?? 2;
          this.#suffixes.set(wanted, suffix + 1);
          candidate = `${wanted}_${suffix}`;
        }
      }
      this.#taken.add(name.final);
    }
    this.#unnamed = [];
  }
}

export function canBe({ usesBesideLocals }: Name, candidate: string): boolean {
  return usesBesideLocals.every(
    ({ spelling, item }) => spelling === candidate || !item.locals.has(candidate),
  );
}
