import { listInstructions, locate } from "../../../engine/hangs/locate.js";
import { stopped } from "../../../engine/hangs/stopped-cpu.js";
import { namesFor } from "../../../engine/hangs/symbols.js";
import { codeOptions, disassemble } from "../../../postmortem/instruction.js";
import { hex } from "../../../support/numbers.js";
import type { Call } from "../../syntax/command.js";
import { sourceText } from "../../views/source-location.js";
import { listingText } from "./code-text.js";
import { hangTask } from "./hang-task.js";

/** The instruction at which the CPU stands, with its line of a script if it has one. */
export async function cpuPosition(call: Call): Promise<{ data: object; text: string }> {
  const task = await hangTask(call);
  const { state, space } = await stopped(task);
  const names = await namesFor(task, state);
  const next = listInstructions(await disassemble(space, state.pc, 1, codeOptions(state)), names, state.pc);
  const at = locate(state.pc, names, state.registers.rsp);
  const lines = [
    sourceText(at),
    next.length > 0 ? listingText(next, false) : `=> ${hex(state.pc, 32)}, which is not mapped`,
  ];
  return { data: { ...at, instruction: next[0]?.instruction }, text: lines.filter(Boolean).join("\n") };
}
