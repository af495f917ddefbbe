import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { PROJECT, temporaryFolder } from "../folders.js";
import { bridgeTo } from "./qemu-nodes.js";
import { ENDS_WITH_THE_TEST, watched } from "./watched.js";

const NAMESPACES = ["--user", "--map-root-user", "--net", "--pid", "--kill-child"];
const ADD_CARD = "ip tuntap add eth1 mode tap";
const env = { PATH: `${process.env.PATH}:/usr/sbin:/sbin` };

/** Some containers allow no namespaces, or have no tap device. */
export const canServeFromLinux =
  spawnSync("unshare", [...NAMESPACES, "sh", "-c", `${ADD_CARD} && dnsmasq --version`], { env }).status === 0;

/** The example that users copy. */
const [DNSMASQ_CONF] = /^port=0$[^`]*/m.exec(readFileSync(join(PROJECT, "docs/cluster.md"), "utf8"));

async function relayTo(t, path, port) {
  const relay = createServer((node) => {
    const control = connect({ host: "127.0.0.1", port, noDelay: true });
    for (const [from, to] of [
      [node, control],
      [control, node],
    ])
      from.on("error", () => to.destroy()).pipe(to);
  });
  await once(relay.listen(path), "listening");
  t.teardown(() => relay.close());
}

/**
 * A host at 10.0.0.1 on the switch, with Linux's own TCP and with dnsmasq. It is a network namespace whose only card
 * leads to the switch. Its port 2222 leads to `controlPort` on loopback. `more` is further lines for dnsmasq.
 */
export async function startLinuxServer(t, hub, { controlPort, more = [] }) {
  const cwd = temporaryFolder();
  writeFileSync(join(cwd, "dnsmasq.conf"), DNSMASQ_CONF + more.join("\n"));
  if (controlPort) await relayTo(t, join(cwd, "control"), controlPort);
  const script = `set -e
    ${ADD_CARD}
    ip link set eth1 addrgenmode none up
    ip address add 10.0.0.1/16 dev eth1
    socat -d -d TCP-LISTEN:2222,fork,nodelay,backlog=64 UNIX:control &
    qemu-system-x86_64 -nodefaults -display none "$@" &
    until ip link show eth1 | grep -q LOWER_UP; do sleep 0.05; done
    exec dnsmasq --no-daemon --conf-file=dnsmasq.conf --dhcp-leasefile=leases`;
  const bridge = bridgeTo(hub, "tap,id=outer,ifname=eth1,script=no,downscript=no,vnet_hdr=off");
  const command = [...ENDS_WITH_THE_TEST, "unshare", ...NAMESPACES, "sh", "-c", script, "sh", ...bridge];
  const server = watched(t, spawn("setpriv", command, { cwd, env }));
  await server.waitFor(/^(?=.*listening on)(?=.*DHCP, IP range)/s);
  return server;
}
