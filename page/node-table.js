// The totals, the nodes and the refused logins.
import { button, byId, element, fill } from "./elements.js";

const text = (value, className = "") => element("div", `text ${className}`, value);
const number = (value) => value.toLocaleString("en");

function time(iso) {
  const date = new Date(iso);
  const isToday = date.toDateString() === new Date().toDateString();
  return isToday ? date.toLocaleTimeString([], { hour12: false }) : date.toLocaleDateString();
}

function newRow(name) {
  const row = element("tr", "", Object.assign(element("th", ""), { scope: "row" }));
  row.append(...Array.from({ length: 4 }, () => element("td", "")));
  row.dataset.node = name;
  return row;
}

function fillRow({ cells }, node, onChoose) {
  const link = (name, className) => button(`link ${className}`, name, () => onChoose(name));
  fill(cells[0], node.groups, (groups) => [
    link(node.name, ""),
    element("div", "", ...groups.map((group) => link(group, "faint"))),
  ]);
  fill(cells[1], [node.state, time(node.since)], ([state, since]) => [
    element("b", state, state),
    element("div", "faint", since),
  ]);
  fill(cells[2], node.order, (order) => [text(order)]);
  fill(cells[3], [node.address, node.mac, node.kernel], (facts) => facts.map((fact) => text(fact)));
  fill(cells[4], [node.failure, node.failures], ([failure, failures]) => [
    text(failure),
    element("div", "faint", failures > 1 ? `${number(failures)} failures so far` : ""),
  ]);
}

/** A row that stays is never moved, since that would take the focus from it. */
function showRows(nodes, onChoose) {
  const body = byId("rows");
  const names = new Set(nodes.map(({ name }) => name));
  for (const row of [...body.rows]) if (!names.has(row.dataset.node)) row.remove();
  const kept = new Map([...body.rows].map((row) => [row.dataset.node, row]));
  let next = body.firstChild;
  for (const node of nodes) {
    const row = kept.get(node.name) ?? newRow(node.name);
    if (row === next) next = row.nextSibling;
    else body.insertBefore(row, next);
    fillRow(row, node, onChoose);
  }
}

function showTotals({ total, states }, onFilter) {
  const totals = [["", total], ...states];
  const parent = byId("totals");
  fill(parent, "buttons", () => totals.map(([state]) => button("", "", () => onFilter(state))));
  for (const [index, [state, amount]] of totals.entries()) {
    fill(parent.children[index], `${number(amount)} ${state || (amount === 1 ? "node" : "nodes")}`);
    parent.children[index].className = amount > 0 ? state : "faint";
  }
}

export function showNodes(view, { onChoose, onFilter }) {
  const { rows, skipped, matching, refusals } = view;
  const last = skipped + rows.length;
  showTotals(view, onFilter);
  showRows(rows, onChoose);
  fill(
    byId("shown"),
    matching > 0 ? `${number(skipped + 1)} to ${number(last)} of ${number(matching)}` : "no node matches",
  );
  byId("previous").ariaDisabled = String(skipped === 0);
  byId("next").ariaDisabled = String(last === matching);
  byId("refused").hidden = refusals.length === 0;
  fill(byId("refusals"), refusals, () =>
    refusals.map((refusal) => {
      const values = [time(refusal.time), refusal.name, refusal.address, refusal.reason];
      return element("tr", "", ...values.map((value) => element("td", "", text(value))));
    }),
  );
}
