import { readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { SHARED_DATA, withSharedData } from "../../rigs/folders.js";
import { bodyOf, imported } from "../../rigs/logs.js";

const EXPECTED = [
  "io.write8 0x80 0x21",
  "pci.read16 00:07.0 0x4e = 3",
  "mem.write32 0xfee000f0 0x1ff",
  "msr.write 0x200 0x6 0x1",
  "cpuid 0x1 0x0 = 652 0 0 183f9ff",
];
const CPUID = "eax: 00000001; ecx: 00000000 => 00000652.00000000.00000000.0183f9ff";

const FORMS = {
  "2013, raw": `SerialICE: Mainboard...: Acme
0000.0001    R.Q.    [ffff000:fff0]   MEM:  readb fffffff0 => ea
0002.0003    RH..    [f000:e000]   IO: outb 0080 <= 21
0004.0005    RHQ.    [f000:e001]   IO: outl 0cf8 <= 8000384c
0004.0006    RH..    [f000:e002]   IO:  inw 0cfe => 0003
0007.0008    R..D    [f000:e003]   IO: outb 002e <= 87
0009.10000    RH.U    [0000:fffff003]   MEM: writel fee000f0 <= 000001ff
10001.10002    RH..    [f000:e004]   CPU MSR: [00000200] <= 00000001.00000006
10003.10004    RH..    [f000:e005]   CPUID: ${CPUID}`,
  "early 2013, with filters' names and Q second": `0000.0001    RQ..    [ffff000:fff0]   MEM,ROM_HI:  readb fffffff0 => ea
0002.0003    RH..    [f000:e000]   IO,POST: outb 0080 <= 21
0004.0006    .H..    [f000:e002]   PCI: 0:07.0 [04e] => 0003
0009.000a    RH.U    [f000:e003]   MEM,LAPIC: writel fee000f0 <= 000001ff
000b.000c    RH..    [f000:e004]   CPU MSR,Fallback: [00000200] <= 00000001.00000006
000d.000e    RH..    [f000:e005]   CPUID: ${CPUID}`,
  "decoded beside raw": `0002.0003    .H..    [f000:e000]   POST: *** 21 ***
0002.0003    RH..    [f000:e000]   POST: outb 0080 <= 21
0004.0005    RH..    [f000:e001]   IO: outl 0cf8 <= 8000384c
0004.0006    RH..    [f000:e002]   IO:  inw 0cfe => 0003
0004.0006    .H..    [f000:e002]   PCI: 0:07.0 [04e] => 0003
0007.0008    I...    [f000:e002]   Resource: [0012] MEM [fee00000-fee00fff] = Local APIC
0009.000a    .H..    [f000:e003]   Local APIC: [000000f0] <= 000001ff
000b.000c    .H..    [f000:e004]   MTRR: Set MTRR 0 base to 00000001.00000000 (Write-Back)
000d.000e    RH..    [f000:e005]   CPUID: ${CPUID}`,
  2012: `[ffff000:fff0] 0000.0001   MEM,ROM_HI:  readb fffffff0 => ea
[f000:e000] 0002.0003   IO: outb 0080 <= 21
[f000:e002] 0004.0006   PCI: 0:07.0 [04e] => 0003
[f000:e003] 0007.0008 ! IO,PnP: outb 002e <= 87
[f000:e003] 0009.000a # MEM: writel fee000f0 <= 000001ff
[f000:e004] 000b.000c   CPU MSR: [00000200] <= 00000001.00000006
[f000:e005] 000d.000e   CPUID: ${CPUID}`,
  2010: `MEM:  readb fffffff0 => ea
[f000:e000] -- IO: outb 0080 <= 21
PCI 0:07.0 R.4e => 0003
SuperIO (filtered)
MEM: writel fee000f0 <= 000001ff *
CPU: wrmsr 00000200 <= 00000001.00000006
CPU: CPUID ${CPUID}`,
};

for (const [form, log] of Object.entries(FORMS)) {
  test(`only what reached the board is taken from a log of the form: ${form}`, async (t) => {
    const { kind, accesses, damaged, names } = await imported(log);
    t.deepEqual([kind, accesses, damaged, names], ["serialice", EXPECTED, [], ["post 21"]]);
  });
}

test("version 1.3 has a prefix, and CPUID without a result", async (t) => {
  const { accesses, skipped } = await imported(
    "SerialICE-hlp: outb 0080 <= 01\nSerialICE-hlp:  inb 0071 => 02\nSerialICE-hlp: rdmsr 0000001b => 00000000.fee00900\nSerialICE-hlp: CPUID eax: 00000001; ecx: 00000000",
  );
  t.deepEqual(accesses, ["io.write8 0x80 0x1", "io.read8 0x71 = 2", "msr.read 0x1b = fee00900 0"]);
  t.regex(skipped[0].why, /CPUID/);
});

const line = (id, flags, body) => `0000.${String(id).padStart(4, "0")}    ${flags}    [f000:e000]   ${body}`;
const log = (...bodies) => bodies.map(([flags, body], id) => line(id, flags, body)).join("\n");

test("decoded index pairs become their accesses, and summaries are owned up to", async (t) => {
  const { accesses, skipped } = await imported(
    log(
      [".H..", "PnP: 2e:03  [30] <= 01"],
      [".H..", "PnP: 2e:03 enabled"],
      [".H..", "NVram: [0f] => 00"],
      [".H..", "SMBus: 50 byte_data 02 => 04"],
      [".H..", "PCIe: 0:00.0 [100] <= 01"],
    ),
  );
  t.is(
    accesses.join("; ").replaceAll("io.", ""),
    "write8 0x2e 0x7; write8 0x2f 0x3; write8 0x2e 0x30; write8 0x2f 0x1; write8 0x70 0x8f; read8 0x71 = 0",
  );
  t.deepEqual(
    skipped.map(({ lines }) => lines),
    [[2, 4], [5]],
  );
});

test("a 64-bit access is two, also when it is padded with spaces", async (t) => {
  const { accesses, caveats } = await imported(log(["RH..", "MEM: writell fed00010 <=        200000001"]));
  t.deepEqual(accesses, ["mem.write32 0xfed00010 0x1", "mem.write32 0xfed00014 0x2"]);
  t.is(caveats.length, 1);
});

test("a value that a filter changed is no check", async (t) => {
  const { script } = await imported(log(["RH.F", "IO:  inb 0400 => 01"], ["RH..", "IO:  inb 0404 => 01"]));
  t.deepEqual(bodyOf(await script()), ["io.read8(0x400);", "expect(io.read8(0x404) === 0x01);"]);
});

test("a damaged line is named, and the PCI data that may belong to it is not sent elsewhere", async (t) => {
  const whole = log(
    ["RH..", "IO: outl 0cf8 <= 80000050"],
    ["RH..", "IO: outb 0cfc <= 01"],
    ["RH..", "IO: outl 0cf8 <= 800038"],
    ["RH..", "IO: outb 0cfc <= 02"],
    ["RH..", "IO: outl 0cf8 <= 80000060"],
    ["RH..", "IO: outb 0cfc <= 03"],
  );
  const { accesses, damaged } = await imported(`${whole}\nIO: outb 0084 <= 01\n0000.0009    RH..    [f0`);
  t.deepEqual(accesses, ["pci.write8 00:00.0 0x50 0x1", "pci.write8 00:00.0 0x60 0x3"]);
  t.deepEqual(
    damaged.flatMap(({ lines }) => lines),
    [3, 4, 7, 8],
  );
});

test("a log reads the same however it was saved or sent", async (t) => {
  const text = FORMS["2013, raw"];
  const utf16 = Buffer.from(`\ufeff${text}`, "utf16le");
  const saved = [
    `\ufeff${text}`,
    utf16,
    Buffer.from(utf16).swap16(),
    text.replaceAll("\n", "\r\n"),
    text.toUpperCase(),
    `Here is the log; I tried setpci -s 0:0.0 first.\n\n${text}`,
    text.replace(/^/gm, "> > "),
    text.replace(/^.*$/gm, "\x1b[1;32m$&\x1b[0m"),
    text.replaceAll("    ", "\t"),
  ];
  for (const each of saved) t.deepEqual((await imported(each)).accesses, EXPECTED);
});

withSharedData(test)("a real board's raw and decoded logs give the same accesses", async (t) => {
  const [raw, decoded] = await Promise.all(
    ["raw", "decoded"].map((form) =>
      imported(readFileSync(join(SHARED_DATA, `serialice/commell-lv672-${form}.log`))),
    ),
  );
  t.deepEqual(raw.accesses, decoded.accesses);
  t.deepEqual([raw.names, raw.damaged], [["post 01", "post 10", "post 20"], []]);
  t.regex(await raw.script(), /pci\.read8\("00:1f\.0", 0xdc\) \| 0x08/);
});

test("delay writes that a filter dropped are a delay, and do not part CF8 from its data", async (t) => {
  const pause = ["R..D", "IO: outb 00eb <= 01"];
  const { script, caveats } = await imported(
    log(
      ["RH..", "IO: outl 0cf8 <= 80004850"],
      ["R..D", "IO: outb 00ea <= 01"],
      ["RH..", "IO: outb 0cfc <= 01"],
      ...Array(200).fill(pause),
      ["R..D", "IO: outb 002e <= 87"],
    ),
  );
  t.deepEqual(bodyOf(await script()), ["delay(1);", 'pci.write8("00:09.0", 0x50, 0x01);', "delay(200);"]);
  t.is(caveats[0].count, 201);
});
