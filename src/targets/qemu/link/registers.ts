import { GENERAL_NAMES } from "../../../hardware/target/cpu.js";
import { UsageError } from "../../../support/errors.js";
import { lowBits } from "../../../support/numbers.js";
import { damaged } from "./gdb-packets.js";

export interface RegisterSlot {
  number: number;
  /** In bytes, within the reply to `g`. */
  offset: number;
  size: number;
}

/** By name; general registers go by their 64-bit names on every CPU. */
export type RegisterLayout = ReadonlyMap<string, RegisterSlot>;

/** Part of a general register, as in `ah`: bits 8 to 15 of `rax`. */
export interface RegisterPart {
  name: string;
  shift: number;
  bits: number;
}

/** The prefix that gives an instruction the other size of register: 16 bits for 32, or 32 for 16. */
export const OPERAND_SIZE = 0x66;
const MAX_DESCRIPTION_FILES = 16;

export function wideName(name: string): string {
  return name.replace(/^e(?=[abcd]x$|[sd]i$|[sbi]p$)/, "r");
}

/** Reads the target description. 32- and 64-bit QEMUs order and size their registers differently. */
export async function readLayout(readFile: (name: string) => Promise<string>): Promise<RegisterLayout> {
  const layout = new Map<string, RegisterSlot>();
  let [files, number, offset] = [0, 0, 0];
  const include = async (file: string): Promise<void> => {
    if (++files > MAX_DESCRIPTION_FILES) throw damaged("a target description that never ends");
    const xml = (await readFile(file)).replace(/<!--.*?-->/gs, "");
    for (const [tag, kind] of xml.matchAll(/<(reg|xi:include)\s[^>]*>/g)) {
      const attribute = (name: string): string => new RegExp(`\\s${name}="([\\w.-]*)"`).exec(tag)?.[1] ?? "";
      if (kind !== "reg") {
        await include(attribute("href"));
        continue;
      }
      const size = Number(attribute("bitsize")) / 8;
      layout.set(wideName(attribute("name")), { number: number++, offset, size });
      offset += size;
    }
  };
  await include("target.xml");
  if (!layout.has("rip") || !layout.has("cr0")) {
    throw new UsageError(
      "the gdbstub does not describe an x86 system",
      "attach to qemu-system-i386 or qemu-system-x86_64",
    );
  }
  return layout;
}

/** By the number that instructions give it. */
export function generalRegister(number: number, bits: number): RegisterPart {
  const isHighByte = bits === 8 && number >= 4;
  return { name: GENERAL_NAMES[isHighByte ? number - 4 : number], shift: isHighByte ? 8 : 0, bits };
}

/** The reply to `g`. Changes are made here, and reach the CPU through `Stub.commit`. */
export class Registers {
  readonly bytes: Buffer;
  readonly changed = new Set<string>();
  readonly #layout: RegisterLayout;

  constructor(layout: RegisterLayout, digits: string) {
    this.#layout = layout;
    this.bytes = Buffer.from(digits, "hex");
  }

  /** The low 32 bits. */
  low(name: string): number {
    return this.bytes.readUInt32LE(this.#slot(name).offset);
  }

  wide(name: string): bigint {
    const { offset, size } = this.#slot(name);
    return size >= 8 ? this.bytes.readBigUInt64LE(offset) : BigInt(this.low(name));
  }

  part({ name, shift, bits }: RegisterPart): number {
    return ((this.low(name) >>> shift) & lowBits(bits)) >>> 0;
  }

  set(name: string, value: number): void {
    if (this.low(name) === value >>> 0) return;
    this.bytes.writeUInt32LE(value >>> 0, this.#slot(name).offset);
    this.changed.add(name);
  }

  setPart({ name, shift, bits }: RegisterPart, value: number): void {
    const mask = lowBits(bits) << shift;
    this.set(name, (this.low(name) & ~mask) | ((value << shift) & mask));
  }

  get paging(): boolean {
    return this.low("cr0") >>> 31 === 1;
  }

  #slot(name: string): RegisterSlot {
    const slot = this.#layout.get(name);
    if (slot && slot.size >= 4 && slot.offset + slot.size <= this.bytes.length) return slot;
    throw damaged(`no value for the register ${name}`);
  }
}
