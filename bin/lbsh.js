#!/usr/bin/env node
import { existsSync } from "node:fs";
import { loadBundle, PLAIN_ENTRY } from "./bundle.js";

if (existsSync(PLAIN_ENTRY)) {
  const { main } = loadBundle() ?? (await import("#src/shell/main.js"));
  await main(process.argv.slice(2));
} else {
  process.stderr.write("error: lbsh is not built yet\n  run `npm install` in its folder\n");
  process.exitCode = 2;
}
