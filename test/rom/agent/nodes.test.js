// Whole nodes, from reset, on a virtual switch.
import { execFile, execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import test from "ava";
import { buildInit, buildInitramfs } from "#src/firmware/kernel/initramfs.js";
import { Cluster, sha256 } from "../../rigs/cluster/cluster.js";
import { canServeFromLinux, startLinuxServer } from "../../rigs/cluster/linux-server.js";
import { canServeNfs, serveNfs } from "../../rigs/cluster/nfs.js";
import {
  FIRST_NODE,
  SERVER,
  STEADY_CLOCK,
  startGateway,
  startNode,
  startSwitch,
} from "../../rigs/cluster/qemu-nodes.js";
import { losing } from "../../rigs/cluster/switch.js";
import { eventually } from "../../rigs/eventually.js";
import { temporaryFolder } from "../../rigs/folders.js";
import { lbsh, lbshOk } from "../../rigs/lbsh.js";
import { debianKernel, netKernel, smallKernel } from "../../rigs/linux/kernels.js";

const cwd = temporaryFolder();
const CONTROL = { address: SERVER, port: 2222 };
const CONSOLE = `console=ttyS0 ${STEADY_CLOCK}`;
/** With no source of entropy, a node spins for a second before it can log in. */
const RDRAND = ["-cpu", "qemu64,+rdrand"];
const romOf = (board) => join(cwd, `${board}.rom`);

test.before(async () => {
  for (const board of ["q35", "i440fx"]) {
    const kernel = ["--kernel", await netKernel(), "--cmdline", `${CONSOLE} quiet random.trust_cpu=on`];
    await lbshOk(["rom", "build", "--board", board, ...kernel, "-o", romOf(board)]);
  }
});

function folderOf(files) {
  const folder = temporaryFolder();
  for (const [name, bytes] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), bytes, { mode: 0o755 });
  }
  return folder;
}

function diskOf(files, type = "ext4") {
  const path = join(temporaryFolder(), "disk");
  execFileSync("/sbin/mke2fs", ["-q", "-t", type, "-d", folderOf(files), path, "16M"]);
  return path;
}

/** Puts an MBR in front, whose one partition is what the disk held. */
function partitioned(path) {
  const [table, contents] = [Buffer.alloc(512), readFileSync(path)];
  table[450] = 0x83;
  table.writeUInt32LE(1, 454);
  table.writeUInt32LE(contents.length / 512, 458);
  table.writeUInt16LE(0xaa55, 510);
  writeFileSync(path, Buffer.concat([table, contents]));
  return path;
}

async function romFor(cluster, name, board, where = CONTROL) {
  return (await cluster.enroll([name], { rom: romOf(board), ...where })).get(name);
}

const toControl = ({ port }) => ({ 2222: `TCP:127.0.0.1:${port}` });

test("the net profile fits a flash of 2 MiB, and says by how much it misses one of 1 MiB", async (t) => {
  t.is(readFileSync(romOf("q35")).length, 2 << 20);
  const { code, stderr } = await lbsh(
    ["kernel", "build", "--board", "l440gx", "--profile", "net", "-o", "net"],
    { cwd },
  );
  t.regex(
    stderr,
    /Linux \S+-lbsh-net is [\d.]+ KiB too large for the flash of l440gx.*\n.*needs a flash of 2 MiB/,
  );
  t.is(code, 2);
});

// The TCP of QEMU's user network has no SACK, and waits a second or more after each loss. So the server here is Linux.
const withLinuxServer = canServeFromLinux ? test : test.skip;

withLinuxServer("two nodes that lose 5% of all frames boot Debian's kernel, on every CPU", async (t) => {
  const [hub, kernel] = [await startSwitch(t), await debianKernel()];
  hub.drops = losing(0.05);
  const cmdline = `${CONSOLE} cryptomgr.notests mitigations=off`;
  const order = `order all boot kernel=${kernel} initrd=initrd cmdline="${cmdline} name={node}"`;
  const cluster = new Cluster(t, `nodes n1 n2\n${order}`, { initrd: await buildInitramfs() });
  const group = { address: "239.255.76.66", port: 2222 };
  await cluster.start({ multicast: { group, switchPath: hub.path, bytesPerSecond: 1e7, gatherSeconds: 45 } });
  await startLinuxServer(t, hub, { controlPort: cluster.port });
  const args = [...RDRAND, "-smp", "2"];
  // n1's first card has a lease too, from a network that leads nowhere.
  const decoy = ["-netdev", "user,id=decoy,restrict=on,net=10.9.0.0/24"];
  decoy.push("-device", "virtio-net-pci,netdev=decoy,romfile=,addr=2");
  const nodes = {
    n1: startNode(t, hub, await romFor(cluster, "n1", "q35", { address: "10.0.0.1", port: 2222 }), {
      card: "virtio-net-pci,addr=3",
      args: [...args, ...decoy],
    }),
    n2: startNode(t, hub, await romFor(cluster, "n2", "i440fx", { port: 2222 }), {
      number: 2,
      machine: "pc",
      card: "e1000",
      args,
    }),
  };
  for (const [name, node] of Object.entries(nodes)) {
    await node.waitFor(/Linux version \S+-cloud-amd64.*Brought up 1 node, 2 CPUs/s);
    await node.waitFor(new RegExp(`lbsh: memory: 256 MiB.*command line: ${cmdline} name=${name}\\s`, "s"));
    t.like(cluster.status(name), { state: "booted", mac: `52:54:00:00:00:0${name[1]}` });
  }
  const [{ ssh, multicast }, size] = [cluster.control.sent, readFileSync(kernel).length];
  t.true(ssh > 0.05 * size, `${ssh} bytes of repair for ${size}`);
  t.true(ssh + multicast < 2 * size, `${ssh} over SSH, and ${multicast} by multicast`);
});

/** Makes DHCP's answers name SERVER as the next server, and give leases of 10 seconds. Gives the renewals. */
function shortenLeases(hub) {
  const [UDP, DHCP, renewals] = [34, 42, []];
  hub.onFrame = (frame) => {
    const from = frame.length > 300 && frame[23] === 17 && frame.readUInt16BE(UDP);
    if (from === 68 && frame.readUInt32BE(DHCP + 12) !== 0) renewals.push(frame);
    if (from !== 67) return;
    frame.writeUInt16BE(0, UDP + 6);
    frame.set(SERVER.split(".").map(Number), DHCP + 20);
    frame.writeUInt32BE(10, frame.indexOf(Buffer.from([51, 4]), DHCP + 240) + 2);
  };
  return renewals;
}

test("a 32-bit node is maintained over SSH, reports what it cannot boot, and boots from its disk", async (t) => {
  const [hub, small] = [await startSwitch(t), readFileSync(await smallKernel())];
  const renewals = shortenLeases(hub);
  const cluster = await new Cluster(t, "nodes n1").start();
  const gateway = await startGateway(t, hub, toControl(cluster), [
    `hostfwd=tcp:127.0.0.1:0-${FIRST_NODE}:22`,
  ]);
  const good = diskOf({ "boot/good": small }, "ext3");
  const bad = partitioned(diskOf({ "boot/bad": Buffer.from(small).fill(0, 99_999, 100_000) }, "ext2"));
  const dead = cluster.write("dead.conf", '[inject-error]\nevent = "read_aio"\nerrno = "5"\n');
  const drives = [
    `file=${good}`,
    `file=${bad},if=none,id=bad`,
    `file=blkdebug:${dead}:${diskOf({})},if=virtio`,
  ];
  const args = ["-cpu", "pentium2", ...drives.flatMap((drive) => ["-drive", `${drive},format=raw`])];
  args.push("-device", "nvme,drive=bad,serial=1");
  const rom = await romFor(cluster, "n1", "i440fx", { port: 2222 });
  const node = startNode(t, hub, rom, { machine: "pc", card: "i82559er", args });
  t.like(await cluster.reached("n1", "waiting"), { address: FIRST_NODE });

  const [, port] = /127.0.0.1 +(\d+)/.exec(gateway.text());
  const settings = [
    "BatchMode=yes",
    "IdentityAgent=none",
    "HostKeyAlias=n1",
    `UserKnownHostsFile=${cluster.keys}/known_hosts`,
  ];
  const login = ["-F", "none", "-p", port, ...settings.flatMap((each) => ["-o", each]), "root@127.0.0.1"];
  const ssh = (key, command) =>
    promisify(execFile)("ssh", ["-i", join(cluster.keys, key), ...login, command]);
  t.regex((await ssh("admin.key", "dmesg")).stdout, /Linux version \S+-lbsh-net/);
  await t.throwsAsync(ssh("admin.key", "ls"), { code: 2, message: /no command "ls".*dmesg/s });
  await t.throwsAsync(ssh("control.key", "dmesg"), { message: /Permission denied/ });
  await eventually(() => renewals.length > 0, "the lease is renewed");

  const fromDisk = (device, name) =>
    `disk device=/dev/${device} kernel=/boot/${name} kernel-sha256=${sha256(small)} cmdline="${CONSOLE} ${name}"`;
  const failures = [
    [fromDisk("vda", "good"), /cannot read the disk \/dev\/vda: I\/O error/],
    [fromDisk("sdb1", "good"), /there is no disk \/dev\/sdb1 \(this node has.* \/dev\/sda/],
    [fromDisk("nvme0n1p1", "bad"), /the kernel does not have the order's SHA-256/],
    ["boot kernel=wide", /the kernel is 64-bit, and this CPU is not/],
  ];
  cluster.write("wide", Buffer.from(small).fill(1, 0x236, 0x237));
  for (const [order, failure] of failures) {
    cluster.write("cluster.txt", `nodes n1\norder n1 ${order}`);
    await Promise.all([cluster.reached("n1", "failed", failure), node.waitFor(failure)]);
  }
  await t.throwsAsync(ssh("admin.key", "dmesg"), { code: 255 }, "the server ends with the maintenance");
  cluster.write("cluster.txt", `nodes n1\norder n1 ${fromDisk("sda", "good")}`);
  await node.waitFor(new RegExp(`lbsh: memory: 256 MiB.*command line: ${CONSOLE} good\\s`, "s"));
  t.notRegex(node.text(), /lost its DHCP lease/);
});

test("a node outlasts a missing network and a broken init, and goes on with a local root", async (t) => {
  const hub = await startSwitch(t);
  const cluster = await new Cluster(t, "nodes n1\norder n1 root device=/dev/sda init=/broken").start();
  const disk = diskOf({ "sbin/init": await buildInit(), "proc/.keep": "", broken: "#!/no/such/shell\n" });
  const node = startNode(t, hub, await romFor(cluster, "n1", "q35"), {
    args: [...RDRAND, "-drive", `file=${disk},format=raw`],
  });
  await node.waitFor(/no DHCP server answers on eth0; trying again/);
  await startGateway(t, hub, toControl(cluster));
  await cluster.hears(
    ([event, , text]) => event === "earlier" && /^cannot run \/broken: No such file/.test(text),
  );
  t.regex((await cluster.hears("earlier"))[1], /no DHCP server/);
  cluster.write("cluster.txt", "nodes n1\norder n1 root device=/dev/sda");
  await node.waitFor(/running \/sbin\/init.*lbsh: memory: 256 MiB/s);
});

(canServeNfs ? test : test.skip)("nodes go on with a root on nfs-ganesha, by NFS 3 and 4", async (t) => {
  const hub = await startSwitch(t);
  const nfs = await serveNfs(t, folderOf({ "sbin/init": await buildInit(), "proc/.keep": "" }));
  const text = `nodes n1 n2\norder all root nfs=${SERVER}:/none\norder n2 root nfs=${SERVER}:/root options=vers=4.0,ro`;
  const cluster = await new Cluster(t, text).start();
  await startGateway(t, hub, { ...toControl(cluster), ...nfs });
  const nodes = [];
  for (const number of [1, 2])
    nodes.push(startNode(t, hub, await romFor(cluster, `n${number}`, "q35"), { number, args: RDRAND }));
  t.regex((await cluster.reached("n1", "failed")).failure, /^cannot mount 10.0.2.100:\/none: /);
  cluster.write("cluster.txt", text.replace("/none", "/root"));
  for (const node of nodes) await node.waitFor(/running \/sbin\/init.*lbsh: memory: 256 MiB/s);
});
