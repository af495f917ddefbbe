import { chmodSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import fc from "fast-check";
import { readNodesFile } from "#src/engine/control/nodes-file.js";
import { OrderEditor } from "#src/engine/control/page/order-editor.js";
import { formatOrder } from "#src/engine/control/page/order-text.js";
import { Planner } from "#src/engine/control/plan.js";
import { UsageError } from "#src/support/errors.js";
import { Cluster, fakeKernel } from "../../../rigs/cluster/cluster.js";

const HEAD = "# Rack \u00e0\nnodes n[1-4]\ngroup disks n[3-4]\n";
const ROOT = "root device=/dev/sda1";

function editing(t, contents) {
  const cluster = new Cluster(t, contents, { kernel: fakeKernel(5000) });
  const path = cluster.nodesFile;
  const editor = new OrderEditor(path, (file) => new Planner(path).check(file));
  return { cluster, path, editor, text: () => readFileSync(path, "utf8") };
}

test("one line changes, in its place unless a later one would overrule it", async (t) => {
  const cases = [
    ["", "n1", `order n1 ${ROOT}\n`],
    ["  ORDER n1 maintain\t# why #1\n# end", "n1", `  order n1 ${ROOT}\t# why #1\n# end`],
    ["order all maintain\n\n# end\n", "disks", `order all maintain\norder disks ${ROOT}\n\n# end\n`],
    ['order n1 boot \\\n kernel=kernel cmdline="\u00e0#a #b" # c\n', "n1", `order n1 ${ROOT} # c\n`],
    ["order n1 maintain \\\n # c \\\nnodes n5", "n1", `order n1 ${ROOT}\n # c \\\nnodes n5`],
    ["order all maintain # c\norder n2 maintain", "all", `order n2 maintain\norder all ${ROOT} # c`],
    ["order n1 maintain \\", "n1", `order n1 ${ROOT}`],
    ["order n1 maintain \\", "n[2-3]", `order n1 maintain \\\n\norder n[2-3] ${ROOT}`],
    [`order all   ${ROOT}`, "n1", `order all   ${ROOT}`],
  ];
  for (const [before, who, after] of cases) {
    const { editor, text } = editing(t, HEAD + before);
    t.like(await editor.change(who, ROOT), { changed: before !== after });
    t.is(text(), HEAD + after);
  }
});

test("the encoding, the line ends and bytes that are not valid all stay", async (t) => {
  const savers = [
    (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`),
    (text) => Buffer.from(text.replaceAll("\n", "\r")),
    (text) => Buffer.from(text, "latin1"),
    (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"),
    (text) => Buffer.from(text, "utf16le").swap16(),
  ];
  for (const save of savers) {
    const { editor, path } = editing(t, save(`order n1 maintain # caf\u00e9\n${HEAD}`));
    await Promise.all([editor.change("n1", ROOT), editor.change("n2", ROOT)]);
    t.deepEqual(readFileSync(path), save(`order n1 ${ROOT} # caf\u00e9\n${HEAD}order n2 ${ROOT}\n`));
  }
});

test("a link and the permissions stay, and a read-only file is refused", async (t) => {
  const { cluster, path, text } = editing(t, HEAD);
  const link = join(cluster.folder, "link");
  symlinkSync("cluster.txt", link);
  const editor = new OrderEditor(link, async () => {});
  chmodSync(path, 0o666);
  await editor.change("n1", ROOT);
  t.true(lstatSync(link).isSymbolicLink());
  t.is(statSync(path).mode & 0o777, 0o666);
  chmodSync(path, 0o444);
  await t.throwsAsync(editor.change("n2", ROOT), { message: /link is read-only/ });
  t.is(text(), `${HEAD}order n1 ${ROOT}\n`);
  t.deepEqual(readdirSync(cluster.folder).sort(), ["cluster.txt", "kernel", "link"]);
});

test("a bad order or name leaves the file as it was", async (t) => {
  const { editor, text } = editing(t, HEAD);
  const cases = [
    ["n1", "boot kernel=absent", /^cannot read the kernel .*absent/],
    ["n1", `boot kernel=kernel kernel-sha256=${"0".repeat(64)}`, /does not have the order's SHA-256/],
    ["n1", "root device=sda", /must be a device/],
    ["n1", "", /the order is missing/],
    ["n1", 'boot kernel=kernel cmdline="a', /is not closed/],
    ["n1", "maintain # c", /starts a comment/],
    ["n1", "maintain \\", /has no setting/],
    ...[..."\n\r\0\x85\u2028"].map((end) => ["n1", `maintain${end}nodes n9`, /must be one line/]),
    ["n1 maintain\nnodes n9\norder n1", ROOT, /is not a node, a range or a group/],
    ["n9", ROOT, /no node or group "n9"/],
  ];
  for (const [who, order, message] of cases)
    await t.throwsAsync(editor.change(who, order), { instanceOf: UsageError, message });
  t.is(text(), HEAD);
});

test("an edit by hand during the check is not lost", async (t) => {
  const { cluster, path, text } = editing(t, HEAD);
  const editor = new OrderEditor(path, async () => cluster.write("cluster.txt", `${HEAD}nodes n5`));
  await t.throwsAsync(editor.change("n1", ROOT), { message: /was changed while/ });
  t.is(text(), `${HEAD}nodes n5`);
});

test("the order that nodes share keeps its {node}", (t) => {
  const { editor } = editing(t, `${HEAD}order disks root nfs=10.0.0.1:/{node}\norder n2 maintain`);
  t.deepEqual(
    ["disks", "n[1-2]", "all"].map((who) => editor.sharedOrder(who)),
    ["root nfs=10.0.0.1:/{node}", "maintain", ""],
  );
});

test("whatever a value holds, it stays one value, and the file has one line for each name", async (t) => {
  const members = { n1: [0], n3: [2], disks: [2, 3], all: [0, 1, 2, 3] };
  const unit = fc.constantFrom(...`"'\\ #=a\u00e0\u202e\u{1f600}`, " init=/x", "$1", "order all");
  const change = fc.tuple(fc.constantFrom(...Object.keys(members)), fc.string({ unit }));
  const property = fc.asyncProperty(fc.array(change, { minLength: 6 }), async (changes) => {
    const { editor, path, text } = editing(t, HEAD);
    const expected = Array(4).fill({ kind: "maintain", settings: {} });
    for (const [who, options] of changes) {
      const order = { kind: "root", settings: { device: "/dev/sda", options } };
      await editor.change(who, formatOrder(order));
      for (const index of members[who]) expected[index] = order;
    }
    t.deepEqual(
      Array.from(readNodesFile(path).nodes.values(), ({ order }) => order),
      expected,
    );
    t.true(text().startsWith(HEAD));
    t.true(text().slice(HEAD.length).match(/\n/g).length <= new Set(changes.map(([who]) => who)).size);
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
});
