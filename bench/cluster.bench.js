import { copyFileSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildInitramfs } from "#src/firmware/kernel/initramfs.js";
import { startLinuxServer } from "../test/rigs/cluster/linux-server.js";
import { STEADY_CLOCK, startNode, startSwitch } from "../test/rigs/cluster/qemu-nodes.js";
import { temporaryFolder } from "../test/rigs/folders.js";
import { lbshOk, startLbsh } from "../test/rigs/lbsh.js";
import { debianKernel, netKernel, smallKernel } from "../test/rigs/linux/kernels.js";
import { simulateAgent } from "./support/simulated-agent.js";

const NODES = Number(process.env.BENCH_NODES ?? 16);
const AGENTS = Number(process.env.BENCH_AGENTS ?? 1024);

export const method = `The nodes are QEMUs that are spawned at once. Each is stopped when its console shows the first line of Debian's cloud kernel.
Both ways use a q35 machine with 256 MiB and virtio-net, the same kernel, initrd and command line, a switch that loses nothing, and
dnsmasq in a network namespace. PXE is QEMU's SeaBIOS and iPXE, with dnsmasq's TFTP. lbsh runs with \`--gather 45\`. The bytes are those of every
frame that the server puts on the switch, with headers. Each case runs once. The nodes share the host's CPUs, which hurts PXE more than
it would on hardware, because iPXE polls while it waits for each block. The row for one node is free of that. iPXE also waits for an IPv6 router, which this network lacks.
The rows "less iPXE's wait" subtract, from PXE's time alone, the longest time that a node took from its first frame to its first TFTP request.
The simulated agents are ssh2 clients in one process, each with its own key and connection. All log in at once and wait. Then all are ordered
to boot the small kernel, which each fetches over SSH and checks. \`BENCH_NODES\` and \`BENCH_AGENTS\` set other numbers.`;

const CMDLINE = `console=ttyS0 ${STEADY_CLOCK}`;
const BANNER = /Linux version \S+-cloud-amd64/;
const NODE_MAC_START = "5254000000";
const CLUSTER = ["--nodes", "cluster.txt", "--keys", "keys"];

/** Gives `work` what the rigs need of a test. */
async function withTeardown(work) {
  const endings = [];
  try {
    return await work({ teardown: (end) => endings.unshift(end) });
  } finally {
    for (const end of endings) await end();
  }
}

async function startControl(t, cwd, flags = []) {
  const control = startLbsh(["control", ...CLUSTER, "--listen", "0", ...flags], { cwd });
  t.teardown(() => control.child.kill());
  const [, port] = await control.waitFor(/listening on 127.0.0.1:(\d+) /);
  return { control, port: Number(port) };
}

/** IPv4, UDP, and port 69. */
function isTftpRequest(frame) {
  return frame.readUInt16BE(12) === 0x0800 && frame[23] === 17 && frame.readUInt16BE(36) === 69;
}

/** With no `romOf`, the nodes boot by PXE. */
async function bootAll(t, hub, count, romOf) {
  let bytes = 0;
  const [firstFrames, waits] = [new Map(), new Map()];
  hub.onFrame = (frame) => {
    const sender = frame.toString("hex", 6, 12);
    if (!sender.startsWith(NODE_MAC_START)) bytes += frame.length;
    else if (!firstFrames.has(sender)) firstFrames.set(sender, performance.now());
    else if (!waits.has(sender) && isTftpRequest(frame))
      waits.set(sender, (performance.now() - firstFrames.get(sender)) / 1000);
  };
  const start = performance.now();
  await Promise.all(
    Array.from({ length: count }, async (_, index) => {
      const node = startNode(t, hub, romOf?.(index + 1), { number: index + 1 });
      await node.waitFor(BANNER, 1200);
      node.child.kill("SIGKILL");
    }),
  );
  const seconds = (performance.now() - start) / 1000;
  return { seconds, lessWait: seconds - Math.max(0, ...waits.values()), bytes };
}

async function byControlNode(t, cwd, count) {
  const order = `order all boot kernel=kernel initrd=initrd cmdline="${CMDLINE}"`;
  writeFileSync(join(cwd, "cluster.txt"), `nodes n[1-${count}]\n${order}\n`);
  const kernel = ["--kernel", await netKernel(), "--cmdline", `${CMDLINE} quiet`];
  await lbshOk(["rom", "build", "--board", "q35", ...kernel, "-o", "net.rom"], { cwd });
  await lbshOk(["control", "enroll", ...CLUSTER, "--rom", "net.rom", "-o", "{node}.rom"], { cwd });
  const hub = await startSwitch(t);
  const { port } = await startControl(t, cwd, ["--multicast-switch", hub.path, "--gather", "45"]);
  await startLinuxServer(t, hub, { controlPort: port });
  return bootAll(t, hub, count, (number) => join(cwd, `n${number}.rom`));
}

async function byPxe(t, cwd, count) {
  writeFileSync(join(cwd, "boot.ipxe"), `#!ipxe\nkernel kernel ${CMDLINE}\ninitrd initrd\nboot\n`);
  const hub = await startSwitch(t);
  await startLinuxServer(t, hub, { more: ["enable-tftp", `tftp-root=${cwd}`, "dhcp-boot=boot.ipxe"] });
  return bootAll(t, hub, count);
}

async function simulatedAgents(t) {
  const [cwd, kernel] = [temporaryFolder(), await smallKernel()];
  const nodes = `nodes n[1-${AGENTS}]\n`;
  writeFileSync(join(cwd, "cluster.txt"), nodes);
  const { control, port } = await startControl(t, cwd);
  await lbshOk(["control", "enroll", ...CLUSTER, "--control", `:${port}`, "-o", "{node}.cpio"], { cwd });
  const names = Array.from({ length: AGENTS }, (_, index) => `n${index + 1}`);
  const booted = Promise.all(names.map((name) => simulateAgent(t, port, join(cwd, "keys"), name)));
  await Promise.race([booted, control.waitFor(new RegExp(`nodes: ${AGENTS} waiting`))]);
  const start = performance.now();
  writeFileSync(join(cwd, "cluster.txt"), `${nodes}order all boot kernel=${kernel} cmdline={node}\n`);
  const obeyed = (await booted).filter((cmdline, index) => cmdline === names[index]);
  const seconds = (performance.now() - start) / 1000;
  const [, peakKiB] = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${control.child.pid}/status`, "utf8"));
  return { seconds, obeyed: obeyed.length, peakMiB: peakKiB / 1024 };
}

export default async function () {
  const cwd = temporaryFolder();
  copyFileSync(await debianKernel(), join(cwd, "kernel"));
  writeFileSync(join(cwd, "initrd"), await buildInitramfs());
  const size = statSync(join(cwd, "kernel")).size + statSync(join(cwd, "initrd")).size;
  const bothWays = async (count) => ({
    ours: await withTeardown((t) => byControlNode(t, cwd, count)),
    pxe: await withTeardown((t) => byPxe(t, cwd, count)),
  });
  const [one, simulated, all] = [
    await bothWays(1),
    await withTeardown(simulatedAgents),
    await bothWays(NODES),
  ];
  const beside = ({ ours, pxe }, key, scale = 1) => ({
    ours: ours[key] / scale,
    peer: pxe[key] / scale,
    peerName: "PXE",
  });
  const agents = `${AGENTS.toLocaleString("en-US")} simulated agents`;
  return [
    { what: "One node, until it runs Debian's kernel", unit: "s", ...beside(one, "seconds") },
    { what: "One node, less iPXE's wait", unit: "s", ...beside(one, "lessWait") },
    { what: `${NODES} nodes, until all run it`, unit: "s", ...beside(all, "seconds"), atMost: 1 },
    { what: `${NODES} nodes, less iPXE's wait`, unit: "s", ...beside(all, "lessWait"), atMost: 1 },
    { what: `${NODES} nodes, sent by the server`, unit: "MiB", ...beside(all, "bytes", 2 ** 20) },
    { what: "The same, against the images' size", unit: "times", ours: all.ours.bytes / size, atMost: 2 },
    { what: `${agents}, booted as ordered`, unit: "agents", ours: simulated.obeyed, atLeast: AGENTS },
    { what: `${agents}, from the order to the last boot`, unit: "s", ours: simulated.seconds },
    { what: `${agents}, the control node's peak memory`, unit: "MiB", ours: simulated.peakMiB, atMost: 512 },
  ];
}
