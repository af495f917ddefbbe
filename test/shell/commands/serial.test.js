import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { temporaryFolder } from "../../rigs/folders.js";
import { lbsh, lbshOk, lines, startLbsh } from "../../rigs/lbsh.js";
import { monitorRom } from "../../rigs/serial/real-monitor.js";
import { serveBoard } from "../../rigs/serial/served.js";

const DIMMS = ["--dimm", "1=64M"];
const SAY = (text) =>
  [...text].map((each) => `movb $${each.charCodeAt(0)}, %al; movw $0x3f8, %dx; outb %al, %dx`).join(";");

async function romFile(options) {
  const path = join(temporaryFolder(), "test.rom");
  writeFileSync(path, (await monitorRom(options)).rom);
  return path;
}

test.serial("the main job over the wire builds the same ROM as on qemu:", async (t) => {
  const cwd = temporaryFolder();
  const server = await serveBoard(t, ["--board", "l440gx", ...DIMMS]);
  const dead = await lbshOk([
    "--target",
    server.target,
    ...lines("mem.write32(0x100, 0x1234)", "mem.read32(0x100)", "reset cold"),
  ]);
  t.notRegex(dead.stdout, /^0x0*1234/m);
  await server.waitFor(/fails: /);

  const job = lines(
    "load bringup",
    "step",
    "step",
    "continue",
    "sb.XBCS |= 0x2c0",
    "mem.write32(0x100, 0x1234)",
    "mem.read32(0x100)",
  );
  const targets = { wire: [server.target], qemu: ["qemu:l440gx", ...DIMMS] };
  for (const [name, target] of Object.entries(targets)) {
    const { stdout } = await lbshOk(["--target", ...target, "--journal", `${name}.jsonl`, ...job], { cwd });
    t.regex(stdout, /^0x0*1234/m);
    await lbshOk(["rom", "build", "--journal", `${name}.jsonl`, "-o", `${name}.rom`], { cwd });
  }
  t.true(readFileSync(join(cwd, "wire.rom")).equals(readFileSync(join(cwd, "qemu.rom"))));

  const cut = await lbsh(["--target", server.target, ...lines("sio.LDN = 3", "sio.ACTIVATE = 0")]);
  t.regex(cut.stderr, /switch off the UART/);
  const timed = "timed(() => { for (let i = 0; i < 40; i++) io.write8(0x84, i); })";
  t.regex((await lbsh(["--target", server.target, ...lines(timed)])).stderr, /cannot run without gaps/);
});

test.serial("on a pty, the reset button keeps RAM and a power cycle loses it", async (t) => {
  const server = await serveBoard(t, ["--board", "i440fx"], "pty");
  const run = async (line) => (await lbshOk(["--target", server.target, ...lines(line)])).stdout;
  await run("mem.write8(0x500, 0x77)");
  server.child.kill("SIGUSR2");
  await server.waitFor(/pressed[\s\S]*POST d8/);
  t.regex(await run("mem.read8(0x500)"), /^0x77/m);
  server.child.stdin.write("p\n");
  await server.waitFor(/off and on[\s\S]*POST d8/);
  t.regex(await run("mem.read8(0x500)"), /^0x00/m);
  server.child.stdin.write("q\n");
  t.is((await server.done).code, 0);
});

test.serial("a ROM that hangs is broken into, held by `reset`, and let go", async (t) => {
  const rom = await romFile({ monitor: false, stage: `${SAY("\x1b[2Jbooted\n")}; 1: hlt; jmp 1b` });
  const server = await serveBoard(t, ["--board", "i440fx", "--rom", rom]);
  const silent = await lbsh(["--target", server.target, ...lines("io.read8(0x71)")]);
  t.like(silent, { code: 3 });
  t.regex(silent.stderr, /--break-in/);

  const job = lines("pci.read16('00:00.0', 0)", "reset hard", "pci.read16('00:00.0', 2)", "go --until boo");
  const shell = startLbsh(["--target", server.target, "--break-in", ...job], { input: "" });
  await shell.waitFor(/press the board's reset button/);
  server.child.kill("SIGUSR2");
  const { code, stdout } = await shell.done;
  t.regex(stdout, /0x8086[\s\S]*0x1237[\s\S]*\\x1b\[2Jbooted/);
  t.is(code, 0);
});

test.serial("a stage that fails falls into the monitor, and one client is served at a time", async (t) => {
  const server = await serveBoard(t, ["--board", "i440fx", "--rom", await romFile({ monitor: false })]);
  const shell = startLbsh(["--target", server.target]);
  shell.child.stdin.write('go --until "POST d7"\ncpuid(0).eax + 0x700\n');
  await shell.waitFor(/POST d7[\s\S]*0x0*7/);
  t.regex((await lbsh(["--target", server.target, ...lines("1")])).stderr, /the port is busy/);
  t.regex((await lbsh(["serve", "--board", "i440fx", "--listen", server.target.slice(4)])).stderr, /in use/);

  server.child.kill("SIGKILL");
  await server.done;
  shell.child.stdin.end("io.read8(0x71)\n");
  t.like(await shell.done, { code: 3 });
});

test.serial("a failed stage fails go, resume and boot, on a board that lbsh does not ship", async (t) => {
  const cwd = temporaryFolder();
  writeFileSync(
    join(cwd, "stuck.ts"),
    'step("wait", () => {\n  post(0x42);\n  expect(io.read8(0x64) === 0xff);\n});',
  );
  await lbshOk(["board", "new", "mine"], { cwd });
  await lbshOk(["rom", "build", "--board", "./mine", "--script", "stuck.ts", "-o", "stuck.rom"], { cwd });
  const rom = join(cwd, "stuck.rom");
  const server = await serveBoard(t, ["--board", join(cwd, "mine"), "--rom", rom]);
  await server.waitFor(/POST d8/);
  const run = (...args) => lbsh([...args, "--target", server.target]);

  for (const line of ["go", "resume"]) {
    const { code, stderr } = await run(...lines(line));
    t.is(code, 1);
    t.regex(
      stderr,
      /this board is "mine": .*start lbsh with --board FOLDER[\s\S]*the boot stopped with POST e/,
    );
  }
  const boot = await run("boot", rom);
  t.is(boot.code, 1);
  t.regex(boot.stdout, /^POST 42$/m);
  t.regex(boot.stderr, /in step "wait", stuck\.ts:3: expect/);
  t.like(await run("boot", rom, "--until", "POST 42"), { code: 0 });

  const port = server.target.split(":")[2];
  for (const target of [`tcp:${port}`, `tcp://127.0.0.1:${port}`])
    t.regex(
      (await lbshOk(["disasm", "0xfffffff0", "1", "--target", target])).stdout,
      /0xfffffff0 .* (jmp|cli)/,
    );
});

test("serve refuses an address that it cannot read", async (t) => {
  t.like(await lbsh(["serve", "--board", "i440fx", "--listen", "here"]), { code: 2 });
});
