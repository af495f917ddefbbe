import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { P6Model } from "#boards/chips/p6/model.js";
import { temporaryFolder } from "../../rigs/folders.js";
import { lbshOk } from "../../rigs/lbsh.js";
import { loadScripted, ModelBench } from "../../rigs/machines/model-bench.js";

const CONTROL = 0x11e;
const ENABLED = 0x100;
const GENUINE_INTEL = 0x756e6547;
const p2b = await loadScripted("p2b", (text) =>
  text.replace(
    /step\("console".*/s,
    'step("cache", () => cacheRamAndFlash(1 << 26, 1 << 18));\nstep("l2", startL2);',
  ),
);
const clock = (multiplier, bus) => (multiplier << 22) | (bus << 18);

/** A P2B with another CPU. `spoil` may change each MSR write on its way, or drop it by giving nothing. */
async function start(signature, options, { spoil = (_, value) => value, vendor = GENUINE_INTEL } = {}) {
  const model = (context) => {
    const cpu = new P6Model(context, options);
    const msr = (index, written) => {
      if (!written) return cpu.msr(index);
      const lo = spoil(index, written[0], cpu);
      return lo === undefined ? [] : cpu.msr(index, [lo, written[1]]);
    };
    return { ...p2b.board.qemu.model(context), msr };
  };
  const bench = new ModelBench({ ...p2b.board, qemu: { model } }, ["0=64M"]);
  bench.cpuid = { 0: [2, vendor, 0, 0], 1: [signature, 0, 0, 0] };
  await p2b.bringUp(bench);
  const [control] = bench.modelHost.readMsr(CONTROL);
  const posts = bench.passed.filter(({ address }) => address === 0x80).map(({ value }) => value);
  const sizeKiB = ((control >>> 13) & 0x1f) * 256;
  return {
    bench,
    posts,
    rules: bench.rules,
    isOn: (control & ENABLED) !== 0,
    sizeKiB,
    latency: (control >>> 1) & 0xf,
    ecc: (control & 0x20) !== 0,
  };
}

const SMALL = { sizeKiB: 128, latency: 1 };

for (const [name, signature, options, wanted] of [
  [
    "Klamath",
    0x634,
    { l2: { sizeKiB: 512, latency: 15 }, powerOn: clock(2, 0) },
    { sizeKiB: 512, latency: 15 },
  ],
  ["Deschutes at 400 MHz", 0x652, { l2: { ...SMALL, latency: 7, hasEcc: true } }, { latency: 7, ecc: true }],
  [
    "Deschutes at 333 MHz",
    0x651,
    { l2: { ...SMALL, sizeKiB: 256 }, powerOn: clock(0, 0) },
    { sizeKiB: 256, latency: 4, ecc: false },
  ],
  ["Katmai that tells its latency", 0x672, { l2: SMALL, fusedLatency: 9 }, { latency: 9 }],
  [
    "Katmai with the later tag chip",
    0x673,
    { l2: { sizeKiB: 512, latency: 11, registers: { 0: 0x30, 2: 0x01 } }, powerOn: clock(5, 1) },
    { sizeKiB: 512, latency: 11 },
  ],
]) {
  test(`the step l2 starts the cache of a ${name}`, async (t) => {
    const result = await start(signature, options);
    t.like(result, { isOn: true, ...wanted });
    t.deepEqual([result.posts, result.rules, result.bench.msrs.get(0x2ff)], [[0x14], [], 0xc00]);
  });
}

test("it leaves alone a Celeron with no L2, a Coppermine, another maker's CPU, and an L2 that is on", async (t) => {
  t.deepEqual((await start(0x651, {})).posts, []);
  t.deepEqual((await start(0x686, { l2: SMALL })).posts, []);
  t.deepEqual((await start(0x630, { l2: SMALL }, { vendor: 0x68747541 })).posts, []);
  const { bench } = await start(0x652, { l2: SMALL });
  bench.modelHost.reset("warm");
  bench.passed.length = 0;
  t.deepEqual((await p2b.bringUp(bench)).passed, []);
});

test("the board goes on with no L2 at an unknown clock, or where the L2 stays busy or keeps no data", async (t) => {
  const staysBusy = (index, value, cpu) => {
    const { msr } = P6Model.prototype;
    cpu.msr = (asked, written) => (asked === 0x11b ? [1, 0] : msr.call(cpu, asked, written));
    return index === 0x11a ? undefined : value;
  };
  for (const result of [
    await start(0x652, { l2: SMALL, powerOn: clock(8, 2) }),
    await start(0x652, { l2: SMALL, powerOn: clock(3, 0), fusedLatency: 5 }),
    await start(0x652, { l2: SMALL, fusedLatency: 5 }, { spoil: staysBusy }),
    await start(0x652, { l2: SMALL }, { spoil: (index, value) => (index === 0x89 ? 0 : value) }),
  ]) {
    t.deepEqual([result.isOn, result.posts, result.bench.msrs.get(0x2ff)], [false, [0x14, 0x15], 0xc00]);
  }
});

const atEnabling = (change) => (index, value) =>
  index === CONTROL && value & ENABLED ? change(value) : value;
for (const [rule, spoil] of [
  ["l2-not-initialised", (index, value) => (index === 0x119 ? value & ~0x200 : value)],
  ["l2-wrong-size", atEnabling((value) => value ^ 0x6000)],
  ["l2-too-fast", atEnabling((value) => value & ~0x1e)],
  ["l2-no-ecc", atEnabling((value) => value | 0x20)],
  ["l2-not-configured", atEnabling((value) => value & ~1)],
  ["l2-while-caching", (index, value) => (index === 0x2ff ? value | 0x800 : value)],
  ["l2-busy", (index, value, cpu) => (index === 0x11a ? cpu.msr(index, [0, 0]).length : value)],
]) {
  test(`the model finds ${rule}`, async (t) => {
    t.deepEqual((await start(0x652, { l2: SMALL }, { spoil })).rules, [rule]);
  });
}

test("a copy of the board can have an L2, which the compiled step starts too", async (t) => {
  const cwd = temporaryFolder();
  await lbshOk(["board", "new", "mine", "--from", "p2b"], { cwd });
  const path = join(cwd, "mine/board.ts");
  const withL2 = `P6Model(context, ${JSON.stringify({ l2: SMALL })})`;
  writeFileSync(path, readFileSync(path, "utf8").replace("P6Model(context)", withL2));
  await lbshOk(["rom", "build", "--board", "./mine", "-o", "m.rom"], { cwd });
  const { stdout } = await lbshOk(["rom", "verify", "m.rom", "--target", "qemu:./mine", "--strict"], { cwd });
  t.true(Number(/([\d,]+) accesses/.exec(stdout)[1].replaceAll(",", "")) > 4096 * 5);
});
