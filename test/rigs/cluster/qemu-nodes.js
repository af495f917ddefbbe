import { spawn } from "node:child_process";
import { cpus } from "node:os";
import { VirtualSwitch } from "./switch.js";
import { ENDS_WITH_THE_TEST, watched } from "./watched.js";

/** Where nodes find the host's servers. */
export const SERVER = "10.0.2.100";
/** The first address that QEMU's DHCP gives out. */
export const FIRST_NODE = "10.0.2.15";

/** On a busy host, Linux measures its clock wrongly by several times, and every timeout with it. */
export const STEADY_CLOCK = `tsc_early_khz=${1000 * (cpus()[0]?.speed || 2500)} tsc=reliable no_timer_check`;

const plug = (hub) => ["-netdev", `stream,id=switch,server=off,addr.type=unix,addr.path=${hub.path}`];

/** Options for a QEMU with no machine, which only joins the switch to a netdev whose id is `outer`. */
export function bridgeTo(hub, netdev) {
  const ports = ["outer", "switch"].flatMap((id) => ["-netdev", `hubport,id=to-${id},hubid=0,netdev=${id}`]);
  return ["-M", "none", "-netdev", netdev, ...plug(hub), ...ports];
}

function qemu(t, args) {
  return watched(
    t,
    spawn("setpriv", [
      ...ENDS_WITH_THE_TEST,
      "qemu-system-x86_64",
      "-nodefaults",
      "-display",
      "none",
      ...args,
    ]),
  );
}

/**
 * A switch with one more QEMU on it, which has no machine. Its user network is cut off from the world. It does DHCP,
 * and leads each of SERVER's `ports` to an address of socat's. `more` is further options of that network.
 */
export async function startGateway(t, hub, ports, more = []) {
  const forwards = Object.entries(ports).map(
    ([port, to]) => `guestfwd=tcp:${SERVER}:${port}-cmd:socat - ${to}`,
  );
  const user = ["user,id=outer,restrict=on,ipv6=off", ...forwards, ...more].join(",");
  const gateway = qemu(t, [...bridgeTo(hub, user), "-monitor", "stdio"]);
  gateway.child.stdin.write("info usernet\ninfo version\n");
  await gateway.waitFor(/Protocol.*\(qemu\).*\n/s);
  return gateway;
}

export async function startSwitch(t) {
  const hub = await VirtualSwitch.start();
  t.teardown(() => hub.close());
  return hub;
}

/** A node that runs its ROM with nothing of lbsh around it. With no ROM, it runs QEMU's SeaBIOS and iPXE. */
export function startNode(
  t,
  hub,
  rom,
  { number = 1, machine = "q35", card = "virtio-net-pci", args = [] } = {},
) {
  const mac = `52:54:00:00:00:${String(number).padStart(2, "0")}`;
  const device = `${card},netdev=switch,mac=${mac}${rom ? ",romfile=" : ""}`;
  const board = ["-M", machine, "-m", "256", "-serial", "stdio", ...(rom ? ["-bios", rom] : ["-boot", "n"])];
  return qemu(t, [...board, ...plug(hub), "-device", device, ...args]);
}
