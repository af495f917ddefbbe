/** Opens a board's flash for the length of one command, and leaves the board as it was found. */

import type { ReadableFlash } from "../../firmware/flash/contents.js";
import { DirectProgrammer } from "../../firmware/flash/direct-programmer.js";
import { type Chip, identify } from "../../firmware/flash/identify.js";
import { NodeProgrammer } from "../../firmware/flash/node-programmer.js";
import { sizeOf } from "../../firmware/flash/parts.js";
import type { Programmer } from "../../firmware/flash/programmer.js";
import { type CallingTarget, RamProgrammer } from "../../firmware/flash/ram-programmer.js";
import { isLbshRom, readLayout, TABLE_FROM_END } from "../../firmware/image/layout.js";
import type { Board } from "../../hardware/board/board.js";
import { mappedSize } from "../../hardware/board/board.js";
import { FLASH_END } from "../../hardware/bus/address-map.js";
import type { Target } from "../../hardware/target/target.js";
import { BoardError, errorMessage, UsageError } from "../../support/errors.js";
import { formatSize, hex } from "../../support/numbers.js";
import { missingBoard, requireHook, tryHook } from "../session/hooks.js";
import type { Session } from "../session/session.js";
import { DramDownError, type Task } from "../session/task.js";
import { refuseSpi } from "./spi.js";

export interface OpenFlash extends ReadableFlash {
  target: Target;
  session: Session;
  board: Board;
}

export interface OpenChip extends OpenFlash {
  programmer: Programmer;
  chip: Chip;
  /** To be called when the board's monitor is gone, so that nothing more is asked of it. */
  abandon(): void;
}

export interface OpenOptions {
  /** Takes a chip that cannot be identified for the board's stated part. */
  assumePart?: boolean;
  /** Asks the chip only as the stated part would be asked. */
  asksOnlyAsStated?: boolean;
  /** How this caller's user brings DRAM up, for the error that asks for it. */
  bringUp?: string;
}

function boardOf({ target, board }: Session): Board {
  if (target.savedPci) throw new UsageError("a dump holds no flash", "use a qemu: or a serial target");
  if (board) return board;
  throw missingBoard();
}

async function dramIsUp(session: Session): Promise<boolean> {
  return (await tryHook(session, "dramIsUp")) !== 0;
}

/** A model takes the host's cycles at once, and needs no DRAM. QEMU's own chip is far quicker for its CPU. */
async function programmerFor(session: Session, board: Board): Promise<Programmer | undefined> {
  const { target } = session;
  if (target.linux) return new NodeProgrammer(target, target.linux);
  if (target.traits.borrowed || target.dram) return new DirectProgrammer(target);
  if (!target.call || !(await dramIsUp(session))) return undefined;
  return new RamProgrammer(target as CallingTarget, board.console);
}

async function checkWindow(session: Session, size: number): Promise<void> {
  const window = (await tryHook(session, "flashWindow")) ?? size;
  if (window >= size) return;
  throw new BoardError(
    `the chipset reaches only the top ${formatSize(window)} of a flash of ${formatSize(size)}`,
    "run flash windows, and check the board's openFlash hook",
  );
}

/** Each is tried whatever happened before it, and a failure here must not hide the one that led to it. */
async function leave(
  { session, warn }: Task,
  programmer: Programmer | undefined,
  closes: boolean,
): Promise<void> {
  try {
    if (closes) await session.callHook("closeFlash");
    if (closes && session.hasHook("flashIsWritable") && (await session.callHook("flashIsWritable")) !== 0)
      throw new BoardError("the enable bits are still set after the board's closeFlash hook");
  } catch (error) {
    warn(`writes to the flash may still be enabled: ${errorMessage(error)}`, "a reset disables them");
  }
  if (!(programmer instanceof RamProgrammer)) return;
  const { start, length } = programmer.borrowed;
  await programmer.release().catch(() => {
    warn(`${formatSize(length)} of RAM at ${hex(start)} were used for the flash routine, and not put back`);
  });
}

/** Only a virtual board's flash can be larger than its definition says. */
async function sizeFromContents(target: Target, { flash }: Board): Promise<number | undefined> {
  if (!flash.maxSize) return mappedSize(flash);
  const top = await target.readMemory({ start: FLASH_END - TABLE_FROM_END, length: TABLE_FROM_END });
  return isLbshRom(top) ? readLayout(top, `the flash of ${target.name}`).size : undefined;
}

/** Others may reach a node at the same time. */
function alone<Result>({ session, signal }: Task, work: () => Promise<Result>): Promise<Result> {
  return session.target.linux?.withFlashLock(work, signal) ?? work();
}

/** Writes no command to the chip, unless nothing else tells its size. The write gates are closed meanwhile. */
export function withReadableFlash<Result>(
  task: Task,
  options: OpenOptions,
  work: (flash: OpenFlash) => Promise<Result>,
): Promise<Result> {
  return alone(task, () => task.session.borrow(() => openForReading(task, options, work)));
}

export function withWritableFlash<Result>(
  task: Task,
  options: OpenOptions,
  work: (flash: OpenChip) => Promise<Result>,
): Promise<Result> {
  return alone(task, () => task.session.borrow((endLoan) => openForWriting(task, options, endLoan, work)));
}

async function openForReading<Result>(
  task: Task,
  options: OpenOptions,
  work: (flash: OpenFlash) => Promise<Result>,
): Promise<Result> {
  const { session } = task;
  const [{ target }, board] = [session, boardOf(session)];
  const programmer = session.dryRun ? undefined : await programmerFor(session, board);
  const size =
    (await sizeFromContents(target, board)) ??
    (programmer ? await withWritableFlash(task, options, async (flash) => flash.size) : board.flash.size);
  if (session.hasHook("flashWindow") && (await session.callHook("flashWindow")) < size) {
    requireHook(session, "closeFlash");
    await session.callHook("openFlash").finally(() => leave(task, undefined, true));
    await checkWindow(session, size);
  }
  const hasher = target.traits.slowLink ? programmer : undefined;
  return work({ target, session, board, size, programmer: hasher }).finally(() => leave(task, hasher, false));
}

async function openForWriting<Result>(
  task: Task,
  { assumePart, asksOnlyAsStated, bringUp = "run bringup" }: OpenOptions,
  endLoan: () => void,
  work: (flash: OpenChip) => Promise<Result>,
): Promise<Result> {
  const { session } = task;
  const { target } = session;
  refuseSpi(session.board);
  if (target.traits.runsFromFlash && !target.call) {
    throw new UsageError(
      "SerialICE runs from the flash and cannot run code from RAM, so it cannot send commands to the chip",
      "write an lbsh ROM with flashrom or an external programmer once; flash read and flash verify do work here",
    );
  }
  const board = boardOf(session);
  for (const hook of ["openFlash", "flashIsWritable", "closeFlash"] as const) requireHook(session, hook);
  const programmer = await programmerFor(session, board);
  if (!programmer) {
    throw new DramDownError(
      "DRAM is not up, and lbsh needs RAM to send commands to the flash, since the monitor runs from that chip",
      `bring it up first: ${bringUp}`,
    );
  }
  let isThere = true;
  const abandon = (): void => {
    isThere = false;
    endLoan();
  };
  // A reset closes the gates, and what was saved of RAM no longer belongs there.
  target.events.on("reset", abandon);
  try {
    await session.callHook("openFlash");
    if ((await session.callHook("flashIsWritable")) === 0) {
      throw new BoardError(
        "writes to the flash could not be enabled: the chipset's enable bits read back as off. The chip has not been touched",
        "flash windows shows the bits; look for a write-protect jumper or a lock that only a reset clears",
      );
    }
    await checkWindow(session, board.flash.size);
    const chip = await identify(programmer, board.flash, assumePart, asksOnlyAsStated);
    const size = sizeOf(chip);
    await checkWindow(session, size);
    return await work({ target, session, board, size, programmer, chip, abandon });
  } finally {
    target.events.off("reset", abandon);
    if (isThere) await leave(task, programmer, !session.dryRun);
  }
}
