import { readFileSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";
import { Script } from "node:vm";

const built = (path) => fileURLToPath(new URL(`../dist/${path}`, import.meta.url));
const changed = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs;

export const PLAIN_ENTRY = built("src/shell/main.js");
/** As deep as the modules are, so that it finds the package's folder as they do. */
export const BUNDLE = built("src/shell/main.bundle");
export const BYTECODE = `${BUNDLE}.v8`;

/** tsc alone leaves the bundle behind. An installed package has no record of tsc's last change. */
function isCurrent() {
  return Math.min(changed(BUNDLE), changed(BYTECODE)) >= (changed(built(".tsbuildinfo")) ?? 0);
}

/** What main.js exports, or nothing where the bundle cannot stand in for it. */
export function loadBundle() {
  if (!process.features.require_module || !isCurrent()) return undefined;
  // V8 ignores bytecode from another version of itself, and compiles the text.
  const script = new Script(readFileSync(BUNDLE, "utf8"), {
    filename: BUNDLE,
    cachedData: readFileSync(BYTECODE),
  });
  const module = {};
  script.runInThisContext()(
    module,
    createRequire(BUNDLE),
    (name) => import(name),
    pathToFileURL(BUNDLE).href,
  );
  return module.exports;
}
