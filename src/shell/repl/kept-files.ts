import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import type { Session } from "../../engine/session/session.js";
import type { OptionValues, Parsed } from "../syntax/arguments.js";
import type { Command } from "../syntax/command.js";
import type { KeptFile } from "./redirect.js";

/** The files that a redirection of this command would destroy while they are in use. */
export function keptFiles(
  started: OptionValues,
  session: Session | undefined,
  command: Command,
  { args, options }: Parsed,
): KeptFile[] {
  const each = (paths: readonly string[] | undefined, what: string): KeptFile[] =>
    (paths ?? []).map((path) => [path, what]);
  const script = session?.debugger.script;
  const isFile = (what: { complete?: unknown } | undefined): boolean =>
    what?.complete === "file" || what?.complete === "script";
  const named = [
    ...args.filter((_arg, index) => isFile(command.args?.[index])),
    ...[...options].flatMap(([name, values]) => (isFile(command.options?.[name]) ? values : [])),
    ...(options.get("output") ?? []),
  ];
  const dumps = started.get("target")?.flatMap((target) => /^dump:(.+)/.exec(target)?.[1] ?? []);
  const sources =
    script && Object.keys(script.sources.files).map((file) => resolve(dirname(script.path), file));
  return [
    ...each(session ? [session.journalPath] : started.get("journal"), "the session's journal"),
    ...each(started.get("rom"), "the board's ROM"),
    ...each(started.get("disk"), "the board's disk"),
    ...each(dumps, "the target"),
    ...each(script && [script.path, ...(sources ?? []).filter(existsSync)], "part of the loaded script"),
    ...each(named, `a file that ${command.name} uses`),
  ];
}
