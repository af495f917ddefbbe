import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { openLine } from "#src/targets/serial/open.js";
import { startLbsh } from "../lbsh.js";

/** Starts `lbsh serve`, which ends with the test. `target` is what to give to `--target`. */
export async function serveBoard(t, args, listen = "127.0.0.1:0") {
  const server = startLbsh(["serve", "--listen", listen, ...args]);
  t.teardown(() => {
    server.child.kill();
    return server.done;
  });
  const [, target] = await server.waitFor(/listening on (\S+)\n/);
  return { ...server, target };
}

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** Puts a device behind a real ser2net, and gives the target's name. `scheme` is "tcp" or "rfc2217". */
export async function behindSer2net(t, device, scheme) {
  const port = await freePort();
  const accepter = `${scheme === "rfc2217" ? "telnet(rfc2217)," : ""}tcp,127.0.0.1,${port}`;
  const settings = [
    "connection: &board",
    `  accepter: ${accepter}`,
    `  connector: serialdev,${device},115200n81,local`,
  ];
  const child = spawn("ser2net", ["-n", "-u", "-Y", settings.join("#")], { stdio: "ignore" });
  t.teardown(() => child.kill("SIGKILL"));
  await once(child, "spawn");
  const name = `${scheme}:127.0.0.1:${port}`;
  for (let tries = 0; ; tries++) {
    try {
      await (await openLine({ name })).close();
      await sleep(300);
      return name;
    } catch (error) {
      if (tries > 300) throw error;
      await sleep(100);
    }
  }
}
