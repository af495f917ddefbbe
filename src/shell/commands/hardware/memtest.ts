import { planMemtest, requireTestable, runMemtest } from "../../../engine/inspect/memtest.js";
import { tryHook } from "../../../engine/session/hooks.js";
import { type MappedRam, ramName } from "../../../engine/session/mapped-ram.js";
import type { Session } from "../../../engine/session/session.js";
import { formatRange } from "../../../hardware/bus/ranges.js";
import { BoardError, UsageError } from "../../../support/errors.js";
import { formatSize, MiB, parseNumber } from "../../../support/numbers.js";
import { count } from "../../../support/text.js";
import { table } from "../../output/table.js";
import type { Call } from "../../syntax/command.js";
import { findingDetail } from "../../views/show-events.js";
import { whatRowsNeed } from "./dram.js";

export async function memtest(call: Call): Promise<void> {
  const { args, out, signal } = call;
  const asked = args.length > 0 ? askedRange(args) : undefined;
  const task = await call.task();
  const { session } = task;
  const plan = await planMemtest(task, asked);
  session.note(["memtest", ...args].join(" "));
  // The model would remark on each of the accesses. Its reasons come once, below.
  call.muteEvents();
  const { ok, sizeMiB, rows, modelRows, outOfSpec } = await runMemtest(task, plan);
  out.report({ ok, sizeMiB, rows }, () => {
    const lines = rows.map(({ row, start, length, fault }) => [
      ramName({ row }),
      formatSize(length),
      start === undefined ? "-" : formatRange({ start, length }),
      fault ? `${out.style.red("FAILED")} ${fault}` : out.style.green("ok"),
    ]);
    return (
      table(lines) +
      (ok
        ? `\nmemtest passed: ${formatSize(sizeMiB * MiB)}${rows[0].row === undefined ? "" : ` in ${count(rows.length, "row")}`}`
        : "")
    );
  });
  if (ok) {
    for (const finding of outOfSpec) out.warn(`out of spec: ${finding.message}`, findingDetail(finding));
    return;
  }
  const failed = rows.filter((row) => !row.ok);
  if (rows.length > 0 && failed.length === 0) {
    const reasons = whatRowsNeed(modelRows.map((row) => ({ ...row, needs: [] })));
    throw new BoardError("memtest failed: the memory holds data, but is out of spec", reasons.join("\n"));
  }

  const reasons = whatRowsNeed(
    modelRows.filter(({ row }) => asked || failed.some((each) => (each.row ?? row) === row)),
  );
  const extent = rows.every(({ kind }) => kind === "dead" || kind === "unmapped")
    ? "DRAM is dead"
    : failed.map(ramName).join(", ");
  const cure = reasons.length > 0 ? reasons : [await reasonWithoutModel(session, signal)];
  throw new BoardError(`memtest failed: ${extent}`, cure.join("\n"));
}

function askedRange([first, second]: readonly string[]): MappedRam {
  if (second === undefined)
    throw new UsageError("memtest needs a LENGTH after its START", "example: memtest 0x100000 16M");
  const [start, length] = [parseNumber(first, "START"), parseNumber(second, "LENGTH")];
  requireTestable({ start, length });
  return { start, length };
}

async function reasonWithoutModel(session: Session, signal: AbortSignal): Promise<string> {
  const down = (await tryHook(session, "dramIsUp", signal)) === 0;
  return down
    ? "the controller's registers say that DRAM is not up: start it with run bringup"
    : "the dram command shows how the rows are mapped, and spd shows what is plugged in";
}
