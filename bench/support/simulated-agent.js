import { createHash } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import ssh2 from "ssh2";
import { encodeMessage, readMessages } from "#src/engine/control/messages.js";

/** As much as the real agent asks for at once. */
const GET = 64 * 1408;

/**
 * Waits for an order to boot, fetches and checks its kernel, and gives its command line once it may go. The real agent
 * cannot stand in here: a thousand of them starve the control node of CPU, until every login times out.
 */
export async function simulateAgent(t, port, keys, name) {
  const privateKey = readFileSync(join(keys, "nodes", `${name}.key`));
  const algorithms = { cipher: ["chacha20-poly1305@openssh.com"] };
  const client = new ssh2.Client().on("error", () => {});
  t.teardown(() => client.destroy());
  client.connect({ host: "127.0.0.1", port, username: name, privateKey, algorithms, readyTimeout: 60_000 });
  await once(client, "ready");
  const channel = await new Promise((opened, failed) =>
    client.exec("lbsh-agent 1", (error, stream) => (error ? failed(error) : opened(stream))),
  );
  const hash = createHash("sha256");
  let [order, size, got] = [new Map(), 0, 0];
  const send = (verb, fields) => channel.write(encodeMessage(verb, { order: order.get("id"), ...fields }));
  for await (const { verb, fields, payload } of readMessages(channel)) {
    if (verb === "go") return order.get("cmdline");
    if (verb === "order") {
      [order, size] = [fields, Number(fields.get("kernel-size") ?? 0)];
      if (size === 0) send("waiting");
      for (let offset = 0; offset < size; offset += GET)
        send("get", { file: "kernel", offset, length: Math.min(GET, size - offset) });
    } else if (verb === "data") {
      hash.update(payload);
      got += payload.length;
      if (got < size) continue;
      if (hash.digest("hex") !== order.get("kernel-sha256")) throw new Error(`${name} got a damaged kernel`);
      send("ready");
    } else {
      throw new Error(`${name} was told "${verb}"`);
    }
  }
  throw new Error(`${name} has lost its connection`);
}
