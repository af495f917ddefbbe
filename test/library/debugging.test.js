import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { attach, BoardError, DramDownError, InterruptedError, SearchError, UsageError } from "#src/index.js";
import { exportJournal } from "#src/journal/rebuild/export.js";
import { readJournal } from "#src/journal/store/reader.js";
import { interrupt } from "#src/support/interrupts.js";
import { temporaryFolder } from "../rigs/folders.js";
import { lbshOk } from "../rigs/lbsh.js";
import { logLines, plantKernel } from "../rigs/linux/dead-kernel.js";
import { startGuest } from "../rigs/linux/hung-machines.js";

async function attached(t, target, options) {
  const folder = temporaryFolder();
  const journal = join(folder, "s.jsonl");
  const machine = await attach(target, { journal, ...options });
  t.teardown(() => machine.close());
  const script = async () => [...(await exportJournal(readJournal(journal))).pieces].join("");
  return { machine, folder, journal, script };
}

/** Four statements, each of which sets one register. */
async function withPokes(t) {
  const parts = await attached(t, "qemu:i440fx");
  for (const row of [0, 1, 2, 3]) await parts.machine.evaluate(`nb.DRB[${row}] = 0x3${row}`);
  return parts;
}

test.serial("bisect takes a statement or a function, whose calls stay out of the take", async (t) => {
  const { machine, script } = await withPokes(t);
  const notices = [];
  machine.events.on("notice", (text) => notices.push(text));
  t.like(await machine.bisect("nb.DRB[1] === 0x31"), {
    step: { name: "nb.DRB[1] = 0x31" },
    makesCheck: "pass",
  });
  const tries = [];
  const check = async () => {
    await machine.step("mark", () => machine.io.write8(0x80, 0x55));
    void machine.write("sb.IORT", 0x66);
    if ((await machine.read("nb.DRB[2]")) === 0x32) throw new BoardError("mine");
    void machine.write("sb.IORT", 0x66);
    return true;
  };
  const [found, after] = await Promise.all([
    machine.bisect(check, { onProgress: ({ done }) => tries.push(done) }),
    machine.evaluate("sb.IORT + 0"),
    machine.close(),
  ]);
  t.like(found, { step: { name: "nb.DRB[2] = 0x32" }, makesCheck: "fail", replays: 4 });
  t.deepEqual([tries, notices], [[1, 2, 3, 4], []]);
  t.not(after, 0x66);
  t.deepEqual((await script()).match(/= 0x\w+|write/g), ["= 0x30", "= 0x31", "= 0x32", "= 0x33"]);
});

test.serial("a search puts the take back, however it ends", async (t) => {
  const { machine, folder, script } = await withPokes(t);
  const output = join(folder, "out.ts");
  const searches = [machine.bisect, (check, options) => machine.minimize(check, { output, ...options })];
  for (const search of searches) {
    const controller = new AbortController();
    // The first try lacks nothing, so the second is the one to be cut short.
    const inSecondTry = (trouble) => async () => (await machine.read("nb.DRB[3]")) === 0x33 || trouble();
    const endings = [
      [
        () => controller.abort() ?? machine.delay(600_000_000),
        InterruptedError,
        { signal: controller.signal },
      ],
      [() => null.field, TypeError],
    ];
    for (const [trouble, instanceOf, options] of endings) {
      await t.throwsAsync(search(inSecondTry(trouble), options), { instanceOf }, String(trouble));
      t.is(await machine.evaluate("nb.DRB[3] + 0"), 0x33);
      rmSync(output, { force: true });
    }
  }
  t.is((await script()).match(/DRB\[\d\] = /g).length, 4);
});

test.serial("a second interrupt stops the replay that puts the take back", async (t) => {
  const { machine } = await withPokes(t);
  const controller = new AbortController();
  const again = () => interrupt(controller) ?? true;
  await t.throwsAsync(machine.bisect(again, { signal: controller.signal, onNotice: again }), {
    instanceOf: InterruptedError,
    message: /before all the steps were replayed/,
  });
});

test.serial("advice names the library's options, not flags", async (t) => {
  const { machine, journal } = await attached(t, "qemu:i440fx");
  for (const [call, advice] of [
    [() => machine.bisect("1"), /with the option from$/],
    [() => attach("qemu:i440fx", { journal }), /the option (journal|append)/],
    [() => attach("dump:none", { dimms: ["0=64M"] }), /^leave the option dimms out$/],
  ])
    t.regex((await t.throwsAsync(call, { instanceOf: UsageError })).cure, advice);
});

test.serial("a check that would hang its search, or gives no answer, is refused", async (t) => {
  const { machine } = await withPokes(t);
  for (const [check, message] of [
    [() => machine.close(), /close cannot be called inside a check/],
    [() => machine.bisect("1"), /bisect cannot be called inside a check/],
    [() => machine.memtest(), /gave a value of type object/],
    [() => {}, /gave undefined/],
  ])
    await t.throwsAsync(machine.bisect(check), { instanceOf: UsageError, message }, String(check));
});

test.serial("minimize writes what the check needs, of its own journal or another", async (t) => {
  const { machine, folder, journal } = await withPokes(t);
  const [small, script] = [join(folder, "small.jsonl"), join(folder, "small.ts")];
  const check = async () => (await machine.read("nb.DRB[1]")) + (await machine.read("nb.DRB[2]")) === 0x63;
  t.like(await machine.minimize(check, { output: small }), { statements: { before: 4, after: 2 } });
  t.is(await machine.evaluate("nb.DRB[3] + 0"), 0x33);
  const again = await machine.minimize("nb.DRB[2] === 0x32", { from: small, output: script });
  t.deepEqual(again.statements, { before: 2, after: 1 });
  t.deepEqual(readFileSync(script, "utf8").match(/DRB\[\d\]/g), ["DRB[2]"]);

  const other = (await attached(t, "qemu:i440fx")).machine;
  t.like(await other.bisect("nb.DRB[0] === 0x30", { from: journal }), { step: { name: "nb.DRB[0] = 0x30" } });
  t.is(await other.read("nb.DRB[3]"), 0x33);
});

test.serial("a check that no step affects says which way it went", async (t) => {
  const { machine, folder } = await withPokes(t);
  const output = join(folder, "out.ts");
  for (const passes of [true, false]) {
    for (const search of [machine.bisect, (check) => machine.minimize(check, { output })])
      t.is(
        (
          await t.throwsAsync(
            search(() => passes),
            { instanceOf: SearchError },
          )
        ).checkPasses,
        passes,
      );
  }
  t.false(existsSync(output));
});

test.serial("bad arguments are refused, and cost the machine no reset", async (t) => {
  const { machine, folder, journal } = await attached(t, "qemu:i440fx");
  const output = join(folder, "out.ts");
  await t.throwsAsync(machine.bisect("1"), { message: /no steps/ });
  await t.throwsAsync(machine.minimize("1", { output }), { message: /nothing has been recorded/ });
  await machine.evaluate("nb.DRB[0] = 1");
  for (const [call, message] of [
    [() => machine.bisect(), /needs a check/],
    [() => machine.bisect("nb.DBR"), /no register/],
    [() => machine.bisect("1", "a.jsonl"), /must be an object/],
    [() => machine.bisect("1", { form: journal }), /no option "form"/],
    [() => machine.bisect("1", { from: output }), /out\.ts/],
    [() => machine.minimize("1", {}), /output must be/],
    [() => machine.minimize("1", { output: journal }), /already exists/],
    [() => machine.minimize("1", { output, take: 0 }), /take .* whole number/],
    [() => machine.memtest({ range: { start: 0 } }), /range\.length/],
    [() => machine.memtest({ range: { start: 4, length: 64 } }), /cannot be tested/],
    [() => machine.why({ signal: new AbortController() }), /AbortSignal/],
    [() => machine.dmesg({ ram: "64M" }), /whole number/],
    [() => machine.delay(2 ** 32), /from 0 to 4294967295, not 4294967296/],
    [() => machine.step("s", () => machine.memtest()), /inside a step/],
  ])
    await t.throwsAsync(call, { instanceOf: UsageError, message }, String(call));
  t.is(readJournal(journal).contents.takes.length, 1);
});

test.serial("memtest gives bad memory as a result, and DRAM that is down is a typed error", async (t) => {
  const { machine } = await attached(t, "qemu:l440gx", { dimms: ["0=64M"] });
  t.false((await machine.memtest()).ok);
  await t.throwsAsync(machine.dmesg(), { instanceOf: DramDownError });
  await machine.run("bringup");
  t.like(await machine.memtest(), { ok: true, sizeMiB: 64, rows: [{ row: 0, start: 0, ok: true }] });
  t.like(await machine.memtest({ range: { start: 2 ** 27, length: 4096 } }), {
    ok: false,
    rows: [{ kind: "dead" }],
  });
  t.deepEqual(await machine.dmesg(), []);
  await machine.write("nb.SDRAMC.SMS", "nop");
  await t.throwsAsync(machine.memtest(), { instanceOf: DramDownError });
});

test.serial("resume runs a ROM to a text or a limit, and why gives its last accesses", async (t) => {
  const cwd = temporaryFolder();
  writeFileSync(join(cwd, "s.ts"), 'log("here");\nwhile (io.read8(0x1230) !== 7) {}\n');
  await lbshOk(["rom", "build", "--board", "l440gx", "--script", "s.ts", "-o", "s.rom"], { cwd });
  const { machine } = await attached(t, "qemu:l440gx", { rom: join(cwd, "s.rom") });
  t.deepEqual(await machine.resume({ until: "here" }), { ending: "until" });
  t.deepEqual(await machine.resume({ until: "never", timeoutSeconds: 0.3 }), { ending: "timeout" });
  const { state, at, accesses } = await machine.why();
  t.deepEqual(
    [state, at.line, accesses.at(-1)],
    ["spinning", 2, { statement: "io.read8(0x1230)", values: [0xff] }],
  );
});

test.serial("why and dmesg read a running machine, and let it go on", async (t) => {
  const cwd = temporaryFolder();
  const wait =
    'step("wait", () => {\n  log("here");\n  while (mem.read8(0x500) !== 7) {}\n  log("gone on");\n});\n';
  writeFileSync(join(cwd, "stuck.ts"), wait);
  await lbshOk(["rom", "build", "--board", "i440fx", "--script", "stuck.ts", "-o", "stuck.rom"], { cwd });
  const ram = Buffer.alloc(0x220000);
  const lines = plantKernel(ram, { lines: logLines(40) });
  writeFileSync(join(cwd, "ram"), ram.subarray(0x200000));
  const rom = join(cwd, "stuck.rom");
  const guest = await startGuest([
    "-m",
    "16",
    "-bios",
    rom,
    "-device",
    `loader,file=${cwd}/ram,addr=0x200000,force-raw=on`,
  ]);
  t.teardown(guest.stop);
  await guest.printed("here");
  const { machine } = await attached(t, guest.target[1], { qmp: guest.qmp });

  const why = await machine.why({ symbols: join(cwd, "stuck.elf") });
  t.like(why.code[0], why.at);
  t.regex(why.code[0].instruction, /^(mov|cmp|j)/);
  t.like(why, {
    state: "spinning",
    at: { step: "wait", file: "stuck.ts", line: 3 },
    waits: [{ space: "mem", address: "0x500" }],
  });
  const [log] = await machine.dmesg();
  t.like(log, { release: "6.1.0-test", running: false, wrapped: false });
  t.deepEqual(
    log.records.map(({ text }) => text),
    lines,
  );
  await machine.mem.write8(0x500, 7);
  await t.notThrowsAsync(guest.printed("gone on"));
});
