import { dirname } from "node:path";
import test from "ava";
import { loadBoard } from "#src/engine/boards/load.js";
import { buildRom } from "#src/firmware/build/build.js";
import { readMtrrs } from "#src/hardware/inspect/mtrr.js";
import { stageFromScript } from "#src/scripts/workspace.js";
import { readElf } from "#src/support/elf.js";
import { lbsh, lbshOk, lines, reports } from "../rigs/lbsh.js";
import { tinyKernel } from "../rigs/linux/tiny-kernel.js";
import { bareQemu } from "../rigs/machines/bare-qemu.js";
import { standIn } from "../rigs/machines/modelled-boot.js";
import { boardRom, withParameters } from "../rigs/roms.js";
import { crowdedBringup, KEEP, KEPT, scriptFile, USE } from "../rigs/scratch.js";
import { serveBoard } from "../rigs/serial/served.js";

const CR0_CD = 1n << 30n;
const CACHE = 'import { cacheRamAndFlash } from "lbsh/chips/pc/cache.js";';
const CONSOLE = 'step("console", () => io.write8(0x84, 0));';

/** The cache as QEMU's own CPU has it. */
async function cacheState(target) {
  const [{ registers }] = await target.cpu.states();
  const { enabled, variable } = await readMtrrs(target);
  const ranges = variable.map(({ start, length, type, contiguous }) => [start, length, type, contiguous]);
  return { noFill: (registers.cr0 & CR0_CD) !== 0n, enabled, ranges };
}

for (const name of ["l440gx", "bst1b", "q35"]) {
  test.serial(
    `${name} keeps values through its whole bringup, cache step included, and verifies`,
    async (t) => {
      const script = crowdedBringup(name);
      const cwd = dirname(script);
      const built = await lbshOk(["rom", "build", "--board", name, "--script", script, "-o", "rom"], { cwd });
      t.regex(
        built.stdout,
        /it uses \d+ bytes of scratch memory, of (8 KiB of cache-as-RAM|64 KiB of SRAM); the largest parts, in bytes: /,
      );
      const verify = ["--json", "rom", "verify", "rom", "--target", `qemu:${name}`, "--strict"];
      const [verdict] = reports(await lbshOk(verify, { cwd }));
      t.regex(verdict.console, KEPT);
      t.deepEqual(verdict.warnings, []);
    },
  );
}

test.serial(
  "the cache is held from the stage's start, and given back after the last step that needs it",
  async (t) => {
    const board = await loadBoard("p2b");
    const { image, elf } = await buildRom({
      board,
      stage: await stageFromScript(board, crowdedBringup("p2b", "cache")),
    });
    const { target, findings } = await standIn(t, "p2b", image);
    const stateAt = async (symbol) => {
      const { address } = readElf(elf, "ELF")
        .symbols()
        .find(({ name }) => name === symbol);
      await target.cpu.addTrap({ kind: "execute", address, length: 1 });
      await target.cpu.resume();
      t.like(await target.cpu.stopped(), { reason: "trap" });
      return cacheState(target);
    };
    const held = { noFill: true, enabled: true, ranges: [[0xfefc0000, 8192, "write-back", true]] };
    t.deepEqual(await stateAt("lbsh_stage"), held);
    t.deepEqual(await stateAt("step_use"), held);
    t.like(await stateAt("step_cache"), { noFill: false, ranges: [] });
    const { ranges } = await stateAt("lbsh_stage_done");
    t.deepEqual(
      ranges.map(([start, , type]) => [start, type]),
      [
        [0, "write-back"],
        [0xfffc0000, "write-protect"],
      ],
    );
    t.deepEqual(findings, []);
  },
);

test.serial(
  "the shipped scripts are done with the cache before the ECC fill, which is slow uncached",
  async (t) => {
    for (const name of ["l440gx", "p2b"]) {
      const board = await loadBoard(name);
      const { assembly, scratch } = await buildRom({ board, stage: await stageFromScript(board) });
      t.true(scratch.bytes === 0 || /lbsh_release_cache.*^step_ecc:/ms.test(assembly), name);
    }
  },
);

test.serial("RAM that could use seven ranges leaves the variables theirs", async (t) => {
  const script = scriptFile(CACHE, KEEP, 'step("cache", () => cacheRamAndFlash(127 << 23, 1 << 18));', USE);
  const { target, waitFor, findings } = await standIn(t, "p2b", await boardRom("p2b", { script }));
  await target.cpu.resume();
  t.regex((await waitFor(/kept \w+\s|POST d8/))[0], KEPT);
  // The loader may have started by now, and this script has not opened the flash for it.
  t.deepEqual(
    findings.filter(({ rule }) => rule !== "flash-window"),
    [],
  );
});

test.serial("a board with no cache-as-RAM changes its MTRRs only while they are off", async (t) => {
  const script = scriptFile(CACHE, "cacheRamAndFlash(127 << 23, 1 << 18);");
  const { target, waitFor } = await standIn(t, "i440fx", await boardRom("i440fx", { script }));
  const msrs = [];
  target.observe(({ operation }) => void (operation.kind.endsWith("Msr") && msrs.push(operation)));
  await target.cpu.resume();
  await waitFor(/POST d8/);
  t.like(msrs[0], { kind: "writeMsr", index: 0x2ff, lo: 0 });
  t.like(msrs.at(-1), { kind: "writeMsr", index: 0x2ff, lo: 0xc00 });
  t.like(
    msrs.find(({ index }) => index === 0x20c),
    { kind: "writeMsr", lo: (126 << 23) | 6 },
  );
});

test.serial("a stage that fits in registers opens nothing", async (t) => {
  const { target, waitFor } = await standIn(t, "p2b", await boardRom("p2b", { script: scriptFile(CONSOLE) }));
  await target.cpu.resume();
  await waitFor(/POST d8/);
  await target.cpu.halt();
  t.deepEqual(await cacheState(target), { noFill: false, enabled: false, ranges: [] });
});

test.serial(
  "what a CPU reset leaves in range 6 is cleared: the ROM's own at once, a kernel's by the cache step",
  async (t) => {
    for (const [base, options, left] of [
      [0xfefc0006, { script: scriptFile(KEEP, USE), monitor: true }, []],
      [0xe0000006, { script: scriptFile(CACHE, "cacheRamAndFlash(1 << 24, 1 << 18);") }, [0, 0xfffc0000]],
    ]) {
      const { target, waitFor } = await standIn(t, "p2b", await boardRom("p2b", options));
      await target.run([
        { kind: "writeMsr", index: 0x20c, lo: base, hi: 0 },
        { kind: "writeMsr", index: 0x20d, lo: 0xffffe800, hi: 0xf },
      ]);
      await target.cpu.resume();
      await waitFor(/POST d8/);
      await target.cpu.halt();
      t.deepEqual(
        (await cacheState(target)).ranges.map(([start]) => start),
        left,
      );
    }
  },
);

test.serial(
  "a failed stage touches no DRAM, and reaches the monitor with the cache given back",
  async (t) => {
    for (const [stop, code] of [
      ['fail(0x42, "no")', "42"],
      ["poll(() => io.read8(0x87) === 0xee, 10)", "e1"],
    ]) {
      const script = scriptFile(KEEP, `step("stop", () => { if (io.read8(0x87) !== 0) ${stop}; });`, USE);
      const { target, waitFor, findings } = await standIn(t, "l440gx", await boardRom("l440gx", { script }));
      await target.cpu.addTrap({ kind: "access", address: 0n, length: 0x80000000 });
      await target.cpu.resume();
      const trapped = target.cpu.stopped();
      t.truthy(
        await Promise.race([
          waitFor(RegExp(`POST ${code}.*POST d7.*is waiting`, "s")),
          trapped.then(() => {}),
        ]),
      );
      await target.cpu.halt();
      t.like(await cacheState(target), { noFill: false, ranges: [] });
      t.deepEqual(findings, []);
    }
  },
);

test.serial("the monitor starts the stage with scratch memory open, as often as it is asked", async (t) => {
  const script = scriptFile(KEEP, USE, 'step("stop", () => fail(0x42, "no"));');
  const cwd = dirname(script);
  await lbshOk(["rom", "build", "--board", "p2b", "--script", script, "--monitor", "-o", "rom"], { cwd });
  const server = await serveBoard(t, ["--board", "p2b", "--rom", `${cwd}/rom`]);
  for (const _time of [1, 2]) {
    const { all } = await lbsh(["--target", server.target, "--board", "p2b", ...lines("go")], { cwd });
    t.regex(all, KEPT);
    t.regex(all, /stopped with POST 42/);
  }
  const { stdout } = await lbshOk([
    "--target",
    server.target,
    ...lines("msr.read(0x20d).lo", "mem.read32(0xfefc0000)"),
  ]);
  t.regex(stdout, /^0x0+\b/);
  server.child.kill();
  t.notRegex((await server.done).all, /scratch/);
});

for (const [name, dimms] of [["l440gx", ["0=64M,ecc"]], ["i440fx"]]) {
  test.serial(`on ${name}, a stage with scratch memory changes no byte after a warm reset`, async (t) => {
    const image = await boardRom(name, { kernel: tinyKernel(), script: crowdedBringup(name) });
    const { target, waitFor, findings } = await standIn(
      t,
      name,
      withParameters(image, { hold: true }),
      dimms,
    );
    const sums = async () => [
      await target.checksum({ start: 0, length: 0xa0000 }),
      await target.checksum({ start: 0x100000, length: 0x3f00000 }),
    ];
    await target.cpu.resume();
    await waitFor(/lbsh\.booted=normal/);
    await target.cpu.halt();
    const reserved = Buffer.from("00000d0000000000 0000010000000000 02000000".replaceAll(" ", ""), "hex");
    const loaderMemory = Buffer.from(await target.readMemory({ start: 0, length: 0xa0000 }));
    t.is(loaderMemory.includes(reserved), name === "i440fx", "an SRAM is reserved in the E820 map");
    // Were the stage's values in RAM, the second run would write the same ones.
    await target.run([{ kind: "fill", address: 0, length: 0xa0000, value: 0x5a5a5a5a }]);
    await target.run([{ kind: "fill", address: 0x100000, length: 0x3f00000, value: 0x5a5a5a5a }]);
    const before = await sums();
    await target.reset("warm");
    await target.cpu.resume();
    await waitFor(KEPT);
    await waitFor(/held after a warm reset/);
    await target.cpu.halt();
    t.deepEqual(await sums(), before);
    t.deepEqual(findings, []);
  });
}

test.serial(
  "with nothing of lbsh around it, i440fx has its scratch memory, and l440gx says that it has none",
  async (t) => {
    const script = scriptFile(KEEP, USE);
    const own = bareQemu(t, await boardRom("i440fx", { script }));
    await own.waitFor(KEPT);
    await own.waitFor(/POST d8/);
    const memory = await own.qmp("human-monitor-command", { "command-line": "xp /1wx 0xdffe0" });
    t.regex(memory, /: 0x00000000/, "the range is hidden again");
    const uncached = bareQemu(t, await boardRom("l440gx", { script }));
    await uncached.waitFor(/POST d3\r\nlbsh: scratch memory does not keep.*\r\nPOST d7\r\nPOST d8/);
  },
);
