/** Every ROM here is verified on both CPUs, which must give the same verdict. */
import test from "ava";
import { stageFromPortable } from "#src/scripts/link/portable.js";
import { tinyKernel } from "../../rigs/linux/tiny-kernel.js";
import { dramScript, i440fx, kinds, l440gx, stageOf, verifier, verify } from "../../rigs/verify.js";

const without = (name) => dramScript.replace(new RegExp(`^step\\("${name}".*`, "m"), "");

test.serial("DRAM init passes on DIMMs of several kinds, and every row is tested", async (t) => {
  const dimms = ["1=256M,ecc,registered,rows=2", "3=64M,ecc,registered,rows=1"];
  const verdict = await verify(l440gx, dramScript, { dimms, strict: true });
  t.like(verdict, { ok: true, rowsTested: 3, bytesTested: 320 << 20 });
  t.deepEqual(verdict.failures, []);
  t.regex(verdict.warnings.map(({ message, cure }) => `${message} ${cure}`).join(), /XBCS/);
  t.regex(verdict.notes.join(), /the ROM stops with POST 0xd0/);
});

test.serial("a dropped DRAM step fails against the full script, and by the model alone", async (t) => {
  const compared = await verify(l440gx, without("precharge"), { against: dramScript });
  t.like(compared.failures[0], { kind: "difference", step: "precharge" });
  t.regex(compared.failures[0].source, /SDRAMC/);

  const alone = await verify(l440gx, without("mode-set"));
  t.false(alone.ok);
  t.false(kinds(alone.failures).includes("difference"));
  t.regex(alone.failures.find(({ kind }) => kind === "dram").message, /row 0 \(slot 0\) does not work/);
});

test.serial("touching RAM before DRAM is up fails, at the line that did it", async (t) => {
  const verdict = await verify(l440gx, 'step("early", () => {\n  mem.write32(0x1000, 1);\n});');
  t.like(verdict.failures[0], { kind: "finding", step: "early", line: 2 });
});

test.serial("a stage that leaves DRAM alone passes with a warning", async (t) => {
  const verdict = await verify(l440gx, "io.write8(0x70, 0x0e);");
  t.like(verdict, { ok: true, rowsTested: 0 });
  t.true(kinds(verdict.warnings).includes("dram"));
});

test.serial("a row that the model calls working must still hold data", async (t) => {
  const model = (context) => {
    const real = l440gx.qemu.model(context);
    const [cycle, watched] = [real.cycle.bind(real), real.watched.bind(real)];
    const stuck = { start: 0x200000, length: 4 };
    real.watched = () => [...watched(), stuck];
    real.cycle = (each) => (each.address === stuck.start ? { kind: "answer", value: 0 } : cycle(each));
    return real;
  };
  t.deepEqual(kinds((await verify(l440gx, dramScript, { model })).failures), ["memory"]);
});

test.serial("a ROM with a kernel is followed to its loader, and needs its flash window open", async (t) => {
  const kernel = tinyKernel();
  const open = await verify(l440gx, `${dramScript}\nopenFlashWindows();`, { kernel, until: "lbsh.booted=" });
  t.deepEqual([...open.failures, ...open.warnings], []);
  const closed = await verify(l440gx, "io.write8(0x70, 0x0e);", { kernel });
  t.deepEqual(kinds(closed.failures), ["handover", "finding", "dram"]);
});

const EVERY_KIND = `step("all", () => {
  io.write32(0xcf8, 0x80000000);
  const vendor = io.read16(0xcfc);
  pci.write16("00:00.0", 0xc0, vendor);
  mem.write32(0x5000, 0x12345678);
  mem.write8(0x5004, mem.read8(0x5001) + (mem.read8(0xfffffff0) & 1));
  mem.fill(0x6000, 64, cpuid(0).ebx);
  msr.write(0x250, msr.read(0x250).lo | 6, 0);
  poll(() => io.read8(0x3fd) & 0x20, 1000);
  io.write8(0x3ff, 0x5a);
  delay(7);
  io.write8(0x80, 0xc0);
  io.write8(0x80, 0xd8);
  log("seen", mem.read32(0x5004));
});`;

test.serial("every kind of access is compared on a board with no model", async (t) => {
  const verdict = await verify(i440fx, EVERY_KIND, { monitor: true });
  t.deepEqual(verdict.failures, []);
  t.true(verdict.accesses >= 13 && verdict.bytesTested > 0);
});

test.serial("a patched constant fails on its behaviour, and the checksum is only a warning", async (t) => {
  const verdict = await verify(i440fx, EVERY_KIND, { patch: ["78563412", "79563412"] });
  t.like(verdict.failures[0], {
    step: "all",
    line: 5,
    expected: "mem.write32(0x00005000, 0x12345678)",
    actual: "mem.write32(0x00005000, 0x12345679)",
  });
  t.deepEqual([kinds(verdict.failures), kinds(verdict.warnings)], [["difference"], ["checksum"]]);
});

test.serial("a changed delay, console setting or ending is a difference", async (t) => {
  const differing = async (from, to) =>
    (await verify(i440fx, EVERY_KIND.replace(from, to), { against: EVERY_KIND })).failures[0];
  t.like(await differing("delay(7)", "delay(6)"), { expected: "delay(7)", actual: "delay(6)" });
  t.like(await differing("0x5a", "0x5b"), { line: 10, actual: "the register holds 0x5b" });
  t.like(await differing(/}\);$/, "io.read8(0x71); });"), { expected: "the end of the stage" });
});

test.serial("a stage that stops, spins or halts fails", async (t) => {
  const stops = await verify(i440fx, 'step("wait", () => {\n  poll(() => io.read8(0x87) == 1, 20);\n});');
  t.like(stops.failures[0], { kind: "stopped", step: "wait", line: 2 });

  const spins = await verify(i440fx, 'step("spin", () => { while (true) {} });', { timeoutMs: 3000 });
  t.deepEqual(kinds(spins.failures), ["hang"]);

  const halts = await verify(i440fx, "io.write32(0x84, 0x12345678);", { patch: ["b878563412", "f4"] });
  t.regex(halts.failures[0].message, /the ROM halted at 0xffff/);
});

test.serial("the script that a ROM carries is enough to verify it", async (t) => {
  const { portableScript } = await stageOf(i440fx, EVERY_KIND);
  t.true((await verify(i440fx, EVERY_KIND, { stage: stageFromPortable(i440fx, portableScript) })).ok);
});

test.serial("a stage that resets the board, or switches it off, fails", async (t) => {
  const resets = await verify(i440fx, "io.write8(0xcf9, 6);");
  t.like(resets.failures[0], { message: "the ROM reset the board" });
  const on = await verifier(
    i440fx,
    "pm.PMBA = 0x601; pm.PMREGMISC = 1; io.write16(0x604, 0x2000); delay(50000);",
  );
  for (const cpu of ["interpreter", "qemu"])
    t.is((await on(cpu)).failures[0].message, "the ROM switched the machine off");
});

test.serial("a stage that restarts, and one that waits for no time at all, pass", async (t) => {
  const source = `if (io.read8(0x70) == 0xff) io.write8(0x70, 0x41);
    if (io.read8(0x71) != 7) { io.write8(0x71, 7); restart("hard"); }
    delay(io.read8(0x71) & 0);`;
  t.deepEqual((await verify(i440fx, source)).failures, []);
});

const CROWDED = `const seen = new Array(41).fill(0);
  for (let i = 0; i < 40; i++) seen[(io.read8(0x85) & 1) + i] = i;
  WHILE_OPEN;
  io.write8(0x86, seen[(io.read8(0x85) & 1) + 7]);`;

test.serial("variables are lost once an SRAM is closed, on either CPU", async (t) => {
  t.deepEqual((await verify(i440fx, CROWDED.replace("WHILE_OPEN", ""))).failures, []);
  const closed = await verify(i440fx, CROWDED.replace("WHILE_OPEN", "nb.PAM[3] = 0"));
  t.like(closed.failures[0], { kind: "difference", expected: "io.write8(0x86, 0x07)" });
});

test.serial("variables are lost once the cache stops holding them, on either CPU", async (t) => {
  for (const [mistake, rule] of [
    ["", undefined],
    ["wbinvd()", "scratch-flushed"],
    ["msr.write(0x2ff, 0, 0)", "scratch-not-held"],
  ]) {
    const on = await verifier(l440gx, CROWDED.replace("WHILE_OPEN", mistake));
    for (const { failures } of await Promise.all([on("interpreter"), on("qemu")]))
      t.is(failures.find(({ kind }) => kind === "finding")?.rule, rule);
  }
});

test.serial("a loop that waits for a timer with no delay comes to its end, on either CPU", async (t) => {
  const on = await verifier(
    i440fx,
    `io.write8(0x61, 1);
    for (const [port, value] of [[0x43, 0xb0], [0x42, 0], [0x42, 0x10]]) io.write8(port, value);
    while (!(io.read8(0x61) & 0x20)) {}`,
    { timeoutMs: 30_000 },
  );
  for (const cpu of ["interpreter", "qemu"]) t.deepEqual((await on(cpu)).failures, []);
});

test.serial("the model's cache is judged alike on both CPUs", async (t) => {
  const source = `${dramScript}
    msr.write(0x200, 6, 0); msr.write(0x201, 0xfc000800, 0xf); msr.write(0x2ff, 0xc00, 0);
    mem.write32(0x100000, 0xffffffff); mem.write32(0x100004, 0);
    io.write32(0x84, mem.read32(0x100000));
    msr.write(0x2ff, 0, 0); msr.write(0x2ff, 0xc00, 0);
    wbinvd();
    expect(mem.read32(0x100000) == 0xffffffff && mem.read32(0x100004) == 0);`;
  const { failures, warnings } = await verify(l440gx, source, { dimms: ["0=64M,weak=0x100000"] });
  t.like(failures[0], { kind: "stopped" });
  t.true(warnings.some(({ rule }) => rule === "mtrrs-not-flushed"));
});
