import { PAGE_BYTES } from "../../hardware/bus/address-map.js";
import type { CpuState } from "../../hardware/target/cpu.js";
import { GiB, MiB } from "../../support/numbers.js";
import { type Memory, wordAt } from "../memory.js";
import { AddressSpace, type ControlRegisters, longModeRegisters, pagingMode } from "../paging.js";
import { Vmcoreinfo } from "./vmcoreinfo.js";

/** Where x86-64 maps the kernel's image. */
export const IMAGE_MAP = 0xffffffff80000000n;
/** The splits of the address space that a 32-bit kernel can be built with. */
const PAGE_OFFSETS = [0xc0000000n, 0xb0000000n, 0x80000000n, 0x78000000n, 0x40000000n];
const UTS_FIELD = 65;

/** A kernel's own addresses, read with no help from the CPU. */
export class KernelMemory {
  readonly memory: Memory;
  /** The size of a pointer. */
  readonly word: 4 | 8;
  /** Virtual less physical, for the kernel's image. */
  readonly imageOffset: bigint;
  /** Its own page tables, for a 64-bit kernel. */
  readonly tables: AddressSpace | undefined;

  constructor(memory: Memory, word: 4 | 8, imageOffset: bigint, info?: Vmcoreinfo) {
    this.memory = memory;
    this.word = word;
    this.imageOffset = imageOffset;
    const root =
      info?.symbol("swapper_pg_dir") ?? info?.symbol("init_top_pgt") ?? info?.symbol("init_level4_pgt");
    if (word === 8 && root !== undefined) {
      const fiveLevels = info?.number("NUMBER(pgtable_l5_enabled)") === 1;
      this.tables = new AddressSpace(memory, longModeRegisters(Number(root - imageOffset), fiveLevels));
    }
  }

  /** For the image and the direct map, in both of which an object is in one piece. */
  async read(address: bigint | undefined, length: number): Promise<Buffer | undefined> {
    const physical = await this.physical(address);
    return physical === undefined ? undefined : this.memory.peek(physical, length);
  }

  async physical(address: bigint | undefined): Promise<number | undefined> {
    if (address === undefined) return undefined;
    if (!this.tables || address >= IMAGE_MAP) return Number(address - this.imageOffset);
    return (await this.tables.translate(address)).physical;
  }

  async integer(address: bigint | undefined, size: number = this.word): Promise<bigint | undefined> {
    const bytes = await this.read(address, size);
    return bytes && wordAt(bytes, 0, size);
  }
}

export interface Kernel {
  info: Vmcoreinfo;
  /** The physical address of `info`. */
  foundAt: number;
  view: KernelMemory;
  /** The physical address of the kernel's code, which tells one boot's image from another's. */
  imageAt: number;
  /** Whether the structures that a later boot would have overwritten first still hold together. */
  intact: boolean;
}

/** The kernel that the VMCOREINFO text at this address describes, if its image is still there. */
export async function openKernel(memory: Memory, foundAt: number): Promise<Kernel | undefined> {
  // The kernel's own format string matches too, and is not worth a page of a slow link.
  const head = await memory.peek(foundAt, 16);
  const range = memory.rangeOf(foundAt);
  if (!head || !range || !/\d/.test(head.toString("latin1", 10))) return undefined;
  const info = new Vmcoreinfo(
    await memory.read(foundAt, Math.min(PAGE_BYTES, range.start + range.length - foundAt)),
  );
  const [text, name] = [info.symbol("_stext"), info.symbol("init_uts_ns")];
  if (text === undefined || name === undefined) return undefined;
  const word = text >= 2n ** 32n ? 8 : 4;
  for (const offset of word === 8 ? imageOffsets(info, foundAt) : PAGE_OFFSETS) {
    const view = new KernelMemory(memory, word, offset, info);
    const uts = await view.read(name, 4 * UTS_FIELD);
    if (uts && namesRelease(uts, info.release)) {
      return { info, foundAt, view, imageAt: Number(text - offset), intact: await isIntact(view, info) };
    }
  }
  return undefined;
}

/** Before 4.10 the physical base is not stated, but the text lies inside the image, which is 2 MiB aligned. */
function imageOffsets(info: Vmcoreinfo, foundAt: number): bigint[] {
  const stated = info.number("NUMBER(phys_base)");
  if (stated !== undefined) return [IMAGE_MAP - BigInt(stated)];
  const step = 2 * MiB;
  const text = (info.symbol("_stext") ?? 0n) & ~BigInt(step - 1);
  const highest = foundAt - (foundAt % step);
  return Array.from({ length: GiB / 8 / step }, (_, index) => text - BigInt(highest - index * step));
}

/** Allows for a few flipped bits. A reference count stood before the name until 5.11. */
function namesRelease(uts: Buffer, release: string): boolean {
  const wanted = Buffer.alloc(3 * UTS_FIELD);
  wanted.write("Linux");
  wanted.write(release, 2 * UTS_FIELD, UTS_FIELD, "latin1");
  const compared = [...wanted.keys()].filter((index) => wanted[index] !== 0);
  return [0, 4].some((skip) => {
    const flips = compared.map((index) =>
      (wanted[index] ^ uts[skip + index]).toString(2).replaceAll("0", ""),
    );
    return flips.join("").length <= 2;
  });
}

async function isIntact(view: KernelMemory, info: Vmcoreinfo): Promise<boolean> {
  const list = info.symbol("vmap_area_list");
  if (list !== undefined) {
    const [next, previous] = [await view.integer(list), await view.integer(list + BigInt(view.word))];
    if (next === undefined || (await view.integer(next + BigInt(view.word))) !== list) return false;
    if ((await view.integer(previous)) !== list) return false;
  }
  // Every boot puts this table near the top of RAM, and KASLR gives each boot other pointers to put in it.
  const sections = info.symbol("mem_section");
  if (sections === undefined || view.word === 4) return true;
  return (await view.integer(await view.integer(sections))) !== undefined;
}

/** Spares a search of all RAM where firmware or a boot loader has turned paging on: Linux lives at high addresses. */
export function mayRunLinux({ pc, registers }: CpuState): boolean {
  return (
    pagingMode(registers) !== "off" && [pc, registers.idt_base].some((address) => address >= BigInt(GiB))
  );
}

/** Whether a CPU with these registers is running this very kernel. */
export async function isRunning(
  kernel: Kernel,
  memory: Memory,
  registers: ControlRegisters,
): Promise<boolean> {
  if (pagingMode(registers) === "off") return false;
  const text = BigInt(kernel.imageAt) + kernel.view.imageOffset;
  // With page-table isolation, user code runs on the second of two root tables.
  for (const cr3 of new Set([registers.cr3, registers.cr3 & ~0x1000n])) {
    const { physical } = await new AddressSpace(memory, { ...registers, cr3 }).translate(text);
    if (physical === kernel.imageAt) return true;
  }
  return false;
}
