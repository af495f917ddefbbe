import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import test from "ava";
import { parseSync } from "oxc-parser";
import { PROJECT } from "../rigs/folders.js";

/** For each folder of src/, the siblings that each of its subfolders may import. All may import support/. */
const MAY_IMPORT = {
  "": {
    shell: ["engine", "firmware", "journal", "postmortem", "targets", "scripts", "hardware"],
    library: ["engine", "scripts", "hardware"],
    engine: ["firmware", "journal", "postmortem", "targets", "emulator", "scripts", "hardware"],
    firmware: ["journal", "postmortem", "scripts", "targets", "emulator", "hardware"],
    journal: ["scripts", "hardware"],
    postmortem: ["hardware"],
    targets: ["emulator", "hardware"],
    emulator: ["hardware"],
    scripts: ["hardware"],
    hardware: [],
    support: [],
  },
  shell: {
    rack: ["repl", "syntax", "output"],
    repl: ["commands", "syntax", "views", "output"],
    commands: ["syntax", "views", "output"],
    syntax: ["output"],
    views: ["output"],
    output: [],
  },
  engine: {
    emulate: ["boot", "session"],
    selftest: ["session", "flash", "inspect"],
    control: ["session", "flash", "boards"],
    flash: ["session"],
    hangs: ["session"],
    search: ["session", "boards"],
    inspect: ["session"],
    boot: ["session", "boards"],
    build: ["session", "boards"],
    session: ["boards"],
    boards: [],
  },
  "engine/session": { stepping: [] },
  "engine/control": { page: [] },
  firmware: {
    build: ["image", "params", "toolchain"],
    flash: ["image", "params", "toolchain"],
    verify: ["image", "params"],
    kernel: ["agent", "image", "toolchain"],
    agent: ["toolchain"],
    params: ["image"],
    image: ["toolchain"],
    toolchain: [],
  },
  journal: {
    import: ["rebuild", "lift", "fold", "store"],
    rebuild: ["lift", "store"],
    minimize: ["store"],
    lift: ["fold", "store"],
    fold: [],
    store: [],
  },
  postmortem: { linux: [] },
  emulator: { platform: ["cpu"], instructions: ["decode", "cpu"], decode: ["cpu"], cpu: [] },
  "emulator/platform": { devices: ["link"], link: [] },
  targets: { qemu: [], serial: [], ssh: [], dump: [] },
  "targets/qemu": {
    interpreted: ["cpu", "bus", "instance", "link"],
    cpu: ["bus", "instance", "link"],
    bus: ["instance", "link"],
    instance: ["link"],
    link: [],
  },
  "targets/serial": {
    serve: ["monitor", "lines"],
    monitor: ["common", "lines"],
    serialice: ["common", "lines"],
    common: ["lines"],
    lines: [],
  },
  scripts: {
    link: ["lower", "modules", "program"],
    lower: ["modules", "interpreter", "program"],
    modules: ["program"],
    interpreter: ["program"],
    x86: ["program"],
    c: ["program"],
    program: [],
  },
  "scripts/lower": {
    builtins: ["registers", "constructs", "data", "core"],
    registers: ["constructs", "core"],
    constructs: ["data", "core"],
    data: ["core"],
    core: [],
  },
  "scripts/c": { emit: ["declare", "passes", "text"], declare: ["passes", "text"], passes: [], text: [] },
  "scripts/x86": { emit: ["passes", "ir"], passes: ["ir"], ir: [] },
  hardware: {
    inspect: ["pci", "target", "board", "bus"],
    pci: ["target", "bus"],
    spd: [],
    target: ["board", "bus"],
    define: ["board", "bus"],
    board: ["bus"],
    bus: [],
  },
};

/** Imports that the table has no room for, as [from, to]. */
const EXCEPTIONS = [
  // One file loads whichever board is asked for, by name.
  [/^src\/engine\/boards\/built$/, /^boards\//],
  // The entry point hands "lbsh" down to outside boards.
  [/^src\/shell\/main$/, /^src\/index$/],
  // The page is a front for the control node beside its folder.
  [/^src\/engine\/control\/page\//, /^src\/engine\/control\/[^/]+$/],
  // A served board is a QEMU.
  [/^src\/targets\/serial\/serve\//, /^src\/targets\/qemu\/(?:open|qemu-target)$/],
  // Linux's structures are read through the memory and page tables beside their folder.
  [/^src\/postmortem\/linux\//, /^src\/postmortem\/[^/]+$/],
];
const MOST_FILES = 20;

const files = ["src", "boards"].flatMap((folder) =>
  readdirSync(join(PROJECT, folder), { recursive: true })
    .filter((name) => /(?<!\.d)\.tsx?$/.test(name))
    .map((name) => {
      const path = `${folder}/${name}`;
      const text = readFileSync(join(PROJECT, path), "utf8");
      const { module, comments } = parseSync(path, text);
      const resolve = (request) =>
        request.startsWith(".") ? join(dirname(path), request).replace(/\.js$/, "") : request;
      const imports = [
        // Types named in place, as in import("./x.js").Name.
        ...[...text.matchAll(/\bimport\("([^"]+)"\)\.[A-Z]/g)].map(([, to]) => ({ to, atLoad: false })),
        ...module.staticImports.map(({ moduleRequest, entries }) => ({
          to: moduleRequest.value,
          atLoad: !entries.every(({ isType }) => isType),
        })),
        ...module.staticExports.flatMap(({ entries }) =>
          entries
            .filter((entry) => entry.moduleRequest)
            .map((entry) => ({ to: entry.moduleRequest.value, atLoad: !entry.isType })),
        ),
        ...module.dynamicImports.map(({ moduleRequest: { start, end } }) => ({
          to: text.slice(start + 1, end - 1),
          atLoad: false,
        })),
      ].map(({ to, atLoad }) => ({ to: resolve(to), atLoad }));
      const code = comments.reduceRight(
        (rest, { start, end }) => rest.slice(0, start) + rest.slice(end),
        text,
      );
      return { path, name: path.replace(/\.tsx?$/, ""), area: path.split("/")[1], imports, code };
    }),
);
const source = files.filter(({ path }) => path.startsWith("src/") && path !== "src/index.ts");
const byName = new Map(files.map((file) => [file.name, file]));

function loadedBy(name, found = new Set()) {
  for (const { to, atLoad } of byName.get(name)?.imports ?? []) {
    if (atLoad && !found.has(to)) loadedBy(to, found.add(to));
  }
  return found;
}

/** A file may import what is in its own folder or below it, and the sibling folders that the table names. */
function mayImport(from, to) {
  if (EXCEPTIONS.some(([importer, imported]) => importer.test(from) && imported.test(to))) return true;
  if (!to.startsWith("src/")) return false;
  if (to.startsWith("src/support/")) return true;
  const [here, there] = [from, to].map((name) => name.split("/").slice(1, -1));
  const fork = here.findIndex((folder, depth) => folder !== there[depth]);
  if (fork < 0) return true;
  const parent = here.slice(0, fork).join("/");
  // The groups of commands may use each other, as long as that makes no circle.
  if (parent === "shell/commands") return there.length > fork;
  if (parent === "shell" && there[fork] === "commands" && to !== "src/shell/commands/index") return false;
  return MAY_IMPORT[parent][here[fork]].includes(there[fork]);
}

test("every folder has its place in the table", (t) => {
  const unplaced = source
    .map(({ path }) => path.split("/").slice(1, -1))
    .map((folders) => [folders.slice(0, -1).join("/"), folders.at(-1)])
    .filter(([parent, folder]) => parent !== "shell/commands" && !MAY_IMPORT[parent]?.[folder]);
  t.deepEqual(unplaced, []);
});

test("no import goes against the table", (t) => {
  const wrong = source.flatMap(({ name, path, imports }) =>
    imports
      .filter(({ to }) => /^(?:src|boards|lbsh)\b/.test(to) && !mayImport(name, to))
      .map(({ to }) => `${path} imports ${to}`),
  );
  t.deepEqual(wrong, []);
});

test("no folder of code is crowded", (t) => {
  const crowded = ["src", "boards", "rom", "test", "tools", "bench"]
    .flatMap((top) => readdirSync(join(PROJECT, top), { recursive: true, withFileTypes: true }))
    .filter((entry) => entry.isFile())
    .map(({ parentPath }) => parentPath)
    .filter((folder, _index, all) => all.filter((each) => each === folder).length > MOST_FILES);
  t.deepEqual([...new Set(crowded)], []);
});

test("shipped boards use only what an outside board may use", (t) => {
  const boards = files.filter(({ path }) => path.startsWith("boards/"));
  t.true(boards.length > 0);
  t.deepEqual(
    boards.flatMap(({ path, imports }) =>
      imports
        .filter(({ to }) => !/^(?:lbsh$|lbsh\/chips\/|boards\/)/.test(to))
        .map(({ to }) => `${path} imports ${to}`),
    ),
    [],
  );
});

test("no imports form a circle, not even of types or on demand", (t) => {
  const circles = [];
  const finished = new Set();
  const visit = (name, trail) => {
    if (trail.includes(name)) circles.push([...trail.slice(trail.indexOf(name)), name].join(" > "));
    else if (!finished.has(name)) {
      for (const { to } of byName.get(name)?.imports ?? []) visit(to, [...trail, name]);
      finished.add(name);
    }
  };
  for (const { name } of files) visit(name, []);
  t.deepEqual(circles, []);
});

test("only the shell prints", (t) => {
  t.deepEqual(
    source
      .filter(
        ({ area, code }) =>
          area !== "shell" && /process\.std(?:out|err)|console\.(?:log|error|warn)\(/.test(code),
      )
      .map(({ path }) => path),
    [],
  );
});

test("outside the shell's examples and hints, the source names no chip and no board", (t) => {
  const named = /\b(?:l440gx|i440[gbf]x|piix|p2b|bst1b|sis630|ich9)/i;
  t.deepEqual(
    source.filter(({ area, code }) => area !== "shell" && named.test(code)).map(({ path }) => path),
    [],
  );
});

test("the heavy packages load only when they are needed", (t) => {
  for (const entry of ["src/shell/main", "src/index"]) {
    const loaded = loadedBy(entry);
    t.true(loaded.has("src/support/errors"));
    t.deepEqual(
      ["ink", "react", "chalk", "serialport", "iced-x86", "jiti", "oxc-parser", "pako"].filter((name) =>
        loaded.has(name),
      ),
      [],
      entry,
    );
  }
});

test("every source file is used", (t) => {
  const imported = new Set(files.flatMap(({ imports }) => imports.map(({ to }) => to)));
  t.deepEqual(
    source.filter(({ name }) => name !== "src/shell/main" && !imported.has(name)).map(({ path }) => path),
    [],
  );
});
