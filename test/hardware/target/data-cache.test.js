import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import test from "ava";
import { loadBoard } from "#src/engine/boards/load.js";
import { testMemory } from "#src/hardware/inspect/memtest.js";
import { loadModule } from "#src/hardware/spd/load.js";
import { runAll } from "#src/hardware/target/target.js";
import { Interpreter } from "#src/scripts/interpreter/interpreter.js";
import { readBoardHooks, readBringup } from "#src/scripts/modules/read-sources.js";
import { Workspace } from "#src/scripts/workspace.js";
import { UsageError } from "#src/support/errors.js";
import { PROJECT, temporaryFolder } from "../../rigs/folders.js";
import { lbsh, lbshOk, lines, reports } from "../../rigs/lbsh.js";
import { tinyKernel } from "../../rigs/linux/tiny-kernel.js";
import { standIn } from "../../rigs/machines/modelled-boot.js";
import { boardRom } from "../../rigs/roms.js";
import { crowdedBringup } from "../../rigs/scratch.js";
import { serveBoard } from "../../rigs/serial/served.js";

const MiB = 2 ** 20;
const WEAK = 0x100000;
const FLUSH = { kind: "wbinvd" };
const ROW = [{ start: 0, length: 64 * MiB }];
const write = (address, value) => ({ kind: "write", space: "mem", width: 32, address, value });
const read = (address) => ({ kind: "read", space: "mem", width: 32, address });
const withoutFlush = (operation) => (operation.kind === "wbinvd" ? read(0) : operation);
const mtrrs = (lo) => ({ kind: "writeMsr", index: 0x2ff, lo, hi: 0 });

/** A P2B after its bringup script. `last` gives the result of the last of some operations. */
async function broughtUp(t, module) {
  const machine = await standIn(t, "p2b", undefined, [`0=${module}`]);
  const board = await loadBoard("p2b");
  const { units } = new Workspace(board, await readBoardHooks(board)).load(await readBringup(board));
  const bringUp = async () => {
    const interpreter = new Interpreter(machine.target);
    for (const unit of units) await interpreter.run(unit);
  };
  await bringUp();
  const last = async (...operations) => (await runAll(machine.target, operations)).at(-1)[0];
  return { ...machine, bringUp, last, rules: () => machine.findings.map(({ rule }) => rule) };
}

test.serial("the cache hides a weak cell until its line is flushed, pushed out or uncached", async (t) => {
  const { target, last, rules } = await broughtUp(t, `64M,weak=${WEAK + 1}`);
  t.is(await last(write(WEAK, 0x1234), read(WEAK)), 0x1234);
  t.is(await last(FLUSH, read(WEAK)), 0x1334);
  t.is(await last(write(WEAK, 0x1234), write(WEAK + 4, 7), FLUSH, read(WEAK + 4)), 7);

  await target.writeMemory(WEAK, Buffer.alloc(4096));
  t.is(await last(read(WEAK)), 0);
  await target.writeMemory(2 * MiB, Buffer.alloc(MiB));
  t.is(await last(read(WEAK)), 0x100);

  t.is(await last(FLUSH, mtrrs(0), write(WEAK, 0x1234), read(WEAK)), 0x1334);
  t.deepEqual(rules(), []);
});

test.serial("memtest finds what the cache hides, with wbinvd or with none", async (t) => {
  const { target, last } = await broughtUp(t, `64M,weak=${WEAK}`);
  const run = (operations) => target.run(operations);
  const oldMonitor = {
    run: (operations) => run(operations.map(withoutFlush)),
    checkCan() {
      throw new UsageError("too old");
    },
  };
  for (const reach of [target, oldMonitor])
    t.regex((await testMemory(reach, ROW))[0].message, /^bad data line D0: wrote .* at 0x00100000/);
  t.is(await last({ kind: "readMsr", index: 0x2ff }), 0xc00);

  const neverFlushes = { run: (all) => run(all.map(withoutFlush)) };
  t.deepEqual(await testMemory(neverFlushes, ROW), [undefined]);
});

test.serial("the cache hides a row that fades, or that is dead, and the model says so", async (t) => {
  const { target, last, rules } = await broughtUp(t, "64M");
  const dramc = (value) => ({ kind: "write", space: "pci", width: 8, address: 0x57, value });
  const wait = { kind: "delay", microseconds: 70_000 };
  t.is(await last(dramc(0x08), write(MiB, 2), FLUSH, read(MiB), wait, read(MiB)), 2);
  t.not(await last(FLUSH, read(MiB)), 2);
  t.is((await testMemory(target, ROW))[0].kind, "fading");
  t.false(rules().includes("cached-read-back"));

  t.is(
    await last(dramc(0), write(MiB, 0x11223344), { ...write(MiB, 0x55), width: 8 }, read(MiB)),
    0x11223355,
  );
  t.true(rules().includes("cached-read-back"));
  t.not(await last(FLUSH, read(MiB)), 0x11223355);
});

test.serial("the reset button loses dirty lines, and a CPU reset keeps them", async (t) => {
  const { target, last, bringUp } = await broughtUp(t, "64M");
  await last(write(MiB, 1), write(MiB + 32, 1), FLUSH, write(MiB, 2), write(MiB, 3));
  await target.writeMemory(2 * MiB, Buffer.alloc(MiB, 0xab));
  await last(write(MiB + 32, 4));
  await target.reset("warm");
  t.is(await last(read(MiB + 32)), 4);
  const notices = [];
  target.events.on("notice", (text) => notices.push(text));
  await target.reset("hard");
  t.regex(notices.join(), /^the reset lost 16,?384 dirty cache lines/);
  await bringUp();
  const left = await runAll(target, [MiB, MiB + 32, 2 * MiB, 3 * MiB - 4].map(read));
  t.deepEqual(left.flat(), [3, 1, 0xabababab, 0]);
});

test.serial(
  "switching the MTRRs with dirty lines, and writing to a cached flash, are out of spec",
  async (t) => {
    const { last, rules } = await broughtUp(t, "64M");
    await last(write(MiB, 1), mtrrs(0), FLUSH, mtrrs(0xc00));
    t.deepEqual(rules(), []);
    await last(write(MiB, 1), mtrrs(0), mtrrs(0xc00), { ...write(0xffff5555, 0xf0), width: 8 });
    t.deepEqual(
      rules().filter((rule) => rule !== "flash-write-gate"),
      ["mtrrs-not-flushed", "cached-device"],
    );
  },
);

test.serial("the loader's check finds a weak cell under its stack, but not without its flush", async (t) => {
  const image = Buffer.from(await boardRom("l440gx", { kernel: tinyKernel() }));
  const boot = async (rom, pattern) => {
    const { target, waitFor } = await standIn(t, "l440gx", rom, ["0=64M,weak=0x77ffc"]);
    await target.cpu.resume();
    return waitFor(pattern);
  };
  await boot(image, /POST d1\r\nlbsh: RAM does not keep/);
  const flush = image.indexOf(Buffer.from("68c33c5aa50f09", "hex")) + 5;
  t.true(flush > 5);
  await boot(image.fill(0x90, flush, flush + 2), /POST c0\r\nPOST c2/);
});

test.serial("a served monitor has the cache too, and flushes it before a hard reset", async (t) => {
  const { target } = await serveBoard(t, ["--board", "p2b", "--dimm", `0=64M,weak=${WEAK}`]);
  const [poke, peek] = [`mem.write32(${WEAK}, 0x50)`, `mem.read32(${WEAK})`];
  const typed = ["run bringup", poke, peek, "wbinvd()", peek, poke, "reset hard", "reset warm", peek];
  const said = reports(await lbshOk(["--json", "--target", target, ...lines(...typed)]));
  t.deepEqual(
    said.flatMap(({ value }) => value ?? []),
    [0x50, 0x51, 0x51],
  );
});

test.serial(
  "the monitor of the first release runs today's bringup, and memtest gets past the cache",
  async (t) => {
    const rom = join(temporaryFolder(), "v1.rom");
    const image = gunzipSync(readFileSync(join(PROJECT, "test/fixtures/rom/v1.rom.gz")));
    writeFileSync(rom, image);
    const { target } = await serveBoard(t, [
      "--board",
      "l440gx",
      "--rom",
      rom,
      "--dimm",
      `0=64M,weak=${WEAK}`,
    ]);
    const { code, all } = await lbsh(["--target", target, ...lines("run bringup", "memtest")]);
    t.is(code, 1);
    t.regex(all, /bad data line D0: wrote .* at 0x00100000/);
  },
);

test.serial("restart flushes before a hard reset, in the shell and in a ROM", async (t) => {
  const script = crowdedBringup("p2b", "spd");
  const again = `step("again", () => {
    io.write8(0x70, 0x50);
    if (io.read8(0x71) === 7) return log(\`left \${mem.read32(${WEAK})}\`);
    io.write8(0x71, 7);
    mem.write32(${WEAK}, 0x50);
    restart("hard");
  });`;
  appendFileSync(script, again);
  const [machine, options] = [
    ["--target", "qemu:p2b", "--dimm", `0=64M,weak=${WEAK}`],
    { cwd: temporaryFolder() },
  ];
  t.regex((await lbshOk(["run", script, ...machine])).all, /left 0x51/);
  await lbshOk(["rom", "build", "--board", "p2b", "--script", script, "-o", "r.rom"], options);
  t.regex((await lbshOk(["boot", "r.rom", ...machine, "--until", "POST c8"], options)).all, /left 0x51/);
});

test("a weak cell must lie in an SDR module", (t) => {
  t.throws(() => loadModule("64M,weak=0x4000000"), { message: /below 64 MiB/ });
  t.throws(() => loadModule("64M,weak="), { message: /byte's offset/ });
  t.throws(() => loadModule("64M,weak=1,weak=2"), { message: /one weak cell/ });
  t.throws(() => loadModule("1G,ddr2,weak=1"), { message: /only an SDR module/ });
});
