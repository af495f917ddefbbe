import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import test from "ava";
import { attach } from "lbsh";
import { temporaryFolder } from "../../rigs/folders.js";
import { lbsh } from "../../rigs/lbsh.js";
import { serveBoard } from "../../rigs/serial/served.js";

const linesOf = (...lines) => lines.flatMap((line) => ["-c", line]);

for (const board of ["i440fx", "q35", "l440gx"]) {
  test(`${board} takes CPUs, cards and a disk, whatever their paths hold`, async (t) => {
    const cwd = join(temporaryFolder(), "a,id=b");
    mkdirSync(cwd);
    const server = createServer((socket) => socket.on("error", () => {})).listen(join(cwd, "switch"));
    t.teardown(() => server.close());
    const plugged = once(server, "connection");
    writeFileSync(join(cwd, "nbd:x"), Buffer.alloc(1 << 20));
    const devices = "--smp 3 --disk nbd:x --nic e100,restrict --nic model=e1000,socket=switch".split(" ");
    const { stdout, stderr } = await lbsh(
      ["--target", `qemu:${board}`, ...devices, ...linesOf("lspci -n", "regs")],
      { cwd },
    );
    t.is(stderr, "");
    t.regex(stdout, /0200: 8086:1209.*0200: 8086:100e.*CPU 0 of 3/s);
    await plugged;
  });
}

test("the disk's first sector and the card's address reach the guest", async (t) => {
  const disk = join(temporaryFolder(), "disk.img");
  writeFileSync(disk, Buffer.alloc(1 << 20, "lb"));
  const machine = await attach("qemu:i440fx", {
    disks: [disk],
    nics: ["restrict,mac=52:54:00:00:00:2a"],
    journal: `${disk}.jsonl`,
  });
  t.teardown(() => machine.close());
  const { io, pci } = machine;
  await pci.write32("00:02.0", 0x10, 0xc000);
  await pci.write16("00:02.0", 0x04, 1);
  t.is(await io.read8(0xc000 + 20 + 5), 0x2a);
  for (const [offset, value] of [1, 0, 0, 0, 0xe0, 0x20].entries()) await io.write8(0x1f2 + offset, value);
  while ((await io.read8(0x1f7)) & 0x80);
  t.is(await io.read16(0x1f0), 0x626c);
});

test("a bad device is refused with its cure, before QEMU starts", async (t) => {
  const cwd = temporaryFolder();
  writeFileSync(join(cwd, "empty.img"), "");
  const refusals = [
    ["--smp 0", /from 1 to 32, not "0"/],
    ["--nic e1001", /"e1001" is not understood\n.*did you mean e100/],
    ["--nic mac=01:00:00:00:00:01", /no card's address/],
    ["--nic restrict,tap=tap0", /only one network/],
    ["--nic forward=22", /two ports/],
    ["--nic socket=absent", /no socket at absent/],
    ["--disk absent.img", /absent.img/],
    ["--disk empty.img", /is empty/],
  ];
  for (const [options, message] of refusals) {
    const { code, stderr } = await lbsh(["lspci", "--target", "qemu:q35", ...options.split(" ")], { cwd });
    t.is(code, 2, options);
    t.regex(stderr, message);
  }
  t.regex(
    (await lbsh(["lspci", "--target", "dump:x", "--smp", "2"])).stderr,
    /--smp is only for qemu: targets/,
  );
});

test("a served board takes a card too", async (t) => {
  const { target } = await serveBoard(t, ["--board", "i440fx", "--nic", "e100,restrict"]);
  t.regex((await lbsh(["--target", target, "lspci", "-n"])).stdout, /0200: 8086:1209/);
});
