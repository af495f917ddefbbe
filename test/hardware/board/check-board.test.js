import test from "ava";
import fc from "fast-check";
import { listBoards } from "#src/engine/boards/load.js";
import { describeBoard } from "#src/hardware/board/board.js";
import { checkBoardDefinition, checkBoardDescription } from "#src/hardware/board/check-board.js";
import { UsageError } from "#src/support/errors.js";

const boards = await listBoards();
const asJson = (board) => JSON.parse(JSON.stringify(describeBoard(board)));
const l440gx = asJson(boards.find(({ name }) => name === "l440gx"));

function changed(path, value, from = l440gx) {
  const board = structuredClone(from);
  path.slice(0, -1).reduce((part, key) => part[key], board)[path.at(-1)] = value;
  return board;
}

test("shipped boards pass the checks of an outside one, also after a trip through JSON", (t) => {
  t.deepEqual(
    boards.map(({ name }) => name),
    ["bst1b", "i440fx", "l440gx", "p2b", "q35"],
  );
  for (const { folder, ...definition } of boards) {
    t.true(folder.endsWith(definition.name));
    checkBoardDefinition(definition);
    t.deepEqual(checkBoardDescription(asJson(definition)), describeBoard(definition));
  }
});

const SDRAMC = "chips.nb.chip.registers.SDRAMC";

for (const [path, value, message] of [
  [`${SDRAMC}.fields.CL.high`, 3, /CL \(bits 3:2\) overlaps LCT \(bit 3\)/],
  [`${SDRAMC}.fields.CL.low`, 5, /backwards/],
  [`${SDRAMC}.fields.IPDLT.high`, 16, /does not fit a register of 16 bits/],
  [`${SDRAMC}.fields.CL.values`, ["a", "b", "c"], /names 3 values, but holds only 2/],
  [`${SDRAMC}.fields.CL.values`, ["a", "a"], /repeats/],
  [`${SDRAMC}.width`, 12, /must be one of 8, 16, 32, 64, not 12/],
  [`${SDRAMC}.offset`, 0x75, /overlaps RPS/],
  [`${SDRAMC}.offset`, 0x41, /unaligned/],
  [`${SDRAMC}.offset`, 0x1000, /past the 4 KiB/],
  ["flash.size", 100, /a size from \d+ KiB to \d+ MiB, not 100 bytes/],
  ["console.baud", 1e9, /from 2 to \d+, not 1000000000/],
  [`${SDRAMC}.reset`, 0x10000, /from 0 to 0xffff/],
  [`${SDRAMC}.writeable`, 1, /writeable is not known/],
  ["chips.sio.chip.registers.IRQ.width", 16, /more than its data port/],
  ["chips.nb.at.device", "0:20.0", /a PCI function/],
  ["chips.smbus.at.base", 0xfffc, /past the 4 bytes/],
  ["chips.smbus.chip.smbus.data", "DATA", /must be one of/],
  ["chips.io", l440gx.chips.nb, /hides the built-in/],
  ["chips.north-bridge", l440gx.chips.nb, /not a name that a script can use/],
  ["name", "a b", /name must be at most 31/],
  ["title", "\x1b[2J", /on one line/],
  ["console.baud", 10000, /must divide 115200/],
  ["postCodes.192", "mine", /not a code that a board may use/],
  ["dimmSlots", [0x50, 0x50], /repeats/],
  ["flash.size", 0x30000, /power of two/],
  ["flash", undefined, /flash is missing/],
  ["scratch.kind", "car", /must be one of "cache", "sram"/],
  ["scratch.size", 0x3000, /scratch.size must be a power of two/],
  ["scratch.base", 0xfefc1000, /multiple of the size, 8 KiB/],
  ["scratch.base", 0xc8000, /must not reach DRAM/],
  ["console", { base: 0xfefc1000, baud: 115200 }, /scratch overlaps the console/],
  ["ecam", { base: 0xfe000000, buses: 16 }, /scratch overlaps the ECAM window/],
  ["scratch.base", 0xfee00000, /overlaps the local APIC/],
  ["scratch", { kind: "sram", base: 0xffefff00, size: 0x200 }, /overlaps the flash/],
  ["scratch", { kind: "sram", base: 0xd0002, size: 0x200 }, /multiple of 4/],
  ["settings.x", 1.5, /whole number/],
  ["loader.irqs.32", [1, 1, 1, 1], /device number/],
]) {
  test(`refuses ${path}: ${message.source}`, (t) => {
    t.throws(() => checkBoardDescription(changed(path.split("."), value)), {
      instanceOf: UsageError,
      message,
    });
  });
}

test("any value in any place is taken or refused, and never crashes the check", (t) => {
  const pathsIn = (value, path) =>
    Object.entries(typeof value === "object" && value ? value : {}).flatMap(([key, inner]) => [
      [...path, key],
      ...pathsIn(inner, [...path, key]),
    ]);
  let refused = 0;
  const property = fc.property(fc.constantFrom(...pathsIn(l440gx, [])), fc.jsonValue(), (path, value) => {
    try {
      checkBoardDescription(changed(path, value));
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      refused++;
    }
  });
  fc.assert(property, { numRuns: 400, seed: 7 });
  t.true(refused > 300);
});

const q35 = asJson(boards.find(({ name }) => name === "q35"));
const [MSRS, RCRB] = ["cpu", "rcrb"].map((name) => `chips.${name}.chip.registers`);

for (const [path, value, message] of [
  ["chips.rcrb.at.baseIn.chip", "south", /baseIn.chip must be one of "nb", "sb"/],
  ["chips.rcrb.at.baseIn.register", "FWH_DEC_EN", /too narrow/],
  ["chips.rcrb.at.baseIn.register", "PIRQ_ROUT", /names an array/],
  ["chips.rcrb.at.baseIn.enable", "PCICMD.ON", /must be a field of RCBA/],
  ["chips.rcrb.at.baseIn", { chip: "rcrb", register: "GCS" }, /behind a window itself/],
  ["chips.rcrb.at.base", 0xfed1d000, /bits that RCBA cannot hold/],
  ["ecam.base", 0xf8000000, /runs past 4 GiB with 256 buses/],
  ["ecam.baseIn.address", "ADDRESS", /must be one of "BASE"/],
  [`${RCRB}.GCS.stride`, 8, /stride is for an array/],
  [`${RCRB}.D31IR`, { ...q35.chips.rcrb.chip.registers.D31IR, count: 2, stride: 5 }, /overlaps D29IR/],
  [`${RCRB}.GCS`, { ...q35.chips.rcrb.chip.registers.GCS, count: 2, stride: 2 }, /overlaps GCS\[0\]/],
  [`${MSRS}.TSC.width`, 32, /an MSR has 64/],
  [`${MSRS}.TSC.count`, 2, /has no stride/],
  [`${MSRS}.APIC_BASE.fields.BSP`, { high: 40, low: 40, meaning: "" }, /overlaps BASE/],
  [`${MSRS}.APIC_BASE.fields.BASE.values`, ["zero"], /cannot have names/],
]) {
  test(`refuses q35's ${path}: ${message.source}`, (t) => {
    t.throws(() => checkBoardDescription(changed(path.split("."), value, q35)), {
      instanceOf: UsageError,
      message,
    });
  });
}

test("a register above 0xff needs no ECAM window to be defined, since a saved dump may hold it", (t) => {
  const { chips, ecam } = checkBoardDescription(changed(`${SDRAMC}.offset`.split("."), 0x114));
  t.deepEqual([chips.nb.chip.registers.SDRAMC.offset, ecam], [0x114, undefined]);
});
