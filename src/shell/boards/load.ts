import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { Board, BoardDefinition } from "../../hardware/board.js";
import type { Chip } from "../../hardware/chip.js";
import { UsageError } from "../../hardware/errors.js";
import { PACKAGE_FOLDER } from "../../hardware/files.js";
import { suggest } from "../../hardware/suggest.js";
import { printableLine } from "../../hardware/text.js";

const SHIPPED = join(PACKAGE_FOLDER, "boards");

export function shippedBoardNames(): string[] {
  return readdirSync(SHIPPED)
    .filter((name) => existsSync(join(SHIPPED, name, "board.ts")))
    .sort();
}

/** A shipped board by its name, or the board in a folder. */
export async function loadBoard(nameOrFolder: string): Promise<Board> {
  const names = shippedBoardNames();
  if (names.includes(nameOrFolder)) return loadShipped(nameOrFolder);
  throw new UsageError(`there is no board "${printableLine(nameOrFolder)}"`, suggest(nameOrFolder, names));
}

export function listBoards(): Promise<Board[]> {
  return Promise.all(shippedBoardNames().map(loadShipped));
}

/** Every chip of every shipped board, once. */
export async function knownChips(): Promise<Chip[]> {
  const placed = (await listBoards()).flatMap((board) => Object.values(board.chips));
  return [...new Set(placed.map(({ chip }) => chip))];
}

async function loadShipped(name: string): Promise<Board> {
  const file = pathToFileURL(join(PACKAGE_FOLDER, "dist", "boards", name, "board.js"));
  const module: { default: BoardDefinition } = await import(file.href);
  return { ...module.default, folder: join(SHIPPED, name) };
}
