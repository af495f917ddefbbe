/** Parallel chips by their maker's and device's ID bytes. Those of 256 KiB have been compared with flashrom's list. */
import { KiB } from "../../support/numbers.js";
import { type BlockRun, blocksOf, type Lock, type Part } from "./parts.js";

type Family = Omit<Part, "name">;

/** Blocks are written as count x KiB. */
function runsOf(blocks: string): BlockRun[] {
  return blocks.split(" ").map((run) => {
    const [count, size] = run.split("x").map(Number);
    return [count, size * KiB];
  });
}

function intel(blocks: string): Family {
  return { commandSet: "intel", runs: runsOf(blocks) };
}

function jedec(blocks: string, locks?: Lock[]): Family {
  return { commandSet: "jedec", runs: runsOf(blocks), locks };
}

/** Each sector has a lock of its own, which shows in its third byte. */
function lockable(blocks: string): Family {
  const locks = blocksOf({ runs: runsOf(blocks) }).map((block) => ({ ...block, statusAt: block.offset + 2 }));
  return jedec(blocks, locks);
}

function paged(pageSize: number, locks?: Lock[]): Family {
  return { commandSet: "jedec", runs: [[(256 * KiB) / pageSize, pageSize]], pageSize, locks };
}

const TOP_BOOT = lockable("3x64 1x32 2x8 1x16");
const BOTTOM_BOOT = lockable("1x16 2x8 1x32 3x64");
const TOP_16K = { offset: 240 * KiB, size: 16 * KiB };
const BOTH_ENDS: Lock[] = [
  { offset: 0, size: 8 * KiB, statusAt: 2, bits: 0xff },
  { offset: 248 * KiB, size: 8 * KiB, statusAt: 0x3fff2, bits: 0xff },
];

const WRITABLE: Record<string, [name: string, family: Family]> = {
  "89 a6": ["Intel 28F008S5", intel("16x64")],
  "89 a2": ["Intel 28F008SA", intel("16x64")],
  "89 d2": ["Intel 28F008B3-T", intel("15x64 8x8")],
  "89 78": ["Intel 28F004B5-T", intel("3x128 1x96 2x8 1x16")],
  "89 7c": ["Intel 28F002BV-T", intel("1x128 1x96 2x8 1x16")],
  "bf b5": ["SST 39SF010A", jedec("32x4")],
  "bf b6": ["SST 39SF020A", jedec("64x4")],
  "bf b7": ["SST 39SF040", jedec("128x4")],
  "bf d6": ["SST 39VF020", jedec("64x4")],
  "bf d8": ["SST 39VF080", jedec("256x4")],
  "bf d9": ["SST 39VF016", jedec("512x4")],
  "9d 3d": ["PMC Pm39LV020", jedec("64x4")],
  "01 a4": ["AMD Am29F040B", lockable("8x64")],
  "01 b0": ["AMD Am29F002T", TOP_BOOT],
  "01 34": ["AMD Am29F002B", BOTTOM_BOOT],
  "01 40": ["AMD Am29LV002BT", TOP_BOOT],
  "01 c2": ["AMD Am29LV002BB", BOTTOM_BOOT],
  "20 b0": ["ST M29F002T", TOP_BOOT],
  "20 34": ["ST M29F002B", BOTTOM_BOOT],
  "37 8c": ["AMIC A29002T", TOP_BOOT],
  "37 0d": ["AMIC A29002B", BOTTOM_BOOT],
  "ad b0": ["Hyundai HY29F002T", TOP_BOOT],
  "ad 34": ["Hyundai HY29F002B", BOTTOM_BOOT],
  "c2 b0": ["Macronix MX29F002T", TOP_BOOT],
  "c2 34": ["Macronix MX29F002B", BOTTOM_BOOT],
  "c2 36": ["Macronix MX29F022T", TOP_BOOT],
  "c2 37": ["Macronix MX29F022B", BOTTOM_BOOT],
  "7f 1c 7f 92": ["Eon EN29F002T", TOP_BOOT],
  "7f 1c 7f 97": ["Eon EN29F002B", BOTTOM_BOOT],
  "40 02": ["Mosel Vitelic V29C51002T", jedec("512x0.5", [{ ...TOP_16K, statusAt: 0x3c002 }])],
  "40 a2": ["Mosel Vitelic V29C51002B", jedec("512x0.5")],
  "40 82": ["Mosel Vitelic V29LC51002", jedec("512x0.5")],
  "da 0b": ["Winbond W49F002U", jedec("1x128 1x96 2x8 1x16", [{ ...TOP_16K, statusAt: 2 }])],
  "da 45": ["Winbond W29C020", paged(128, BOTH_ENDS)],
  "bf 10": ["SST 29EE020", paged(128)],
  "bf 12": ["SST 29LE020", paged(128)],
  "1f da": ["Atmel AT29C020", paged(256, BOTH_ENDS)],
};

const ERASES_WHOLE = "it can only be erased whole, with the boot block";
const DISTURBS = "erasing one of its blocks can disturb the others";
const LOCK_UNKNOWN = "lbsh cannot tell whether its boot block is locked";
const UNCHECKED = "its blocks and commands have not been checked";

const REFUSED: Record<string, [name: string, reason: string]> = {
  "1f 0b": ["Atmel AT49F020", ERASES_WHOLE],
  "da 8c": ["Winbond W49F020", ERASES_WHOLE],
  "89 bd": ["Intel 28F020", ERASES_WHOLE],
  "1f 07": ["Atmel AT49F002", DISTURBS],
  "1f 08": ["Atmel AT49F002T", DISTURBS],
  "9d 1d": ["PMC Pm29F002T", LOCK_UNKNOWN],
  "9d 2d": ["PMC Pm29F002B", LOCK_UNKNOWN],
  "8c 00": ["ESMT F49B002UA", LOCK_UNKNOWN],
  "da b5": ["Winbond W39L020", LOCK_UNKNOWN],
  "da 25": ["Winbond W49F002B", UNCHECKED],
  "1f ba": ["Atmel AT29LV020", UNCHECKED],
  "89 7d": ["Intel 28F002BV-B", UNCHECKED],
  "04 b0": ["Fujitsu MBM29F002TC", UNCHECKED],
  "04 34": ["Fujitsu MBM29F002BC", UNCHECKED],
  "52 b0": ["Alliance AS29F002T", UNCHECKED],
  "52 34": ["Alliance AS29F002B", UNCHECKED],
};

export function knownPart(id: string): Part | undefined {
  return WRITABLE[id] && { name: WRITABLE[id][0], ...WRITABLE[id][1] };
}

export function refusedPart(id: string): { name: string; reason: string } | undefined {
  return REFUSED[id] && { name: REFUSED[id][0], reason: REFUSED[id][1] };
}

/** Whether the chip's maker has page-write parts, which take a write with no key as data. */
export function mayWriteByPages(id: string): boolean {
  const maker = id.slice(0, 3);
  return Object.entries(WRITABLE).some(([each, [, { pageSize }]]) => pageSize && each.startsWith(maker));
}
