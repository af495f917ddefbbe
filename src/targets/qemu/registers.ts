import { UsageError } from "../../hardware/errors.js";
import { damaged } from "./gdb-packets.js";

export interface RegisterSlot {
  number: number;
  /** In bytes, within the reply to `g`. */
  offset: number;
  size: number;
}

/** By name; general registers go by their 64-bit names on every CPU. */
export type RegisterLayout = ReadonlyMap<string, RegisterSlot>;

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

/** The reply to `g`. */
export class Registers {
  private readonly layout: RegisterLayout;
  readonly digits: string;

  constructor(layout: RegisterLayout, digits: string) {
    this.layout = layout;
    this.digits = digits;
  }

  /** The whole register, as the protocol spells it. */
  raw(name: string): string {
    const slot = this.layout.get(name);
    const digits = slot && this.digits.slice(2 * slot.offset, 2 * (slot.offset + slot.size));
    if (!digits || digits.length < 8) throw damaged(`no value for the register ${name}`);
    return digits;
  }

  /** The low 32 bits. */
  low(name: string): number {
    return Buffer.from(this.raw(name), "hex").readUInt32LE(0);
  }

  wide(name: string): bigint {
    return Buffer.from(this.raw(name).padEnd(16, "0"), "hex").readBigUInt64LE(0);
  }

  get paging(): boolean {
    return this.low("cr0") >>> 31 === 1;
  }
}
