import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { readKernel } from "#src/firmware/kernel/read.js";
import { temporaryFolder } from "../test/rigs/folders.js";
import { smallKernel } from "../test/rigs/linux/kernels.js";
import { consoleReader } from "../test/rigs/machines/bare-qemu.js";
import { standIn } from "../test/rigs/machines/modelled-boot.js";
import { boardRom } from "../test/rigs/roms.js";
import { interleaved, milliseconds } from "./support/measure.js";

export const method = `
  Every firmware boots the same small kernel with \`quiet\`, on a Pentium III with no APIC, without which qboot
  delivers no interrupts. qboot and SeaBIOS get the bzImage through
  -kernel: QEMU copies it into RAM, and its own decompressor inflates it, with no check. By default, and with
  \`--compress none\`, lbsh's ROM for i440fx holds the kernel unpacked, and the loader copies it. With
  \`--compress gzip\`, as on a board with a small flash, the loader inflates it. Both check its CRC and load the
  ACPI tables. "Spawn to user space" ends at init's last line. "Reset to the unpacked kernel" starts when a held
  CPU is let go, and ends when QEMU logs that it is translating the kernel's first instruction. The log is limited to that address,
  so it slows neither side.`;

const ROUNDS = 9;
const SHORT_ROUNDS = 31;
const CMDLINE = "console=ttyS0 quiet";
const UP = /lbsh: user space is up/;
const MACHINE = [
  "-cpu",
  "pentium3,-apic",
  "-m",
  "128",
  "-nodefaults",
  "-display",
  "none",
  "-serial",
  "stdio",
];

/** Gives `measure` a QEMU that has just been spawned, with its console, its log, and a socket on descriptor 3. */
async function withQemu(args, measure) {
  const child = spawn("qemu-system-i386", [...MACHINE, ...args], { stdio: ["pipe", "pipe", "pipe", "pipe"] });
  const [serial, log, replies] = child.stdio.slice(1).map((stream) => {
    const reader = consoleReader();
    stream.setEncoding("latin1").on("data", reader.add).on("error", reader.end).on("close", reader.end);
    return reader;
  });
  try {
    return await measure({ serial, log, replies, send: (text) => child.stdio[3].write(text) });
  } finally {
    if (child.kill("SIGKILL")) await once(child, "close");
  }
}

function spawnToUserSpace(args) {
  const start = performance.now();
  return withQemu(args, ({ serial }) => serial.waitFor(UP).then(() => performance.now() - start));
}

function resetToKernel(args, { entry, loadAddress, bytes }) {
  const held = ["-S", "-chardev", "socket,id=qmp,fd=3", "-mon", "qmp,mode=control"];
  const logged = ["-d", "in_asm", "-dfilter", `${entry}+1`];
  // A bzImage's decompressor starts at the same address, so the kernel is told by its bytes.
  const firstBytes = bytes.toString("hex", entry - loadAddress, entry - loadAddress + 4).match(/../g);
  return withQemu([...args, ...held, ...logged], async ({ log, replies, send }) => {
    send('{"execute":"qmp_capabilities"}');
    await replies.waitFor(/"return"/);
    return milliseconds(() => {
      send('{"execute":"cont"}');
      return log.waitFor(new RegExp(firstBytes.join(" ?")));
    });
  });
}

async function standInToUserSpace(name, rom) {
  const endings = [];
  try {
    return await milliseconds(async () => {
      const board = await standIn({ teardown: (end) => endings.push(end) }, name, rom);
      await board.target.cpu.resume();
      await board.waitFor(UP);
    });
  } finally {
    for (const end of endings) await end();
  }
}

export default async function () {
  const bzImage = await smallKernel();
  const kernel = readKernel(bzImage);
  const contents = { kernel, cmdline: CMDLINE };
  const romArguments = async (options) => {
    const path = join(temporaryFolder(), "i440fx.rom");
    writeFileSync(path, await boardRom("i440fx", { ...contents, ...options }));
    return ["-bios", path];
  };
  const [ours, gzip] = [await romArguments({}), await romArguments({ compress: true })];
  const seabios = ["-kernel", bzImage, "-append", CMDLINE];
  const qboot = ["-bios", "qboot.rom", ...seabios];
  const l440gx = await boardRom("l440gx", contents);

  const whole = await interleaved(ROUNDS, {
    ours: () => spawnToUserSpace(ours),
    gzip: () => spawnToUserSpace(gzip),
    qboot: () => spawnToUserSpace(qboot),
    seabios: () => spawnToUserSpace(seabios),
    l440gx: () => standInToUserSpace("l440gx", l440gx),
  });
  const firmware = await interleaved(SHORT_ROUNDS, {
    ours: () => resetToKernel(ours, kernel),
    gzip: () => resetToKernel(gzip, kernel),
    qboot: () => resetToKernel(qboot, kernel),
  });
  const toUserSpace = "i440fx, spawn to user space";
  const toKernel = "i440fx, reset to the unpacked kernel";
  return [
    { what: toUserSpace, ours: whole.ours, peer: whole.qboot, peerName: "qboot", atMost: 0.8 },
    { what: toUserSpace, ours: whole.ours, peer: whole.seabios, peerName: "SeaBIOS", atMost: 1 },
    {
      what: `${toUserSpace}, --compress gzip`,
      ours: whole.gzip,
      peer: whole.qboot,
      peerName: "qboot",
      atMost: 1,
    },
    { what: toKernel, ours: firmware.ours, peer: firmware.qboot, peerName: "qboot", atMost: 0.5 },
    { what: `${toKernel}, --compress gzip`, ours: firmware.gzip, peer: firmware.qboot, peerName: "qboot" },
    { what: "l440gx under its model, spawn to user space", ours: whole.l440gx, atMost: 1000 },
  ].map((row) => ({ ...row, unit: "ms" }));
}
