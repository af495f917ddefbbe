import { planParameterChange, readParameters } from "../../../firmware/params/log.js";
import type { Parameters } from "../../../firmware/params/record.js";
import {
  formatParameter,
  PARAMETER_NAMES,
  parameterName,
  parseAssignments,
  SETTINGS,
} from "../../../firmware/params/settings.js";
import type { Handler } from "../../command.js";
import type { Output } from "../../output.js";
import { table } from "../../table.js";
import { openStore, type ParameterStore } from "./store.js";

function current(store: ParameterStore, out: Output): Parameters {
  const { parameters, isStored } = readParameters(store);
  if (!isStored) out.warn("the parameter block has no valid record, so the board's defaults apply");
  return parameters;
}

export const list: Handler = async (call) => {
  const parameters = current(await openStore(call), call.out);
  const row = (name: keyof Parameters): string[] => [
    `${name}=${formatParameter(parameters[name])}`,
    call.out.style.dim(`# ${SETTINGS[name].meaning}`),
  ];
  // A long command line would push every other meaning off the screen.
  call.out.report(parameters, `${row("cmdline")[0]}\n${table(PARAMETER_NAMES.slice(1).map(row))}`);
};

export const get: Handler = async (call) => {
  const name = parameterName(call.args[0]);
  const value = current(await openStore(call), call.out)[name];
  call.out.report({ name, value }, formatParameter(value));
};

export const set: Handler = async (call) => {
  const store = await openStore(call);
  const changes = parseAssignments(call.args, store.layout);
  const parameters = { ...current(store, call.out), ...changes };
  const steps = planParameterChange(store, parameters, call.flag("force"));
  if (steps.length > 0) await store.apply(steps);
  const shown = PARAMETER_NAMES.filter((name) => name in changes);
  call.out.report(
    { changed: steps.length > 0, parameters },
    shown.map((name) => `${name}=${formatParameter(parameters[name])}`).join("\n"),
  );
};
