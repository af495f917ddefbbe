// Sets up a fresh clone, and plays the main job. --linux goes on to boot a kernel, and --cluster plays four nodes instead.
import { parseArgs } from "node:util";
import { setUp } from "./setup.js";

function chosenDemo() {
  try {
    const { values } = parseArgs({ options: { linux: { type: "boolean" }, cluster: { type: "boolean" } } });
    if (!(values.linux && values.cluster)) return values;
  } catch {}
  console.error("usage: npm run demo [-- --linux | -- --cluster]");
  process.exit(2);
}

const { linux, cluster } = chosenDemo();
setUp(cluster ? "cluster" : linux ? "linux" : "demo");
await import("./demo/play.js").then(({ play }) => play(cluster ? "cluster" : "bring-up", { linux }));
