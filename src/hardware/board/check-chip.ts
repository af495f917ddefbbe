import { exactSize, hex } from "../../support/numbers.js";
import { EXTENDED_CONFIG_BYTES, parsePciDevice } from "../bus/pci-address.js";
import { checkRegister } from "./check-register.js";
import type { Chip, Location, PlacedChip } from "./chip.js";
import type { Part } from "./definition-part.js";
import { elementsOf, isNumbered, lastOffsetOf } from "./register-layout.js";
import type { Register } from "./registers.js";

const MOST_SPANS = 65_536;

export function checkPciId(part: Part): void {
  part.text(/^[0-9a-f]{4}:[0-9a-f]{4}$/, 'a PCI ID in lower case, such as "1234:abcd"');
}

export function checkPlacedChip(part: Part): void {
  part.only("chip", "at");
  const room = checkLocation(part.at("at"));
  const chip = part.at("chip");
  checkChip(chip);
  const placed = part.value as PlacedChip;
  const registers = chip.at("registers").entries();
  checkOverlaps(registers, placed.at);
  for (const each of registers) checkPlacedRegister(each, placed, room);
}

function checkPlacedRegister(part: Part, { at, chip }: PlacedChip, room: number): void {
  const register = part.value as Register;
  const { offset, width, count, stride, each } = register;
  const end = lastOffsetOf(register) + sizeIn(at, register);
  if (end > room) part.fail(`ends at ${hex(end)}, past the ${exactSize(room)} that its location has`);
  if (at.kind === "msr" && width !== 64) part.fail(`is ${width} bits wide, but an MSR has 64`);
  if (at.kind === "indexed" && !at.bytes && width > (chip.role === "superio" ? 8 : 32)) {
    part.fail(
      `is ${width} bits wide, which is more than its data port`,
      'add bytes: "highFirst" or "lowFirst" to the location, to reach it a byte at a time',
    );
  }
  const lacksStride = (count !== undefined && stride === undefined) || (each && each.stride === undefined);
  if (isNumbered(at) && width > 8 && lacksStride) {
    part.fail(
      "is an array of numbered registers, and has no stride",
      "give stride: 1 if they are consecutive",
    );
  }
  const alignment = at.kind === "pci" || at.kind === "pciId" ? Math.min(width / 8, 4) : 1;
  if (offset % alignment !== 0) {
    part.fail(`is ${width} bits wide at the unaligned ${hex(offset)}`, "split it in bytes");
  }
  if ([stride, each?.stride].some((step = 0) => step % alignment !== 0)) {
    part.fail(`is ${width} bits wide, so its stride must be a multiple of ${alignment}`);
  }
}

/** Gives the number of bytes that offsets may span. */
function checkLocation(at: Part): number {
  switch (at.at("kind").oneOf(["pci", "pciId", "io", "mem", "indexed", "msr"])) {
    case "pci": {
      at.only("kind", "device");
      const device = at.at("device");
      if (parsePciDevice(device.text()) === undefined) device.mustBe('a PCI function such as "00:12.3"');
      return EXTENDED_CONFIG_BYTES;
    }
    case "pciId":
      at.only("kind", "vendor", "id");
      at.at("vendor").integer(1, 0xfffe);
      at.at("id").integer(0, 0xffff);
      return EXTENDED_CONFIG_BYTES;
    case "io": {
      at.only("kind", "base", "baseIn");
      const baseIn = at.optional("baseIn");
      baseIn?.only("chip", "register");
      for (const key of ["chip", "register"]) baseIn?.at(key).text();
      return 0x10000 - at.at("base").integer(0, 0xffff);
    }
    case "mem":
      at.only("kind", "base", "baseIn");
      return 2 ** 32 - at.at("base").integer(0, 0xffffffff);
    case "indexed":
      at.only("kind", "indexPort", "dataPort", "indexWidth", "bytes");
      at.at("indexPort").integer(0, 0xffff);
      at.at("dataPort").integer(0, 0xffff);
      at.optional("bytes")?.oneOf(["highFirst", "lowFirst"]);
      return 2 ** (at.optional("indexWidth")?.oneOf([8, 16, 32]) ?? 8);
    case "msr":
      at.only("kind");
      return 2 ** 32;
  }
}

/** How many offsets one element takes up. */
function sizeIn(at: Location, { width }: Register): number {
  return isNumbered(at) ? 1 : width / 8;
}

function checkChip(chip: Part): void {
  chip.only("name", "title", "ids", "role", "smbus", "sdram", "registers");
  chip.at("name").text(/^[\w.+-]{1,64}$/, 'a short name such as "my-bridge"');
  chip.at("title").text();
  chip.optional("ids")?.items().forEach(checkPciId);
  chip.optional("role")?.oneOf(["host", "isa", "smbus", "superio"]);
  chip.at("registers").named().forEach(checkRegister);
  checkLayouts(chip);
}

/** Registers may share an offset exactly, as a UART's do; a partial overlap is a slip in an offset or width. */
function checkOverlaps(registers: Part[], at: Location): void {
  const spans: { part: Part; name: string; start: number; end: number }[] = [];
  for (const part of registers) {
    const register = part.value as Register;
    const size = sizeIn(at, register);
    if (register.stride === undefined && register.each?.stride === undefined) {
      spans.push({ part, name: part.key, start: register.offset, end: lastOffsetOf(register) + size });
      continue;
    }
    for (const { indices, offset } of elementsOf(register))
      spans.push({ part, name: part.key + indices, start: offset, end: offset + size });
    if (spans.length > MOST_SPANS) part.fail(`gives the chip more than ${MOST_SPANS} registers`);
  }
  spans.sort((a, b) => a.start - b.start);
  for (let index = 1; index < spans.length; index++) {
    const [before, after] = [spans[index - 1], spans[index]];
    const isAlias = before.part !== after.part && before.start === after.start && before.end === after.end;
    if (after.start < before.end && !isAlias) {
      const span = `${hex(before.start)} to ${hex(before.end - 1)}`;
      after.part.fail(`at ${hex(after.start)} overlaps ${before.name}, which is ${span}`);
    }
  }
}

function checkLayouts(chip: Part): void {
  const { registers } = chip.value as Chip;
  const checkName = (part: Part): string => part.oneOf(Object.keys(registers));
  const checkFieldName = (part: Part): string =>
    part.at("field").oneOf(Object.keys(registers[checkName(part.at("register"))].fields));

  const smbus = chip.optional("smbus");
  if (smbus) {
    smbus.only("address", "command", "data", "start", "errors", "protocol");
    for (const key of ["address", "command", "data"]) checkName(smbus.at(key));
    for (const bits of [smbus.at("start"), smbus.at("errors")]) {
      checkName(bits.at("register"));
      bits.at("mask").integer(1, 0xffffffff);
    }
    if (smbus.optional("protocol")) checkFieldName(smbus.at("protocol"));
  }

  const sdram = chip.optional("sdram");
  if (sdram) {
    sdram.only("register", "field", "sentBy", "rowTops", "modeBits");
    checkFieldName(sdram);
    sdram.at("sentBy").oneOf(["access", "write"]);
    if (sdram.optional("rowTops")) checkName(sdram.at("rowTops").at("register"));
    sdram.optional("rowTops")?.at("unitMiB").count(1, 4096);
    sdram.optional("modeBits")?.at("shift").count(0, 22);
    sdram.optional("modeBits")?.optional("invertedFromRow")?.count(0, 64);
  }
}
