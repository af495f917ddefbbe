import type { Session } from "../../engine/session/session.js";
import { UsageError } from "../../support/errors.js";
import type { OptionValues } from "../syntax/arguments.js";
import type { Call, Command } from "../syntax/command.js";
import { RACK_OPTIONS, TARGET_OPTIONS } from "../syntax/global-options.js";
import { boardFromOptions, machineRequest, targetRequest } from "./start-session.js";

type OptionCalls = Pick<
  Call,
  "option" | "options" | "flag" | "isOwnOption" | "targetRequest" | "machineRequest" | "board"
>;

/** The part of a `Call` that comes from options: the command's own, then those that lbsh was started with. */
export function optionCalls(
  started: OptionValues,
  own: OptionValues,
  { out, signal }: Pick<Call, "out" | "signal">,
  shell: { attached: Session | undefined; session(signal: AbortSignal): Promise<Session> },
): OptionCalls {
  const all = new Map([...started, ...own]);
  return {
    option: (name) => all.get(name)?.at(-1),
    options: (name) => [...(all.get(name) ?? [])],
    flag: (name) => (all.get(name) ?? []).length > 0,
    isOwnOption: (name) => own.has(name),
    targetRequest: () => targetRequest(all, out, signal),
    machineRequest: () => machineRequest(all, out, signal),
    async board(): ReturnType<Call["board"]> {
      const attached = own.has("board") || own.has("target") ? undefined : shell.attached?.board;
      const named = attached ?? (await boardFromOptions(all));
      const board = named ?? (all.has("target") ? (await shell.session(signal)).board : undefined);
      if (board) return board;
      throw new UsageError(
        "no board is named",
        "add --board NAME or --board FOLDER; lbsh board list shows the names",
      );
    },
  };
}

/** At the prompt the target is already chosen, so these options could only be ignored. */
export function refuseTargetOptions(command: Command, given: OptionValues): void {
  const name = Object.keys({ ...TARGET_OPTIONS, ...RACK_OPTIONS }).find(
    (each) => given.has(each) && !command.options?.[each],
  );
  if (name)
    throw new UsageError(`--${name} cannot change after lbsh has started`, `start lbsh with --${name}`);
}
