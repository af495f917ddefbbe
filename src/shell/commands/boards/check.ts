import { loadBoard } from "../../../engine/boards/load.js";
import { HOOKS, type HookName } from "../../../hardware/board/hooks.js";
import { readBoardHooks } from "../../../scripts/modules/read-sources.js";
import { stageFromScript, Workspace } from "../../../scripts/workspace.js";
import { compileProgram } from "../../../scripts/x86/compile.js";
import { count } from "../../../support/text.js";
import { table } from "../../output/table.js";
import type { Call } from "../../syntax/command.js";

export async function checkCommand({ args, out }: Call): Promise<void> {
  const board = await loadBoard(args[0]);
  const workspace = new Workspace(board, await readBoardHooks(board));
  workspace.checkHookNames();
  const { program } = await stageFromScript(board);
  compileProgram(program, board);
  const all = Object.keys(HOOKS) as HookName[];
  const hooks = all.filter((name) => workspace.hook(name));
  const missingHooks = all.filter((name) => !hooks.includes(name));
  const steps = program.units.filter(({ named }) => named).map(({ name }) => name);
  const chips = Object.keys(board.chips);

  const lists = { chips, steps, hooks, "hooks left out": missingHooks };
  const rows = Object.entries(lists).map(([label, names]) => [label, names.join(" ") || "none"]);
  const summary = `${board.name} has no errors: ${count(chips.length, "chip")}, ${count(steps.length, "step")}`;
  out.report({ name: board.name, chips, steps, hooks, missingHooks }, `${summary}\n${table(rows, "  ")}`);
}
