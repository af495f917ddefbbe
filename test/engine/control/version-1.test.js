// An agent stays in its node's flash while the control node is upgraded, so today's must still say and take all this.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import test from "ava";
import ssh2 from "ssh2";
import { openImage } from "#src/engine/control/images.js";
import { Multicast } from "#src/engine/control/multicast.js";
import { readMessages } from "#src/targets/ssh/messages.js";
import { Cluster, fakeKernel } from "../../rigs/cluster/cluster.js";
import { PROJECT } from "../../rigs/folders.js";

const fixture = (name) => readFileSync(join(PROJECT, "test/fixtures/cluster", name), "utf8");
const { command, initrd, conversations, multicast } = JSON.parse(fixture("node-protocol-v1.json"));

const clusterOf = (t) => new Cluster(t, fixture("nodes-v1.txt"), { kernel: fakeKernel(), initrd });
const plain = ({ verb, fields, payload }) => ({ verb, ...Object.fromEntries(fields), payload: `${payload}` });

async function logIn(t, { port, keys }, username) {
  const privateKey = readFileSync(join(keys, `nodes/${username}.key`));
  const client = new ssh2.Client().connect({
    host: "127.0.0.1",
    port,
    username,
    privateKey,
    readyTimeout: 0,
  });
  t.teardown(() => client.destroy());
  await once(client, "ready");
  return promisify(client.on("error", () => {}).exec).call(client, command);
}

test("the first file of nodes gives nodes of protocol 1 their orders, files and requests", async (t) => {
  const cluster = await clusterOf(t).start();
  await cluster.enroll();
  for (const [name, turns] of Object.entries(conversations)) {
    const channel = await logIn(t, cluster, name);
    const heard = readMessages(channel);
    let request;
    for (const { node, control, state, ask, reply } of turns) {
      if (node) channel.write(node);
      if (state) t.like(await cluster.reached(name, state.state), state);
      if (ask) request = cluster.control.request(name, ask);
      if (reply) t.is(`${await request}`, reply);
      if (!control) continue;
      const { value: recorded } = await readMessages([Buffer.from(control)]).next();
      t.like(plain((await heard.next()).value), plain(recorded));
    }
  }
});

test("multicast sends the datagrams of protocol 1", async (t) => {
  const [key, tag] = [multicast.key, multicast.tag].map((digits) => Buffer.from(digits, "hex"));
  const image = {
    ...(await openImage(clusterOf(t).write("file", multicast.text.repeat(multicast.times)), "initrd")),
    key,
    tag,
  };
  const sent = [];
  const sink = { send: async (datagrams) => sent.push(...datagrams) };
  const sender = new Multicast({}, sink, { bytesPerSecond: 1e6, gatherSeconds: 40 });
  await Promise.all([1, 2].map(() => new Promise((done) => sender.listen(image, 2, done))));
  t.deepEqual(
    sent.map((each) => each.toString("base64")),
    multicast.datagrams,
  );
});
