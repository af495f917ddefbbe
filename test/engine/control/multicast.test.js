import test from "ava";
import { openImage } from "#src/engine/control/images.js";
import { Multicast } from "#src/engine/control/multicast.js";
import { Cluster, noise } from "../../rigs/cluster/cluster.js";

const BLOCKS = 100;
const TURN = [...Array(BLOCKS).keys()];

/** `listen` gives how many blocks had been sent when its listener was let go. */
async function carousel(t, onBurst = () => {}) {
  const image = await openImage(new Cluster(t, "").write("image", noise(BLOCKS * 1408 - 1, 0)), "initrd");
  const blocks = [];
  const send = async (datagrams) => {
    blocks.push(...datagrams.map((datagram) => datagram.readUInt32LE(12)));
    onBurst();
  };
  const multicast = new Multicast({}, { send, close() {} }, { bytesPerSecond: 1e9, gatherSeconds: 0.01 });
  const listen = () => new Promise((sent) => multicast.listen(image, 3, () => sent(blocks.length)));
  return { blocks, listen };
}

test("a lone listener is left to SSH", async (t) => {
  t.is(await (await carousel(t)).listen(), 0);
});

test("a listener that comes late is sent what it missed", async (t) => {
  let late;
  const { blocks, listen } = await carousel(t, () => {
    late ??= listen();
  });
  t.deepEqual(await Promise.all([listen(), listen()]), [BLOCKS, BLOCKS]);
  await late;
  t.deepEqual(blocks, [...TURN, ...TURN.slice(0, 32)]);
});
