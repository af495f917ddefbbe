import test from "ava";
import fc from "fast-check";
import { SOCKET_CHIPS } from "#boards/chips/flash/socket.js";
import { withTrial } from "#src/firmware/flash/assumed-part.js";
import { identify, refuseLocked, setLocks } from "#src/firmware/flash/identify.js";
import { checkImage } from "#src/firmware/flash/image.js";
import { blocksOf } from "#src/firmware/flash/parts.js";
import { planWrite } from "#src/firmware/flash/plan.js";
import { carryOut } from "#src/firmware/flash/write.js";
import { applySteps } from "#src/firmware/image/flash-steps.js";
import { readRom } from "#src/firmware/image/layout.js";
import { planParameterChange, readParameters } from "#src/firmware/params/log.js";
import { ChipBench, PowerCut, socketBench } from "../../rigs/flash.js";
import { noise, tinyKernel } from "../../rigs/linux/tiny-kernel.js";
import { boardRom, withParameters } from "../../rigs/roms.js";

const BOOT = 0x30000;
const UNKNOWN = { id: [0x12, 0x34] };
const rom = (cmdline, padding = 300) =>
  boardRom("p2b", { kernel: tinyKernel({ version: cmdline, padding }), cmdline });
const [OLD, NEW] = [await rom("old"), await rom("new")];
const cmdlineOf = (image) => readParameters(readRom(image)).parameters.cmdline;
const hasSameBoot = (a, b) => a.subarray(BOOT).equals(b.subarray(BOOT));
const outline = (phases) => phases.map(({ name, takesIn }) => [name, ...takesIn].join("+")).join(" ");

/** Other firmware with a little in each KiB, so that no erase goes unnoticed. */
function sparse(seed) {
  const image = Buffer.alloc(0x40000, 0xff);
  for (let at = 0x3f0; at < image.length; at += 0x400) image.set(noise(16, seed + at), at);
  return image;
}

/** What the flash holds after each of some seeded losses of power in `work`. */
async function afterCuts(name, image, work, numRuns) {
  const uncut = socketBench(name, image);
  await work(uncut);
  const held = [];
  for (const cutAt of fc.sample(fc.noBias(fc.nat(uncut.cycles - 1)), { seed: 1, numRuns })) {
    const bench = Object.assign(socketBench(name, image), { cutAt });
    await work(bench).catch((error) => {
      if (!(error instanceof PowerCut)) throw error;
    });
    held.push(bench.flash);
  }
  return held;
}

for (const name of Object.keys(SOCKET_CHIPS)) {
  test(`${name}: is named, and takes a whole image with no rule broken`, async (t) => {
    const bench = socketBench(name, sparse(1));
    t.true((await bench.open()).chip.name.replaceAll(" ", "").endsWith(name));
    await bench.update(sparse(2));
    t.true(bench.flash.equals(sparse(2)));
    t.deepEqual(bench.rules, []);
  });

  test(`${name}: a cut leaves the old or the new value of a parameter`, async (t) => {
    const old = withParameters(NEW, { cmdline: "old" });
    const work = async (bench) => {
      const [flash, held] = [await bench.open(), readRom(old)];
      const parameters = { ...readParameters(held).parameters, cmdline: "new" };
      const steps = planParameterChange({ ...held, pageSize: flash.chip.pageSize }, parameters);
      await carryOut(flash, old, [{ name: "params", steps }]);
    };
    const values = (await afterCuts(name, old, work, 30)).map(cmdlineOf);
    t.deepEqual(
      values.filter((value) => value !== "old" && value !== "new"),
      [],
    );
  });

  test(`${name}: a cut in an update damages only what the plan says that it may`, async (t) => {
    const [old, wanted] = [OLD, NEW];
    const plan = outline(await socketBench(name, old).update(wanted));
    t.is(
      plan,
      { M29F002T: "params+normal normal", W49F002U: "normal boot+normal+params" }[name] ?? "params normal",
    );
    for (const held of plan.includes("boot")
      ? []
      : await afterCuts(name, old, (bench) => bench.update(wanted), 12)) {
      t.true(hasSameBoot(held, old));
      if (!plan.includes("+")) t.regex(cmdlineOf(held), /^(old|new)$/);
    }
  });
}

test("a kernel that reaches into the boot block's erase block is added with no erase of it", async (t) => {
  const wanted = await rom("same", 0x20000);
  const old = Buffer.from(wanted).fill(0xff, 0x100, 0x2e000);
  t.true(wanted.subarray(0x20000, 0x20100).some((byte) => byte !== 0xff));
  const { chip } = await socketBench("W49F002U", old).open();
  t.is(outline(planWrite(old, checkImage("image", wanted, false), chip).phases), "normal");
});

test("no erase outside the boot phase touches the boot block, whatever the blocks", async (t) => {
  const [old, wanted] = [await rom("old", 0x20000), await rom("new", 0x21000)];
  const edges = fc.uniqueArray(fc.integer({ min: 1, max: 63 }), { maxLength: 8 });
  const holds = (inner) => {
    const all = [0, ...inner.sort((a, b) => a - b), 64];
    const runs = all.slice(1).map((edge, index) => [1, 4096 * (edge - all[index])]);
    const { phases } = planWrite(old, checkImage("image", wanted, false), { runs });
    const isSafe = (step) => step.offset + (step.size ?? step.bytes.length) <= BOOT;
    const steps = phases.flatMap((phase) => phase.steps);
    const isBlock = ({ offset, size }) => all[all.indexOf(offset / 4096) + 1] * 4096 === offset + size;
    return (
      phases.every(({ name, steps }) => name === "boot" || steps.every(isSafe)) &&
      steps.every((step) => step.kind !== "erase" || isBlock(step)) &&
      applySteps(old, steps).equals(wanted)
    );
  };
  t.notThrows(() => fc.assert(fc.property(edges, holds), { seed: 1, numRuns: 40 }));
});

test("a chip that lbsh cannot write safely is refused by name, also when assumed", async (t) => {
  const { programmer, stated } = socketBench("W49F002U", sparse(1), { id: [0xda, 0x8c] });
  await t.throwsAsync(identify(programmer, stated, true), {
    message: /Winbond W49F020.*only be erased whole/,
  });
});

test("a page-write chip that is unknown, or holds its own ID, gets no write without a key", async (t) => {
  const unknown = socketBench("AT29C020", sparse(1), { id: [0x1f, 0x99] });
  await t.throwsAsync(unknown.open(), { message: /the ID 1f 99, which lbsh does not know/ });
  const disguised = socketBench("SST29EE020", Buffer.concat([Buffer.of(0xbf, 0x10)], 0x40000));
  t.like((await disguised.open()).chip, { name: "SST 29EE020" });
  t.deepEqual([...unknown.rules, ...disguised.rules], []);
});

test("an ID that goes on in JEDEC's second bank is read whole", async (t) => {
  const query = async ({ address, before }) => {
    if (before.length === 0) return Buffer.of(0xff, 0xff);
    return address & 0x100 ? Buffer.of(0x1c, 0x92) : Buffer.of(0x7f, 0x7f);
  };
  t.like(await identify({ query }, { size: 0x40000, commandSet: "jedec" }), { name: "Eon EN29F002T" });
});

test("steps in a locked part are refused before any is made", async (t) => {
  const at = (offset) => [{ kind: "program", offset, bytes: Buffer.of(0) }];
  for (const [name, { locks }] of Object.entries(SOCKET_CHIPS).filter(([, { locks }]) => locks)) {
    const { programmer, chip } = await socketBench(name, sparse(1), { locked: [locks.at(-1).start] }).open();
    await refuseLocked(programmer, chip, at(BOOT));
    await t.throwsAsync(refuseLocked(programmer, chip, at(0x3ffff)), {
      message: /locked, and nothing has been/,
    });
  }
});

test("a top block that refuses with no warning does so while the boot block is whole", async (t) => {
  const hidden = { locks: [{ start: 0x3c000, length: 0x4000, statusAt: -1 }], locked: [0x3c000] };
  for (const [id, write] of [
    [[0xbf, 0xb6], (bench, image) => bench.update(image)],
    [UNKNOWN.id, writeAssumed],
  ]) {
    const bench = socketBench("SST39SF020A", sparse(1), { ...hidden, id });
    await t.throwsAsync(write(bench, sparse(2)), { message: /cannot erase the flash at 0xfffffff0/ });
    t.true(hasSameBoot(bench.flash, sparse(1)));
  }
  const intel = new ChipBench("intel", sparse(1), {
    id: [0x89, 0x7c],
    blocks: SOCKET_CHIPS.W49F002U.blocks,
    locked: [0x3c000],
  });
  await t.throwsAsync(intel.update(sparse(2)), { message: /the block is locked/ });
  t.true(hasSameBoot(intel.flash, sparse(1)));
});

test("a model with no locks shows none", async (t) => {
  const { programmer, chip } = await socketBench("M29F002T", sparse(1), {
    id: [0x01, 0xb0],
    locks: [],
  }).open();
  t.deepEqual(await setLocks(programmer, chip), []);
});

async function writeAssumed(bench, image) {
  const [flash, current] = [await bench.open(true), Buffer.from(bench.flash)];
  const { phases } = planWrite(current, checkImage("image", image, true), flash.chip);
  await carryOut(flash, current, withTrial(current, phases, blocksOf(flash.chip)));
}

test("an assumed part with other blocks is found out, and keeps its boot block", async (t) => {
  const old = sparse(1);
  const changed = (offset) => Buffer.from(old).fill(0xff, offset + 0x3f0, offset + 0x400);
  for (const [name, offset, message] of [
    ["V29C51002T", 0x2e000, /erasing 4 KiB at 0x2e000 left 0x2e3f0 as it was, so its blocks are smaller/],
    ["W49F002U", 0x2e000, /erasing 4 KiB at 0x2e000 also changed 0x203f0, so its blocks are larger/],
    ["V29C51002T", 0x3e000, /smaller/],
    ["W29C020", 0x3e000, /does not verify/],
  ]) {
    const bench = socketBench(name, old, { id: [0xda, 0x99] });
    await t.throwsAsync(writeAssumed(bench, changed(offset)), { message });
    t.true(hasSameBoot(bench.flash, old));
  }
});

test("an assumed part whose top blocks are larger still takes a new boot block", async (t) => {
  const blocks = [
    [48, 0x1000],
    [4, 0x4000],
  ];
  const bench = socketBench("SST39SF020A", sparse(1), { ...UNKNOWN, blocks });
  await writeAssumed(bench, sparse(2));
  t.true(bench.flash.equals(sparse(2)));
});
