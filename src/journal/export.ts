import type { Board } from "../hardware/board.js";
import { keptSteps, whyFrozen } from "./contents.js";
import { frozenSources, TooManyFrozen } from "./plan.js";
import type { Journal } from "./reader.js";
import { chooseTake, rebuild, takeNotices } from "./rebuild.js";

export interface Exported {
  /** The script, in pieces that follow each other. */
  pieces: Iterable<string>;
  notices: string[];
}

const FROZEN_IMPORTS = 'import { cpuid, delay, expect, io, mem, msr, pci, poll, step, timed } from "lbsh";\n';

/** A take as one script, which builds the same ROM. */
export async function exportJournal(journal: Journal, takeNumber?: number, board?: Board): Promise<Exported> {
  const take = chooseTake(journal, takeNumber);
  try {
    const { workspace, units, notices } = await rebuild(journal, take, board);
    return { pieces: [workspace.export(units)], notices };
  } catch (error) {
    const steps = keptSteps(take);
    if (!(error instanceof TooManyFrozen) || !steps.every(whyFrozen)) throw error;
    // Frozen steps declare nothing, so a long trace needs no parser, and can stream.
    const pieces = function* (): Generator<string> {
      yield FROZEN_IMPORTS;
      for (const { lines } of frozenSources(
        { path: journal.path, take, board: take.run.header.board ?? board },
        steps,
      )) {
        yield "\n";
        for (const line of lines) yield `${line}\n`;
      }
    };
    return { pieces: pieces(), notices: takeNotices(journal, take) };
  }
}
