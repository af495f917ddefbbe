/** What the page shows: the totals, and one screenful of the nodes that match its filter. */
import { expandRanges } from "../../../support/name-ranges.js";
import { type ControlNode, NODE_STATES, type NodeStatus } from "../control.js";
import { formatOrder } from "./order-text.js";
import { visible } from "./visible.js";

const ROWS = 128;
const REFUSALS_KEPT = 10;
const MAX_FILTER_WORDS = 8;

function rowOf({ order, address = "", mac = "", kernel = "", failure = "", ...rest }: NodeStatus): object {
  const { name, groups, state, since, failures } = rest;
  const texts = Object.entries({ order: formatOrder(order), address, mac, kernel, failure });
  return {
    name,
    groups,
    state,
    since,
    failures,
    ...Object.fromEntries(texts.map(([key, text]) => [key, visible(text)])),
  };
}

/** A state, a group or a range means just its nodes. Any other word is looked for in all that a row shows. */
function matcherFor(word: string, groups: ReadonlySet<string>): (node: NodeStatus) => boolean {
  if (word === "all") return () => true;
  if (NODE_STATES.some((state) => state === word)) return ({ state }) => state === word;
  if (groups.has(word)) return (node) => node.groups.includes(word);
  if (/\[\d[\d,-]*\]/.test(word)) {
    const names = new Set(namesIn(word));
    return ({ name }) => names.has(name);
  }
  const wanted = word.toLowerCase();
  return ({ name, groups, state, order, address, mac, kernel, failure }) =>
    [name, ...groups, state, formatOrder(order), address, mac, kernel, failure].some((text) =>
      text?.toLowerCase().includes(wanted),
    );
}

/** A range that is still being typed may be no range yet. */
function namesIn(range: string): string[] {
  try {
    return expandRanges(range);
  } catch {
    return [];
  }
}

export class Overview {
  readonly #control: ControlNode;
  #refusals: object[] = [];
  #fileError?: { error: string; cure?: string };

  constructor(control: ControlNode) {
    this.#control = control;
    control.events
      .on("refused", (name, address, reason) => {
        const refusal = {
          time: new Date().toISOString(),
          name: visible(name),
          address,
          reason: visible(reason),
        };
        this.#refusals = [refusal, ...this.#refusals].slice(0, REFUSALS_KEPT);
      })
      .on("notReloaded", ({ message, cure }) => {
        this.#fileError = { error: visible(message), cure: cure && visible(cure) };
      })
      .on("reloaded", () => {
        this.#fileError = undefined;
      });
  }

  /** `screen` counts from 0, and is brought back into range. */
  view(filter: string, screen: number): object {
    const nodes = this.#control.nodes();
    const groups = new Set(nodes.flatMap((node) => node.groups));
    const matchers = (filter.match(/\S+/g) ?? [])
      .slice(0, MAX_FILTER_WORDS)
      .map((word) => matcherFor(word, groups));
    const matching = nodes.filter((node) => matchers.every((matches) => matches(node)));
    const shown = Math.max(0, Math.min(Math.trunc(screen) || 0, Math.ceil(matching.length / ROWS) - 1));
    return {
      total: nodes.length,
      states: NODE_STATES.map((name) => [name, nodes.filter(({ state }) => state === name).length]),
      groups: ["all", ...groups],
      matching: matching.length,
      screen: shown,
      skipped: shown * ROWS,
      rows: matching.slice(shown * ROWS, (shown + 1) * ROWS).map(rowOf),
      refusals: this.#refusals,
      fileError: this.#fileError,
    };
  }
}
