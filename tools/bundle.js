// Joins the command line, as tsc built it, into one script with V8's bytecode beside it. bin/bundle.js loads the two.
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { setFlagsFromString } from "node:v8";
import { Script } from "node:vm";
import { build } from "esbuild";
import * as library from "lbsh";
import { parseSync } from "oxc-parser";
import { BUNDLE, BYTECODE, PLAIN_ENTRY } from "../bin/bundle.js";

/** Ink can only be imported, not required, so the one module that needs it is left as tsc built it. */
const leaveScreenOut = {
  name: "leave the screen out",
  setup: ({ onResolve }) =>
    onResolve({ filter: /^\.\/screen\.js$/ }, () => ({
      path: "#src/shell/commands/view/screen.js",
      external: true,
    })),
};

const bundleOwnPackage = {
  name: "bundle lbsh",
  setup: ({ onResolve }) =>
    onResolve({ filter: /^lbsh(\/|$)/ }, ({ path }) => ({ path: fileURLToPath(import.meta.resolve(path)) })),
};

/** A chip's stage code imports built-ins, which Node does not have. Loading it fails in the bundle as it does outside. */
const refuseStageCode = {
  name: "refuse stage code",
  setup: ({ onLoad }) =>
    onLoad({ filter: /\/dist\/boards\/chips\// }, ({ path }) => {
      const { staticImports, staticExports } = parseSync(path, readFileSync(path, "utf8")).module;
      const builtIn = staticImports
        .flatMap(({ moduleRequest, entries }) => (moduleRequest.value === "lbsh" ? entries : []))
        .find(({ importName }) => !(importName.name in library))?.importName.name;
      if (!builtIn) return undefined;
      const names = staticExports.flatMap(({ entries }) => entries.map(({ exportName }) => exportName.name));
      const message = `"lbsh" has no export named ${builtIn} outside the stage language`;
      return { contents: `export let ${names}; throw new SyntaxError(${JSON.stringify(message)});` };
    }),
};

/** A script that comes from bytecode cannot use import(), so its loader does that for it. */
function withoutImports(text) {
  return parseSync("bundle.js", text, { sourceType: "module" }).module.dynamicImports.reduceRight(
    (rest, { start }) => `${rest.slice(0, start)}importModule${rest.slice(start + "import".length)}`,
    text,
  );
}

function bytecodeOf(source) {
  setFlagsFromString("--no-lazy");
  const script = new Script(source, { filename: BUNDLE });
  // V8 takes bytecode only under the flags that it was saved with.
  setFlagsFromString("--lazy");
  return script.createCachedData();
}

function replace(path, data) {
  const temporary = `${path}.${process.pid}.tmp`;
  writeFileSync(temporary, data);
  renameSync(temporary, path);
}

const { outputFiles } = await build({
  entryPoints: [PLAIN_ENTRY],
  absWorkingDir: fileURLToPath(new URL("..", import.meta.url)),
  bundle: true,
  write: false,
  format: "cjs",
  platform: "node",
  packages: "external",
  define: { "import.meta.url": "bundleUrl" },
  plugins: [leaveScreenOut, bundleOwnPackage, refuseStageCode],
});
const text = withoutImports(outputFiles[0].text);
const source = `(function (module, require, importModule, bundleUrl) {${text}})`;
replace(BYTECODE, bytecodeOf(source));
replace(BUNDLE, source);
