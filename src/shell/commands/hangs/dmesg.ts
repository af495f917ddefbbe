import { cacheWarning, readKernelLogs } from "../../../engine/hangs/kernel-logs.js";
import { bootTime, type FoundLog } from "../../../postmortem/linux/find-logs.js";
import { countDamaged, type LogRecord } from "../../../postmortem/linux/log-record.js";
import { BoardError, UsageError } from "../../../support/errors.js";
import { hex, parseNumber } from "../../../support/numbers.js";
import { count, printable, printableLine } from "../../../support/text.js";
import type { Output } from "../../output/output.js";
import { table } from "../../output/table.js";
import type { Call } from "../../syntax/command.js";
import { hangTask } from "./hang-task.js";

export async function dmesg(call: Call): Promise<void> {
  const { out } = call;
  const copy = parseNumber(call.option("copy") ?? "1", "--copy");
  const tail = parseNumber(call.option("tail") ?? String(2 ** 32), "--tail");
  const thorough = call.flag("list") || call.option("copy") !== undefined;
  const task = await hangTask(call);
  const logs = await readKernelLogs(task, { thorough });
  if (logs.length === 0) {
    throw new BoardError(
      "there is no kernel log in RAM",
      "no kernel has run since power-on, it has no printk, or firmware has cleared memory since",
    );
  }
  if (call.flag("list")) return out.report({ logs: logs.map(summary) }, () => listText(logs));
  const log = logs[copy - 1];
  if (!log)
    throw new UsageError(
      `there is no log ${copy}`,
      `RAM holds ${count(logs.length, "log")}; dmesg --list shows them`,
    );

  const records = log.records.slice(Math.max(0, log.records.length - tail));
  out.report({ ...summary(log), otherLogs: logs.length - 1, records }, () =>
    records.map((record) => recordText(record, out, !call.flag("notime"))).join("\n"),
  );
  for (const note of log.notes) out.warn(note);
  const warning = cacheWarning(task, log);
  if (warning) out.warn(...warning);
  const lost = log.records[0].sequence;
  if (log.wrapped)
    out.warn(
      `the log has wrapped: ${lost ? count(lost, "earlier record") : "its start"} had been overwritten`,
    );
  const damaged = countDamaged(log);
  if (damaged > 0) {
    out.warn(
      `${damaged} of ${count(log.records.length, "record")} damaged, and marked so`,
      "the log has no checksum, so the other records may have wrong letters too",
    );
  }
  if (logs.length > 1 && !thorough) {
    out.warn(
      `RAM also holds ${count(logs.length - 1, "log")} that seem${logs.length > 2 ? "" : "s"} older`,
      "dmesg --list shows them all",
    );
  }
}

/** As the console prints it: every line of a record has the time. */
export function recordText(
  { text, microseconds, level, mayGoOn, damage }: LogRecord,
  { style }: Output,
  withTime = true,
): string {
  const digits = String(microseconds).padStart(7, "0");
  const time =
    withTime && microseconds !== undefined ? `[${digits.slice(0, -6).padStart(5)}.${digits.slice(-6)}] ` : "";
  const paint = level !== undefined && level <= 3 ? style.red : level === 4 ? style.yellow : String;
  const lines = printable(text)
    .split("\n")
    .map((line) => style.dim(time) + paint(line));
  const doubtful = mayGoOn ? style.dim(`{${printable(mayGoOn)}}`) : "";
  return lines.join("\n") + doubtful + (damage ? style.magenta(`  [damaged: ${damage}]`) : "");
}

function summary(log: FoundLog): object {
  const { release, format, wrapped, notes, kernel } = log;
  const where = {
    address: log.isFromKernel ? undefined : hex(log.address, 32),
    bits: kernel && kernel.view.word * 8,
    running: log.isFromKernel ?? kernel?.running ?? false,
  };
  return {
    release,
    format,
    ...where,
    bootTime: bootTime(log),
    count: log.records.length,
    damaged: countDamaged(log),
    wrapped,
    notes,
  };
}

function listText(logs: readonly FoundLog[]): string {
  const rows = logs.map((log, index) => {
    const started = bootTime(log);
    return [
      String(index + 1),
      hex(log.address, 32),
      printableLine(log.release ?? "?"),
      started === undefined ? "" : new Date(started * 1000).toISOString().replace(/\.\d+/, ""),
      String(log.records.length),
      printableLine(log.records[log.records.length - 1].text).slice(0, 50),
    ];
  });
  return table([["copy", "address", "kernel", "booted", "records", "last line"], ...rows]);
}
