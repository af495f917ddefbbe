import test from "ava";
import fc from "fast-check";
import { stageFromJournal } from "#src/journal/rebuild/stage.js";
import { decodeOperation } from "#src/journal/store/operation-text.js";
import { readBoardHooks } from "#src/scripts/modules/read-sources.js";
import { Workspace } from "#src/scripts/workspace.js";
import { journalOf, l440gx, lifted, scriptOf, times } from "../../rigs/lifting.js";
import { accessesOfStage, plainMachine } from "../../rigs/machines/plain-machine.js";

const printed = (port, text) =>
  [...text].flatMap((each) => [`io.read8 ${port + 5} = 0x60`, `io.write8 ${port} ${each.charCodeAt(0)}`]);

const CASES = {
  "a read and a write are a field update, by the value's name": [
    ["pci.read16 00:00.0 0x76 = 0x24", "pci.write16 00:00.0 0x76 0x44"],
    ['nb.SDRAMC.SMS = "precharge";'],
  ],
  "an update of two fields stays one write": [
    ["pci.read16 00:00.0 0x76 = 0x24", "pci.write16 00:00.0 0x76 0x40"],
    ["nb.SDRAMC = (nb.SDRAMC & ~0x00e4) | 0x0040; // SMS=precharge CL=three"],
  ],
  "a byte of a wider register keeps its width, and shows its fields": [
    ["pci.read8 00:00.0 0x76 = 0x24", "pci.write8 00:00.0 0x76 0x44", "pci.write8 00:00.0 0x79 0x11"],
    [
      'pci.write8("00:00.0", 0x76, (pci.read8("00:00.0", 0x76) & ~0xe0) | 0x40); // nb.SDRAMC: SMS=precharge',
      'pci.write8("00:00.0", 0x79, 0x11); // nb.PGPOL: BPR=0x11',
    ],
  ],
  "reading back what was written is no check, unless it did not hold": [
    [
      "pci.write8 00:00.0 0x60 0x11",
      "pci.read8 00:00.0 0x60 = 0x11",
      "io.write8 0x900 0x1",
      "pci.read8 00:00.0 0x60 = 0x1",
    ],
    ["nb.DRB[0] = 0x11;", "io.write8(0x900, 0x01);", "expect(nb.DRB[0] === 0x01);"],
  ],
  "a chip that is placed by ID is named, even before its ID is read": [
    ["pci.write16 00:12.0 0x4e 0x200", "pci.read16 00:12.0 0x0 = 0x8086", "pci.read16 00:12.0 0x2 = 0x7110"],
    ["sb.XBCS = 0x0200; // BIOS1M=1", "expect(sb.DID === 0x7110);"],
  ],
  "another chip at the board's address does not get its names": [
    ["pci.read32 00:00.0 0x0 = 0x25708086", "pci.write16 00:00.0 0x76 0x1"],
    [
      'expect(pci.read32("00:00.0", 0x00) === 0x25708086); // VENDOR_ID, DEVICE_ID',
      'pci.write16("00:00.0", 0x76, 0x0001);',
    ],
  ],
  "reads until a change are a poll of the bits that changed, however many": [
    [...times(5000, "io.read8 0x900 = 0x41", "io.write8 0xed 0"), "io.read8 0x900 = 0x42"],
    ["poll(() => (io.read8(0x900) & 0x03) === 0x02, 1_000_000);"],
  ],
  "one read of a status is a poll too": [
    ["io.read8 0x5000 = 0x2"],
    ["poll(() => smbus.STATUS === 0x02, 1_000_000); // DONE=1"],
  ],
  "a port with no name that keeps changing by itself is a status": [
    times(4, "io.write8 0x900 0x1e", "io.read8 0x900 = 0x42", "io.write8 0x902 0x48"),
    [
      "for (let i = 0; i < 4; i++) {",
      "  io.write8(0x900, 0x1e);",
      "  poll(() => io.read8(0x900) === 0x42, 1_000_000);",
      "  io.write8(0x902, 0x48);",
      "}",
    ],
  ],
  "the polls of an emulator, which wait for any change, are one poll of what changed": [
    [
      "io.read8 0x900 = 0x40",
      "io.while8 0x900 0xff 0x40 1000 = 0x41",
      "io.while8 0x900 0xff 0x41 1000 = 0x42",
    ],
    ["poll(() => (io.read8(0x900) & 0x03) === 0x02, 1_000_000);"],
  ],
  "a chip that was searched for is named": [
    ["pci.find 0x8086 0x7113 = 0x2300", "pci.write8 00:04.3 0x80 0x1"],
    ["expect(pci.find(0x8086, 0x7113) === 0x2300); // at 00:04.3", "pm.PMREGMISC = 0x01; // PMIOSE=1"],
  ],
  "a queue is neither a poll nor a check": [
    [1, 2, 3, 4, 5, 6].map((value) => `io.read8 0x900 = ${value}`),
    ["for (let i = 0; i < 6; i++) io.read8(0x900);"],
  ],
  "SDRAM commands stay reads": [
    [...Array(8).keys()].map((junk) => `mem.read32 0x0 = ${junk}`),
    ["for (let i = 0; i < 8; i++) mem.read32(0x00000000);"],
  ],
  "dummy writes are a delay": [
    [...times(11, "io.write8 0x80 0x12"), ...times(30, "io.write8 0xeb 0x0")],
    ["post(0x12);", "delay(40);"],
  ],
  "a brief pause parts no index from its data, and no read from its write": [
    [
      "io.write8 0x2e 0x30",
      "io.write8 0xe1 0",
      "io.read8 0x2f = 0",
      "io.write8 0xe1 0",
      "io.write8 0x2f 0x1",
      "io.write32 0xcf8 0x80000060",
      "io.write8 0xed 0",
      "pci.write8 00:00.0 0x61 0x2",
    ],
    ["sio.ACTIVATE.ON = 1; delay(3);", "nb.DRB[1] = 0x02;"],
  ],
  "a pause at every configuration access goes, but not one after an SDRAM command, or a long one": [
    [
      ...times(40, "pci.write8 00:00.0 0x60 0x1", "delay 2"),
      "mem.read32 0x0 = 0",
      "delay 2",
      "pci.write8 00:00.0 0x61 0x1",
      "delay 200",
    ],
    [
      "for (let i = 0; i < 40; i++) nb.DRB[0] = 0x01;",
      "mem.read32(0x00000000); delay(2);",
      "nb.DRB[1] = 0x01;",
      "delay(200);",
    ],
  ],
  "a wait on the ACPI timer is a delay of its length, across its wrap": [
    [0xffff00, 0xffffc0, 0x000100, 0x000cfb].map((value) => `io.read32 0x1808 = ${value}`),
    ["delay(1001);"],
  ],
  "a wait on the refresh bit is a delay": [
    [0, 0, 0x10, 0x10, 0, 0x10].map((value) => `io.read8 0x61 = ${value}`),
    ["io.read8(0x61); // NMI and speaker control", "delay(45);"],
  ],
  "a counter is no check at any of its reads": [
    [10, 20, 30, 40].flatMap((value) => [`mem.read32 0xd0000010 = ${value}`, `io.write8 0x900 ${value}`]),
    ["0a", "14", "1e", "28"].map((value) => `io.write8(0x900, 0x${value});`),
  ],
  "index and data go by name": [
    [
      "io.write8 0x2e 0x30",
      "io.read8 0x2f = 0",
      "io.write8 0x2f 0x1",
      "io.write8 0x70 0x8f",
      "io.write8 0x71 0x0",
    ],
    ["sio.ACTIVATE.ON = 1;", "io.write8(0x70, 0x8f); io.write8(0x71, 0x00); // CMOS shutdown status"],
  ],
  "console text is a comment, and the divisor is not text": [
    [
      "io.write8 0x3fb 0x83",
      "io.write8 0x3f8 0x1",
      "io.write8 0x3fb 0x3",
      ...printed(0x3f8, "\x1b[1mRAM\rfail(1);\r\n"),
    ],
    [
      "io.write8(0x3fb, 0x83); // COM1",
      "io.write8(0x3f8, 0x01);",
      "io.write8(0x3fb, 0x03);",
      "// Printed: RAM\\x0dfail(1);",
    ],
  ],
  "empty slots and the sizing of a BAR go": [
    [
      "pci.read32 00:05.0 0x0 = 0xffffffff",
      "pci.read32 00:06.0 0x10 = 0x0",
      "pci.write32 00:06.0 0x10 0xffffffff",
      "pci.read32 00:06.0 0x10 = 0xfffff000",
      "pci.write32 00:06.0 0x10 0x0",
    ],
    ["// Sized the BAR at 10 of 00:06.0: 4 KiB."],
  ],
  "an MSR is updated, and a run of equal writes is a fill": [
    [
      "msr.read 0x1b = 0xfee00100 0",
      "msr.write 0x1b 0xfee00900 0x0",
      ...[...Array(16).keys()].map((at) => `mem.write32 ${4 * at} 0x0`),
    ],
    [
      "{ const old = msr.read(0x1b); msr.write(0x1b, old.lo | 0x800, old.hi); } // APIC base",
      "mem.fill(0x00000000, 0x40, 0x0);",
    ],
  ],
};

for (const [title, [accesses, lines]] of Object.entries(CASES)) {
  test(title, async (t) => t.deepEqual(await lifted(accesses), lines));
}

test("what would wreck the new ROM is left out, and said", async (t) => {
  const lines = await lifted([
    "io.write8 0xcf9 0x6",
    "io.write8 0xb2 0x0",
    "mem.write8 0xfff00000 0x20",
    "mem.write32 0xfee00300 0xc4500",
    "io.write8 0x80 0xc1",
  ]);
  t.deepEqual(
    lines.map((line) => line.split(" ")[0]),
    [...times(5, "//"), "delay(1);"],
  );
});

for (const access of ["io.write8 0x64 0xfc", "mem.write8 0xf5555 0xaa", "msr.write 0x79 0x6c030 0x0"]) {
  test(`${access} could stop the new ROM too, and is left out`, async (t) => {
    t.regex((await lifted([access])).join("\n"), /^\/\/ Left out: [^\n]*$/);
  });
}

test("QEMU's own ports are ordinary ones on a board", async (t) => {
  const accesses = ["io.write32 0x518 0x1", "io.write8 0x402 0x41"];
  t.deepEqual(await lifted(accesses), ["io.write32(0x518, 0x00000001);", "io.write8(0x402, 0x41);"]);
  t.true((await lifted(accesses, { firmware: "emulated" })).every((line) => line.startsWith("//")));
});

test("known chips give comments, and the export links to the journal's own stage", async (t) => {
  const path = journalOf(
    ["pci.read32 00:00.0 0x0 = 0x71a08086", "pci.read16 00:00.0 0x76 = 0x0", "pci.write16 00:00.0 0x76 0x20"],
    {},
  );
  const script = await scriptOf(path);
  t.regex(script, /\| 0x0020\); \/\/ i440gx SDRAMC: SMS=nop/);
  const workspace = new Workspace(l440gx, await readBoardHooks(l440gx));
  const { portableScript } = workspace.link(
    workspace.load({ entry: "a.ts", files: { "a.ts": script } }).units,
  );
  t.is((await stageFromJournal(path, l440gx)).stage.portableScript, portableScript);
});

test("a lifted script makes the writes that were traced, in their order", async (t) => {
  const places = [
    "pci.*16 00:00.0 0x76",
    "pci.*8 00:00.0 0x57",
    "pci.*32 00:00.0 0x50",
    "pci.*8 00:00.0 0x76",
    "io.*8 0x900",
    "mem.*32 0xd0000000",
    "mem.*32 0x0",
  ];
  const move = fc.tuple(
    fc.constantFrom(...places),
    fc.constantFrom("read", "write", "both"),
    fc.nat(255),
    fc.constantFrom(1, 1, 5),
  );
  const writesOf = (log) => log.filter((text) => text.includes("write"));
  await fc.assert(
    fc.asyncProperty(fc.array(move, { minLength: 1, maxLength: 30, size: "max" }), async (moves) => {
      const machine = plainMachine();
      const texts = moves
        .flatMap(([place, how, value, count]) => {
          const [read, write] = [place.replace("*", "read"), `${place.replace("*", "write")} ${value}`];
          return times(count, ...{ read: [read], write: [write], both: [read, write] }[how]);
        })
        .map((text) => [text, ...machine.perform(decodeOperation(text))].join(" = "));
      t.deepEqual(writesOf(await accessesOfStage(journalOf(texts))), writesOf(machine.log));
    }),
    { seed: 5, numRuns: 60 },
  );
});
