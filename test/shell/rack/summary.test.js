import test from "ava";
import { outputTo, textSink } from "#src/shell/output/stream-output.js";
import { Summary } from "#src/shell/rack/summary.js";

const same = (text) => ({ text, ownText: text });

function reported(json) {
  const nodes = ["n1", "n2", "n3"];
  const summary = new Summary();
  for (const node of nodes) {
    const warnings = node === "n3" ? [] : [same("the line is slow\n  lower its latency")];
    summary.add(node, { status: 0, ...same('{"value":1}\ndone\n'), warnings });
  }
  let shown = "";
  summary.report(
    outputTo(
      textSink((text) => (shown += text)),
      json,
    ),
    nodes,
    undefined,
  );
  return shown;
}

test("a warning is shown once with its nodes, and does not part their equal results", (t) => {
  t.deepEqual(reported(false).split("\n"), [
    "n[1-3] (3 nodes): ok",
    '  {"value":1}',
    "  done",
    "n[1-2] (2 nodes): warning",
    "  the line is slow",
    "    lower its latency",
    "3 ok, 0 failed",
    "",
  ]);
});

test("under --json the nodes' reports are data", (t) => {
  t.like(JSON.parse(reported(true)), {
    groups: [{ reports: [{ value: 1 }], messages: ["done"] }],
    warnings: [{ text: "the line is slow\n  lower its latency", nodes: ["n1", "n2"] }],
  });
});
