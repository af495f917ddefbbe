// The agent and dropbear as processes of this host, against the control node on loopback.
import { execFileSync } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { existsSync, readFileSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import test from "ava";
import { Cluster, fakeKernel, noise, sha256 } from "../../rigs/cluster/cluster.js";
import { hostAgent, startAgent } from "../../rigs/cluster/host-agent.js";
import { losing, VirtualSwitch } from "../../rigs/cluster/switch.js";

const [kernel, initrd] = [fakeKernel(), noise(14_080, "initrd")];
const BOOT = "boot kernel=kernel initrd=initrd";
const [UDP_DATA, BLOCK] = [42, 1408];

test.before(hostAgent);

async function oneNode(t, order, files, nodeFiles) {
  const cluster = await new Cluster(t, `nodes n1\norder n1 ${order}`, { kernel, initrd, ...files }).start();
  return { cluster, agent: await startAgent(t, (await cluster.enroll()).get("n1"), nodeFiles) };
}

async function boots(t, agent, expected = { kernel, initrd }) {
  t.is(await agent.ended, 0);
  for (const [name, bytes] of Object.entries(expected)) t.is(sha256(agent.read(name)), sha256(bytes), name);
}

test("a node boots the files of its order, with its own name in the command line", async (t) => {
  const large = noise(3_000_000, "large");
  const { cluster, agent } = await oneNode(t, `${BOOT} cmdline='host={node} a="b c" 100% é'`, {
    initrd: large,
  });
  await boots(t, agent, { kernel, initrd: large, cmdline: 'host=n1 a="b c" 100% é' });
  t.like(await cluster.reached("n1", "booted"), {
    address: "127.0.0.1",
    mac: "02:00:00:00:00:01",
    failures: 0,
  });
  t.deepEqual(cluster.control.sent, { ssh: kernel.length + large.length, multicast: 0 });
});

test("a waiting node answers requests, and obeys as soon as its order changes", async (t) => {
  const log = noise(1024 * 1024, "log");
  const { cluster, agent } = await oneNode(t, "maintain", {}, { log });
  await cluster.reached("n1", "waiting");
  const { control } = cluster;
  const replies = await Promise.all([
    control.request("n1", "dmesg"),
    control.request("n1", "dmesg", {}, log),
  ]);
  t.deepEqual(replies.map(sha256), [sha256(log), sha256(log)]);
  await t.throwsAsync(control.request("n1", "dance"), { message: 'n1: this node has no command "dance"' });
  cluster.write("cluster.txt", `nodes n1\norder all ${BOOT}`);
  await boots(t, agent);
});

test("a node outlasts a control node that is down, and then tells it so", async (t) => {
  const cluster = await new Cluster(t, "nodes n1", { kernel, initrd }).start();
  const initrds = await cluster.enroll();
  await cluster.stop();
  const agent = await startAgent(t, initrds.get("n1"));
  await agent.waitFor(/cannot reach the control node 127.0.0.1:\d+: .*refused; trying again in 1 s/);
  await agent.waitFor(/refused; trying again in 2 s/);
  await cluster.start();
  t.regex((await cluster.hears("earlier"))[1], /^cannot reach .*refused$/);
  await cluster.reached("n1", "waiting");
  await cluster.stop();
  await agent.waitFor(/lost the control node .*; trying again in 1 s/);
  cluster.write("cluster.txt", `nodes n1\norder n1 ${BOOT}`);
  await cluster.start();
  await boots(t, agent);
});

test("a fetch that is cut goes on where it was", async (t) => {
  const large = noise(4_000_000, "large");
  const cluster = await new Cluster(t, `nodes n1\norder n1 ${BOOT}`, { kernel, initrd: large }).start();
  // No connection lasts long enough for the whole initrd.
  const relay = createServer((node) => {
    const control = connect(cluster.port, "127.0.0.1");
    control.on("data", () => control.bytesRead > 3_000_000 && control.destroy());
    control.on("error", () => {}).on("close", () => node.end());
    node
      .on("error", () => {})
      .pipe(control)
      .pipe(node);
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  t.teardown(() => relay.close());
  const agent = await startAgent(t, (await cluster.enroll(["n1"], relay.address())).get("n1"));
  await cluster.reached("n1", "lost");
  await boots(t, agent, { kernel, initrd: large });
});

test("a node that loses its link just before it may go has the memory for a second try", async (t) => {
  const large = noise(9 << 20, "large");
  const { cluster, agent } = await oneNode(t, BOOT, { initrd: large });
  // This cuts the connection before the answer to "ready" has been written.
  await new Promise((stopped) =>
    cluster.control.events.on("node", ({ state }) => state === "booted" && stopped(cluster.stop())),
  );
  await agent.waitFor(/lost the control node/);
  await cluster.start();
  t.regex((await agent.waitFor(/starting the kernel|the images need/))[0], /starting/);
  await boots(t, agent, { kernel, initrd: large });
  t.is(cluster.control.sent.ssh, 0);
});

test("a node whose disk hangs still answers, and takes a new order", async (t) => {
  const { cluster, agent } = await oneNode(t, "maintain", {}, { "dev/sda/other": "", log: "alive" });
  execFileSync("mkfifo", ["-m", "755", join(agent.folder, "dev/sda/init")]);
  cluster.write("cluster.txt", "nodes n1\norder n1 root device=/dev/sda init=/init");
  await agent.waitFor(/mounting \/dev\/sda/);
  t.is(String(await cluster.control.request("n1", "dmesg")), "alive");
  cluster.write("cluster.txt", `nodes n1\norder n1 ${BOOT}`);
  await boots(t, agent);
  t.is(cluster.status("n1").failures, 0);
});

test("a node with the wrong key gets nothing, and says why", async (t) => {
  const cluster = await new Cluster(t, `nodes n1\norder n1 ${BOOT}`, { kernel, initrd }).start();
  const old = cluster.write("old", readFileSync((await cluster.enroll()).get("n1")));
  rmSync(join(cluster.keys, "nodes/n1.key"));
  await cluster.enroll();
  const agent = await startAgent(t, old);
  await agent.waitFor(/it does not accept this node's name and key; trying again/);
  t.deepEqual(await cluster.hears("refused"), ["n1", "127.0.0.1", "its key is not that node's"]);
  t.is(cluster.status("n1").state, "unseen");
});

test("a node takes nothing from a control node with the wrong key", async (t) => {
  const cluster = await new Cluster(t, `nodes n1\norder n1 ${BOOT}`, { kernel, initrd }).start();
  const initrds = await cluster.enroll();
  await cluster.stop();
  rmSync(join(cluster.keys, "control.key"));
  await cluster.start();
  const agent = await startAgent(t, initrds.get("n1"));
  for (const _ of ["first", "again"]) await agent.waitFor(/its key is not the one that this node was given/);
  t.deepEqual(cluster.heard, []);
});

test("a node that was never enrolled says how to do that", async (t) => {
  t.truthy(await (await startAgent(t)).waitFor(/no name and no keys: .*lbsh control enroll/));
});

test("images that the node has no memory for are refused before any is fetched", async (t) => {
  const { cluster } = await oneNode(t, BOOT, { initrd: Buffer.alloc(13 << 20) });
  t.is(
    (await cluster.reached("n1", "failed")).failure,
    "the images need 35 MiB of memory, and 32 MiB are free",
  );
  t.is(cluster.control.sent.ssh, 0);
});

test("a kernel on a disk is booted only once it is there, and has its hash", async (t) => {
  const hashes = `kernel-sha256=${sha256(kernel)} initrd-sha256=${sha256(initrd).toUpperCase()}`;
  const { cluster, agent } = await oneNode(t, `disk device=/dev/sda1 kernel=/boot/k initrd=/i ${hashes}`);
  await cluster.reached("n1", "failed", /^there is no disk \/dev\/sda1$/);
  agent.write("dev/sda1/i", Buffer.from(initrd).fill(0, 9, 10));
  agent.write("dev/sda1/boot/k", kernel);
  await cluster.reached("n1", "failed", /^the initrd does not have the order's SHA-256/);
  await agent.waitFor(/there is no disk .*trying again.*the initrd does not have/s);
  t.false(existsSync(join(agent.folder, "kernel")));
  agent.write("dev/sda1/i", initrd);
  await boots(t, agent);
});

test("a root is entered only with an init that the flash kernel can run", async (t) => {
  const files = { "10.0.0.1:/srv/n1/sbin/init": "\x7fELF\x02", "10.0.0.1:/srv/n1/other": "#!/bin/sh" };
  const { cluster, agent } = await oneNode(t, "root nfs=10.0.0.1:/srv/{node} options=ro", {}, files);
  await cluster.reached("n1", "failed", /^\/sbin\/init on 10.0.0.1:\/srv\/n1 is a 64-bit program/);
  await agent.waitFor(/with "addr=10.0.0.1,vers=3,proto=tcp,nolock,ro"/);
  cluster.write("cluster.txt", "nodes n1\norder n1 root nfs=10.0.0.1:/srv/n1 init=/other");
  await agent.waitFor(/going on with this kernel: running \/other/);
  t.is(await agent.ended, 0);
});

/** `deliver` gives what one node gets in place of a datagram. */
async function multicastTo(t, names, deliver) {
  const [hub, socket] = [await VirtualSwitch.start(), createSocket("udp4")];
  t.teardown(() => [hub.close(), socket.close()]);
  const group = { address: "239.255.76.66", port: 2222 };
  const cluster = new Cluster(t, `nodes ${names}\norder all ${BOOT}`, { kernel, initrd });
  await cluster.start({ multicast: { group, switchPath: hub.path, bytesPerSecond: 1e7, gatherSeconds: 45 } });
  const agents = await Promise.all([...(await cluster.enroll()).values()].map((path) => startAgent(t, path)));
  const [frames, sends] = [[], []];
  const blocks = Math.ceil(kernel.length / BLOCK) + Math.ceil(initrd.length / BLOCK);
  const signalAll = (signal) => agents.map(({ child }) => child.kill(signal));
  let ports;
  // The agents are held until all is delivered, or they would stop listening when this process is slow.
  hub.onFrame = (frame) => {
    if (frames.push(frame) === 1) signalAll("SIGSTOP");
    ports ??= agents.map((agent) => Number(agent.read("run/port")));
    for (const [index, port] of ports.entries()) {
      const datagram = deliver(Buffer.from(frame.subarray(UDP_DATA)), index);
      if (datagram) sends.push(new Promise((sent) => socket.send(datagram, port, "127.0.0.1", sent)));
    }
    if (frames.length === blocks) void Promise.all(sends).then(() => signalAll("SIGCONT"));
  };
  for (const agent of agents) await boots(t, agent);
  return { cluster, frames };
}

test("16 nodes that lose 5% of a multicast all boot, and under twice the images' size is sent", async (t) => {
  const isLost = losing(0.05);
  const { cluster, frames } = await multicastTo(t, "n[01-16]", (datagram) => !isLost() && datagram);
  const [{ ssh, multicast }, size] = [cluster.control.sent, kernel.length + initrd.length];
  t.is(multicast, size);
  t.true(ssh > size / 2 && ssh < size, `${ssh} bytes of repair for ${size}`);
  t.false(Buffer.concat(frames).includes(kernel.subarray(2000, 2016)), "an eavesdropper reads nothing");
});

test("an image that multicast has damaged is not booted, but reported and fetched again over SSH", async (t) => {
  const damage = (datagram, node) => (node === 0 ? datagram.fill(datagram[20] ^ 1, 20, 21) : datagram);
  const { cluster } = await multicastTo(t, "n[1-2]", damage);
  t.like(cluster.status("n1"), { state: "booted" });
  t.regex(cluster.status("n1").failure, /does not have the order's SHA-256/);
  t.is(cluster.status("n2").failures, 0);
});
