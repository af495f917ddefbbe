// `--target ssh:NODE` on the real agent, as a process of the host with a flash chip in a file.
import { EventEmitter, once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { attach } from "lbsh";
import { changeNodeParameters, readNodeParameters } from "#src/engine/control/node-parameters.js";
import { Cluster, fakeKernel } from "../../rigs/cluster/cluster.js";
import { startAgent } from "../../rigs/cluster/host-agent.js";
import { eventually } from "../../rigs/eventually.js";
import { temporaryFolder } from "../../rigs/folders.js";
import { lbsh, lbshOk, lines, startLbsh } from "../../rigs/lbsh.js";

process.env.XDG_STATE_HOME = temporaryFolder();
const cwd = temporaryFolder();
const rom = (name) => readFileSync(join(cwd, `${name}.rom`));
const PROC = {
  "proc/iomem": "00100000-00ffffff : System RAM\n",
  "proc/ioports": "0000-0cf7 : PCI Bus 0000:00\n  0020-0021 : pic1\n",
  "proc/bus/pci/devices": "",
};
const WRITE_NEW = ["flash", "write", "new.rom", "--boot-block", "--force"];

test.before(async () => {
  await lbshOk(["rom", "build", "--board", "q35", "-o", "old.rom"], { cwd });
  await lbshOk(["rom", "build", "--board", "q35", "--monitor", "--cmdline", "new", "-o", "new.rom"], { cwd });
});

/** `nodes` has the further files of each. */
async function rack(t, nodes, { text = "nodes n[1-3]", keys } = {}) {
  const cluster = new Cluster(t, text, { kernel: fakeKernel() });
  cluster.keys = keys ?? cluster.keys;
  await cluster.start();
  const initrds = await cluster.enroll(Object.keys(nodes));
  const agents = {};
  for (const [name, files] of Object.entries(nodes))
    agents[name] = await startAgent(t, initrds.get(name), { flash: rom("old"), ...PROC, ...files });
  for (const name of Object.keys(nodes)) await cluster.reached(name, "waiting");
  const options = { cwd, env: { LBSH_KEYS: cluster.keys } };
  const start = (target, ...args) =>
    startLbsh([...args, "--target", `ssh:${target}`], { ...options, input: "" });
  return { cluster, agents, start, on: (...args) => start(...args).done };
}

/** Holds back the first request to program the flash that `isIt`, until `go` is called. */
function holdWrite({ control }, isIt = () => true) {
  const events = new EventEmitter();
  const request = control.request.bind(control);
  control.request = async (node, op, fields, payload) => {
    if (op !== "program" || !isIt(fields)) return request(node, op, fields, payload);
    control.request = request;
    events.emit("reached");
    await once(events, "go");
    return request(node, op, fields, payload);
  };
  return { reached: once(events, "reached"), go: () => events.emit("go") };
}

test("a rack is flashed behind a canary, whatever its chips, with private backups", async (t) => {
  const { agents, on } = await rack(t, { n1: { weak: "99999999" }, n2: {}, n3: { jedec: "" } });
  const failed = await on("n[1-3]", ...WRITE_NEW);
  t.regex(failed.all, /does not verify.*ssh:n1 was tried first, as a canary, and failed/s);
  t.true(["n2", "n3"].every((name) => agents[name].read("flash").equals(rom("old"))));

  const done = await on("n[2-3]", ...WRITE_NEW, "--backup", "was-{node}.rom");
  t.regex(done.stdout, /CFI flash.*SST 39SF020A.*2 ok, 0 failed/s);
  for (const name of ["n2", "n3"]) {
    t.true(agents[name].read("flash").equals(rom("new")) && rom(`was-${name}`).equals(rom("old")));
    t.is(statSync(join(cwd, `was-${name}.rom`)).mode & 0o777, 0o600);
  }
});

test("an image without the node's own keys is refused", async (t) => {
  const { on } = await rack(t, { n1: {} });
  writeFileSync(join(cwd, "other.rom"), rom("old").fill("identity version=1 name=n10 ", 999, 1099));
  t.regex((await on("n1", "flash", "write", "old.rom")).stderr, /holds no node's keys.*--force/s);
  t.regex((await on("n1", "flash", "write", "other.rom")).stderr, /keys of n10, not of n1/);
});

test("an image that was enrolled with other keys or another port is refused", async (t) => {
  const [own, foreign] = [new Cluster(t, "nodes n1"), new Cluster(t, "nodes n1")];
  const enrolled = async (cluster, port) => {
    const image = rom("old");
    image.set(readFileSync((await cluster.enroll(["n1"], { port })).get("n1")), 999);
    return image;
  };
  const flash = await enrolled(own, 2222);
  const { on } = await rack(t, { n1: { flash } });
  const write = (image) => on("n1", "flash", "write", own.write("image.rom", image));
  t.regex(
    (await write(await enrolled(foreign, 2222))).stderr,
    /another key for the control node.*same --keys/s,
  );
  t.regex((await write(await enrolled(own, 2223))).stderr, /another address or port.*same --control/s);
  t.like(await write(flash), { code: 0 });
});

test("the node tries a boot block again by itself, and says when it has not taken", async (t) => {
  const { agents, on } = await rack(t, { n1: { weak: "100" }, n2: { weak: "99999999" } });
  writeFileSync(join(cwd, "boot.rom"), rom("new").fill(rom("old"), 0, rom("new").length - 65536));
  const write = (node) => on(node, "flash", "write", "boot.rom", "--boot-block", "--force");
  t.is((await write("n1")).code, 0);
  t.true(agents.n1.read("flash").equals(rom("boot")));
  t.regex((await write("n2")).stderr, /the boot block is damaged.*do not reset it/s);
  t.regex((await on("n2", "reset")).stderr, /a flash write has not finished/);
});

test("a write that keeps a damaged boot block says so, and does not free the node to restart", async (t) => {
  const flash = rom("old");
  flash[flash.length - 0x400] ^= 1;
  const { on } = await rack(t, { n1: { flash } });
  const write = "flash write new.rom --keep-boot-block --force --board q35";
  const { code, stderr } = await on("n1", ...write.split(" "));
  t.is(code, 0, stderr);
  t.regex(stderr, /the boot block that was kept does not match its CRC/);
  t.regex((await on("n1", "reset")).stderr, /a flash write has not finished/);
});

test("while one lbsh writes, nothing else gets the flash, and the node neither restarts nor boots", async (t) => {
  const { cluster, agents, start, on } = await rack(t, { n1: {} });
  const write = holdWrite(cluster);
  const writer = start("n1", ...WRITE_NEW);
  await write.reached;
  const busy = new RegExp(`in use by lbsh \\(process ${writer.child.pid},`);
  const [set, reset, look] = await Promise.all([
    on("n1", "params", "set", "hold=on"),
    on("n1", "reset", "hard"),
    on("n1", ...lines("sb.BIOS_CNTL.BIOSWE")),
  ]);
  for (const { stderr } of [set, reset]) t.regex(stderr, busy);
  t.regex(look.stdout, /1/);
  cluster.write("cluster.txt", "nodes n1\norder n1 boot kernel=kernel");
  await cluster.reached("n1", "failed", busy);
  write.go();
  await writer.waitFor(/verified/);
  t.is(await agents.n1.ended, 0);
  t.regex(`${agents.n1.read("flash-holder")}`, /about to restart or boot/);
  t.true(agents.n1.read("flash").equals(rom("new")));
  await cluster.reached("n1", "booted");
  t.regex((await on("n1", "lspci")).stderr, /n1 has booted its system.*order to maintain/s);
});

test("an lbsh that is killed lets go of the flash, and the control node's own calls work", async (t) => {
  const { cluster, start } = await rack(t, { n1: {} });
  const write = holdWrite(cluster);
  const writer = start("n1", "params", "set", "wait=7");
  await write.reached;
  writer.child.kill("SIGKILL");
  await writer.done;
  write.go();
  const { control } = cluster;
  t.like(await changeNodeParameters(control, "n1", { hold: "on" }), { changed: true });
  t.like(await readNodeParameters(control, "n1"), { hold: true, wait: 7 });
  await t.throwsAsync(changeNodeParameters(control, "n1", { baud: "1" }), { message: /baud cannot be/ });
  await t.throwsAsync(readNodeParameters(control, "n2"), { message: /n2 has not logged in/ });
});

test("a write does not go on over a new link, and the same command then finishes it", async (t) => {
  const { cluster, agents, start, on } = await rack(t, { n1: {} });
  const write = holdWrite(cluster, ({ top }) => top !== "0");
  const writer = start("n1", ...WRITE_NEW);
  await write.reached;
  cluster.write("cluster.txt", "nodes n2");
  await cluster.hears("reloaded");
  cluster.write("cluster.txt", "nodes n1");
  await cluster.reached("n1", "waiting");
  write.go();
  t.regex((await writer.done).stderr, /partly changed.*the link was lost since this command began/s);
  t.true(agents.n1.read("flash").subarray(-65536).equals(rom("old").subarray(-65536)));
  cluster.write("cluster.txt", "nodes n1\norder n1 boot kernel=kernel");
  await cluster.reached("n1", "failed", /a flash write has not finished/);
  t.is((await on("n1", ...WRITE_NEW)).code, 0);
  t.true(agents.n1.read("flash").equals(rom("new")));
  await cluster.reached("n1", "booted");
});

test("it finds the right one of several control nodes, in a folder with a long path", async (t) => {
  const keys = join(temporaryFolder(), "long".repeat(40));
  const ask = async (node) => {
    const { code, all } = await lbsh(["params", "get", "hold", "--target", `ssh:${node}`, "--keys", keys]);
    return `${code} ${all}`;
  };
  t.regex(await ask("n1"), /^3 error: no control node is running with the keys in .*long\n.*--keys/);
  mkdirSync(keys, { mode: 0o700 });
  writeFileSync(join(cwd, "killed.txt"), "nodes n1");
  const killed = startLbsh(["control", "--nodes", "killed.txt", "--keys", keys, "--listen", "127.0.0.1:0"], {
    cwd,
  });
  await killed.waitFor(/listening/);
  killed.child.kill("SIGKILL");
  await killed.done;
  const sockets = () => readdirSync(join(keys, "sockets"));
  const [stale] = sockets();
  t.regex(await ask("n1"), /^3 error: no control node is running/);
  utimesSync(join(keys, "sockets", stale), 0, 0);

  const racks = [await rack(t, { n1: {} }, { keys }), await rack(t, { n2: {} }, { keys, text: "nodes n2" })];
  t.is(sockets().filter((name) => name !== stale).length, sockets().length);
  const [first, second, unseen, unknown] = await Promise.all(["n1", "n2", "n3", "x\x1b"].map(ask));
  t.deepEqual([first, second], ["0 off\n", "0 off\n"]);
  t.regex(unseen, /^3 error: n3 has not logged in/);
  t.regex(unknown, /^2 error: the control node has no node "x\\x1b"/);
  for (const { cluster } of racks) await cluster.stop();
  await eventually(() => sockets().length === 0, "the sockets are removed");
});

test("the library attaches, and outlasts a restart of the node but not the end of the control node", async (t) => {
  const { cluster, agents } = await rack(t, { n1: { log: "<3>[    1.500000] hello\n" } });
  const machine = await attach("ssh:n1", { keys: cluster.keys });
  t.teardown(() => machine.close());
  t.is(machine.board.name, "q35");
  await machine.io.write16(0x80, 0x1234);
  t.is(await machine.io.read8(0x81), 0x12);
  await t.throwsAsync(machine.io.write16(0x1f, 0), {
    message: /Linux is running, and uses that port \(pic1\)/,
  });
  await machine.force(() => machine.io.write8(0x20, 5));
  t.is(await machine.io.read8(0x20), 5);
  t.like((await machine.dmesg())[0], {
    running: true,
    records: [{ text: "hello", level: 3, microseconds: 1500000 }],
  });
  t.like(await machine.why(), { state: "running" });
  await machine.reset();
  t.like(await machine.params.get(), { hold: false });
  t.regex(agents.n1.text(), /lost the control node/);
  await cluster.stop();
  await t.throwsAsync(machine.io.read8(0x80), { message: /the control node has ended/ });
});
