import { isPciData, isPciIndex, PciFolder } from "../../hardware/bus/config-ports.js";
import type { FrozenWriter } from "../store/frozen-writer.js";
import type { LogLine } from "./log-line.js";
import type { Account } from "./tally.js";

/** Puts a log's accesses into a journal, and yields the number of each line that it has dealt with. */
export function* transcribe(
  lines: Iterable<[line: number, LogLine]>,
  writer: FrozenWriter,
  account: Account,
): Generator<number> {
  const folder = new PciFolder((access) => writer.add(access));
  /** A damaged line may have been a write to CF8, and the next data would then go to the wrong register. */
  let isIndexInDoubt = false;
  for (const [number, line] of lines) {
    if (line.kind !== "accesses") {
      account[line.kind].add(line.why, number);
      isIndexInDoubt ||= line.kind === "damaged";
    } else {
      const { operation } = line.accesses[0];
      if (operation.kind === "write" && isPciIndex(operation)) isIndexInDoubt = false;
      if (isIndexInDoubt && "space" in operation && isPciData(operation)) {
        account.damaged.add("PCI data whose address may have been on a damaged line", number);
      } else {
        if (line.caveat) account.caveats.add(line.caveat, number);
        // A delay between CF8 and its data does not part them.
        if (operation.kind === "delay") writer.add(line.accesses[0]);
        else for (const access of line.accesses) folder.add(access);
      }
    }
    yield number;
  }
  folder.flush();
}
