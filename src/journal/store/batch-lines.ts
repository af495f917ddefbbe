/** The two records of a batch. They are written between every two dependent accesses, so they are built by hand. */
import type { Operation, Site } from "../../hardware/bus/access.js";
import type { Failure, Outcome } from "../../hardware/target/target.js";
import { encodeOperation } from "./operation-text.js";

export type Answer = Omit<Outcome, "failure"> & { failure?: Pick<Failure, "kind"> };

const siteTexts = new WeakMap<Site, string>();

function originJson({ site, pc }: Operation): string {
  if (!site) return pc === undefined ? "null" : `"0x${pc.toString(16)}"`;
  let text = siteTexts.get(site);
  if (text === undefined) {
    text = JSON.stringify(`${site.file}:${site.line}`);
    siteTexts.set(site, text);
  }
  return text;
}

export function intentLine(
  operations: readonly Operation[],
  time: number | number[],
  timed: boolean,
): string {
  let accesses = "";
  let sites = "";
  let hasSites = false;
  for (const operation of operations) {
    const comma = accesses === "" ? "" : ",";
    accesses += `${comma}"${encodeOperation(operation)}"`;
    sites += comma + originJson(operation);
    hasSites ||= operation.site !== undefined || operation.pc !== undefined;
  }
  const when = typeof time === "number" ? time : `[${time}]`;
  const rest = (hasSites ? `,"at":[${sites}]` : "") + (timed ? ',"timed":true' : "");
  return `{"type":"intent","time":${when},"accesses":[${accesses}]${rest}}\n`;
}

export function resultLine({ results, modelled, failure }: Answer): string {
  let values = "";
  let answered = "";
  for (let index = 0; index < results.length; index++) {
    const result = results[index];
    values += `${index === 0 ? "[" : ",["}${result.length === 1 ? result[0] : result.join()}]`;
    if (modelled?.[index]) answered += answered === "" ? index : `,${index}`;
  }
  const rest = (answered && `,"modelled":[${answered}]`) + (failure ? `,"failure":"${failure.kind}"` : "");
  return `{"type":"result","values":[${values}]${rest}}\n`;
}

/** How many of a batch's operations reached the machine, or may have. */
export function madeCount(sent: number, finished: number, failure: Failure["kind"] | undefined): number {
  return failure === undefined || failure === "interrupted" ? finished : Math.min(sent, finished + 1);
}
