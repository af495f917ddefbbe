import { type BoardDefinition, describeBoard } from "../../hardware/board/board.js";
import { UsageError } from "../../support/errors.js";
import type { KernelImage } from "../image/kernel-image.js";
import { bootCrc, encodeLayout, markParametersVersion, TABLE_FROM_END } from "../image/layout.js";
import { type MicrocodeUpdate, summaryOf } from "../image/microcode.js";
import { EMPTY_SLOT, encodeSlot } from "../image/slot.js";
import { checkCmdline, defaultParameters, encodeRecord, FIRST_SEQUENCE } from "../params/record.js";
import { gzip } from "../toolchain/gzip.js";
import { arrange } from "./arrange.js";
import { linkBootBlock } from "./link.js";

export interface RomOptions {
  /** Where it has a stand-in, that says whether the CPU can run a 64-bit kernel. */
  board: BoardDefinition;
  /** Wait in the monitor at power-on. */
  monitor?: boolean;
  kernel?: KernelImage;
  initrd?: Uint8Array;
  recoveryKernel?: KernelImage;
  recoveryInitrd?: Uint8Array;
  cmdline?: string;
  /** In the order in which the ROM tries them. */
  microcode?: readonly MicrocodeUpdate[];
  /** Whether kernels that do not unpack themselves are gzipped. By default, `packsKernels` decides. */
  compress?: boolean;
  signal?: AbortSignal;
}

export interface BuiltRom {
  image: Buffer;
  /** The text of stage.S. */
  assembly: string;
  elf: Uint8Array;
  lacksMpTable?: boolean;
}

function checkKernel(board: BoardDefinition, kernel?: KernelImage, initrd?: Uint8Array): void {
  if (initrd && !kernel) throw new UsageError("an initrd needs a kernel", "give the kernel too");
  if (kernel?.bits === 64 && board.qemu && !board.qemu.longMode) {
    throw new UsageError(
      `${kernel.name} is a 64-bit kernel, and the CPU of ${board.name} has no 64-bit mode`,
      `use a 32-bit one, as from: lbsh kernel build --board ${board.name} -o bzImage`,
    );
  }
}

/** A virtual board's flash is as fast as its RAM, so there unpacking only costs time, while there is room. */
function packsKernels({ board, kernel, initrd, recoveryKernel, recoveryInitrd }: RomOptions): boolean {
  const { openAtReset, maxSize = 0 } = board.flash;
  const parts = [kernel?.bytes, initrd, recoveryKernel?.bytes, recoveryInitrd];
  return !openAtReset || parts.reduce((total, part) => total + (part?.length ?? 0), 0) > maxSize / 2;
}

function describeLoad({ kernel, initrd, recoveryKernel }: RomOptions): string {
  const companions = [initrd && "its initrd", recoveryKernel && "the recovery kernel"].filter(Boolean);
  if (!kernel) return recoveryKernel ? "the recovery kernel" : "the stage";
  return companions.length > 0 ? `the kernel, with ${companions.join(" and ")},` : "the kernel";
}

/** Makes an image around a stage that is already assembly. */
export async function assembleRom(
  options: RomOptions & { assembly: string; scratchBytes?: number; portableScript: string },
): Promise<BuiltRom> {
  const { board, assembly, portableScript, kernel, recoveryKernel, monitor = false } = options;
  const compress = options.compress ?? packsKernels(options);
  const defaults = defaultParameters(board);
  const parameters = { ...defaults, cmdline: checkCmdline(options.cmdline ?? defaults.cmdline) };
  checkKernel(board, kernel, options.initrd);
  checkKernel(board, recoveryKernel, options.recoveryInitrd);

  const microcode = options.microcode?.length ? options.microcode.map(summaryOf) : undefined;

  // The tools start afterwards, since a signal that ends a long gzip would leave them running.
  const [notes, normal, recovery] = await Promise.all([
    gzip(Buffer.from(JSON.stringify({ board: describeBoard(board), portableScript, monitor, microcode }))),
    kernel ? encodeSlot(kernel, options.initrd, compress) : EMPTY_SLOT,
    recoveryKernel ? encodeSlot(recoveryKernel, options.recoveryInitrd, compress) : new Uint8Array(),
  ]);
  const boot = await linkBootBlock(options);
  const contents = {
    boot: boot.bytes.length,
    code: boot.codeSize,
    notes: notes.length,
    normal: normal.length,
    recovery: recovery.length,
  };
  const layout = arrange(board, contents, describeLoad(options));

  const image = Buffer.alloc(layout.size, 0xff);
  image.set(normal, layout.slots[0].offset);
  image.set(recovery, layout.slots[1].offset);
  image.set(encodeRecord(parameters, FIRST_SEQUENCE), layout.banks[0].offset);
  image.set(boot.bytes, layout.size - boot.bytes.length);
  image.set(notes, layout.notes.offset);
  markParametersVersion(image);
  image.set(
    encodeLayout({ ...layout, bootCrc: bootCrc(image, layout.bootSize) }),
    layout.size - TABLE_FROM_END,
  );
  return { image, assembly, elf: boot.elf, lacksMpTable: boot.lacksMpTable };
}
