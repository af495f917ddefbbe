import test from "ava";
import fc from "fast-check";
import { findLogs } from "#src/postmortem/linux/find-logs.js";
import { logLines, memoryOver, PARTS, plantKernel, TEXT_SIZE } from "../../rigs/linux/dead-kernel.js";

const IMAGE = 0x200000;
const texts = (log) => log.records.map((record) => record.text);
const damaged = (log) => log.records.filter((record) => record.damage);

function planted(options, size = IMAGE + 0x20000) {
  const ram = Buffer.alloc(size);
  return { ram, kept: plantKernel(ram, { lines: logLines(40), ...options }) };
}

for (const format of ["ring", "records", "text"]) {
  for (const word of [4, 8]) {
    test(`reads the ${format} log of a ${word * 8}-bit kernel at every stage of wrapping`, async (t) => {
      for (let count = 1; count < 420; count += 13) {
        const { ram, kept } = planted({ format, word, lines: logLines(count) });
        const [log, ...others] = await findLogs(memoryOver(ram));
        t.deepEqual([texts(log), damaged(log), others], [kept, [], []]);
        t.like(log, { format, wrapped: kept.length < count, release: "6.1.0-test" });
        t.like(log.records.at(-1), { level: 6, microseconds: (count - 1) * 1000 });
        t.is(log.notes.join().includes("older than"), format !== "ring");
      }
    });

    test(`finds the ${format} log of a ${word * 8}-bit kernel that has no VMCOREINFO, and says so`, async (t) => {
      const { ram, kept } = planted({ format, word, infoAt: null });
      const [log] = await findLogs(memoryOver(ram));
      t.deepEqual(texts(log), kept);
      t.is(log.records[39].microseconds, 39_000);
      t.regex(log.notes[0], /no VMCOREINFO/);
    });
  }

  test(`a damaged ${format} log never hangs, throws or leads outside RAM`, async (t) => {
    const spot = fc.oneof(
      fc.integer({ min: PARTS.variables, max: PARTS.variables + 24 }),
      fc.integer({ min: PARTS.header, max: PARTS.header + 64 }),
      fc.integer({ min: PARTS.descriptors, max: PARTS.text + TEXT_SIZE }),
      fc.integer({ min: 0x10000, max: 0x10100 }),
    );
    const changes = fc.array(fc.tuple(spot, fc.integer({ min: 1, max: 255 })), {
      maxLength: 60,
      size: "max",
    });
    const property = fc.asyncProperty(
      fc.constantFrom(4, 8),
      fc.integer({ min: 1, max: 300 }),
      changes,
      async (word, count, flips) => {
        const { ram } = planted({ format, word, lines: logLines(count) });
        for (const [at, bits] of flips) ram[IMAGE + at] ^= bits;
        for (const log of await findLogs(memoryOver(ram)))
          t.true(log.records.length > 0 && log.records.length <= TEXT_SIZE);
      },
    );
    await fc.assert(property, { seed: 5, numRuns: 300 });
  });
}

test("one flipped bit in a ring's descriptors or header costs no line unmarked", async (t) => {
  for (const [word, count] of [
    [4, 200],
    [8, 200],
    [4, 60],
    [8, 60],
  ]) {
    const { ram, kept } = planted({ word, lines: logLines(count) });
    const middle = PARTS.descriptors + ((count - 20) % 128) * 3 * word;
    const spots = [
      [middle, 3 * word],
      [PARTS.header + 3 * word, 2 * word],
      [PARTS.infos + ((count - 20) % 128) * 88 + 16, 2],
    ];
    for (const [start, length] of spots) {
      // A length that is short by under 8 looks like the letters that a level leaves behind.
      for (let bit = length === 2 ? 3 : 0; bit < length * 8; bit++) {
        ram[IMAGE + start + (bit >> 3)] ^= 1 << (bit & 7);
        const [log] = await findLogs(memoryOver(ram));
        ram[IMAGE + start + (bit >> 3)] ^= 1 << (bit & 7);
        const wrong = log.records.filter((record, index) => record.text !== kept[index] && !record.damage);
        t.deepEqual([log.records.length, wrong], [kept.length, []], `${word} ${count} ${start} ${bit}`);
      }
    }
  }
});

test("damaged text and times are marked, and the other lines are not", async (t) => {
  const { ram, kept } = planted({});
  ram[ram.indexOf(kept[7]) + 2] ^= 0x80;
  ram[IMAGE + PARTS.infos + 20 * 88 + 13] ^= 4;
  const [log] = await findLogs(memoryOver(ram));
  t.deepEqual(
    damaged(log).map(({ sequence, damage }) => [sequence, damage]),
    [
      [7, "unprintable bytes"],
      [20, "time out of order"],
    ],
  );
});

test("an old log goes on after a bad header", async (t) => {
  const { ram, kept } = planted({ format: "records" });
  ram[ram.indexOf(kept[7]) - 7] ^= 0x40;
  const [log] = await findLogs(memoryOver(ram));
  t.deepEqual(texts(log), kept);
  t.deepEqual(damaged(log), [{ text: kept[7], damage: "bad header" }]);
});

test("a wrapped ring with its header gone is pieced together in order", async (t) => {
  const { ram, kept } = planted({ lines: [...logLines(200), "Kernel panic - not syncing: test"] });
  ram.fill(0, IMAGE + PARTS.header, IMAGE + PARTS.text);
  const [log] = await findLogs(memoryOver(ram));
  t.deepEqual(texts(log).slice(-kept.length + 2), kept.slice(2));
  t.regex(log.notes.join(), /pieced together/);
});

test("with no lengths, what a level may have left behind is kept apart, and no letter is lost", async (t) => {
  const lines = [
    "Linux version 66",
    "PM-Timer IO Port: 0x60808\n",
    "enableded\n",
    "reg 0x1010",
    "via 10.0.1.1",
    "the end",
  ];
  const { ram } = planted({ lines, infoAt: null });
  ram.fill(0, IMAGE + PARTS.header, IMAGE + PARTS.text);
  const [{ records }] = await findLogs(memoryOver(ram));
  t.deepEqual(records.slice(1), [
    { text: "PM-Timer IO Port: 0x608", mayGoOn: "08" },
    { text: "enabled", mayGoOn: "ed" },
    { text: "reg 0x10", mayGoOn: "10" },
    { text: "via 10.0.1", mayGoOn: ".1" },
    { text: "the end" },
  ]);
});

for (const word of [4, 8]) {
  test(`a wrapped ${word * 8}-bit ring with no VMCOREINFO keeps its times and its exact text`, async (t) => {
    const lines = [
      ...logLines(100, "a longer line than most"),
      "reg 0x1010",
      "Kernel panic - not syncing: test",
    ];
    const { ram, kept } = planted({ word, lines, infoAt: null });
    const [log] = await findLogs(memoryOver(ram));
    t.deepEqual([texts(log), damaged(log), log.wrapped], [kept, [], true]);
    t.is(log.records.at(-1).microseconds, 101_000);
  });
}

test("Linux 7's ring, with other IDs and larger records, is found with no VMCOREINFO", async (t) => {
  const { ram, kept } = planted({
    lines: ["Linux version 7.2.12", ...Array(39).fill("a line of twenty too")],
    infoAt: null,
    idLimit: 2n ** 62n,
    infoSize: 112,
  });
  const [log] = await findLogs(memoryOver(ram));
  t.deepEqual([texts(log), damaged(log), log.records[39].microseconds], [kept, [], 39_000]);
});

test("a first buffer is never preferred to the one that took over from it", async (t) => {
  const early = logLines(5);
  const later = [...early, "printk: log_buf_len: 4096 bytes", "clocksource: Switched to clocksource tsc"];
  for (const format of ["ring", "records", "text"]) {
    const { ram } = planted({ format, lines: early, infoAt: null }, 3 * IMAGE);
    plantKernel(ram, { format, image: 2 * IMAGE, lines: later, infoAt: null });
    ram.fill(0, IMAGE + PARTS.header, IMAGE + PARTS.text);
    t.deepEqual((await findLogs(memoryOver(ram))).map(texts), [later]);
  }

  const { ram } = planted({ lines: early }, 3 * IMAGE);
  const kept = plantKernel(ram, {
    image: 2 * IMAGE,
    lines: [...logLines(200), "Kernel panic - not syncing: test"],
    infoAt: null,
  });
  ram.fill(0, IMAGE + PARTS.variables, IMAGE + PARTS.variables + 8);
  const [first, second] = await findLogs(memoryOver(ram));
  t.deepEqual([texts(first), texts(second)], [kept, early]);
  t.regex(second.notes.join(), /moved its log to a larger buffer/);
});

test("a second VMCOREINFO stands in for a damaged one", async (t) => {
  const { ram, kept } = planted({});
  ram.copy(ram, IMAGE + 0x12018, IMAGE + 0x10000, IMAGE + 0x11000);
  ram[ram.indexOf("phys_base)=") + 14] ^= 1;
  const [log] = await findLogs(memoryOver(ram));
  t.deepEqual([texts(log), log.notes], [kept, []]);
});

for (const [newer, older] of [
  [IMAGE, 2 * IMAGE],
  [2 * IMAGE, IMAGE],
]) {
  const twoBoots = (newLines, oldLines, options) => {
    const { ram } = planted({ image: older, lines: oldLines }, 3 * IMAGE);
    plantKernel(ram, { image: newer, lines: newLines, ...options });
    return ram;
  };
  const where = newer < older ? "below" : "above";

  test(`the later clock wins, ${where} a stale log`, async (t) => {
    const clock = (seconds) => `audit: type=2000 audit(${seconds}.000:1): state=initialized`;
    const ram = twoBoots(
      [...logLines(5, "new"), clock(1700000060)],
      [...logLines(30, "old"), clock(1700000000)],
    );
    t.deepEqual(
      (await findLogs(memoryOver(ram))).map((log) => texts(log)[0]),
      ["Linux version new", "Linux version old"],
    );
  });

  test(`a boot that hung before it wrote VMCOREINFO wins, ${where} the one that it overwrote in part`, async (t) => {
    const ram = twoBoots(logLines(5, "new"), logLines(30, "old"), { infoAt: null });
    ram.fill(0x55, older + PARTS.list, older + PARTS.list + 16);
    t.deepEqual(
      (await findLogs(memoryOver(ram))).map((log) => texts(log)[0]),
      ["Linux version new", "Linux version old"],
    );
  });
}

test("a slow link carries little more than the log", async (t) => {
  const { ram, kept } = planted({ word: 4 });
  const memory = memoryOver(ram, { slow: true });
  t.deepEqual(texts((await findLogs(memory))[0]), kept);
  t.true(memory.counts.read < 14_000, `${memory.counts.read} bytes`);
});

test("a kernel's own strings are not taken for a log", async (t) => {
  const ram = Buffer.alloc(IMAGE);
  ram.write(
    "OSRELEASE=%s\n\0Linux version 6.1.0 (a@b)\n\0<0>Kernel panic - not syncing: %s\n\0<4>Call Trace:\n\0",
    0x5000,
  );
  t.deepEqual(await findLogs(memoryOver(ram)), []);
});
