import {
  type ParameterRequest,
  readImageParameters,
  setImageParameters,
} from "../../../engine/flash/parameters.js";
import type { BootParameters, ParameterChange } from "../../../engine/flash/results.js";
import {
  formatParameter,
  PARAMETER_NAMES,
  parameterName,
  SETTINGS,
} from "../../../firmware/params/settings.js";
import { UsageError } from "../../../support/errors.js";
import { table } from "../../output/table.js";
import type { Call } from "../../syntax/command.js";
import { reporterFor } from "../../syntax/reporter.js";

/** Absent where a board is meant. A `--rom` that came with the target only filled its flash, and is never changed. */
function imagePath(call: Call): string | undefined {
  const namesImage = call.atPrompt ? call.isOwnOption("rom") : !call.flag("target");
  const path = namesImage ? call.option("rom") : undefined;
  if (path !== undefined || call.flag("target") || call.flag("board")) return path;
  throw new UsageError(
    "params needs an image or a board",
    "name an image with --rom FILE, or start lbsh with --target",
  );
}

async function read(call: Call): Promise<BootParameters> {
  const path = imagePath(call);
  if (path !== undefined) return readImageParameters(reporterFor(call), path);
  return (await import("./on-board.js")).readOnBoard(call);
}

async function change(call: Call, request: ParameterRequest): Promise<ParameterChange> {
  const path = imagePath(call);
  if (path === undefined) return (await import("./on-board.js")).setOnBoard(call, request);
  return setImageParameters(reporterFor(call), path, { ...request, saveAs: call.option("save") });
}

export async function list(call: Call): Promise<void> {
  const parameters = await read(call);
  const row = (name: keyof BootParameters): string[] => [
    `${name}=${formatParameter(parameters[name])}`,
    call.out.style.dim(`# ${SETTINGS[name].meaning}`),
  ];
  // A long command line would push every other meaning off the screen.
  call.out.report(parameters, `${row("cmdline")[0]}\n${table(PARAMETER_NAMES.slice(1).map(row))}`);
}

export async function get(call: Call): Promise<void> {
  const name = parameterName(call.args[0]);
  const value = (await read(call))[name] ?? false;
  call.out.report({ name, value }, formatParameter(value));
}

export async function set(call: Call): Promise<void> {
  const dryRun = call.flag("dry-run");
  const { changed, parameters } = await change(call, {
    assignments: call.args,
    dryRun,
    force: call.flag("force"),
  });
  const named = call.args.map((word) => parameterName(word.split("=")[0]));
  const shown = PARAMETER_NAMES.filter((name) => named.includes(name));
  call.out.report(
    { changed, parameters },
    shown.map((name) => `${name}=${formatParameter(parameters[name])}`).join("\n"),
  );
  if (dryRun) call.out.line("dry run: nothing was written");
}
