import { GiB, MiB } from "../../support/numbers.js";
import { EXTENDED_CONFIG_BYTES, parsePciDevice } from "../bus/pci-address.js";
import { type BoardDefinition, type BoardDescription, describeBoard } from "./board.js";
import { checkPciId, checkPlacedChip } from "./check-chip.js";
import { checkConsole } from "./check-console.js";
import { checkFlash } from "./check-flash.js";
import { checkScratch } from "./check-scratch.js";
import { checkWindows } from "./check-windows.js";
import type { PlacedChip } from "./chip.js";
import { Part } from "./definition-part.js";
import { findRegister } from "./register-map.js";

const KEYS = ["name", "title", "chips", "settings", "console", "postCodes", "dimmSlots", "flash", "loader"];
const BUILT_INS = "io mem pci msr cpuid delay poll expect post log fail step timed keepMemory chip setting";
const MAX_SETTING_DEPTH = 8;
/** The MP table has 3 KiB. */
const MOST_WIRED_DEVICES = 64;

/** Checks a description read from a journal or a ROM. Throws a `DefinitionError`, which is a `UsageError`. */
export function checkBoardDescription(value: unknown): BoardDescription {
  checkDescription(new Part(value));
  return describeBoard(value as BoardDescription);
}

/** Checks what a `board.ts` exports. */
export function checkBoardDefinition(value: unknown): BoardDefinition {
  const board = new Part(value);
  board.only(...KEYS, "ecam", "scratch", "recoveryBlocks", "qemu", "emulation");
  checkDescription(board);
  const { size } = (value as BoardDescription).flash;
  for (const range of board.optional("recoveryBlocks")?.items() ?? []) {
    range.only("start", "length");
    range.at("length").size(1, size - range.at("start").integer(0, size - 1));
  }
  if (board.optional("qemu")) checkStandIn(board.at("qemu"));
  if (board.optional("emulation")) checkEmulation(board.at("emulation"), value as BoardDescription);
  return value as BoardDefinition;
}

export const BOARD_NAME_RULE = "at most 31 letters, digits and _ . + -, with a letter or digit first";

export function isBoardName(name: string): boolean {
  return /^[A-Za-z0-9][\w.+-]{0,30}$/.test(name);
}

function checkDescription(board: Part): void {
  if (!isBoardName(board.at("name").text())) {
    board.at("name").mustBe(BOARD_NAME_RULE);
  }
  board.at("title").text();
  for (const placed of board.at("chips").named()) {
    if (BUILT_INS.split(" ").includes(placed.key))
      placed.fail("hides the built-in of that name", "rename it");
    checkPlacedChip(placed);
  }
  checkWindows(board);
  for (const setting of board.at("settings").entries()) checkSetting(setting, 1);
  checkConsole(board.at("console"));
  for (const name of board.at("postCodes").entries()) {
    const code = Number(name.key);
    if (!Number.isInteger(code) || code < 0x01 || code > 0xbf) {
      name.fail("is not a code that a board may use", "boards own 0x01 to 0xbf");
    }
    name.text();
  }
  const slots = board.at("dimmSlots").items();
  slots.forEach((slot, index) => {
    const address = slot.integer(0x03, 0x77);
    if (slots.findIndex(({ value }) => value === address) < index)
      slot.fail("repeats an earlier slot's address");
  });
  checkFlash(board.at("flash"));
  checkLoader(board.at("loader"));
  if (board.optional("scratch")) checkScratch(board.at("scratch"), board.value as BoardDescription);
}

function checkSetting(setting: Part, depth: number): void {
  const { value } = setting;
  if (depth > MAX_SETTING_DEPTH) setting.fail(`is nested more than ${MAX_SETTING_DEPTH} deep`);
  if (typeof value === "number") setting.integer(0, 0xffffffff);
  else if (typeof value === "object") {
    const inner = Array.isArray(value) ? setting.items() : setting.entries();
    for (const each of inner) checkSetting(each, depth + 1);
  } else if (typeof value !== "boolean" && typeof value !== "string") {
    setting.mustBe("a number, a boolean, text, or an array or object of those");
  }
}

function checkLoader(loader: Part): void {
  loader.only(
    "pciMemoryStart",
    "pciMemoryEnd",
    "pciIoStart",
    "slowDevices",
    "irqs",
    "reserved",
    "cmdline",
    "acpiFromQemu",
    "mp",
  );
  const hasAcpi = loader.optional("acpiFromQemu")?.oneOf([true, false]);
  if (loader.optional("mp")) checkMp(loader.at("mp"), hasAcpi);
  const start = loader.optional("pciMemoryStart")?.integer(MiB, 0xffffffff) ?? MiB;
  loader.optional("pciMemoryEnd")?.integer(start + 1, 0xffffffff);
  loader.optional("pciIoStart")?.integer(0x100, 0xffff);
  loader.optional("cmdline")?.text();
  const slow = loader.optional("slowDevices");
  slow?.only("ids", "waitMs");
  slow?.at("ids").items().forEach(checkPciId);
  slow?.at("waitMs").count(0, 600_000);
  for (const device of loader.optional("irqs")?.entries() ?? []) {
    if (!/^([12]?\d|3[01])$/.test(device.key)) device.fail("is not a device number from 0 to 31");
    for (const irq of device.items(4)) irq.count(0, 15);
  }
  for (const range of loader.optional("reserved")?.items() ?? []) {
    range.only("start", "length");
    range.at("length").size(1, 4 * GiB - range.at("start").integer(0, 0xffffffff));
  }
}

function checkMp(mp: Part, hasAcpi: boolean | undefined): void {
  if (hasAcpi) mp.fail("cannot go with acpiFromQemu");
  mp.only("cpus", "ioApic", "pciPins");
  mp.at("cpus").count(1, 14);
  mp.at("ioApic").integer(MiB, 0xffffffff);
  const places = mp.at("pciPins").entries();
  if (places.length > MOST_WIRED_DEVICES)
    mp.at("pciPins").fail(`has more than ${MOST_WIRED_DEVICES} devices`);
  for (const place of places) {
    if (!/^0[\da-f]:[01][\da-f]$/i.test(place.key))
      place.fail('is not a bus up to 0f and a device, like "00:0e"');
    for (const pin of place.items(4)) pin.count(0, 63);
  }
}

function checkStandIn(qemu: Part): void {
  qemu.only(
    "machine",
    "cpu",
    "longMode",
    "cacheKiB",
    "memoryMiB",
    "devices",
    "defaultDimms",
    "flashChips",
    "model",
  );
  qemu.at("machine").text(/^\w/, 'a QEMU machine, such as "pc"');
  qemu.at("cpu").text(/^\w/, 'a QEMU CPU, such as "pentium2"');
  qemu.optional("longMode")?.oneOf([true, false]);
  qemu.optional("cacheKiB")?.count(0, MiB);
  qemu.optional("memoryMiB")?.count(2, MiB);
  for (const key of ["devices", "defaultDimms", "flashChips"]) {
    for (const item of qemu.optional(key)?.items() ?? []) item.text();
  }
  const model = qemu.optional("model");
  if (model && typeof model.value !== "function") model.mustBe("a function that makes a model");
}

const RULE_PLACES: Record<string, string[]> = {
  io: ["length"],
  mem: ["length"],
  msr: ["length"],
  pci: ["offset", "length"],
  chip: ["offset", "length"],
  register: [],
};
const RULE_ACTIONS = { drop: ["why", "bits"], answer: ["value"], host: [], delay: [], forward: [] };

function checkEmulation(emulation: Part, board: BoardDescription): void {
  emulation.only("rules", "shadow", "acpiTimer", "instructionNs", "resetsBoard");
  for (const rule of emulation.optional("rules")?.items() ?? []) checkRule(rule, board);
  const shadow = emulation.optional("shadow");
  if (shadow && findRegister(board, `${shadow.text()}[6]`)?.register.definition.width !== 8)
    shadow.mustBe('an array of seven 8-bit registers, such as "nb.PAM"');
  emulation.optional("acpiTimer")?.integer(0, 0xffff);
  emulation.optional("instructionNs")?.count(1, 1_000_000);
  emulation.optional("resetsBoard")?.oneOf([true, false]);
}

function checkRule(rule: Part, board: BoardDescription): void {
  const action = rule.at("action").oneOf(["drop", "answer", "host", "delay", "forward"]);
  const places = Object.entries(RULE_PLACES).filter(([key]) => rule.optional(key));
  if (places.length !== 1)
    rule.fail("must name one place", `give it one of ${Object.keys(RULE_PLACES).join(", ")}`);
  const [[kind, keys]] = places;
  rule.only("action", kind, ...keys, ...RULE_ACTIONS[action]);
  if (action === "drop") rule.at("why").text();
  if (action === "answer") rule.at("value").integer(0, 0xffffffff);
  rule.optional("bits")?.integer(1, 0xffffffff);

  const place = rule.at(kind);
  if (kind === "register") {
    if (!findRegister(board, place.text())) place.mustBe('a register or a field, such as "sb.XBCS.BIOSWE"');
    return;
  }
  if (kind === "pci" && parsePciDevice(place.text()) === undefined)
    place.mustBe('a PCI function such as "00:1f.0"');
  const hasAddresses = ([, { at }]: [string, PlacedChip]): boolean => !["indexed", "msr"].includes(at.kind);
  if (kind === "chip")
    place.oneOf(Object.keys(Object.fromEntries(Object.entries(board.chips).filter(hasAddresses))));
  const end = kind === "io" ? 0x10000 : kind === "pci" ? EXTENDED_CONFIG_BYTES : 4 * GiB;
  const start = (keys.includes("offset") ? rule.at("offset") : place).integer(0, end - 1);
  rule.optional("length")?.size(1, end - start);
}
