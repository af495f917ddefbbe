/** The control node's live summary. */
import { type ControlNode, NODE_STATES, type NodeStatus } from "../../../engine/control/control.js";
import { foldNodes } from "../../../support/name-ranges.js";
import { formatSize } from "../../../support/numbers.js";
import { count, printableLine } from "../../../support/text.js";
import type { Output } from "../../output/output.js";

const ROUND_MS = 500;
/** Anybody can be refused, and must not be able to fill the log. */
const REFUSALS_IN_A_ROUND = 10;

function describe({ state, order, failure }: NodeStatus): string {
  if (state === "failed") return `failed: ${failure}`;
  if (state === "ordered") return `has the order ${order.kind}`;
  if (state === "booted")
    return order.kind === "root" ? "going on with the flash kernel" : `booting ${order.settings.kernel}`;
  return state === "waiting" ? "waiting for maintenance" : state === "lost" ? "connection lost" : state;
}

function showSummary(control: ControlNode, out: Output): void {
  const [nodes, { sent }] = [control.nodes(), control];
  const counts = NODE_STATES.map(
    (name) => [name, nodes.filter(({ state }) => state === name).length] as const,
  );
  const states = counts.flatMap(([name, amount]) => (amount > 0 ? `${amount} ${name}` : [])).join(", ");
  const ways = [
    ...(sent.multicast > 0 ? [`${formatSize(sent.multicast)} by multicast`] : []),
    ...(sent.ssh > 0 ? [`${formatSize(sent.ssh)} over SSH`] : []),
  ];
  out.report(
    { event: "summary", nodes: nodes.length, states: Object.fromEntries(counts), sent },
    out.style.bold(
      `${count(nodes.length, "node")}: ${states}${ways.length > 0 ? `; sent ${ways.join(" and ")}` : ""}`,
    ),
  );
}

/** JSON has each event as it comes. Text has them in rounds, with equal news folded. Gives what ends it. */
export function showNews(control: ControlNode, nodesFile: string, out: Output): () => void {
  let news = new Map<string, Set<string>>();
  let [refusals, hasChanged] = [0, true];
  // A node that fails in the same way again and again would fill the screen.
  const lastTold = new Map<string, string>();
  const tell = (data: object, name: string, text: string): void => {
    out.report(data, "");
    if (!out.json && lastTold.get(name) === text) return;
    lastTold.set(name, text);
    news.set(text, (news.get(text) ?? new Set()).add(name));
    hasChanged = true;
  };
  const showRound = (): void => {
    for (const [text, names] of out.json ? [] : news)
      out.line(printableLine(`${foldNodes([...names])}: ${text}`));
    if (refusals > REFUSALS_IN_A_ROUND) out.warn(`refused ${refusals - REFUSALS_IN_A_ROUND} more logins`);
    if (hasChanged) showSummary(control, out);
    [news, refusals, hasChanged] = [new Map(), 0, false];
  };
  control.events
    .on("node", (status) => tell({ event: "node", ...status }, status.name, describe(status)))
    .on("earlier", (name, text) => tell({ event: "earlier", name, failure: text }, name, `earlier: ${text}`))
    .on("refused", (name, address, reason) => {
      if (++refusals > REFUSALS_IN_A_ROUND) return;
      out.report(
        { event: "refused", name, address, reason },
        printableLine(`refused "${name}" from ${address}: ${reason}`),
      );
    })
    .on("reloaded", () => {
      out.report({ event: "reloaded" }, printableLine(`read ${nodesFile} again`));
      hasChanged = true;
    })
    .on("notReloaded", ({ message, cure }) => {
      out.report({ event: "notReloaded", error: message }, "");
      out.warn(`the old orders stay: ${printableLine(message)}`, cure);
    });
  const timer = setInterval(showRound, ROUND_MS);
  return () => {
    clearInterval(timer);
    showRound();
  };
}
