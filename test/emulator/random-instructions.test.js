import test from "ava";
import { AREA_BYTES, CASE, caseRunner, PLACES } from "../rigs/x86/case-runner.js";
import { RAM_BYTES, runOnInterpreter, runOnQemu } from "../rigs/x86/machines.js";
import { randomCases } from "../rigs/x86/random-cases.js";

const SEED = Number(process.env.LBSH_SEED ?? 1);
const COUNT = Number(process.env.LBSH_CASES ?? 2000);
const RESUME_FLAG = 0x10000;

function ramWith(cases) {
  const ram = Buffer.alloc(RAM_BYTES);
  ram.writeUInt32LE(cases.length, PLACES.COUNT);
  for (const [at, { record }] of cases.entries()) ram.set(record, PLACES.CASES + at * CASE.size);
  return ram;
}

function stateIn(record, { undefinedFlags, isMmx }) {
  const hex = (start, length) => record.toString("hex", start, start + length);
  return {
    vector: hex(CASE.vector, 1),
    eip: hex(CASE.eip, 4),
    flags: (record.readUInt32LE(CASE.flags) & ~undefinedFlags & ~RESUME_FLAG).toString(16),
    general: hex(CASE.general, 32),
    data: hex(CASE.data, AREA_BYTES),
    stack: hex(CASE.stack, AREA_BYTES),
    fpu: `${hex(0, 2)} ${record[3] & 0x7d} ${hex(4, 1)}`,
    // QEMU does not set the exponent of a register that MMX writes.
    st: Array.from({ length: 8 }, (_, depth) => hex(32 + depth * 16, isMmx ? 8 : 10)).join(" "),
    xmm: hex(160, 128),
  };
}

function differences(cases, ours, theirs) {
  return cases.flatMap((each, at) => {
    const [before, mine, qemu] = [
      each.record,
      ...[ours, theirs].map((ram) => ram.subarray(PLACES.CASES + at * CASE.size)),
    ].map((record) => stateIn(record, each));
    return Object.keys(mine)
      .filter((part) => mine[part] !== qemu[part])
      .slice(0, 1)
      .map((part) => `${each.text}: ${part}\n was ${before[part]}\nours ${mine[part]}\nQEMU ${qemu[part]}`);
  });
}

for (const [bits, mode] of [
  [16, "unreal mode"],
  [32, "protected mode with paging"],
]) {
  test(`random instructions in ${mode} leave the state that QEMU's CPU leaves`, async (t) => {
    const [rom, cases] = [caseRunner(bits), randomCases(SEED + bits, bits, COUNT)];
    const ram = ramWith(cases);
    const [theirs, ours] = await Promise.all([runOnQemu(rom, ram), runOnInterpreter(rom, ram)]);
    t.deepEqual([theirs.readUInt32LE(PLACES.COUNT), ours.readUInt32LE(PLACES.COUNT)], [0, 0]);
    t.is(differences(cases, ours, theirs).slice(0, 20).join("\n"), "");
    t.true(new Set(cases.map(({ name }) => name)).size > 180);
  });

  test(`in ${mode}, waiting for every access changes no result`, async (t) => {
    const [rom, cases] = [caseRunner(bits), randomCases(SEED + bits + 1, bits, COUNT / 10)];
    const ram = ramWith(cases);
    const [waiting, quick] = await Promise.all(
      [true, false].map((isSlow) => runOnInterpreter(rom, ram, { isSlow })),
    );
    t.is(waiting.readUInt32LE(PLACES.COUNT), 0);
    t.true(waiting.equals(quick));
  });
}
