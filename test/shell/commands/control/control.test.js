import { readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { Cluster, fakeKernel } from "../../../rigs/cluster/cluster.js";
import { startAgent } from "../../../rigs/cluster/host-agent.js";
import { lbsh, lbshOk, reports, startLbsh } from "../../../rigs/lbsh.js";

const FILE = "nodes n[1-3]\norder n[1-2] boot kernel=kernel\norder n3 root device=/dev/\u202esda";
const OWN = ["--nodes", "cluster.txt", "--keys", "keys"];

async function runThreeNodes(t, flags, last) {
  const cwd = new Cluster(t, FILE, { kernel: fakeKernel() }).folder;
  const control = startLbsh(["control", ...OWN, "--listen", "0", ...flags], { cwd });
  t.teardown(() => control.child.kill());
  const [address] = await control.waitFor(/127.0.0.1:\d+/);
  await lbshOk(["control", "enroll", ...OWN, "--control", address, "-o", "out/{node}.cpio"], { cwd });
  const agents = [];
  for (const name of ["n1", "n2", "n3"]) agents.push(await startAgent(t, join(cwd, `out/${name}.cpio`)));
  await control.waitFor(last);
  for (const _ of ["first", "second", "third"]) await agents[2].waitFor(/trying again/);
  control.child.kill("SIGINT");
  return control.done;
}

test("the summary follows the nodes, on loopback, until Ctrl-C", async (t) => {
  const { stdout, code } = await runThreeNodes(
    t,
    [],
    /3 nodes: 2 booted, 1 failed; sent 390.63 KiB over SSH/,
  );
  t.regex(stdout, /^listening on 127.0.0.1:\d+ for 3 nodes, with no multicast\n/);
  t.regex(stdout, /^n\S+: booting kernel$/m);
  t.deepEqual(stdout.match(/^n3: failed.*/gm), ["n3: failed: there is no disk /dev/\\u202esda"]);
  t.is(code, 0);
});

test("--json gives each event as a line", async (t) => {
  const events = reports(await runThreeNodes(t, ["--json"], /"booted":2,.*"failed":1/));
  t.like(events[0], { event: "listening", nodes: 3 });
  t.deepEqual(
    events.flatMap(({ name, state }) => (name === "n1" ? state : [])),
    ["ordered", "fetching", "booted"],
  );
  t.like(events.at(-1), { event: "summary", nodes: 3, sent: { ssh: 400_002, multicast: 0 } });
});

test("bad usage is refused with its cure", async (t) => {
  const cwd = new Cluster(t, "nodes n[1-2]").folder;
  await lbshOk(["rom", "build", "--board", "q35", "-o", "bare.rom"], { cwd });
  const cases = [
    ["control", "--listen example.org:22", /--listen cannot be .*\n.*IPv4/],
    ["control", "--multicast 127.0.0.1:5", /is not a multicast group/],
    ["control", "--multicast 239.1.1.1:5", /cannot be sent from 127.0.0.1/],
    ["control", "--multicast-switch none", /cannot reach the switch/],
    ["control enroll", "-o one.rom", /each node needs a file of its own/],
    ["control enroll", "n9 -o one.rom", /no node or group "n9"/],
    ["control enroll", "n1 -o cluster.txt", /would destroy cluster.txt/],
    ["control enroll", "n1 --rom bare.rom -o one.rom", /no kernel of the net profile/],
  ];
  for (const [command, args, message] of cases) {
    const { code, stderr } = await lbsh([...command.split(" "), ...OWN, ...args.split(" ")], { cwd });
    t.regex(stderr, message);
    t.is(code, 2);
  }
  t.is(readFileSync(join(cwd, "cluster.txt"), "utf8"), "nodes n[1-2]");
});
