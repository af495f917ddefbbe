import type { Board } from "../../hardware/board/board.js";
import type { Chip } from "../../hardware/board/chip.js";
import { longWork } from "../../support/long-work.js";
import { keptSteps, whyFrozen } from "../store/contents.js";
import type { Journal } from "../store/reader.js";
import { summarizeTake, takeNotices } from "./notices.js";
import { frozenSources, TooManyFrozen } from "./plan.js";
import { chooseTake, rebuild } from "./rebuild.js";
import type { TakeSummary } from "./take-summary.js";

export interface Exported {
  /** The script, in pieces that follow each other. */
  pieces: Iterable<string>;
  notices: string[];
  /** Absent for a script. */
  take?: TakeSummary;
}

const FROZEN_IMPORTS =
  'import { chip, clflush, cpuid, delay, expect, io, mem, msr, pci, poll, post, step, timed, tryPoll, tryWbinvd, wbinvd } from "lbsh";\n';

/** A take as one script, which builds the same ROM. */
export async function exportJournal(
  journal: Journal,
  takeNumber?: number,
  board?: Board,
  knownChips?: readonly Chip[],
): Promise<Exported> {
  const take = chooseTake(journal, takeNumber);
  try {
    const { workspace, units, notices, take: summary } = await rebuild(journal, take, board, knownChips);
    return { pieces: [await longWork(() => workspace.export(units))], notices, take: summary };
  } catch (error) {
    const steps = keptSteps(take);
    if (!(error instanceof TooManyFrozen) || !steps.every(whyFrozen)) throw error;
    // Frozen steps declare nothing, so a long trace needs no parser, and can stream.
    const pieces = function* (): Generator<string> {
      yield FROZEN_IMPORTS;
      for (const name of Object.keys(take.run.header.board?.chips ?? {}))
        yield `const ${name} = chip("${name}");\n`;
      for (const { lines } of frozenSources(
        { path: journal.path, take, board: take.run.header.board ?? board, knownChips },
        steps,
      )) {
        yield "\n";
        for (const line of lines) yield `${line}\n`;
      }
    };
    return { pieces: pieces(), notices: takeNotices(journal, take), take: summarizeTake(journal, take) };
  }
}
