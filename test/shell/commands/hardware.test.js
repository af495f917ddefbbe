import { execFileSync } from "node:child_process";
import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { SHARED_DATA, temporaryFolder, withSharedData } from "../../rigs/folders.js";
import { lbsh, lbshOk, lines, reports } from "../../rigs/lbsh.js";
import { dumpText, VENDOR_BOARD } from "../../rigs/lspci-dumps.js";

const QEMU = ["--target", "qemu:l440gx", "--dimm", "0=64M", "--dimm", "3=256M,rows=2"];
const BRING_UP = lines("load bringup", "continue");
const realLspci = (file, ...flags) =>
  execFileSync("lspci", ["-F", file, ...flags], { encoding: "utf8", stdio: "pipe" });
const lastReports = async (count, ...args) => reports(await lbshOk(["--json", ...args])).slice(-count);

function saved(text) {
  const path = join(temporaryFolder(), "dump.txt");
  writeFileSync(path, text);
  return path;
}

test("memtest at power-on fails and says what the rows need", async (t) => {
  const { code, stdout, stderr } = await lbsh([...QEMU, "-c", "memtest"]);
  t.is(code, 1);
  t.regex(stdout, /row 0 .*FAILED/);
  t.regex(stdout, /row 7 .*does not map it/);
  t.regex(stderr, /DRAM is dead.*precharge/s);
});

test("memtest passes on every row after bringup, and keeps memory", async (t) => {
  const [memtest, kept] = await lastReports(
    2,
    ...QEMU,
    ...BRING_UP,
    ...lines("mem.write32(0x400, 0x1234)", "memtest", "mem.read32(0x400)"),
  );
  t.deepEqual(
    memtest.rows.map(({ row, ok }) => [row, ok]),
    [0, 6, 7].map((row) => [row, true]),
  );
  t.is(kept.value, 0x1234);
});

test("memtest finds a row mapped too large, refresh turned off, and a command mode left on", async (t) => {
  const cases = {
    "nb.DRB[7] += 16": /row 7 .*aliasing/,
    'nb.DRAMC.DRR = "off"': /row 0 .*FAILED/,
    'nb.SDRAMC.SMS = "nop"': /each access would be an SDRAM command/,
  };
  for (const [poke, message] of Object.entries(cases)) {
    const { code, all } = await lbsh([...QEMU, ...BRING_UP, ...lines(poke, "memtest")]);
    t.is(code, 1, all);
    t.regex(all, message);
  }
});

test("lspci -xxx of a live board is read by the real lspci, which lists it alike", async (t) => {
  const file = saved((await lbshOk([...QEMU, "-c", "lspci -xxx"])).stdout);
  t.is((await lbshOk([...QEMU, "-c", "lspci -nn"])).stdout, realLspci(file, "-nn"));
  t.regex(realLspci(file), /440GX.*PIIX4/s);
});

withSharedData(test)("real dumps list and dump as the real lspci does", async (t) => {
  for (const name of readdirSync(join(SHARED_DATA, "lspci"))) {
    const file = join(SHARED_DATA, "lspci", name);
    t.is(
      (await lbshOk(["lspci", "-xxxx", "--target", `dump:${file}`])).stdout,
      realLspci(file, "-xxxx"),
      name,
    );
  }
});

test("a dump shows its tree, BARs and capabilities, decodes known chips, and cannot be written", async (t) => {
  const target = ["--target", `dump:${saved(dumpText(VENDOR_BOARD))}`];
  const { stdout } = await lbshOk([...target, ...lines("lspci -tv", "nb.SDRAMC", "sb.XBCS")]);
  t.regex(
    stdout,
    /00:01\.0.*\n {4}01:03\.0 .*memory at 0x1f4000000 \(64-bit, prefetchable\).*I\/O ports at 0xe000.*\[60\]: MSI.*00:12\.0/s,
  );
  t.regex(stdout, /^0x0117 +nb\.SDRAMC.*CL +1 +two.*^0x0430 +sb\.XBCS/ms);
  t.like(await lbsh([...target, "-c", "nb.DRAMC = 0"]), { code: 2 });
  for (const line of ["run bringup", "smbus scan", "superio", "spd"])
    t.regex((await lbsh([...target, "-c", line])).stderr, /start lbsh with --board/, line);
});

test("setpci reads and writes, and a device chosen by ID is recorded by ID", async (t) => {
  const journal = join(temporaryFolder(), "j.jsonl");
  const { stdout } = await lbshOk([
    ...QEMU,
    "--journal",
    journal,
    ...lines(
      "setpci -d 8086:7110 4e.w=ffff:02c0",
      "setpci -s 0:0.0 60.b=3,4",
      "setpci -s 00:00.0 DEVICE_ID 60.w",
      "sb.XBCS",
    ),
  ]);
  t.regex(stdout, /^71a0\n0403\n0x02c3/);
  t.regex(
    (await lbshOk(["journal", "export", journal])).stdout,
    /pci\.write16\(pci\.find\(0x8086, 0x7110\), 0x4e/,
  );
  t.regex((await lbsh([...QEMU, "-c", "setpci -s 00:1e.0 40.b=1"])).stderr, /no PCI function matches/);
});

test("the decoded views follow the board's state", async (t) => {
  const views = lines("smbus scan", "superio", "mtrr", "flash windows", "memmap");
  const [smbus, superio, mtrr, flash, map] = await lastReports(5, ...QEMU, ...views);
  t.deepEqual(
    smbus.devices.map(({ address, slot }) => [address, slot]),
    [
      [0x50, 0],
      [0x53, 3],
    ],
  );
  t.like(
    superio.devices.find(({ name }) => name === "com1"),
    { active: false, port: 0x3f8 },
  );
  t.false(mtrr.enabled);
  t.like(flash, { open: { length: 0x10000 }, writable: false });
  t.regex(map.regions[0].what, /not up/);

  const [, laterSuperio, laterMtrr, laterFlash, laterMap] = await lastReports(
    5,
    ...QEMU,
    ...BRING_UP,
    ...views,
  );
  t.true(laterSuperio.devices.find(({ name }) => name === "com1").active);
  t.like(laterMtrr, { enabled: true });
  t.like(
    laterMtrr.variable.find(({ start }) => start === 0),
    { type: "write-back", contiguous: true },
  );
  t.is(laterFlash.open.length, 0x100000);
  t.like(
    laterFlash.enables.find(({ field }) => field === "sb.XBCS.BIOS1M"),
    { value: 1 },
  );
  t.like(
    laterMap.regions.find(({ what }) => what === "DRAM row 7"),
    { start: 192 << 20, length: 128 << 20 },
  );
});
