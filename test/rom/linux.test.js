import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import test from "ava";
import { buildInit } from "#src/firmware/kernel/initramfs.js";
import { parseKernel, readKernel } from "#src/firmware/kernel/read.js";
import { temporaryFolder } from "../rigs/folders.js";
import {
  debianKernel,
  initrd,
  ON_A_BUSY_HOST,
  smallKernel,
  smallKernelFiles,
} from "../rigs/linux/kernels.js";
import { tinyKernel } from "../rigs/linux/tiny-kernel.js";
import { bareQemu } from "../rigs/machines/bare-qemu.js";
import { standIn } from "../rigs/machines/modelled-boot.js";
import { boardRom } from "../rigs/roms.js";

const MACHINES = { i440fx: "pc", q35: "q35" };
const NVME = "nvme,serial=1,drive=disk";
const DISKS = {
  "with message interrupts": { option: "", devices: [NVME] },
  "with a pin interrupt behind a bridge": {
    option: "pci=nomsi",
    devices: ["pci-bridge,id=bridge,chassis_nr=1", `${NVME},bus=bridge,addr=2`],
  },
};

async function rootDisk() {
  const cwd = temporaryFolder();
  for (const each of ["sbin", "proc"]) mkdirSync(join(cwd, "root", each), { recursive: true });
  writeFileSync(join(cwd, "root/sbin/init"), await buildInit(), { mode: 0o755 });
  execFileSync("/sbin/mke2fs", ["-q", "-t", "ext4", "-d", "root", "disk", "8M"], { cwd });
  return join(cwd, "disk");
}

async function userSpace(console) {
  const report = /lbsh: memory: (\d+) MiB, .* (\d+) KiB\s+lbsh: command line: (.*)\s+lbsh: user space is up/;
  const [panic, mib, usable, cmdline] = await console.waitFor(
    new RegExp(`${report.source}|Kernel panic|POST d7`),
  );
  if (mib === undefined) throw new Error(`${panic}:\n${console.text}`);
  console.stop?.();
  return { mib: Number(mib), usableMiB: usable / 1024, cmdline };
}

for (const [mib, dimms] of [
  [256, undefined],
  [96, ["1=32M", "3=64M,rows=2"]],
  [2048, [0, 1, 2, 3].map((slot) => `${slot}=512M,ecc,registered,rows=2`)],
]) {
  test.serial(`l440gx boots Linux from its 1 MiB, and Linux finds the ${mib} MiB of the DIMMs`, async (t) => {
    const image = await boardRom("l440gx", { kernel: readKernel(await smallKernel()) });
    t.is(image.length, 1 << 20);
    const board = await standIn(t, "l440gx", image, dimms);
    await board.target.cpu.resume();
    t.is((await userSpace(board)).mib, mib);
    t.deepEqual(board.findings, []);
  });
}

for (const [name, machine] of Object.entries(MACHINES)) {
  test.serial(`${name} boots under a bare QEMU, and Linux can use all of its memory`, async (t) => {
    const image = await boardRom(name, {
      kernel: readKernel(await smallKernel()),
      cmdline: "console=ttyS0 quiet",
    });
    for (const size of [64, 2900, 8192]) {
      const { mib, usableMiB, cmdline } = await userSpace(
        bareQemu(t, image, ["-M", machine, "-m", `${size}`]),
      );
      t.is(mib, size);
      t.true(usableMiB > 0.94 * size);
      t.regex(cmdline, /^console=ttyS0 quiet lbsh\./);
    }
  });

  for (const [how, { option, devices }] of Object.entries(DISKS)) {
    test.serial(`Debian's kernel on ${name} mounts its root from an NVMe disk, ${how}`, async (t) => {
      const cmdline = `console=ttyS0 root=/dev/nvme0n1 rootwait ${ON_A_BUSY_HOST} ${option}`;
      const qemu = bareQemu(t, await boardRom(name, { kernel: readKernel(await debianKernel()), cmdline }), [
        ...["-M", machine, "-m", "512", "-drive", `if=none,id=disk,format=raw,file=${await rootDisk()}`],
        ...devices.flatMap((device) => ["-device", device]),
      ]);
      t.is((await userSpace(qemu)).mib, 512);
      t.regex(qemu.text, /Mounted root \(ext4 filesystem\)/);
      t.notRegex(qemu.text, /timeout, completion polled|nobody cared|can't claim/);
    });
  }
}

test.serial("a 32-bit bzImage that lbsh cannot open boots through its own decompressor", async (t) => {
  // With no length, the payload is as opaque as one in an unknown format.
  const kernel = parseKernel(readFileSync(await smallKernel()).fill(0, 0x24c, 0x250), "opaque");
  t.true(kernel.unpacksItself);
  t.is((await userSpace(bareQemu(t, await boardRom("i440fx", { kernel }), ["-m", "64"]))).mib, 64);
});

test.serial("a 32-bit vmlinux boots on a Pentium II, and its init confirms each boot", async (t) => {
  const kernel = readKernel((await smallKernelFiles()).vmlinux);
  const image = await boardRom("i440fx", {
    kernel,
    recoveryKernel: tinyKernel(),
    cmdline: "console=ttyS0 quiet",
  });
  const qemu = bareQemu(t, image, ["-cpu", "pentium2"], "qemu-system-i386");
  for (let boot = 0; boot < 4; boot++) {
    t.regex((await qemu.waitFor(/lbsh\.booted=(\w+)\s/))[1], /normal/);
    await qemu.qmp("system_reset");
  }
});

test.serial("a 64-bit vmlinux boots, with an initrd", async (t) => {
  const bzImage = readFileSync(await debianKernel());
  const start = (bzImage[0x1f1] + 1) * 512 + bzImage.readUInt32LE(0x248);
  // The payload's last four bytes are its unpacked size.
  const input = bzImage.subarray(start, start + bzImage.readUInt32LE(0x24c) - 4);
  const kernel = parseKernel(execFileSync("lz4", ["-dc"], { input, maxBuffer: 2 ** 30 }), "vmlinux");
  const cmdline = `console=ttyS0 quiet ${ON_A_BUSY_HOST}`;
  const image = await boardRom("q35", { kernel, initrd: gzipSync(readFileSync(await initrd())), cmdline });
  t.is((await userSpace(bareQemu(t, image, ["-M", "q35", "-m", "5G"]))).mib, 5120);
});
