import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Board } from "../../hardware/board/board.js";
import { startWith } from "../../support/caller.js";
import { UsageError } from "../../support/errors.js";
import { suggest } from "../../support/suggest.js";
import { isRealBoard } from "./hooks.js";

/** The files of a board's folder that are not scripts to run. */
const NOT_SCRIPTS = /^(?:board|hooks|model)\.ts$|\.d\.ts$/;

function exists(path: string): boolean {
  try {
    return !statSync(path).isDirectory();
  } catch {
    return false;
  }
}

export function boardScriptNames({ folder }: Board): string[] {
  const files = readdirSync(folder).filter((file) => file.endsWith(".ts") && !NOT_SCRIPTS.test(file));
  return files.map((file) => file.slice(0, -".ts".length));
}

export function boardScript(board: Board, name: string): string {
  return join(board.folder, `${name}.ts`);
}

/** A file of exactly that name, or else the board's script of that name, or else the name with `.ts`. */
export function findScript(name: string, given: Board | undefined): string {
  const board = isRealBoard(given) ? given : undefined;
  if (exists(name)) return name;
  const known = board ? boardScriptNames(board) : [];
  const bare = name.replace(/\.ts$/, "");
  if (board && known.includes(bare)) return boardScript(board, bare);
  if (exists(`${name}.ts`)) return `${name}.ts`;
  // The reader has the better message for a path.
  if (/[./]/.test(name)) return name;
  if (!board)
    throw new UsageError(
      `there is no file ${name}`,
      `for a board's script by name, ${startWith("--board", "NAME")}`,
    );
  throw new UsageError(`${name} is neither a file nor a script of ${board.name}`, suggest(name, known));
}
