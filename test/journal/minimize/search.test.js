import test from "ava";
import fc from "fast-check";
import { Outline } from "#src/journal/minimize/outline.js";
import { reduce } from "#src/journal/minimize/reduce.js";
import { Search } from "#src/journal/minimize/search.js";
import { Workspace } from "#src/scripts/workspace.js";

test("exactly the needed items are left, in few tries", async (t) => {
  await fc.assert(
    fc.asyncProperty(fc.uniqueArray(fc.nat(999), { maxLength: 4 }), async (needed) => {
      const left = new Set(Array(1000).keys());
      let tries = 0;
      await reduce([...left], async (run) => {
        tries++;
        if (run.some((item) => needed.includes(item))) return false;
        for (const item of run) left.delete(item);
        return true;
      });
      t.deepEqual(
        [...left],
        needed.toSorted((a, b) => a - b),
      );
      t.true(tries <= 30 * needed.length + 1);
    }),
    { seed: 3, numRuns: 30 },
  );
});

const SCRIPT = `function settle() { delay(9); }
delay(1);
step("one", () => {
  post(1);
  // Above two.
  post(2); // Beside two.
  delay(2);
  post(3);
  poll(() => io.read8(3), 3);
  delay(3);
});
step("settle", settle);
step("two", () => {
  post(4);
  delay(4);
});
`;

async function minimized(dropWaits) {
  const { units } = new Workspace(undefined).load({ entry: "a.ts", files: { "a.ts": SCRIPT } });
  const outline = new Outline(SCRIPT, units);
  const search = new Search(outline, { dropWaits, passes: async (text) => text.includes("post(1)") });
  await search.run();
  return outline.without(search.gone).split("\n").slice(1).join("").replaceAll("  ", "");
}

test("a wait goes only with all that it may be waiting for", async (t) => {
  t.is(await minimized(false), 'delay(1);step("one", () => {post(1);delay(2);});step("settle", settle);');
  t.is(await minimized(true), 'step("one", () => {post(1);});');
});

async function leftOf(script, options) {
  const { units } = new Workspace(undefined).load({ entry: "a.ts", files: { "a.ts": script } });
  const outline = new Outline(script, units);
  const search = new Search(outline, { dropWaits: false, ...options });
  await search.run();
  return outline.without(search.gone).split("\n");
}

test("statements go from inside loops and lifted sequences, and comments go with theirs", async (t) => {
  const script = `function sequence() {
  post(1); delay(1); // One.
  post(2);
}
step("a", () => {
  for (let i = 0; i < 2; i++) {
    post(3);
    post(4); delay(4); // Four.
  }
  sequence();
});`;
  const passes = async (text) => ["post(2)", "post(3)", "sequence();"].every((part) => text.includes(part));
  t.deepEqual(await leftOf(script, { passes }), [
    "function sequence() {",
    "  post(2);",
    "}",
    'step("a", () => {',
    "  for (let i = 0; i < 2; i++) {",
    "    post(3);",
    "    delay(4);",
    "  }",
    "  sequence();",
    "});",
  ]);
});

test("writes to one register go together where none can go alone, and what is to be kept stays", async (t) => {
  const lines = ["io.write8(1, 1);", "post(1);", "io.read8(2);", "post(2);", "io.write8(1, 0);", ""];
  const passes = async (text) =>
    text.includes("post(1)") && text.includes("post(2)") && text.includes("1, 1") === text.includes("1, 0");
  t.deepEqual(await leftOf(lines.join("\n"), { passes, keep: ["read8"] }), [...lines.slice(1, 4), ""]);
});

test("a call stays if its sequence holds what is to be kept", async (t) => {
  const script =
    'function sequence() {\n  post(1);\n  post(2);\n}\nsequence();\nstep("a", () => {\n  post(3);\n});\n';
  t.deepEqual(await leftOf(script, { passes: async () => true, keep: ["post(2)"] }), [
    "function sequence() {",
    "  post(2);",
    "}",
    "sequence();",
    "",
  ]);
});
