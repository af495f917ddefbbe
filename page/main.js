// Asks the control node for news every second, for as long as the page is open.
import { call, NoAnswer, sentence } from "./api.js";
import { byId, fill } from "./elements.js";
import { choose, showChoices } from "./forms.js";
import { showNodes } from "./node-table.js";

const POLL_MS = 1000;
const PATIENCE_MS = 10_000;
const GONE =
  "The control node has stopped, or does not answer. This is what it last said. If you start it again, open the new address that it prints.";

const filter = byId("filter");
let screen = 0;
let latestRequest = 0;
let timer;

function show(view) {
  screen = view.screen;
  fill(byId("file"), view.file);
  showNodes(view, { onChoose: choose, onFilter: filterBy });
  showChoices(view);
}

function troubleOf({ view, error }) {
  if (error) return error instanceof NoAnswer ? GONE : `The control node refuses this page: ${error.message}`;
  return view.fileError ? `The file cannot be used, so the old orders stay: ${sentence(view.fileError)}` : "";
}

async function refresh() {
  clearTimeout(timer);
  const request = ++latestRequest;
  const fields = { filter: filter.value, screen: String(screen) };
  const outcome = await call("nodes", fields, AbortSignal.timeout(PATIENCE_MS)).then(
    (view) => ({ view }),
    (error) => ({ error }),
  );
  if (request !== latestRequest) return;
  timer = setTimeout(refresh, POLL_MS);
  fill(byId("trouble"), troubleOf(outcome));
  document.body.classList.toggle("stale", !outcome.view);
  if (outcome.view) show(outcome.view);
}

function turnTo(wanted) {
  screen = wanted;
  refresh();
}

function filterBy(text) {
  filter.value = text;
  turnTo(0);
}

filter.addEventListener("input", () => turnTo(0));
byId("previous").addEventListener("click", () => turnTo(screen - 1));
byId("next").addEventListener("click", () => turnTo(screen + 1));
byId("skip").addEventListener("click", () => byId("who").focus());
refresh();
