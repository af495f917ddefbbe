// OpenSSH's client plays the nodes.
import { execFileSync, spawn } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { chmodSync, readFileSync, statSync, truncateSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import test from "ava";
import ssh2 from "ssh2";
import { Cluster, fakeKernel, noise, sha256 } from "../../rigs/cluster/cluster.js";
import { watched } from "../../rigs/cluster/watched.js";
import { eventually } from "../../rigs/eventually.js";

const [kernel, other] = [fakeKernel(), fakeKernel(5000, "other")];
const TWO = "nodes n1 n2 n3\norder n1 boot kernel=kernel\norder n2 boot kernel=other initrd=secret";

async function started(t, text = TWO, options = {}) {
  const cluster = await new Cluster(t, text, { kernel, other, secret: noise(99, "secret") }).start(options);
  await cluster.enroll(["n[1-2]"]);
  return cluster;
}

function ssh(t, cluster, name, { key = `nodes/${name}`, args = ["lbsh-agent 1"] } = {}) {
  const hosts = cluster.write("known_hosts", `control ${readFileSync(join(cluster.keys, "control.pub"))}`);
  const settings = [
    "BatchMode=yes",
    "IdentitiesOnly=yes",
    "IdentityAgent=none",
    "HostKeyAlias=control",
    `UserKnownHostsFile=${hosts}`,
  ];
  const login = ["-F", "none", "-p", cluster.port, "-l", name, "-i", join(cluster.keys, `${key}.key`)];
  const client = watched(
    t,
    spawn("ssh", [...login, ...settings.flatMap((each) => ["-o", each]), "127.0.0.1", ...args]),
  );
  client.child.stdin.on("error", () => {});
  return { ...client, send: (line) => client.child.stdin.write(`${line}\n`) };
}

test("a node gets its own order and its own files, and nothing else", async (t) => {
  const cluster = await started(t);
  const node = ssh(t, cluster, "n1");
  t.is(
    (await node.waitFor(/.*\n/))[0],
    `order id=1 kind=boot kernel-size=200001 kernel-sha256=${sha256(kernel)}\n`,
  );
  node.send("get order=1 file=kernel offset=199991 length=10");
  const [, bytes] = await node.waitFor(/^data order=1 file=kernel offset=199991 bytes=10\n(.{10})/s);
  t.is(bytes, kernel.subarray(-10).toString("latin1"));
  const wrongs = [
    "file=initrd offset=0 length=1",
    "file=secret offset=0 length=1",
    "file=kernel offset=199991 length=11",
    "file=kernel offset=0 length=131073",
  ];
  for (const wrong of wrongs) {
    const again = ssh(t, cluster, "n1");
    again.send(`get order=1 ${wrong}`);
    t.is(await again.ended, 1);
    t.regex(again.text(), /^order .*\nerror text=.*\n$/);
    await cluster.reached("n1", "failed", /it broke the protocol/);
  }
  t.regex(node.text(), /error text=another%20connection/);
});

test("an unknown key, another node's key and an unknown name get nothing", async (t) => {
  const cluster = await started(t);
  const logins = [
    ["n1", "admin", "its key is not that node's"],
    ["n2", "nodes/n1", "its key is not that node's"],
    ["n3", "nodes/n1", "that node has not been enrolled"],
    ["../admin", "admin", "the file has no such node"],
  ];
  for (const [name, key, reason] of logins) {
    const client = ssh(t, cluster, name, { key });
    t.is(await client.ended, 255);
    t.regex(client.text(), /^\S+ Permission denied \(publickey\).\s*$/);
    t.deepEqual(await cluster.hears("refused"), [name, "127.0.0.1", reason]);
  }
  t.deepEqual(cluster.heard, []);
});

test("a node's public key is no use without its private one", async (t) => {
  const cluster = await started(t);
  const [own, wrong] = ["nodes/n1", "admin"].map((name) =>
    ssh2.utils.parseKey(readFileSync(join(cluster.keys, `${name}.key`))),
  );
  own.sign = (data) => wrong.sign(data);
  const authHandler = [{ type: "publickey", username: "n1", key: own }];
  const client = new ssh2.Client().connect({
    host: "127.0.0.1",
    port: cluster.port,
    username: "n1",
    authHandler,
  });
  client.on("error", () => {});
  await t.throwsAsync(once(client, "ready"), { message: /authentication methods failed/ });
});

test("there is no shell, no other command or version, and no forwarding", async (t) => {
  const cluster = await started(t);
  for (const [args, refusal] of [
    [["-T"], /shell request failed/],
    [["lbsh-agent 2"], /^error text=.*runs%20only%20"lbsh-agent%201"\n$/],
    [["-s", "sftp"], /subsystem request failed/],
    [["-W", `127.0.0.1:${cluster.port}`], /administratively prohibited/],
  ]) {
    const client = ssh(t, cluster, "n1", { args });
    t.not(await client.ended, 0);
    t.regex(client.text(), refusal);
  }
  t.deepEqual(cluster.heard, []);
});

test("a changed file or image gives new orders, and a broken one leaves the old", async (t) => {
  const cluster = await started(t);
  const [n1, n2] = ["n1", "n2"].map((name) => ssh(t, cluster, name));
  await Promise.all([n1, n2].map((node) => node.waitFor(/order id=1/)));
  cluster.write("cluster.txt", `${TWO}\norder n1 bot`);
  t.regex((await cluster.hears("notReloaded"))[0].message, /cluster.txt:4: there is no order "bot"/);
  cluster.write("cluster.txt", TWO);
  await cluster.hears("reloaded");
  truncateSync(join(cluster.folder, "kernel"), 100_000);
  t.regex((await cluster.hears("notReloaded"))[0].message, /cluster.txt:2: .*kernel is cut short/);
  n1.send("get order=1 file=kernel offset=0 length=10");
  await n1.waitFor(/refused order=1 file=kernel text=it%20was%20changed/);
  cluster.write("kernel", other);
  await n1.waitFor(new RegExp(`order id=2 .*${sha256(other)}`));
  n1.send("ready order=1\nwaiting order=2");
  await cluster.reached("n1", "waiting");
  cluster.write("cluster.txt", "nodes n2");
  await n1.ended;
  t.notRegex(n1.text(), /^go /m, "a withdrawn order is not confirmed");
  t.truthy(await n2.waitFor(/order id=2 kind=maintain/), "n2's order changed only once");
});

test("an image that is missing, not a kernel, or not the pinned one stops the start", async (t) => {
  for (const [settings, message] of [
    ["kernel=none", /:2: cannot read the kernel .*none: no such file/],
    ["kernel=cluster.txt", /is not a bzImage/],
    ["kernel=kernel initrd=.", /the initrd .* is not a file, or is larger than 512 MiB/],
    [`kernel=kernel kernel-sha256=${sha256(other)}`, /does not have the order's SHA-256/],
  ])
    await t.throwsAsync(new Cluster(t, `nodes n1\norder n1 boot ${settings}`, { kernel }).start(), {
      message,
    });
});

test("keys are made once, are private, and are OpenSSH's", async (t) => {
  const cluster = await started(t);
  const path = join(cluster.keys, "nodes/n1.key");
  const first = readFileSync(path);
  const initrd = (await cluster.enroll(["n1"])).get("n1");
  t.deepEqual(readFileSync(path), first);
  t.deepEqual(
    [cluster.keys, path, initrd].map((each) => statSync(each).mode & 0o777),
    [0o700, 0o600, 0o600],
  );
  t.is(String(execFileSync("ssh-keygen", ["-yf", path])), readFileSync(path.replace(/key$/, "pub"), "utf8"));
  chmodSync(join(cluster.keys, "control.key"), 0o640);
  await t.throwsAsync(cluster.enroll(), { message: /others have access to .*control.key/ });
  chmodSync(cluster.keys, 0o750);
  await t.throwsAsync(cluster.start(), { message: /others have access to .*keys$/ });
});

test("strangers who send too much, or are too many, do not keep a node out", async (t) => {
  const cluster = await started(t);
  const stranger = () =>
    connect({ host: "127.0.0.1", port: cluster.port, localAddress: "127.0.0.2" })
      .on("error", () => {})
      .resume();
  const closed = (socket) => new Promise((done) => socket.on("close", done));
  const talker = stranger();
  talker.write(Buffer.concat([Buffer.from("SSH-2.0-x\r\n\0\x03\0\x04"), Buffer.alloc(70_000)]));
  await closed(talker);
  const idle = [];
  t.teardown(() => idle.map((socket) => socket.destroy()));
  while (idle.length < 2048) await once(idle[idle.push(stranger()) - 1], "data");
  await Promise.all([ssh(t, cluster, "n1").waitFor(/order id=1/), closed(idle[0])]);
  t.false(idle[1].destroyed);
});

test("nodes that share an image are sent it as datagrams, once both listen", async (t) => {
  // The group is a port on loopback, so that the host sends and joins no real one.
  const socket = createSocket("udp4");
  await once(socket.bind(0, "127.0.0.1"), "listening");
  t.teardown(() => socket.close());
  const blocks = [];
  socket.on("message", (datagram) => blocks.push(datagram.readUInt32LE(12)));
  const multicast = { group: socket.address(), bytesPerSecond: 1e7, gatherSeconds: 45 };
  const cluster = await started(t, "nodes n1 n2\norder all boot kernel=other", { multicast });
  const nodes = ["n1", "n2"].map((name) => ssh(t, cluster, name));
  await Promise.all(nodes.map((node) => node.waitFor(/kernel-key=/)));
  for (const node of nodes) node.send("listen order=1 file=kernel");
  await Promise.all(nodes.map((node) => node.waitFor(/sent order=1 file=kernel/)));
  await eventually(() => blocks.length >= 4, "the datagrams have come");
  t.deepEqual(blocks, [0, 1, 2, 3]);
  t.deepEqual(cluster.control.sent, { ssh: 0, multicast: other.length });
});
