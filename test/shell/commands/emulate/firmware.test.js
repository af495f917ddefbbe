// Other people's firmware through its start-up, and ours through DRAM init, against real QEMU.
import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import test from "ava";
import { attach } from "lbsh";
import { temporaryFolder } from "../../../rigs/folders.js";
import { lbsh, lbshOk, lines, reports } from "../../../rigs/lbsh.js";
import { bareQemu } from "../../../rigs/machines/bare-qemu.js";
import { boardRom } from "../../../rigs/roms.js";
import { serveBoard } from "../../../rigs/serial/served.js";
import { noise } from "../../../rigs/serial/simulated-line.js";
import { firmware } from "../../../rigs/x86/emulated.js";

const SEABIOS = "/usr/share/seabios/bios.bin";
const QBOOT = "/usr/share/qemu/qboot.rom";
const U_BOOT = "/usr/lib/u-boot/qemu-x86/u-boot.rom";
const LONG = ["--timeout", "500"];
const withFile = (path) => (existsSync(path) ? test : test.skip);

function saved(bytes) {
  const path = join(temporaryFolder(), "image.rom");
  writeFileSync(path, bytes);
  return path;
}

const ownRom = saved(await boardRom("p2b"));

withFile(SEABIOS)("SeaBIOS finds the machine that it finds on QEMU's own CPU", async (t) => {
  const end = "No bootable device";
  const log = join(temporaryFolder(), "log");
  const machine =
    "-nodefaults -machine graphics=off -m 256 -global isa-debugcon.iobase=0x402 -debugcon".split(" ");
  const plain = bareQemu(t, readFileSync(SEABIOS), [...machine, `file:${log}`]);
  const { stdout } = await lbshOk(["emulate", SEABIOS, "--target", "qemu:i440fx", "--until", end, ...LONG]);
  await plain.waitFor(/No bootable/);
  const findings = (text) =>
    text.split("\n").filter((line) => /^(?:PCI|Found|Using|ATA|PS2|RamSize|Returned| {2}[0-4]:)/.test(line));
  t.true(findings(stdout).length > 20);
  t.deepEqual(findings(stdout), findings(readFileSync(log, "latin1")));
  t.regex(stdout, /^held back mem.write32\(0xfee00300.* another CPU/m);
});

withFile(QBOOT)("qboot sets up PCI, and halts for want of a kernel", async (t) => {
  const run = await lbshOk([
    "--target",
    "qemu:i440fx",
    "--json",
    ...lines(`emulate ${QBOOT} --timeout 500`, "pm.PMBA"),
  ]);
  const [result, base] = reports(run);
  t.like(result, { ending: "halted", ok: true });
  t.is(Number(base.value), 0x601);
});

withFile(U_BOOT)("U-Boot relocates and counts down, and its POST codes get no captions", async (t) => {
  const { stdout } = await lbshOk([
    "emulate",
    U_BOOT,
    "--target",
    "qemu:i440fx",
    "--until",
    "stop autoboot",
    ...LONG,
  ]);
  t.regex(stdout, /^DRAM: +256 MiB$/m);
  t.regex(stdout, /^POST c0$/m);
  t.notRegex(stdout, /^POST .. /m);
});

test("our own ROM brings DRAM up, and its journal does so again on a fresh board", async (t) => {
  const journal = join(temporaryFolder(), "own.jsonl");
  const board = [
    "--target",
    "qemu:p2b",
    "--southbridge",
    "4",
    "--dimm",
    "0=128M",
    "--dimm",
    "1=64M",
    "--strict",
  ];
  const { stdout } = await lbshOk([
    "emulate",
    ownRom,
    ...board,
    "--until-post",
    "40",
    "-o",
    journal,
    ...LONG,
  ]);
  t.regex(stdout, /^DRAM: row 0 works \(128 MiB\), row 2 works \(64 MiB\)$/m);
  const shown = await lbshOk(["journal", "show", journal, "--accesses"]);
  t.regex(shown.stdout, /pm\.SMBBA = 0x00005001 +0xffff[0-9a-f]{4}$/m);
  const again = await lbshOk([...board, ...lines(`run ${journal}`, "memtest", "lspci -n")]);
  t.regex(again.stdout, /192 MiB/);
  t.regex(again.stdout, /^00:04\.3 .*7113/m);
  t.notRegex(again.stdout, /^00:01\./m);
});

/** A relay on loopback that damages one byte in `every`. */
async function noisyRelay(t, target, every) {
  const relay = { damaged: 0 };
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ port: Number(target.split(":").at(-1)), host: "127.0.0.1", noDelay: true });
    for (const [from, to, seed] of [
      [near, far, 1],
      [far, near, 2],
    ]) {
      const damage = noise(every, seed);
      from.on("data", (bytes) => {
        const arriving = Buffer.from([...bytes].flatMap((byte) => damage(byte)));
        if (!arriving.equals(bytes)) relay.damaged++;
        to.write(arriving);
      });
      from.on("error", () => {}).on("close", () => to.destroy());
    }
  }).listen(0, "127.0.0.1");
  t.teardown(() => server.close());
  await once(server, "listening");
  return Object.assign(relay, { target: `tcp:127.0.0.1:${server.address().port}` });
}

test("over a noisy line it does the same for a served board, whose UART it leaves alone", async (t) => {
  const served = await serveBoard(t, ["--board", "p2b", "--southbridge", "4"]);
  const relay = await noisyRelay(t, served.target, 700);
  const [result] = reports(
    await lbshOk(["emulate", ownRom, "--target", relay.target, "--until-post", "40", "--json"]),
  );
  t.like(result, { ok: true, ending: "untilPost" });
  t.regex(result.heldBack[0].why, /switch off the UART/);
  t.true(relay.damaged > 5);
  const { stdout } = await lbshOk(["--target", served.target, ...lines("memtest", "lspci -n -s 00:04.0")]);
  t.regex(stdout, /128 MiB.*7110/s);
  served.child.kill();
  t.notRegex((await served.done).all, /fails/);
});

const SIZES_BY_TRIAL =
  "config 0x57, 8; config 0x67, 0x20; unreal; movl $0xa000000, %ebx; movl %fs:(%ebx), %eax; put 0x80, 1; config 0x60, 0x10; movl 0, %eax";

test("the model judges the end, and only names what it reported on the way", async (t) => {
  const emulate = (...options) =>
    lbsh(["emulate", saved(firmware(SIZES_BY_TRIAL)), "--target", "qemu:p2b", ...options]);
  const lenient = await emulate();
  t.like(lenient, { code: 0, stderr: "" });
  t.regex(lenient.stdout, /on the way, the model also reported \S+/);
  const strict = await emulate("--strict");
  t.regex(strict.stdout, /POST 01\nthe firmware has halted/);
  t.regex(strict.stderr, /^error: --strict: /);
  const missed = await emulate("--until-dram");
  t.is(missed.code, 1);
  t.regex(missed.stderr, /did not run code from DRAM: it has halted for good/);
});

test("a program emulates, looks in between, and goes on", async (t) => {
  const machine = await attach("qemu:p2b", { southbridge: 7, journal: join(temporaryFolder(), "j.jsonl") });
  t.teardown(() => machine.close());
  const codes = [];
  machine.events.on("post", (code) => codes.push(code));
  await t.throwsAsync(machine.continueEmulation(), { message: /no firmware/ });
  await t.throwsAsync(machine.emulate(ownRom, { untilPost: 256 }), { message: /untilPost must be/ });
  t.like(await machine.emulate(readFileSync(ownRom), { untilPost: 0x11, timeoutSeconds: 500 }), {
    ending: "untilPost",
  });
  t.false(machine.dram().rows[0].working);
  t.is(await machine.pci.find(0x8086, 0x7110), 7 << 11);
  const { rows } = await machine.continueEmulation({ untilPost: 0x40, timeoutSeconds: 500 });
  t.true(rows[0].working);
  t.deepEqual(codes, [0x10, 0x11, 0x13, 0x40]);
});

test("what cannot be emulated is refused before any machine starts, or any access is made", async (t) => {
  const refused = async (args, message) => {
    const { code, stderr } = await lbsh(args);
    t.is(code, 2, stderr);
    t.regex(stderr, message);
  };
  const on = (target, ...options) => ["emulate", ownRom, "--target", target, ...options];
  await refused(["emulate", saved("#!/bin/sh\n"), "--target", "qemu:p2b"], /not the image of an x86 flash/);
  await refused(["emulate", saved(Buffer.alloc(4096, 0xff)), "--target", "qemu:p2b"], /are blank/);
  await refused(["emulate", saved(gzipSync("a BIOS")), "--target", "qemu:p2b"], /it is a gzip file/);
  await refused(on("qemu:p2b", "--southbridge", "20"), /from 01 to 1f/);
  await refused(on("qemu:i440fx", "--southbridge", "4"), /has no model/);
  await refused(on("qemu:p2b", "--instruction-ns", "0"), /from 1 to/);
  await refused(on("qemu:p2b", "--dry-run"), /needs its writes/);
});
