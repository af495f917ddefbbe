import type { FoundLog } from "./find-logs.js";

/** The log of a running kernel, from the lines that its `syslog` system call gives. */
export function logFromSyslog(text: string): FoundLog {
  const lines = text.matchAll(/^<(\d+)>(?:\[ *(\d+)\.(\d{6})\] )?([^\n]*)/gm);
  const records = Array.from(lines, ([, priority, seconds, fraction, line]) => ({
    text: line,
    level: Number(priority) & 7,
    microseconds: seconds === undefined ? undefined : Number(seconds + fraction),
  }));
  const release = /^Linux version (\S+)/.exec(records[0]?.text ?? "")?.[1];
  return { format: "text", address: 0, isFromKernel: true, release, records, wrapped: !release, notes: [] };
}
