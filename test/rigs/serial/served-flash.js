import { readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { folderOfImages } from "../flash.js";
import { lbsh, lbshOk, lines, startLbsh } from "../lbsh.js";
import { serveBoard } from "./served.js";

/** A served board whose flash holds `old`. `run` takes a command line, and `session` lines for the prompt. */
export async function served(t, board, images, ...more) {
  const cwd = folderOfImages(images);
  const server = await serveBoard(t, ["--board", board, "--rom", join(cwd, "old.rom"), ...more]);
  const env = { XDG_STATE_HOME: cwd };
  const args = (line, target = server.target) => [...line.split(" "), "--target", target];
  return {
    ...server,
    cwd,
    start: (line) => startLbsh(args(line), { cwd, env, input: "" }),
    run: (line, target) => lbsh(args(line, target), { cwd, env }),
    session: (...texts) => lbshOk(["--target", server.target, ...lines(...texts)], { cwd, env }),
    held: (name) => readFileSync(join(cwd, name)),
    async findings() {
      server.child.kill();
      return (await server.done).stderr;
    },
  };
}

/** The folder of a copy of a shipped board, with one piece of its definition replaced. */
export async function alteredBoard(from, piece, replacement) {
  const cwd = folderOfImages({});
  await lbshOk(["board", "new", "altered", "--from", from], { cwd });
  const path = join(cwd, "altered/board.ts");
  const definition = readFileSync(path, "utf8");
  if (!definition.includes(piece)) throw new Error(`${from} has no ${piece}`);
  writeFileSync(path, definition.replace(piece, replacement));
  return dirname(path);
}
