// Runs the benchmarks named on the command line, or all of them. `--write` puts the figures in the docs.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { parseArgs } from "node:util";

const { values, positionals } = parseArgs({
  options: { write: { type: "boolean" } },
  allowPositionals: true,
});
const PAGE = new URL("../docs/performance.md", import.meta.url);
const topics = readdirSync(new URL(".", import.meta.url)).flatMap(
  (file) => /^(.*)\.bench\.js$/.exec(file)?.[1] ?? [],
);

function figure(value) {
  return (Number.isInteger(value) ? value : Number(value.toPrecision(3))).toLocaleString("en-US", {
    maximumFractionDigits: 4,
  });
}

function tableRow({ what, unit, ours, peer, peerName, atMost, atLeast }) {
  const judged = peer === undefined ? ours : ours / peer;
  const [bound, met] =
    atMost !== undefined
      ? [`≤ ${figure(atMost)}`, judged <= atMost]
      : atLeast !== undefined
        ? [`≥ ${figure(atLeast)}`, judged >= atLeast]
        : [];
  const cells = [
    what,
    `${figure(ours)} ${unit}`,
    peer === undefined ? "" : `${figure(peer)} ${unit}, ${peerName}`,
    peer === undefined ? "" : figure(judged),
    bound === undefined ? "" : `${bound}: ${met ? "met" : "**missed**"}`,
  ];
  return `| ${cells.join(" | ")} |`;
}

async function measure(topic) {
  const { default: run, method } = await import(`./${topic}.bench.js`);
  const rows = (await run()).map(tableRow);
  const header = ["| What | lbsh | Peer or floor | Ratio | Target |", "|---|---|---|---|---|"];
  return [`### ${topic}`, "", method.replace(/\s+/g, " ").trim(), "", ...header, ...rows, ""].join("\n");
}

function writeSection(topic, section) {
  const [introduction, ...sections] = readFileSync(PAGE, "utf8").split(/^(?=### )/m);
  const others = sections.filter((each) => !each.startsWith(`### ${topic}\n`));
  const sorted = [...others, section].map((each) => each.trim()).sort();
  writeFileSync(PAGE, `${[introduction.trim(), ...sorted].join("\n\n")}\n`);
}

const unknown = positionals.find((topic) => !topics.includes(topic));
if (unknown) {
  console.error(`there is no benchmark "${unknown}"; choose from ${topics.join(", ")}`);
  process.exit(2);
}
console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.versions.node}\n`);
for (const topic of positionals.length > 0 ? positionals : topics) {
  try {
    const section = await measure(topic);
    console.log(section);
    if (values.write) writeSection(topic, section);
  } catch (error) {
    console.error(`### ${topic} failed\n`, error);
    process.exitCode = 1;
  }
}
process.exit();
