// Four QEMU nodes boot from flash to Debian's kernel, and then have a parameter changed over SSH.
import { spawn } from "node:child_process";
import { appendFileSync, copyFileSync, writeFileSync } from "node:fs";
import {
  SERVER,
  STEADY_CLOCK,
  startGateway,
  startNode,
  startSwitch,
} from "../../test/rigs/cluster/qemu-nodes.js";
import { ENDS_WITH_THE_TEST, watched } from "../../test/rigs/cluster/watched.js";
import { debianKernel, initrd } from "../../test/rigs/linux/kernels.js";
import { lbsh, lbshWords, say, scope, showTyped } from "./show.js";

const NODES = ["n01", "n02", "n03", "n04"];
const ALL = "--target 'ssh:n[01-04]'";
const CONSOLE = `console=ttyS0 ${STEADY_CLOCK}`;
const NODES_FILE = `nodes n[01-04]
order all boot kernel=vmlinuz initrd=initrd.cpio \\
  cmdline="hostname={node} ${CONSOLE}"
`;

async function prepare() {
  say(`Build the kernel for the flash. Its init is the agent, which asks the control node what to boot.
The first time takes about 12 minutes of CPU time, and apt fetches dropbear's source. Then it is cached.`);
  await lbsh("kernel build --board q35 --profile net -o net.bzImage");
  say("Put it in a ROM. The options about clocks are only for QEMU on a busy host.");
  await lbsh(`rom build --board q35 --kernel net.bzImage --cmdline '${CONSOLE} quiet' -o net.rom`);
  say(`The nodes are to boot Debian's cloud kernel, with a small initrd. The first time, apt downloads that kernel
into lbsh's cache, and does not install it.`);
  copyFileSync(await debianKernel(), "vmlinuz");
  copyFileSync(await initrd(), "initrd.cpio");
  writeFileSync("cluster.txt", NODES_FILE);
  showTyped("$", "cat cluster.txt");
  process.stdout.write(NODES_FILE);
  say(
    "Give each node a copy of the ROM, with its name and keys. The demo keeps all keys in a temporary folder.",
  );
  await lbsh(`control enroll --nodes cluster.txt --rom net.rom --control ${SERVER} -o 'flash/{node}.rom'`);
}

async function startControl(hub) {
  say("Start the control node. The nodes' network is a virtual switch on a Unix socket, with no way out.");
  const line = `control --nodes cluster.txt --listen 127.0.0.1:0 --multicast-switch ${hub.path} --gather 20`;
  showTyped("$", `lbsh ${line} &`);
  const control = watched(scope, spawn("setpriv", [...ENDS_WITH_THE_TEST, ...lbshWords(line)]));
  for (const stream of [control.child.stdout, control.child.stderr])
    stream.on("data", (text) => process.stdout.write(text, "latin1"));
  const [, port] = await control.waitFor(/listening on 127.0.0.1:(\d+).*4 unseen\n/s);
  await startGateway(scope, hub, { 2222: `TCP:127.0.0.1:${port},,nodelay` });
  return control;
}

function switchOn(hub) {
  return NODES.map((name, index) => {
    const args = ["-drive", `if=pflash,format=raw,file=flash/${name}.rom`];
    return startNode(scope, hub, `flash/${name}.rom`, { number: index + 1, args });
  });
}

async function switchOff(nodes) {
  for (const { child } of nodes) child.kill("SIGKILL");
  await Promise.all(nodes.map(({ ended }) => ended));
}

async function showConsole(node, name) {
  const [banner] = await node.waitFor(/Linux version \S+-amd64 .* Debian \S+(?=\s)/);
  const [commandLine] = await node.waitFor(new RegExp(`Command line: hostname=${name} `));
  const lines = [banner.replace(/\(.*\) #/, "… #"), `${commandLine}…`];
  console.log(lines.map((line) => `[${name} console] ${line}`).join("\n"));
}

export async function play() {
  await prepare();
  const hub = await startSwitch(scope);
  const control = await startControl(hub);
  say(
    "Switch on four QEMU nodes. The flash chip of each is its file in flash/. You can watch on the page above.",
  );
  let nodes = switchOn(hub);
  await control.waitFor(/4 nodes: 4 booted.*\n/);
  await Promise.all(nodes.map((node, index) => showConsole(node, NODES[index])));

  say(`Debian's kernel has replaced the agent. To change the firmware's parameters, order maintenance and
restart the nodes. The demo switches them off and on.`);
  showTyped("$", "echo 'order all maintain' >> cluster.txt");
  appendFileSync("cluster.txt", "order all maintain\n");
  await control.waitFor(/read cluster.txt again\n/);
  await switchOff(nodes);
  nodes = switchOn(hub);
  await control.waitFor(/4 nodes: 4 waiting.*\n/);
  say(
    "Change a parameter on all four, over SSH: how many milliseconds the loader waits for slow PCI devices.",
  );
  await lbsh(`params get wait ${ALL}`, /\b0$/m);
  await lbsh(`params set wait=250 ${ALL}`);

  say("Switch the nodes off, and read the value from each flash chip's file.");
  control.child.kill("SIGKILL");
  await switchOff(nodes);
  for (const name of NODES) await lbsh(`params get wait --rom flash/${name}.rom`, /^250\n$/);
}
