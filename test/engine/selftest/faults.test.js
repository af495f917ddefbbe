// Each check fails on a board with its fault, and the others do not.
import test from "ava";
import { SOCKET_CHIPS, socketedFlash } from "#boards/chips/flash/socket.js";
import { loadBoard } from "#src/engine/boards/load.js";
import { checkDelays, checkLink } from "#src/engine/selftest/check-monitor.js";
import { selftest } from "#src/engine/selftest/selftest.js";
import { openSession } from "#src/engine/session/open.js";
import { loadDimms } from "#src/hardware/spd/load.js";
import { LinkError } from "#src/support/errors.js";
import { openQemu } from "#src/targets/qemu/open.js";
import { boardRom, withFlippedByte } from "../../rigs/roms.js";
import { noise } from "../../rigs/serial/simulated-line.js";
import { onSimulatedLine } from "../../rigs/serial/simulated-target.js";
import { earlierMonitors, onSlowBoard } from "../../rigs/serial/slow-target.js";

const [p2b, rom] = [await loadBoard("p2b"), await boardRom("p2b")];
const [SMBUS_STATUS, SMBUS_ADDRESS, SUPER_IO_DATA] = [0x5000, 0x5004, 0x3f1];
const answer = (value) => ({ kind: "answer", value });
const readsPort = ({ space, address, write }, port) => space === "io" && address === port && !write;

function taskOn(session) {
  const progress = () => ({ update() {}, finish() {} });
  return { session, signal: new AbortController().signal, warn() {}, notice() {}, progress };
}

/** `fault(context)` gives a function that may change the model's reply to each cycle. */
async function tested(t, { fault, image = rom, spd = (bytes) => bytes }) {
  const model = (context) => {
    const [sound, change] = [p2b.qemu.model(context), fault?.(context)];
    return {
      ...sound,
      watched: () => [...sound.watched(), ...(change?.watched?.() ?? [])],
      cycle: (cycle) => (change ? change(cycle, () => sound.cycle(cycle)) : sound.cycle(cycle)),
    };
  };
  const board = { ...p2b, qemu: { ...p2b.qemu, model } };
  const dimms = loadDimms(["1=32M"], 3).map((bytes) => bytes && spd(bytes));
  const target = await openQemu({ name: "qemu:p2b", board, dimms, rom: image });
  const session = await openSession({ target, board, dimms });
  t.teardown(() => session.close());
  const { passed, checks, report } = await selftest(taskOn(session));
  const having = (wanted) => checks.filter(({ status }) => status === wanted);
  const failures = having("failed").map(({ name, summary }) => `${name}: ${summary}`);
  t.is(passed, failures.length === 0);
  return { failures, skipped: having("skipped").map(({ name }) => name), report };
}

/** Puts another chip in the socket. */
const chipWith = (options) => (context) => {
  const chip = socketedFlash(context, options);
  return Object.assign((cycle, sound) => chip.cycle(cycle) ?? sound(), { watched: () => chip.watched() });
};

const FAULTS = {
  "a bit of the boot block has not been programmed": [
    { image: withFlippedByte(rom, 0x30010) },
    /^boot block: its CRC/,
  ],
  "the layout table is damaged": [{ image: withFlippedByte(rom, 0x3ff10) }, /^boot block: the layout table/],
  "the host bridge is another": [
    {
      fault: () => (cycle, sound) =>
        cycle.space === "pci" && cycle.address === 0 ? answer(0x06911106) : sound(),
    },
    /^chipset: there is no .*82443BX.* at 00:00.0/,
    ["Super I/O", "SMBus", "SPDs", "flash"],
  ],
  "the Super I/O is at other ports": [
    { fault: () => (cycle, sound) => (readsPort(cycle, SUPER_IO_DATA) ? answer(0xff) : sound()) },
    /^Super I\/O: no Super I\/O answers at port 0x3f0/,
  ],
  "the Super I/O is another": [
    {
      fault: () => (cycle, sound) => {
        const reply = sound();
        return readsPort(cycle, SUPER_IO_DATA) && reply.value === 0x97 ? answer(0x52) : reply;
      },
    },
    /^Super I\/O: the chip at 0x3f0 has the ID 0x52/,
  ],
  "the SMBus clock is stuck": [
    { fault: () => (cycle, sound) => (readsPort(cycle, SMBUS_STATUS) ? answer(0x01) : sound()) },
    /^SMBus: .*time/,
    ["SPDs"],
  ],
  "the SMBus data line is stuck low": [
    {
      fault: () => (cycle, sound) => {
        if (cycle.space === "io" && cycle.address === SMBUS_ADDRESS && cycle.write) cycle.value = 0xa3;
        return sound();
      },
    },
    /^SMBus: .*stuck low/,
    ["SPDs"],
  ],
  "no module answers": [{ spd: () => undefined }, /^SMBus: nothing answers at 0x50, 0x51, 0x52/, ["SPDs"]],
  "an SPD is damaged": [{ spd: (bytes) => withFlippedByte(bytes, 9) }, /^SPDs: slot 1 fails its checksum/],
  "writes do not reach the flash": [
    { fault: () => (cycle, sound) => (cycle.space === "mem" && cycle.write ? answer(0) : sound()) },
    /^flash: the flash answers no ID query/,
  ],
  "the flash cannot be written safely": [
    { fault: chipWith({ ...SOCKET_CHIPS.W49F002U, id: [0x1f, 0x08] }) },
    /^flash: the flash is the Atmel AT49F002T/,
  ],
  "the flash is locked": [
    { fault: chipWith({ ...SOCKET_CHIPS.W29C020, locked: [0x3e000] }) },
    /^flash: Winbond W29C020.* has 8 KiB at 0x3e000 locked/,
  ],
  "the link is lost on the way": [
    {
      fault: () => (cycle, sound) => {
        if (readsPort(cycle, SMBUS_STATUS)) throw new LinkError("the board has frozen");
        return sound();
      },
    },
    /^SMBus: the board has frozen/,
    ["SPDs", "flash"],
  ],
};

test.serial("a sound board passes", async (t) => {
  const { failures, skipped, report } = await tested(t, {});
  t.deepEqual([failures, skipped], [[], ["delays"]]);
  t.regex(report, /^cpu: signature 0x652.*^00:00.0 8086:7190\n00: 86 80 90 71.*^slot 1\n00: 80 08 04/ms);
});

for (const [name, [board, failure, alsoSkipped = []]] of Object.entries(FAULTS)) {
  test.serial(name, async (t) => {
    const { failures, skipped } = await tested(t, board);
    t.is(failures.length, 1, failures.join("\n"));
    t.regex(failures[0], failure);
    t.deepEqual(skipped, ["delays", ...alsoSkipped]);
  });
}

test.serial("an unknown chip that takes any write for data keeps its contents", async (t) => {
  let cells;
  const fault = (context) => {
    cells = context.flash;
    return chipWith({ ...SOCKET_CHIPS.SST29EE020, id: [0x12, 0x34] })(context);
  };
  t.regex((await tested(t, { fault })).failures[0], /the ID 12 34, which lbsh does not know/);
  t.true(rom.equals(cells));
});

test("the link fails on a noisy line, and on a flash whose data changes", async (t) => {
  const { line, target, machine } = await onSimulatedLine();
  const check = () => checkLink(taskOn({ target }));
  t.like(await check(), { status: "ok" });
  line.damage = noise(200, 1);
  t.regex((await check()).summary, /the line is noisy/);
  line.damage = (byte) => [byte];
  let reads = 0;
  machine.before = ({ kind }) => kind === "read" && ++reads === 400 && machine.write("mem", 8, 0xfffffc00, 1);
  t.regex((await check()).summary, /two readings of the top of the flash differ/);
});

test("the link and the delays pass on a monitor that runs from slow flash", async (t) => {
  for (const [unit, options] of [[32], [8, { rom: earlierMonitors()[1], uncached: true }]]) {
    const task = taskOn(await onSlowBoard(unit, options));
    for (const check of [checkLink, checkDelays]) {
      const { status, summary } = await check(task);
      t.is(status, "ok", summary);
    }
  }
});

test("the delays fail where the port that times them answers too soon", async (t) => {
  const slow = await onSlowBoard(0);
  slow.board.delayPortMicroseconds = 0.25;
  const { status, summary } = await checkDelays(taskOn(slow));
  t.is(status, "failed");
  t.regex(summary, /a delay of 10 ms takes 2\.\d ms/);
});
