/** What the P2B and the L440GX+ need, and QEMU does not. Each test also shows what happens without the cure. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { generateSpd } from "#src/hardware/spd/generate.js";
import { compileProgram } from "#src/scripts/x86/compile.js";
import { temporaryFolder } from "../rigs/folders.js";
import { lbshOk, lines, reports } from "../rigs/lbsh.js";
import { tinyKernel } from "../rigs/linux/tiny-kernel.js";
import { loadScripted } from "../rigs/machines/model-bench.js";
import { standIn } from "../rigs/machines/modelled-boot.js";
import { boardRom } from "../rigs/roms.js";

const [p2b, l440gx] = await Promise.all(["p2b", "l440gx"].map((name) => loadScripted(name)));
const bytes = ({ nb }, start, count) => Array.from({ length: count }, (_, index) => nb.read8(start + index));
const withReadSpds = (text) => text.replaceAll("configureDimms", "readSpds").replace("dimms.js", "dram.js");
const slots = (rows) =>
  rows.map((count) => (count ? generateSpd({ rows: new Array(count).fill(32) }) : undefined));

/** The controller's settings are judged when memory is used. */
async function used({ boot }, dimms) {
  const bench = await boot(dimms);
  bench.mem.read32(0);
  return bench;
}

test("every population of a P2B gets coreboot's buffers, and the model refuses one set for all", async (t) => {
  const oneSet = await loadScripted("p2b", undefined, { heavyLoads: [] });
  for (let code = 1; code < 27; code++) {
    const rows = [...code.toString(3).padStart(3, "0")].map(Number);
    const [first, all] = [rows[0] + rows[1], rows[0] + rows[1] + rows[2]];
    const wanted = first <= 2 ? "aaeaaf0af0 00001e" : all <= 4 ? "aafeaf0ab0 00005e" : "bafeaf0ab0 02005e";
    const bench = await used(p2b, slots(rows));
    const digits = [bytes(bench, 0x69, 5), bytes(bench, 0xca, 3)].map((each) =>
      Buffer.from(each).toString("hex"),
    );
    t.deepEqual([digits.join(" "), bench.rules], [wanted, []], `rows ${rows}`);
    t.deepEqual((await used(oneSet, slots(rows))).rules, first <= 2 ? [] : ["buffer-strength"]);
  }
  const [{ grade, cure }] = (await used(oneSet, slots([2, 2, 0]))).findings;
  t.deepEqual([grade, cure], ["outOfSpec", "nb.MBSC[1] = 0xfe; nb.MBSC[4] = 0xb0; nb.MBFS[2] = 0x5e"]);
});

test("a 440BX gets a lead-off delay, and goes without only at coreboot's timings", async (t) => {
  t.is((await l440gx.boot(["0=64M"])).nb.read16(0x76), 0x0017);
  for (const [value, rules] of [
    [0x0107, []],
    [0x0007, ["lead-off"]],
    [0x0000, []],
    [0x0200, ["lead-off"]],
  ]) {
    const poke = (text) =>
      text.replace('step("buffers"', `step("poke", () => pci.write16("00:00.0", 0x76, ${value}));\n$&`);
    const script = await loadScripted("p2b", (text) => poke(text).replace("{ post,", "{ pci, post,"));
    t.deepEqual((await used(script, ["0=64M"])).rules, rules);
  }
  t.is((await p2b.boot(["0=64M"])).nb.read16(0x76), 0x0107);
});

test("slowestTimings gives three clocks to all, but for a module that has only CL2", async (t) => {
  for (const edit of [undefined, withReadSpds]) {
    const slow = await loadScripted("p2b", edit, { slowestTimings: true });
    for (const [dimms, wanted] of [
      [["0=64M"], 0x0100],
      [[generateSpd({ rows: [64], cas: { 2: 10 } })], 0x0104],
    ]) {
      const bench = await used(slow, dimms);
      t.deepEqual([bench.nb.read16(0x76), bench.rules, bench.row(0).working], [wanted, [], true]);
    }
    if (edit) t.is(compileProgram(slow.link().program, { name: "p2b" }).scratch.bytes, 0);
  }
});

test("the aperture's BAR tells the size that APSIZE gives it", async (t) => {
  const bench = await p2b.boot(["0=64M"]);
  const probe = (size) => {
    bench.nb.write8(0xb4, size);
    bench.nb.write32(0x10, 0xffffffff);
    return bench.nb.read32(0x10);
  };
  t.deepEqual([probe(0x3f), probe(0x30), probe(0), bench.rules], [0xffc00008, 0xfc000008, 0xf0000008, []]);
  bench.nb.write32(0x10, 0xe0000000);
  bench.nb.write8(0x51, 0x02);
  t.deepEqual(bench.rules, []);
  probe(0x30);
  t.deepEqual(bench.rules, ["aperture-over-flash"]);
});

test.serial("a warm boot after Linux has turned the aperture on needs the step agp", async (t) => {
  const script = join(temporaryFolder(), "no-agp.ts");
  const shipped = readFileSync(new URL("../../boards/l440gx/bringup.ts", import.meta.url), "utf8");
  const imports = shipped.replaceAll("../chips/", "lbsh/chips/").replace(/import \{ openConsole.*/, "");
  writeFileSync(script, imports.replace(/step\("(agp|console)".*/g, ""));
  for (const [options, rules] of [
    [{}, []],
    [{ script }, ["aperture-over-flash"]],
  ]) {
    const rom = await boardRom("l440gx", { kernel: tinyKernel(), ...options });
    const { target, waitFor, findings } = await standIn(t, "l440gx", rom, ["0=64M"]);
    for (const isWarm of [false, true]) {
      t.deepEqual(findings, []);
      await target.cpu.resume();
      await waitFor(/lbsh\.booted=normal/);
      await target.cpu.halt();
      if (isWarm) break;
      await target.run([{ kind: "write", space: "pci", width: 8, address: 0x51, value: 0x02 }]);
      await target.reset("warm");
    }
    t.deepEqual(
      findings.map(({ rule }) => rule),
      rules,
    );
  }
});

test.serial("after a flat battery the steps isa and clock leave ISA, DMA and a running clock", async (t) => {
  const cmos = (register) => `io.write8(0x70, ${register}); io.read8(0x71)`;
  const flat = "io.write8(0x70, 0x0a); io.write8(0x71, 0x70); io.write8(0x70, 0x0b); io.write8(0x71, 0xf4)";
  // QEMU's second 8237 shows its mask at port d2.
  const looks = ["sb.GENCFG & 1", "sb.PCICMD & 8", "io.read8(0xd2) & 1", `${cmos(0x0a)} & 0x7f`, cmos(0x0b)];
  for (const [skipped, wanted] of [
    [[], [1, 8, 0, 0x26, 0x02]],
    [
      ["skip isa", "skip clock"],
      [0, 0, 1, 0x70, 0xe4],
    ],
  ]) {
    const typed = lines(flat, "load bringup", ...skipped, "continue", ...looks);
    const values = reports(await lbshOk(["--json", "--target", "qemu:p2b", ...typed])).slice(-5);
    t.deepEqual(
      values.map(({ value }) => value),
      wanted,
    );
  }
});

test("the step cache flushes what a CPU reset has left dirty", async (t) => {
  for (const [flushes, rules] of [
    [true, []],
    [false, ["mtrrs-not-flushed"]],
  ]) {
    const bench = await p2b.boot(["0=64M,weak=0x200000"]);
    bench.mem.write32(0x200000, 1);
    bench.modelHost.reset("warm");
    if (!flushes) bench.modelHost.cache.flush = () => {};
    t.deepEqual((await p2b.bringUp(bench)).rules, rules);
  }
});
