import test from "ava";
import { loadModule } from "#src/hardware/spd/load.js";
import { coldBoard } from "../../rigs/machines/raw-440gx.js";

const BASE = 0x1000;

function withSmbus() {
  const bench = coldBoard("1=64M");
  const pm = bench.pci("00:01.3");
  pm.write32(0x90, BASE);
  pm.write8(0xd2, 1);
  pm.write16(0x04, 1);
  return bench;
}

function start({ io }, address, offset, control = 0x48) {
  io.write8(BASE + 4, address);
  io.write8(BASE + 3, offset);
  io.write8(BASE + 2, control);
}

function transfer(bench, ...request) {
  bench.io.write8(BASE, 0x1e);
  start(bench, ...request);
  bench.delay(1000);
  return [bench.io.read8(BASE), bench.io.read8(BASE + 5)];
}

test("it answers as a PIIX4E, with its reset values and masks", (t) => {
  const bench = coldBoard("0=64M");
  const ids = ["00:01.0", "00:01.1", "00:01.3"].map((device) => bench.pci(device).read32(0));
  t.deepEqual(ids, [0x71108086, 0x71118086, 0x71138086]);
  const [isa, pm] = [bench.pci("00:01.0"), bench.pci("00:01.3")];
  t.deepEqual([isa.read16(0x4e), pm.read32(0x90), pm.read8(0xd2)], [3, 1, 0]);
  isa.write16(0x4e, 0xffff);
  t.is(isa.read32(0x4c), 0x07ffffff, "the low half is QEMU's");
});

test("what Linux needs reaches QEMU's own chip", (t) => {
  const bench = coldBoard("0=64M");
  bench.pci("00:01.0").write8(0x60, 11);
  bench.pci("00:01.1").write16(0x40, 0x8000);
  bench.pci("00:01.3").write32(0x40, 0x4001);
  bench.pci("00:01.3").write32(0x90, 0x5001);
  t.deepEqual(
    bench.passed.map(({ address, value }) => [address, value]),
    [
      [0x860, 11],
      [0x940, 0x8000],
      [0xb40, 0x4001],
    ],
  );
});

test("the SMBus host is silent until it is enabled", (t) => {
  const bench = withSmbus();
  bench.pci("00:01.3").write16(0x04, 0);
  t.is(bench.io.read8(BASE), 0xff);
  t.regex(bench.findings[0].cure, /PCICMD.IOSE/);
});

test("busy reads 0 just after the start, and data read then is stale", (t) => {
  const bench = withSmbus();
  const { io } = bench;
  start(bench, 0xa3, 2);
  t.deepEqual([io.read8(BASE), io.read8(BASE + 5)], [0, 0]);
  t.deepEqual([io.read8(BASE), io.read8(BASE), io.read8(BASE + 5)], [1, 2, 4]);
  t.deepEqual(bench.rules, ["smbus-early-read"]);
});

test("an empty slot does not acknowledge, and its error blocks the next transfer", (t) => {
  const bench = withSmbus();
  t.is(transfer(bench, 0xa1, 2)[0], 4);
  start(bench, 0xa3, 2);
  bench.delay(1000);
  t.deepEqual([bench.io.read8(BASE), bench.rules], [4, ["smbus-stale-error"]]);
  t.deepEqual(transfer(bench, 0xa3, 2), [2, 4]);
});

test("it reads words and single bytes, and can be killed", (t) => {
  const bench = withSmbus();
  const spd = loadModule("64M");
  t.deepEqual([...transfer(bench, 0xa3, 3, 0x4c), bench.io.read8(BASE + 6)], [2, spd[3], spd[4]]);
  t.deepEqual(transfer(bench, 0xa3, 0, 0x44), [2, spd[5]]);
  bench.io.write8(BASE, 0x1e);
  start(bench, 0xa3, 0);
  bench.io.write8(BASE + 2, 2);
  t.is(bench.io.read8(BASE), 0x10);
});

test("a clear read bit overwrites the SPD", (t) => {
  const bench = withSmbus();
  bench.io.write8(BASE + 5, 0x77);
  transfer(bench, 0xa2, 2);
  bench.io.write8(BASE + 5, 0);
  t.deepEqual([transfer(bench, 0xa3, 2), bench.rules], [[2, 0x77], ["spd-written"]]);
});

test("each XBCS bit opens its own window", (t) => {
  const addresses = [0xffff0000, 0xfffe0000, 0xfff80000, 0xfff00000];
  const windows = { 0: [0], 64: [0, 1], 128: [0, 2], 512: [0, 3], 704: [0, 1, 2, 3] };
  for (const [bits, open] of Object.entries(windows)) {
    const bench = coldBoard("0=64M");
    bench.pci("00:01.0").write16(0x4e, Number(bits));
    const read = addresses.map((address) => bench.mem.read8(address));
    t.deepEqual(
      read,
      addresses.map((_, index) => (open.includes(index) ? 0x5a : 0xff)),
    );
    t.is(bench.findings.filter(({ message }) => message.includes("XBCS")).length, 4 - open.length);
  }
  t.is(coldBoard("0=64M").mem.read8(0xe0000), 0xff);
});

test("a write reaches the flash only through all three gates", (t) => {
  const bench = coldBoard("0=64M");
  const [isa, pm] = [bench.pci("00:01.0"), bench.pci("00:01.3")];
  pm.write32(0x40, 0x4000);
  pm.write8(0x80, 1);
  const gates = [
    [/XBCS.BIOSWE/, () => isa.write16(0x4e, 0x2c4)],
    [/GENCFG.GPO24/, () => isa.write32(0xb0, 1 << 29)],
    [/GPO24 is high/, () => bench.io.write8(0x4037, 0x7e)],
  ];
  const arrives = () => {
    bench.mem.write8(0xffff0000, 0x90);
    return bench.mem.read8(0xffff0000) === 0x89;
  };
  for (const [blamed, open] of gates) {
    t.false(arrives());
    t.regex(bench.findings.at(-1).message, blamed);
    open();
  }
  t.true(arrives());
});

test("the UART is dead until the Super I/O activates it", (t) => {
  const bench = coldBoard("0=64M");
  const set = (index, value) => bench.io.write16(0x2e, (value << 8) | index);
  bench.io.write8(0x2e, 0x20);
  t.is(bench.io.read8(0x2f), 0xe0);
  for (const [device, arrived] of [
    [2, 0],
    [3, 1],
  ]) {
    set(0x07, device);
    set(0x30, 1);
    bench.io.write8(0x3f8, 0x41);
    t.is(bench.passed.length, arrived);
  }
  t.deepEqual([bench.rules, bench.model.claimsPort(0x3f8)], [["uart-off"], false]);
});

test("the keyboard controller's system flag follows its command byte, until the next self-test", (t) => {
  const { io } = coldBoard("0=64M");
  const flagAfter = (command, byte) => {
    io.write8(0x64, command);
    if (byte !== undefined) io.write8(0x60, byte);
    return io.read8(0x64) & 4;
  };
  t.deepEqual(
    [
      flagAfter(0x60, 0x61),
      flagAfter(0xd1, 0xdf),
      flagAfter(0xaa),
      flagAfter(0x60, 0x30),
      flagAfter(0x60, 0x65),
    ],
    [0, 0, 4, 0, 4],
  );
});
