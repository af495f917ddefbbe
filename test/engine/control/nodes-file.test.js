import test from "ava";
import { parseNodesFile } from "#src/engine/control/nodes-file.js";

const HASH = "ab".repeat(32);

test("the last order that names a node counts, and a node with none waits", (t) => {
  const text = String.raw`# rack 4 \
order all boot kernel=vmlinuz \
      cmdline="a #b 'c' {node}"   # it's for all
nodes n[08-11] head
group storage n[10-11]
group big storage head
order big root nfs=10.0.0.1:/srv/{node}
order n11 maintain`;
  const { nodes } = parseNodesFile(text, "f");
  t.deepEqual(
    [...nodes].map(([name, { order }]) => `${name} ${order.kind}`),
    ["n08 boot", "n09 boot", "n10 root", "n11 maintain", "head root"],
  );
  t.like(nodes.get("n09"), { line: 2, order: { settings: { kernel: "vmlinuz", cmdline: "a #b 'c' n09" } } });
  t.like(nodes.get("n10"), { groups: ["storage", "big"], order: { settings: { nfs: "10.0.0.1:/srv/n10" } } });
  t.is(parseNodesFile("nodes a", "f").nodes.get("a").order.kind, "maintain");
});

test("a mistake is named, with its line", (t) => {
  const mistakes = {
    "nodes n1": /the name "n1" is taken/,
    "nodes ../n2": /cannot be a name/,
    "nodes m[1-70000]": /more than 65536 nodes/,
    "group all n1": /is taken/,
    "group g n2": /no node or group "n2"/,
    "n1 maintain": /cannot start with "n1"/,
    "order n1": /the order is missing/,
    "order n1 constructor": /no order "constructor"/,
    "order n1 maintain now": /no setting "now"/,
    "order n1 boot": /needs kernel=/,
    "order n1 boot kernel=a kernel=b": /given twice/,
    "order n1 boot kernel=a cmdline=a b": /no setting "b"/,
    'order n1 boot kernel=a cmdline="a': /a " is not closed/,
    [`order n1 boot kernel=a cmdline=${"x".repeat(2046)}{node}`]: /longer than 2047 bytes/,
    "order n1 boot kernel=a cmdline=\x1b": /control character/,
    [`order n1 boot kernel=a initrd-sha256=${HASH}`]: /needs initrd=/,
    "order n1 disk device=/dev/sda kernel=/k": /needs kernel-sha256=/,
    [`order n1 disk device=/dev/sda kernel=/k kernel-sha256=${HASH} initrd=/i`]: /needs initrd-sha256=/,
    "order n1 disk device=/dev/sda kernel=/k kernel-sha256=ab": /64 hex digits/,
    "order n1 root": /either device= or nfs=/,
    "order n1 root device=sda": /must be a device/,
    "order n1 root nfs=server:/srv": /must be an IPv4 address/,
  };
  for (const [line, message] of Object.entries(mistakes)) {
    const error = t.throws(() => parseNodesFile(`nodes n1\n${line}`, "f"), { message }, line.slice(0, 60));
    t.regex(error.message, /^f:2: /);
  }
  t.throws(() => parseNodesFile("# none", "f"), { message: "f lists no nodes" });
});
