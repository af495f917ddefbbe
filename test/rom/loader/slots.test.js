import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { readRom } from "#src/firmware/image/layout.js";
import { parseKernel } from "#src/firmware/kernel/read.js";
import { MiB } from "#src/support/numbers.js";
import { temporaryFolder } from "../../rigs/folders.js";
import { noise, tinyBzImage, tinyKernel } from "../../rigs/linux/tiny-kernel.js";
import { bareQemu, postCodes } from "../../rigs/machines/bare-qemu.js";
import { boardRom, withFlippedByte, withParameters } from "../../rigs/roms.js";
import { scriptFile } from "../../rigs/scratch.js";

const ENDED = /lbsh\.booted=(\w+).*\n|POST d8/;
const HEADER = 256;
const initrd = noise(5000);
const withRecovery = (kernel) =>
  boardRom("i440fx", { kernel, initrd, recoveryKernel: tinyKernel({ version: "2.0" }), compress: true });
const both = withRecovery(tinyKernel());

async function outcome(t, image, args) {
  const qemu = bareQemu(t, image, args);
  const [, booted = "monitor"] = await qemu.waitFor(ENDED);
  qemu.stop();
  return { booted, text: qemu.text };
}

test.serial("each stage gives its POST code", async (t) => {
  const { booted, text } = await outcome(t, await both);
  t.is(booted, "normal");
  t.deepEqual(postCodes(text).slice(-6), [0xc0, 0xc2, 0xc3, 0xc4, 0xc5, 0xc6]);
});

test.serial("damage anywhere in the normal slot is named, and the recovery kernel boots", async (t) => {
  const image = await both;
  const cases = [
    [withFlippedByte(image, 20), /POST cc\r\nlbsh: the normal kernel's header is damaged/],
    [withFlippedByte(image, HEADER), /POST cc\r\nlbsh: the normal kernel is damaged: it is not in the gzip/],
    [withFlippedByte(image, HEADER + 1000), /POST cd\r\nlbsh: the normal kernel has CRC \w{8}, not \w{8}/],
    [withFlippedByte(image, image.indexOf(initrd) + 4999), /POST cd\r\nlbsh: the normal initrd has CRC/],
    [Buffer.from(image).fill(0xff, 0, 4096), /the normal kernel's slot reads FF/],
  ];
  for (const [damaged, message] of cases) {
    const { booted, text } = await outcome(t, damaged);
    t.is(booted, "recovery");
    t.regex(text, message);
  }
});

test.serial("the parameter chooses the kernel, and the other stands in for it", async (t) => {
  const image = withParameters(await both, { kernel: "recovery" });
  const noRecovery = withFlippedByte(image, readRom(image).layout.slots[1].offset + 20);
  t.is((await outcome(t, image)).booted, "recovery");
  t.is((await outcome(t, noRecovery)).booted, "normal");
  const { booted, text } = await outcome(t, withFlippedByte(noRecovery, 20));
  t.is(booted, "monitor");
  t.regex(text, /POST d2\r\nlbsh: no kernel can be started/);
});

test.serial(
  "three boots that nobody confirms bring the recovery kernel, until the count is cleared",
  async (t) => {
    const qemu = bareQemu(t, await both);
    const boots = [];
    for (let boot = 0; boot < 6; boot++) {
      boots.push((await qemu.waitFor(ENDED))[1]);
      for (const line of boot === 4 ? ["o /b 0x70 0x6c", "o /b 0x71 0"] : []) {
        await qemu.qmp("human-monitor-command", { "command-line": line });
      }
      await qemu.qmp("system_reset");
    }
    t.deepEqual(boots, ["normal", "normal", "normal", "recovery", "recovery", "normal"]);
    t.regex(qemu.text, /POST cf\r\nlbsh: the normal kernel has failed to boot 3 times in a row/);
  },
);

/** Boots the image with the given bytes at CMOS 0x6c and 0x6d, and gives what they are afterwards. */
async function bootWithCounter(t, image, counter) {
  const qemu = bareQemu(t, image, ["-S"]);
  const monitor = (line) => qemu.qmp("human-monitor-command", { "command-line": line });
  for (const [index, value] of counter.entries()) {
    await monitor(`o /b 0x70 ${0x6c + index}`);
    await monitor(`o /b 0x71 ${value}`);
  }
  await qemu.qmp("cont");
  const [, booted] = await qemu.waitFor(ENDED);
  const after = [];
  for (const index of [0x6c, 0x6d]) {
    await monitor(`o /b 0x70 ${index}`);
    after.push(Number((await monitor("i /b 0x71")).split("=")[1]));
  }
  qemu.stop();
  return { booted, counter: after };
}

test.serial("a new kernel or new parameters do not inherit the old ones' failed boots", async (t) => {
  const old = await both;
  const [, fingerprint] = (await bootWithCounter(t, old, [0, 0])).counter;
  const failedThrice = [0xa3, fingerprint];
  t.is((await bootWithCounter(t, old, failedThrice)).booted, "recovery");
  const newKernel = await withRecovery(tinyKernel({ version: "1.1" }));
  for (const image of [newKernel, withParameters(old, { cmdline: "quiet" })]) {
    t.like(await bootWithCounter(t, image, failedThrice), { booted: "normal", counter: [0xa1] });
  }
});

test.serial("a stage that counts restarts leaves the count of failed boots alone", async (t) => {
  const script = scriptFile('step("clock", () => { if (io.read8(0x87) === 0x5a) restart("hard"); });');
  const image = await boardRom("i440fx", {
    script,
    kernel: tinyKernel(),
    recoveryKernel: tinyKernel({ version: "2.0" }),
  });
  const [, fingerprint] = (await bootWithCounter(t, image, [0, 0])).counter;
  t.is((await bootWithCounter(t, image, [0xa3, fingerprint])).booted, "recovery");
});

test.serial("a kernel that the machine cannot run is not started", async (t) => {
  const large = await boardRom("i440fx", { kernel: tinyKernel({ bss: 70 * MiB }) });
  t.regex((await outcome(t, large, ["-m", "64"])).text, /POST ce\r\n.*needs 72 MiB of RAM, and there are 64/);
  const wide = await boardRom("i440fx", { kernel: parseKernel(tinyBzImage({ bits: 64 }), "wide") });
  t.regex((await outcome(t, wide, ["-cpu", "pentium2"])).text, /POST ce\r\n.*needs a 64-bit CPU/);
  t.is((await outcome(t, wide)).booted, "normal");
});

/** Runs the ROM on RAM that is full of a pattern, and gives the pages that changed. */
async function pagesWritten(t, image, until) {
  const ram = join(temporaryFolder(), "ram");
  const page = Buffer.alloc(4096, 0x5a);
  writeFileSync(ram, Buffer.alloc(64 * MiB, page));
  const backend = `memory-backend-file,id=ram,size=64M,share=on,mem-path=${ram}`;
  await bareQemu(t, image, ["-m", "64", "-object", backend, "-machine", "memory-backend=ram"]).waitFor(until);
  const after = readFileSync(ram);
  const starts = Array.from({ length: after.length / page.length }, (_, index) => index * page.length);
  return starts.filter((start) => !after.subarray(start, start + page.length).equals(page));
}

test.serial("the loader writes only its work area, the tables, the kernel and the initrd", async (t) => {
  const pages = await pagesWritten(t, await both, ENDED);
  const outside = pages.filter((start) => start < 0x40000 || start >= 0xa0000);
  t.deepEqual(outside, [0, MiB, 64 * MiB - 8192, 64 * MiB - 4096]);
  t.true(pages.length <= 20 + 34, "the tables take 34");
});

test.serial("a ROM with no kernel says so, and writes no memory", async (t) => {
  const until = /POST c8\r\nlbsh: the stage is done, and this ROM has no kernel\r\nPOST d8/;
  t.deepEqual(await pagesWritten(t, await boardRom("i440fx"), until), []);
});
