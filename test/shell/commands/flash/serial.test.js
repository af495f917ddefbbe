import { once } from "node:events";
import { connect, createServer } from "node:net";
import test from "ava";
import { readKernel } from "#src/firmware/kernel/read.js";
import { lbsh } from "../../../rigs/lbsh.js";
import { smallKernel } from "../../../rigs/linux/kernels.js";
import { noise, tinyKernel } from "../../../rigs/linux/tiny-kernel.js";
import { bareQemu } from "../../../rigs/machines/bare-qemu.js";
import { boardRom, withFlippedByte, withParameters } from "../../../rigs/roms.js";
import { alteredBoard, served } from "../../../rigs/serial/served-flash.js";
import { listenAsConsole } from "../../../rigs/serial/simulated-monitor.js";
import { SimulatedSerialIce } from "../../../rigs/serial/simulated-serialice.js";

const rom = (board, version, { padding = 2000, ...options } = {}) =>
  boardRom(board, { kernel: tinyKernel({ version, padding }), ...options });

/** Counts the bytes that cross a line. */
async function metered(t, target) {
  const meter = { bytes: 0 };
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ host: "127.0.0.1", port: Number(target.split(":")[2]), noDelay: true });
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.on("error", () => {}).on("close", () => to.destroy());
      from.on("data", ({ length }) => (meter.bytes += length)).pipe(to);
    }
  }).listen(0, "127.0.0.1");
  t.teardown(() => server.close());
  await once(server, "listening");
  return Object.assign(meter, { target: `tcp:127.0.0.1:${server.address().port}` });
}

test.serial(
  "the power fails in an update, the board waits in its monitor, and the same command recovers it",
  async (t) => {
    const [old, wanted] = [
      await boardRom("p2b"),
      await rom("p2b", "2", { padding: 12_000, cmdline: "recovered" }),
    ];
    const board = await served(t, "p2b", { old, wanted });
    await board.waitFor(/POST d8/);
    const writer = board.start("flash write wanted.rom --backup good.rom");
    await writer.waitFor(/backup: good.rom/);
    board.child.kill("SIGALRM");
    t.not((await writer.done).code, 0);
    await board.waitFor(/switched off and on.*POST d8/s);

    t.is((await board.run("flash write wanted.rom --backup good.rom")).code, 0);
    t.true(board.held("good.rom").equals(old));
    t.regex((await board.run("go --until lbsh.booted=normal")).stdout, /^recovered lbsh/m);
    t.notRegex(await board.findings(), /fails|out of spec/);
  },
);

test.serial(
  "a damaged kernel is replaced from the monitor, with little on the line and RAM put back",
  async (t) => {
    const wanted = await rom("l440gx", "1", { padding: 66_000 });
    const board = await served(t, "l440gx", { old: withFlippedByte(wanted, 0x10200), wanted });
    await board.waitFor(/POST d2.*POST d8/s);
    const ram = "dump 0x1ff000 0x3000";
    const { stdout: before } = await board.session("mem.write32(0x200010, 0x12345678)", ram);
    const line = await metered(t, board.target);
    const { code, stderr } = await board.run("flash write wanted.rom", line.target);
    t.is(code, 0);
    t.regex(stderr, /damaged in the normal kernel/);
    t.log(line.bytes, "bytes crossed the line");
    t.true(line.bytes < 66_000);
    t.regex(before, /78 56 34 12|12345678/);
    t.true(before.endsWith((await board.session(ram)).stdout));
    t.regex((await board.run("go --until lbsh.booted=normal")).stdout, /lbsh.booted=normal/);
  },
);

test.serial("the monitor's own boot block is replaced under it, and then by other firmware", async (t) => {
  const [old, wanted] = [
    await boardRom("p2b", { monitor: true }),
    await rom("p2b", "1", { cmdline: "moved" }),
  ];
  const vendor = Buffer.concat([wanted.subarray(0, -4096), noise(4096)]);
  const board = await served(t, "p2b", { old, wanted, vendor });
  const early = await board.run("flash id");
  t.is(early.code, 1);
  t.regex(early.stderr, /DRAM is not up.*lbsh run bringup/s);
  t.is((await board.run("params get hold")).stdout.trim().split("\n").at(-1), "off");

  const { stdout, stderr } = await board.session(
    "run bringup",
    "flash write wanted.rom --boot-block",
    "flash windows",
    "flash read now.rom",
  );
  t.regex(stdout, /writes are blocked/);
  t.notRegex(stderr, /reset|may still be enabled/);
  t.true(board.held("now.rom").equals(wanted));
  t.regex((await board.session("reset hard", "go --until lbsh.booted")).stdout, /^moved lbsh/m);

  const breaker = board.start("run bringup --break-in");
  await breaker.waitFor(/reset button/);
  board.child.kill("SIGUSR2");
  t.is((await breaker.done).code, 0);
  const foreign = await board.run("flash write vendor.rom --foreign --boot-block");
  t.is(foreign.code, 0);
  t.regex(foreign.stderr, /no longer holds the monitor/);
  t.notRegex(await board.findings(), /fails|out of spec/);
});

test.serial("a locked boot block is reported by the monitor that it still holds", async (t) => {
  const locked = "context, { ...INTEL_28F008S5, locked: [0xf0000] }";
  const folder = await alteredBoard("l440gx", "context, INTEL_28F008S5", locked);
  const old = await boardRom(folder);
  const board = await served(t, folder, { old, vendor: Buffer.from(old).fill(0, 0xfff00, 0xfff01) });
  await board.waitFor(/POST d8/);
  const { code, stderr } = await board.run(`flash write vendor.rom --foreign --boot-block --board ${folder}`);
  t.is(code, 1);
  t.regex(stderr, /cannot program the flash at 0xffffff00: the block is locked/);
  t.regex((await board.run(`flash windows --board ${folder}`)).stdout, /writes are blocked/);
});

test.serial("a command to the chip from the monitor itself is caught by the model", async (t) => {
  const board = await served(t, "p2b", { old: await boardRom("p2b", { monitor: true }) });
  const command = ["5555, 0xaa", "2aaa, 0x55", "5555, 0x90"].map((rest) => `mem.write8(0xffff${rest})`);
  await board.session("sb.XBCS |= 0x2c4", ...command);
  t.regex(await board.findings(), /the CPU runs from the flash while the chip gives its status or ID/);
});

test.serial("Linux shows a parameter that was set over the line", async (t) => {
  const old = await boardRom("l440gx", { kernel: readKernel(await smallKernel()), monitor: true });
  const board = await served(t, "l440gx", { old });
  const { stdout } = await board.session(
    "run bringup",
    'params set cmdline="console=ttyS0 quiet rack=7" wait=250',
    "reset cold",
    'go --until "user space is up"',
  );
  t.regex(stdout, /lbsh: command line: console=ttyS0 quiet rack=7 .*lbsh\.wait=250/);
});

test.serial("whatever baud is, a boot that fails leaves the monitor at the board's speed", async (t) => {
  const image = withFlippedByte(withParameters(await rom("i440fx", "1"), { baud: 1200 }), 500);
  const qemu = bareQemu(t, image, ["-trace", "serial_update_parameters"]);
  await qemu.waitFor(/baudrate=1200 /);
  await qemu.waitFor(/baudrate=115200 parity='N' data=8/);
  t.regex(qemu.text, /baudrate=1200 .*baudrate=115200/s);
});

test.serial("SerialICE is refused", async (t) => {
  const { name, close } = await listenAsConsole(new SimulatedSerialIce());
  t.teardown(close);
  const { code, stderr } = await lbsh(["flash", "id", "--target", name, "--board", "p2b"]);
  t.is(code, 2);
  t.regex(stderr, /SerialICE runs from the flash/);
});

test.serial(
  "a rack: when the canary fails no other board is touched, and then all are written",
  async (t) => {
    const [old, wanted] = [
      await boardRom("p2b", { monitor: true }),
      await rom("p2b", "2", { monitor: true }),
    ];
    const boards = await Promise.all([0, 1, 2].map(() => served(t, "p2b", { old, wanted })));
    const rack = (line, members = boards) =>
      lbsh([...line.split(" "), ...members.flatMap(({ target }) => ["--target", target])], {
        cwd: boards[0].cwd,
      });
    t.is((await rack("run bringup", boards.slice(1))).code, 0);

    const failed = await rack("flash write wanted.rom");
    t.is(failed.code, 1);
    t.regex(failed.all, /DRAM is not up.*canary/s);
    t.is((await rack("flash verify old.rom --image-params", boards.slice(1))).code, 0);

    await boards[0].run("run bringup");
    t.is((await rack("flash write wanted.rom --retry")).code, 0);
    t.is((await rack("flash verify wanted.rom --image-params")).code, 0);
  },
);
