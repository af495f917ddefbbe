import type { Chip, Field, ModelContext, Register } from "lbsh";

/** A value that firmware chose, with what a message needs to name it and blame it. */
export interface Choice<Value = number> {
  value: Value;
  /** As in "SDRAMC.CL". */
  name: string;
  /** The access that last changed it; absent while it is as reset left it. */
  cause?: string;
}

/** The same choice in other units. */
export function meaning<Value>(choice: Choice, decode: (value: number) => Value): Choice<Value> {
  return { ...choice, value: decode(choice.value) };
}

type Name<C extends Chip> = keyof C["registers"] & string;
/** A field's name, or an index into an array of registers. */
type Selector<C extends Chip, N extends Name<C>> = (keyof C["registers"][N]["fields"] & string) | number;

const SIZE = 256;

/** A chip's registers, with the reset values and masks of its definition. Undefined bytes are read-only. */
export class RegisterFile<C extends Chip = Chip> {
  readonly #chip: C;
  readonly #context: ModelContext;
  readonly #initial = new Uint8Array(SIZE);
  readonly #writable = new Uint8Array(SIZE);
  readonly #clearable = new Uint8Array(SIZE);
  readonly #bytes = new Uint8Array(SIZE);
  readonly #causeOfBit: (string | undefined)[] = [];

  /** `presets` are bytes by offset, for IDs and straps. They replace the definition's reset values. */
  constructor(chip: C, context: ModelContext, presets: Readonly<Record<number, readonly number[]>> = {}) {
    this.#chip = chip;
    this.#context = context;
    for (const register of Object.values(chip.registers)) {
      const { reset = 0, writable = 0xffffffff, writeOneToClear = 0 } = register;
      for (const offset of offsetsOf(register)) {
        const shift = ((offset - register.offset) * 8) % register.width;
        this.#initial[offset] = reset >>> shift;
        this.#writable[offset] = (writable & ~writeOneToClear) >>> shift;
        this.#clearable[offset] = writeOneToClear >>> shift;
      }
    }
    for (const [offset, bytes] of Object.entries(presets)) this.#initial.set(bytes, Number(offset));
    this.#bytes.set(this.#initial);
  }

  offsets(names: readonly Name<C>[] = Object.keys(this.#chip.registers)): number[] {
    return names.flatMap((name) => offsetsOf(this.#chip.registers[name]));
  }

  /** Resets the named registers, or all. */
  reset(names?: readonly Name<C>[]): void {
    for (const offset of this.offsets(names)) {
      this.#bytes[offset] = this.#initial[offset];
      this.#causeOfBit.fill(undefined, offset * 8, offset * 8 + 8);
    }
  }

  readByte(offset: number): number {
    return this.#bytes[offset] ?? 0xff;
  }

  writeByte(offset: number, byte: number): void {
    const [old, writable] = [this.#bytes[offset], this.#writable[offset]];
    this.#bytes[offset] = ((old & ~writable) | (byte & writable)) & ~(byte & this.#clearable[offset]);
    const changed = old ^ this.#bytes[offset];
    const cause = changed ? this.#context.blame() : undefined;
    for (let bit = 0; bit < 8; bit++) if ((changed >> bit) & 1) this.#causeOfBit[offset * 8 + bit] = cause;
  }

  get<N extends Name<C>>(name: N, selector?: Selector<C, N>): number {
    const [first, count] = this.#bits(name, selector);
    let value = 0;
    for (let bit = first + count - 1; bit >= first; bit--) {
      value = value * 2 + ((this.#bytes[bit >> 3] >> (bit & 7)) & 1);
    }
    return value;
  }

  /** Changes bits as the chip itself does, whatever the masks say. */
  set<N extends Name<C>>(name: N, selector: Selector<C, N> | undefined, value: number): void {
    const [first, count] = this.#bits(name, selector);
    for (let bit = first; bit < first + count; bit++) {
      const others = this.#bytes[bit >> 3] & ~(1 << (bit & 7));
      this.#bytes[bit >> 3] = others | (((value >>> (bit - first)) & 1) << (bit & 7));
    }
  }

  choice<N extends Name<C>>(name: N, selector?: Selector<C, N>): Choice {
    const [first, count] = this.#bits(name, selector);
    const suffix = typeof selector === "number" ? `[${selector}]` : selector ? `.${selector}` : "";
    const cause = this.#causeOfBit.slice(first, first + count).find(Boolean);
    return { value: this.get(name, selector), name: name + suffix, ...(cause && { cause }) };
  }

  #bits(name: string, selector: string | number = 0): [first: number, count: number] {
    const { offset, width, fields } = this.#chip.registers[name];
    if (typeof selector === "number") return [offset * 8 + selector * width, width];
    const { high, low }: Field = fields[selector];
    return [offset * 8 + low, high - low + 1];
  }
}

function offsetsOf({ offset, width, count = 1 }: Register): number[] {
  return Array.from({ length: (count * width) / 8 }, (_, index) => offset + index);
}
