import { writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import fc from "fast-check";
import { nodesOf, readTargetFile } from "#src/shell/rack/node-sets.js";
import { expandRanges, foldNodes } from "#src/support/name-ranges.js";
import { temporaryFolder } from "../../rigs/folders.js";

function fileOf(contents) {
  const path = join(temporaryFolder(), "rack.txt");
  writeFileSync(path, contents);
  return path;
}

test("ranges multiply, keep leading zeros, and leave an IPv6 address alone", (t) => {
  t.deepEqual(expandRanges("tcp:c[08-10]:[1,3]"), [
    "tcp:c08:1",
    "tcp:c08:3",
    "tcp:c09:1",
    "tcp:c09:3",
    "tcp:c10:1",
    "tcp:c10:3",
  ]);
  t.deepEqual(expandRanges("tcp:[::1]:[7-8]"), ["tcp:[::1]:7", "tcp:[::1]:8"]);
  t.deepEqual(foldNodes(expandRanges("tcp:console[1-8]:[7001-7048]")), ["tcp:console[1-8]:[7001-7048]"]);
});

test("backward and huge ranges are refused", (t) => {
  t.throws(() => nodesOf(["tcp:c:[9-1]"]), { message: /not a range/ });
  t.throws(() => nodesOf(["tcp:c:[1-999999999999]"]), { message: /more than 65536/ });
  t.throws(() => nodesOf(["tcp:c[1-1000]:[1-1000]"]), { message: /more than 65536/ });
});

test("any set of nodes comes back from its folded form", (t) => {
  const number = fc.oneof(
    fc.nat(12).map(String),
    fc.nat(12).map((n) => String(n).padStart(2, "0")),
  );
  const node = fc
    .tuple(fc.constantFrom("tcp:a", "rfc2217:b", "tcp:a1-"), number, number)
    .map(([start, host, port]) => `${start}${host}:${port}`);
  fc.assert(
    fc.property(fc.uniqueArray(node, { maxLength: 80, size: "max" }), (nodes) => {
      t.deepEqual(foldNodes(nodes).flatMap(expandRanges).sort(), nodes.toSorted());
    }),
    { seed: 1 },
  );
});

test("a list reads the same with a title, comments, UTF-16 and CRLF", (t) => {
  const saved = Buffer.from(
    "\ufeffRack 4: the new nodes\r\n\r\nTCP:c1:[1-2]  # top\r\ntcp:c2:1 tcp:c1:2\r\n",
    "utf16le",
  );
  t.deepEqual(nodesOf(readTargetFile(fileOf(saved))), ["tcp:c1:1", "tcp:c1:2", "tcp:c2:1"]);
  t.throws(() => readTargetFile(fileOf("tcp:c1:1\nc2:7001\n")), {
    message: /rack\.txt:2: "c2:7001" is not a target/,
  });
  t.throws(() => readTargetFile(fileOf("c1:7001\ntcp:c2:7001\n")), { message: /rack\.txt:1:/ });
});
