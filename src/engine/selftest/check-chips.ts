/** The checks of the board's chips against its definition. What their hooks write is put back. */
import { setLocks } from "../../firmware/flash/identify.js";
import type { Board } from "../../hardware/board/board.js";
import { parsePciDevice } from "../../hardware/bus/pci-address.js";
import { type PciFunction, slotName } from "../../hardware/bus/pci-function.js";
import { SUPER_IO } from "../../hardware/inspect/index-keeper.js";
import { scanPci } from "../../hardware/pci/scan.js";
import { decodeSpd } from "../../hardware/spd/decode.js";
import { formatSize, hex, hexDigits } from "../../support/numbers.js";
import { count } from "../../support/text.js";
import { withWritableFlash } from "../flash/open.js";
import { BASIC_SPD_BYTES, NO_ANSWER, readEeprom } from "../inspect/spd-eeprom.js";
import { readSuperIo } from "../inspect/superio.js";
import { withSmbus } from "../session/hooks.js";
import type { Task } from "../session/task.js";
import { dumpLines, failed, ok, skipped, type Verdict } from "./verdict.js";

/** I²C keeps this address for 10-bit addressing, so no SMBus device has it. */
const RESERVED_ADDRESS = 0x7b;
const OTHER_BOARD = "check that this is the board that the ROM was built for, and send us the report";

function idOf({ config }: PciFunction): string {
  return [0, 2].map((at) => hexDigits(config[at] | (config[at + 1] << 8), 16)).join(":");
}

export async function checkChipset({ session, signal }: Task, board: Board): Promise<Verdict> {
  const functions = await scanPci(session.target, { bytes: 256, signal });
  const details = functions.flatMap((fn) => dumpLines(`${slotName(fn, false)} ${idOf(fn)}`, fn.config));
  const found: string[] = [];
  for (const { chip, at } of Object.values(board.chips)) {
    if (at.kind !== "pci" && at.kind !== "pciId") continue;
    const ids = at.kind === "pci" ? chip.ids : [`${hexDigits(at.vendor, 16)}:${hexDigits(at.id, 16)}`];
    const fn = functions.find(
      (each) =>
        (at.kind !== "pci" || each.address === parsePciDevice(at.device)) &&
        (ids?.includes(idOf(each)) ?? true),
    );
    const place = at.kind === "pci" ? `at ${at.device}` : "on the bus";
    if (!fn) return failed(`there is no ${chip.title} ${place}`, OTHER_BOARD, details);
    found.push(`${idOf(fn)} at ${slotName(fn, false)}`);
  }
  return ok([count(functions.length, "PCI function"), ...found].join(", "), details);
}

export async function checkSuperIo(task: Task): Promise<Verdict> {
  const { chip, indexPort, id, devices } = await readSuperIo(task);
  const details = devices.map(
    ({ device, name, active, port, irq }) =>
      `${device} ${name}: ${active ? "on" : "off"}, port ${hex(port, 16)}, IRQ ${irq}`,
  );
  const wanted = Object.values(chip.registers).find(({ offset }) => offset === SUPER_IO.id)?.reset ?? id;
  if (id === wanted) return ok(`${chip.title} at ${hex(indexPort)}, ID ${hex(id, 8)}`, details);
  const cause = `the chip at ${hex(indexPort)} has the ID ${hex(id, 8)}, and the ${chip.title} has ${hex(wanted, 8)}`;
  return failed(
    cause,
    "its devices may have other numbers: send us the report, and the chip's marking",
    details,
  );
}

/** It leaves all other addresses alone, since a clock chip may take a read for a write. */
export async function checkSmbus({ session, signal }: Task, { dimmSlots }: Board): Promise<Verdict> {
  if (dimmSlots.length === 0) return skipped("the board has no DIMM slots");
  const answering: number[] = [];
  await withSmbus(session, signal, async () => {
    for (const address of [...dimmSlots, RESERVED_ADDRESS]) {
      if ((await session.callHook("smbusRead", [address, 0], signal)) !== NO_ANSWER) answering.push(address);
    }
  });
  const list = (addresses: readonly number[]): string => addresses.map((each) => hex(each, 8)).join(", ");
  if (answering.includes(RESERVED_ADDRESS)) {
    const cause = `address ${hex(RESERVED_ADDRESS, 8)} answers, where no device can be, so the data line is stuck low`;
    return failed(cause, "unplug the board's power, and try the modules one at a time");
  }
  if (answering.length > 0) return ok(`answers from ${list(answering)}`);
  return failed(
    `nothing answers at ${list(dimmSlots)}`,
    "fit a module that has an SPD; if one is there, the SMBus host is off or a multiplexer hides it",
  );
}

export async function checkSpds(task: Task, { dimmSlots }: Board): Promise<Verdict> {
  if (dimmSlots.length === 0) return skipped("the board has no DIMM slots");
  const [good, bad, details]: string[][] = [[], [], []];
  await withSmbus(task.session, task.signal, async () => {
    for (const [slot, address] of dimmSlots.entries()) {
      const bytes = await readEeprom(task, address, BASIC_SPD_BYTES);
      if (!bytes) continue;
      details.push(...dumpLines(`slot ${slot}`, bytes));
      const { type, sizeMiB, checksumOk } = decodeSpd(bytes);
      if (type === "unknown") bad.push(`slot ${slot} names no memory type`);
      else if (!checksumOk) bad.push(`slot ${slot} fails its checksum`);
      else good.push(`slot ${slot} has ${sizeMiB} MiB of ${type}`);
    }
  });
  if (bad.length > 0)
    return failed([...bad, ...good].join("; "), "reseat that module, or take it out", details);
  return good.length > 0 ? ok(good.join("; "), details) : skipped("no module answers");
}

/** The chip is asked from RAM where a monitor runs from it, and only in a way that no chip takes for data. */
export function checkFlash(task: Task, board: Board): Promise<Verdict> {
  const options = { asksOnlyAsStated: true, bringUp: "type go or run bringup, then selftest again" };
  return withWritableFlash(task, options, async ({ chip, size, programmer }) => {
    const summary = `${chip.name}, by ${chip.foundBy === "ID" ? `ID ${chip.id}` : chip.foundBy}, ${formatSize(size)}`;
    const details = chip.runs.map(([blocks, each]) => `${blocks} x ${formatSize(each)}`);
    if (size < board.flash.size || size > (board.flash.maxSize ?? board.flash.size))
      return failed(
        `${summary}, and a ROM for ${board.name} has ${formatSize(board.flash.size)}`,
        `fit the ${board.flash.name}`,
        details,
      );
    const [lock] = await setLocks(programmer, chip);
    if (!lock) return ok(summary, details);
    const cause = `${summary}, has ${formatSize(lock.size)} at ${hex(lock.offset)} locked`;
    return failed(cause, "lbsh cannot write there: fit another chip", details);
  });
}
