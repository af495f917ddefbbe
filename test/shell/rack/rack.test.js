import { once } from "node:events";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import test from "ava";
import { temporaryFolder } from "../../rigs/folders.js";
import { lbsh, lbshOk, lines, reports } from "../../rigs/lbsh.js";
import { behindSer2net, serveBoard } from "../../rigs/serial/served.js";
import { noise } from "../../rigs/serial/simulated-line.js";
import { listenAsConsole, SimulatedMonitor } from "../../rigs/serial/simulated-monitor.js";

/** A line that damages about one byte in 200, both ways. */
async function noisy(t, target) {
  const seen = { damaged: 0 };
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ host: "127.0.0.1", port: Number(target.split(":")[2]), noDelay: true });
    for (const [from, to, damage] of [
      [near, far, noise(200, 1)],
      [far, near, noise(200, 2)],
    ]) {
      from.on("error", () => {}).on("close", () => to.destroy());
      from.on("data", (bytes) => {
        const sent = Buffer.from([...bytes].flatMap(damage));
        if (!sent.equals(bytes)) seen.damaged++;
        to.write(sent);
      });
    }
  }).listen(0, "127.0.0.1");
  t.teardown(() => server.close());
  await once(server, "listening");
  return Object.assign(seen, { target: `tcp:127.0.0.1:${server.address().port}` });
}

async function consoles(t, count) {
  const boards = Array.from({ length: count }, () => new SimulatedMonitor());
  const listening = await Promise.all(boards.map(listenAsConsole));
  for (const { close } of listening) t.teardown(close);
  return { boards, targets: listening.flatMap(({ name }) => ["--target", name]) };
}

test("eight served boards behind ser2net, one dead and one noisy, then a retry of the dead one", async (t) => {
  const cwd = temporaryFolder();
  await lbshOk(["rom", "build", "--board", "l440gx", "--monitor", "-o", "monitor.rom"], { cwd });
  const serve = (index) =>
    serveBoard(
      t,
      ["--board", "l440gx", "--rom", join(cwd, "monitor.rom"), "--dimm", index === 5 ? "0=64M" : "0=128M"],
      "pty",
    );
  const boards = await Promise.all(Array.from({ length: 8 }, (_, index) => serve(index)));
  const nodes = await behindSer2net(
    t,
    boards.map(({ target }) => target.slice("serial:".length)),
    "tcp",
  );
  const line = await noisy(t, nodes[3]);
  nodes[3] = line.target;
  writeFileSync(join(cwd, "rack.txt"), nodes.join("\n"));
  // A served board whose host is suspended answers nothing, like one that is switched off.
  boards[0].child.kill("SIGSTOP");
  t.teardown(() => boards[0].child.kill("SIGCONT"));

  const job = [
    "--targets",
    "rack.txt",
    "--journal",
    "journals",
    "--parallel",
    "4",
    "--json",
    ...lines("run bringup", "nb.DRB[7]"),
  ];
  const first = await lbsh(job, { cwd });
  t.is(first.code, 3, first.all);
  const nodesWith = ({ groups }, value) =>
    groups
      .filter((group) => group.reports.at(-1)?.value === value)
      .flatMap((group) => group.nodes)
      .sort();
  const [report] = reports(first);
  t.deepEqual(nodesWith(report, 16), [1, 2, 3, 4, 6, 7].map((index) => nodes[index]).sort(), first.all);
  t.deepEqual(nodesWith(report, 8), [nodes[5]]);
  t.like(report.groups.at(-1), { nodes: [nodes[0]], status: 3 });
  t.true(line.damaged > 0);
  t.is(readdirSync(join(cwd, "journals")).length, 7);

  boards[0].child.kill("SIGCONT");
  const [retried] = reports(await lbshOk([...job, "--retry"], { cwd }));
  t.deepEqual(nodesWith(retried, 16), [nodes[0]]);
  t.is(readdirSync(join(cwd, "journals")).length, 8);
  t.regex((await lbsh([...job, "--retry"], { cwd })).stderr, /nothing to retry/);
});

test("equal outputs fold, and each node has its own journal and files", async (t) => {
  const cwd = temporaryFolder();
  const { boards, targets } = await consoles(t, 5);
  boards[2].machine.write("mem", 8, 0x1000, 7);
  const { stdout } = await lbshOk(
    [...targets, "--journal", "j", ...lines("mem.read8(0x1000)", "save {node}.bin 0x1000 1")],
    { cwd },
  );
  t.regex(stdout, /\(4 nodes\): ok\n {2}0x00\n.*\(1 node\): ok\n {2}0x07\n.*5 ok, 0 failed/s);
  t.regex(stdout, /tcp_127\S+\.bin.*\n {2}\(the other nodes say the same, with their own names\)/);
  t.notRegex(stdout, /\{node\}/);
  const saved = readdirSync(cwd).filter((name) => name.endsWith(".bin"));
  t.deepEqual(saved.map((name) => readFileSync(join(cwd, name))[0]).sort(), [0, 0, 0, 0, 7]);
  t.is(readdirSync(join(cwd, "j")).length, 5);
});

test("past the failure limit no node is touched, and a retry takes up the rest", async (t) => {
  const cwd = temporaryFolder();
  const { boards, targets } = await consoles(t, 4);
  boards[0].machine.write("io", 8, 0x300, 1);
  const job = [
    ...targets,
    "--parallel",
    "1",
    "--max-failures",
    "1",
    ...lines("io.write8(0x301, 5)", "expect(io.read8(0x300) === 1)"),
  ];
  const writes = () =>
    boards.map(({ machine }) => machine.log.filter(({ address }) => address === 0x301).length);
  const { code, all } = await lbsh(job, { cwd });
  t.is(code, 1);
  t.regex(all, /1 ok, 1 failed, 2 not started.*failure limit of 1/s);
  t.deepEqual(writes(), [1, 1, 0, 0]);
  for (const { machine } of boards) machine.write("io", 8, 0x300, 1);
  await lbshOk([...job, "--retry"], { cwd });
  t.deepEqual(writes(), [1, 2, 1, 1]);
});

test("a node that never finishes is given up on", async (t) => {
  const { targets } = await consoles(t, 2);
  const { code, stdout } = await lbsh([
    ...targets,
    "--node-timeout",
    "1",
    "-c",
    "while (true) io.read8(0x71);",
  ]);
  t.is(code, 3);
  t.regex(stdout, /not finished after 1 s/);
});
