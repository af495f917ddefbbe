import { UsageError } from "../../support/errors.js";
import { exactSize, hex } from "../../support/numbers.js";
import { suggest } from "../../support/suggest.js";
import { printableLine } from "../../support/text.js";

export class DefinitionError extends UsageError {
  readonly part: Part;

  constructor(part: Part, problem: string, cure?: string) {
    super(`${part.label} ${problem}`, cure);
    this.part = part;
  }
}

const MAX_ENTRIES = 4096;
const MAX_TEXT = 4096;

/** A value from a definition that is not trusted yet, with the way to it. Each method checks, or throws. */
export class Part {
  readonly value: unknown;
  readonly key: string;
  readonly parent: Part | undefined;

  constructor(value: unknown, key = "", parent?: Part) {
    this.value = value;
    this.key = key;
    this.parent = parent;
  }

  /** As in "chips.nb.at.device". */
  get label(): string {
    if (!this.parent) return "the board";
    const key = printableLine(this.key.slice(0, 64));
    return this.parent.parent ? `${this.parent.label}.${key}` : key;
  }

  fail(problem: string, cure?: string): never {
    throw new DefinitionError(this, problem, cure);
  }

  mustBe(wanted: string, shown = describe(this.value)): never {
    if (this.value === undefined) this.fail("is missing", `it must be ${wanted}`);
    this.fail(`must be ${wanted}, not ${shown}`);
  }

  at(key: string): Part {
    const record = this.#record();
    return new Part(Object.hasOwn(record, key) ? record[key] : undefined, key, this);
  }

  optional(key: string): Part | undefined {
    const part = this.at(key);
    return part.value === undefined ? undefined : part;
  }

  entries(): Part[] {
    const keys = Object.keys(this.#record());
    if (keys.length > MAX_ENTRIES) this.fail(`has more than ${MAX_ENTRIES} entries`);
    return keys.map((key) => this.at(key));
  }

  /** Entries whose keys a script can write after a dot. */
  named(): Part[] {
    const entries = this.entries();
    entries
      .find(({ key }) => !/^[A-Za-z_]\w{0,63}$/.test(key) || key === "__proto__")
      ?.fail("is not a name that a script can use", "use letters, digits and _, and no digit first");
    return entries;
  }

  items(length?: number): Part[] {
    const { value } = this;
    if (!Array.isArray(value)) this.mustBe("an array");
    if (value.length > MAX_ENTRIES) this.fail(`has more than ${MAX_ENTRIES} items`);
    if (length !== undefined && value.length !== length) {
      this.fail(`must have ${length} items, not ${value.length}`);
    }
    return Array.from(value, (item, index) => new Part(item, String(index), this));
  }

  /** Catches a misspelt optional key, which would otherwise be ignored in silence. */
  only(...keys: string[]): void {
    const stray = this.entries().find(({ key }) => !keys.includes(key));
    stray?.fail("is not known", suggest(stray.key, keys));
  }

  /** For an address, an ID or a mask, whose limits are shown in hex. */
  integer(min: number, max: number): number {
    return this.#whole("a whole number", min, max, describe);
  }

  count(min: number, max: number): number {
    return this.#whole("a whole number", min, max, String);
  }

  size(min: number, max: number): number {
    return this.#whole("a size", min, max, exactSize);
  }

  #whole(noun: string, min: number, max: number, show: (value: number) => string): number {
    const { value } = this;
    if (typeof value === "number" && Number.isInteger(value) && value >= min && value <= max) return value;
    const shown = typeof value === "number" ? show(value) : describe(value);
    this.mustBe(`${noun} from ${show(min)} to ${show(max)}`, shown);
  }

  text(pattern?: RegExp, wanted = `text of at most ${MAX_TEXT} characters, on one line`): string {
    const { value } = this;
    if (typeof value !== "string" || value.length > MAX_TEXT) this.mustBe(wanted);
    if (printableLine(value) !== value || pattern?.test(value) === false) this.mustBe(wanted);
    return value;
  }

  oneOf<const Choice>(choices: readonly Choice[]): Choice {
    if (choices.includes(this.value as Choice)) return this.value as Choice;
    this.mustBe(choices.length === 0 ? "absent" : `one of ${choices.map(describe).join(", ")}`);
  }

  #record(): Record<string, unknown> {
    const { value } = this;
    if (typeof value !== "object" || value === null || Array.isArray(value)) this.mustBe("an object");
    return value as Record<string, unknown>;
  }
}

function describe(value: unknown): string {
  if (typeof value === "number") return Number.isInteger(value) && value > 64 ? hex(value) : String(value);
  if (typeof value === "string") return `"${printableLine(value.slice(0, 64))}"`;
  if (typeof value === "function") return "a function";
  if (Array.isArray(value)) return "an array";
  return typeof value === "object" && value !== null ? "an object" : String(value);
}
