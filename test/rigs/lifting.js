import { join } from "node:path";
import { knownChips, loadBoard } from "#src/engine/boards/load.js";
import { exportJournal } from "#src/journal/rebuild/export.js";
import { FrozenWriter } from "#src/journal/store/frozen-writer.js";
import { decodeOperation } from "#src/journal/store/operation-text.js";
import { readJournal } from "#src/journal/store/reader.js";
import { temporaryFolder } from "./folders.js";
import { bodyOf } from "./logs.js";

export const l440gx = await loadBoard("l440gx");
const chips = await knownChips();

/** A journal of other firmware. Each access is as a journal spells it, with what it read after a `=`. */
export function journalOf(texts, subject = { board: l440gx }) {
  const path = join(temporaryFolder(), "t.jsonl");
  const writer = new FrozenWriter(path, { target: "plain", firmware: "physical", ...subject });
  for (const text of texts) {
    const [operation, values] = text.split(" = ");
    writer.add({
      operation: decodeOperation(operation),
      result: values?.split(" ").map(Number) ?? [],
      time: 0,
    });
  }
  writer.close();
  return path;
}

export const scriptOf = async (path) =>
  [...(await exportJournal(readJournal(path), undefined, undefined, chips)).pieces].join("");

/** The lines inside the steps that these accesses become. */
export async function lifted(texts, subject) {
  const script = await scriptOf(journalOf(texts, subject));
  return bodyOf(script.slice(script.indexOf("\nstep(")));
}

export const times = (count, ...texts) => Array(count).fill(texts).flat();
