#!/usr/bin/env node
import { existsSync } from "node:fs";

const entry = new URL("../dist/src/shell/main.js", import.meta.url);
if (existsSync(entry)) {
  const { main } = await import(entry);
  await main(process.argv.slice(2));
} else {
  process.stderr.write("error: lbsh is not built yet\n  run `npm install` in its folder\n");
  process.exitCode = 2;
}
