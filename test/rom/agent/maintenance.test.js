// `--target ssh:NODE`, and the node's own `params`, on whole nodes whose flash is a file.
import { execFile } from "node:child_process";
import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import test from "ava";
import { bytesOf, readRom } from "#src/firmware/image/layout.js";
import { readSlot } from "#src/firmware/image/slot.js";
import { readParameters } from "#src/firmware/params/log.js";
import { Cluster } from "../../rigs/cluster/cluster.js";
import {
  FIRST_NODE,
  SERVER,
  STEADY_CLOCK,
  startGateway,
  startNode,
  startSwitch,
} from "../../rigs/cluster/qemu-nodes.js";
import { lbsh, lbshOk, lines, reports } from "../../rigs/lbsh.js";
import { netKernel, smallKernel } from "../../rigs/linux/kernels.js";

const CMDLINE = `console=ttyS0 ${STEADY_CLOCK} quiet`;
const parametersIn = (path) => readParameters(readRom(readFileSync(path))).parameters;

/** One node, n1, which waits for maintenance. */
async function bench(t, board) {
  const [hub, cluster] = [await startSwitch(t), await new Cluster(t, "nodes n1").start()];
  const forward = [`hostfwd=tcp:127.0.0.1:0-${FIRST_NODE}:22`];
  const gateway = await startGateway(t, hub, { 2222: `TCP:127.0.0.1:${cluster.port}` }, forward);
  const { folder: cwd, keys } = cluster;
  const flash = join(cwd, "flash");
  const settings = [
    "BatchMode=yes",
    "IdentityAgent=none",
    "HostKeyAlias=n1",
    `UserKnownHostsFile=${keys}/known_hosts`,
  ];
  const port = /127.0.0.1 +(\d+)/.exec(gateway.text())[1];
  const login = [
    "-F",
    "none",
    "-i",
    `${keys}/admin.key`,
    "-p",
    port,
    ...settings.flatMap((each) => ["-o", each]),
  ];
  return {
    cluster,
    flash,
    async build(name, ...options) {
      const rom = join(cwd, `${name}.plain`);
      await lbshOk(["rom", "build", "--board", board, "--cmdline", CMDLINE, ...options, "-o", rom]);
      const output = join(cwd, `${name}.rom`);
      return (await cluster.enroll(["n1"], { rom, address: SERVER, port: 2222, output })).get("n1");
    },
    /** QEMU takes a flash drive in place of `-bios`. */
    powerOn: () =>
      startNode(t, hub, flash, {
        machine: board === "q35" ? "q35" : "pc",
        args: [
          "-drive",
          `if=pflash,format=raw,cache=unsafe,file=${flash}`,
          "-qmp",
          `unix:${cwd}/qmp,server=on,wait=off`,
        ],
      }),
    on: (...args) => lbsh([...args, "--target", "ssh:n1", "--keys", keys], { cwd }),
    ssh: (...command) => promisify(execFile)("ssh", [...login, "root@127.0.0.1", ...command]),
    async qemuPci() {
      const asked = promisify(execFile)("socat", ["-t", "200", "-", `UNIX:${cwd}/qmp`]);
      asked.child.stdin.end('{"execute":"qmp_capabilities"}{"execute":"query-pci"}');
      return JSON.parse(/^\{"return": \[.*/m.exec((await asked).stdout)[0]).return[0].devices;
    },
  };
}

test("a q35 node shows its hardware, guards its Linux, and takes parameters from both sides", async (t) => {
  const { cluster, flash, build, powerOn, on, ssh, qemuPci } = await bench(t, "q35");
  copyFileSync(await build("only", "--kernel", await netKernel()), flash);
  const node = powerOn();
  await cluster.reached("n1", "waiting");

  const hex = (value, digits) => value.toString(16).padStart(digits, "0");
  const dump = cluster.write("dump", (await on("lspci", "-x")).stdout);
  const { stdout: listed } = await promisify(execFile)("lspci", ["-n", "-F", dump]);
  t.deepEqual(
    listed
      .trim()
      .split("\n")
      .map((line) => line.replace(/ \(rev.*/, "")),
    (await qemuPci())
      .map(
        ({ slot, function: fn, class_info, id }) =>
          `00:${hex(slot, 2)}.${fn} ${hex(class_info.class, 4)}: ${hex(id.vendor, 4)}:${hex(id.device, 4)}`,
      )
      .sort(),
  );
  t.regex((await on("dmesg")).stdout, /^\[ +0\.000000\] Linux version \S+-lbsh-net/);

  const looks = [
    "io.write32(0xcf8, 0x8000f800)",
    "io.read16(0xcfe)",
    "io.read32(0xcf8)",
    "sb.PIRQE_ROUT[3] = 5",
    "sb.PIRQE_ROUT[3]",
    "mem.read32(0xffffff00)",
    "cpuid(0).ebx",
    "cpu.APIC_BASE.BSP",
  ];
  const seen = await on(...lines(...looks), "--json");
  t.deepEqual(
    reports(seen).flatMap(({ value }) => value ?? []),
    [0x2918, 0x8000f800, 5, Buffer.from("LBSH").readUInt32LE(), Buffer.from("Auth").readUInt32LE(), 1],
    seen.all,
  );
  const refusals = [
    [["memtest"], /memtest would crash the Linux that runs on ssh:n1/],
    [["run", "bringup"], /refused .*Linux is running/],
    [lines("mem.write32(0x200000, 0)"), /uses that memory \(System RAM\)/],
    [lines('pci.write16("00:01.0", 4, 0)'), /its driver virtio-pci uses 00:01.0/],
    [["reset", "warm"], /cannot make a warm reset/],
  ];
  for (const [args, message] of refusals) t.regex((await on(...args)).stderr, message);

  t.is((await on("params", "set", "wait=5")).stdout, "wait=5\n");
  await ssh("params", "set", `cmdline="${CMDLINE} it's=new"`, "hold=no");
  await t.throwsAsync(ssh("params set baud=1234"), { code: 2, message: /baud cannot be "1234"/ });
  t.is((await ssh("params get wait")).stdout, "5\n");
  t.like(parametersIn(flash), { wait: 5, cmdline: `${CMDLINE} it's=new` });
  const restarted = await on(...lines("sb.BIOS_CNTL.BIOSWE", "reset", "dmesg"));
  t.regex(restarted.stdout, /^0x0\n.*is restarting.*command line: [^\n]*it's=new[^\n]*lbsh\.wait=5/s);
  await node.waitFor(/waiting for maintenance.*it's=new/s);
});

test("after a power cut during a flash from Linux, the node boots, and the same command ends the update", async (t) => {
  const { cluster, flash, build, powerOn, on, ssh } = await bench(t, "i440fx");
  const recovery = ["--recovery-kernel", await netKernel()];
  const old = await build("old", "--kernel", await netKernel(), ...recovery);
  const wanted = await build("new", "--kernel", await smallKernel(), ...recovery);
  copyFileSync(old, flash);
  const first = powerOn();
  await cluster.reached("n1", "waiting");
  await ssh("params set wait=7");
  const before = readFileSync(flash);

  // The third of some fifteen requests is on its way when the power goes.
  const { control } = cluster;
  const request = control.request.bind(control);
  let programs = 0;
  control.request = (node, op, ...rest) => {
    if (op === "program" && ++programs === 3) setTimeout(() => first.child.kill("SIGKILL"), 50);
    return op === "program" && programs === 4
      ? first.ended.then(() => request(node, op, ...rest))
      : request(node, op, ...rest);
  };
  const cut = on("flash", "write", wanted, "--backup", "backup.rom");
  t.is(await Promise.race([first.ended, cut]), null, "QEMU is killed before lbsh ends");
  const torn = readFileSync(flash);
  t.is(readSlot(bytesOf(torn, readRom(torn).layout.slots[0])).state, "damaged");
  const second = powerOn();
  const { code, stderr } = await cut;
  t.regex(stderr, /partly changed.*run the same command again/s);
  t.is(code, 3);
  t.true(readFileSync(join(cluster.folder, "backup.rom")).equals(before));

  await second.waitFor(/lbsh\.booted=recovery/);
  await cluster.reached("n1", "waiting");
  const finished = await on("flash", "write", wanted);
  t.regex(finished.stdout, /keeps its own parameters: wait=7.*verified/s);
  const [found, { image, regions }] = [readFileSync(flash), readRom(readFileSync(wanted))];
  const differing = regions.filter((region) => !bytesOf(found, region).equals(bytesOf(image, region)));
  t.deepEqual(
    differing.map(({ name }) => name),
    ["params"],
  );
  await on("reset", "hard");
  await second.waitFor(/lbsh: memory: 256 MiB.*lbsh\.booted=normal/s);
});
