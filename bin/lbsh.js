#!/usr/bin/env node
// CommonJS, which Node starts sooner than an ES module.
const { statSync } = require("node:fs");
const { join } = require("node:path");

const built = (path) => join(__dirname, "..", "dist", path);
const changed = (path) => statSync(built(path), { throwIfNoEntry: false })?.mtimeMs;
const words = process.argv.slice(2);

// tsc alone leaves the bundle behind. An installed package has no record of tsc's last change.
const bundleIsCurrent = changed("src/shell/main.bundle") >= (changed(".tsbuildinfo") ?? 0);

if (bundleIsCurrent && process.features.require_module && !process.env.LBSH_DEBUG) {
  require("./bundle.js").loadBundle(built("src/shell/main.bundle"), words).main(words);
} else if (changed("src/shell/main.js")) {
  import("../dist/src/shell/main.js").then(({ main }) => main(words));
} else {
  process.stderr.write("error: lbsh is not built yet\n  run `npm install` in its folder\n");
  process.exitCode = 2;
}
