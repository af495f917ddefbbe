import type { FlashPart } from "../../hardware/board/board.js";
import { FLASH_END } from "../../hardware/bus/address-map.js";
import { optionName } from "../../support/caller.js";
import { BoardError } from "../../support/errors.js";
import { formatSize, hex, hexDigits } from "../../support/numbers.js";
import { extentOf, type FlashStep } from "../image/flash-steps.js";
import { overlap } from "../image/layout.js";
import { type CommandSet, cfiQuery, idQuery } from "./command-sets.js";
import { knownPart, mayWriteByPages, refusedPart } from "./known-parts.js";
import { cfiPart, type Lock, type Part, sizeOf, statedPart } from "./parts.js";
import type { Programmer } from "./programmer.js";

export interface Chip extends Part {
  foundBy: "ID" | "CFI" | "the board's definition";
  /** As in "89 a6". Absent where the chip gave none. */
  id?: string;
}

export function isAssumed({ foundBy }: Chip): boolean {
  return foundBy === "the board's definition";
}

/** A maker from JEDEC's second bank gives this byte, and the rest of its ID further on. */
const CONTINUATION = { byte: 0x7f, offset: 0x100 };

async function askId(programmer: Programmer, set: CommandSet, base: number): Promise<number[]> {
  const [maker, device] = await programmer.query(idQuery(set, base));
  if (maker !== CONTINUATION.byte || device !== CONTINUATION.byte) return [maker, device];
  const rest = await programmer.query(idQuery(set, base, CONTINUATION.offset));
  return [maker, rest[0], device, rest[1]];
}

function idText(bytes: Iterable<number>): string {
  return Array.from(bytes, (byte) => hexDigits(byte, 8)).join(" ");
}

/** Asks as the board's stated part would be asked first, so that the expected chip gets no command that it lacks. */
async function findId(programmer: Programmer, sets: CommandSet[], base: number): Promise<string | undefined> {
  const contents = idText(await programmer.query({ address: base, length: 2, before: [], after: [] }));
  for (const set of sets) {
    const answer = idText(await askId(programmer, set, base));
    // A chip may hold its own ID in its first bytes, and the next question would harm one that writes by pages.
    if (answer !== contents || knownPart(answer)?.pageSize) return answer;
  }
  return undefined;
}

/** `asksOnlyAsStated` spares a JEDEC socket every write with no key, which an unknown chip might take for data. */
export async function identify(
  programmer: Programmer,
  stated: FlashPart,
  trustsBoard = false,
  asksOnlyAsStated = false,
): Promise<Chip> {
  const base = FLASH_END - stated.size;
  const sets: CommandSet[] = stated.commandSet === "intel" ? ["intel", "jedec"] : ["jedec", "intel"];
  const id = await findId(programmer, asksOnlyAsStated ? [sets[0]] : sets, base);
  const [part, refused] = [knownPart(id ?? ""), refusedPart(id ?? "")];
  if (part) return { ...part, id, foundBy: "ID" };
  if (refused) {
    throw new BoardError(
      `the flash is the ${refused.name}, by ID ${id}, which lbsh cannot write safely: ${refused.reason}`,
      `fit the board's usual chip, the ${stated.name}, or write this chip with flashrom or an external programmer`,
    );
  }
  const needsKey = (asksOnlyAsStated && sets[0] === "jedec") || (id !== undefined && mayWriteByPages(id));
  const described = needsKey ? undefined : cfiPart(await programmer.query(cfiQuery(base)));
  if (described) return { ...described, id, foundBy: "CFI" };
  const isAsStated = stated.id !== undefined && id === idText(stated.id);
  if (isAsStated || trustsBoard) {
    return { ...statedPart(stated, sets[0]), id, foundBy: isAsStated ? "ID" : "the board's definition" };
  }
  if (id === undefined) {
    throw new BoardError(
      `the flash answers ${needsKey ? "no ID query" : "neither an ID nor a CFI query"}, so writes may not be reaching it`,
      "look for a write-protect jumper, or a write-enable bit that the board's openFlash hook does not set",
    );
  }
  throw new BoardError(
    `the flash has the ID ${id}, which lbsh does not know${needsKey ? "" : ", and no usable CFI table"}`,
    `if it has the size, blocks and commands of the ${stated.name}, add ${optionName("--assume-part")}; else describe it, with its id, in the board's definition`,
  );
}

/** Those of the locks that are set. */
export async function setLocks(
  programmer: Programmer,
  chip: Part,
  locks = chip.locks ?? [],
): Promise<Lock[]> {
  const found: Lock[] = [];
  for (const lock of locks) {
    const [status] = await programmer.query(
      idQuery(chip.commandSet, FLASH_END - sizeOf(chip), lock.statusAt),
    );
    const { bits = 1 } = lock;
    if ((status & bits) === bits) found.push(lock);
  }
  return found;
}

/** A JEDEC chip ignores a write to a locked part, which would leave a boot block half old and half new. */
export async function refuseLocked(
  programmer: Programmer,
  chip: Part,
  steps: readonly FlashStep[],
): Promise<void> {
  const touched = (chip.locks ?? []).filter((lock) => steps.some((step) => overlap(lock, extentOf(step))));
  const [lock] = await setLocks(programmer, chip, touched);
  if (!lock) return;
  throw new BoardError(
    `the ${chip.name} has ${formatSize(lock.size)} at ${hex(lock.offset)} locked, and nothing has been written`,
    "software cannot clear this lock: fit another chip",
  );
}
