import type { BoardDescription } from "../../hardware/board/board.js";
import type { Chip } from "../../hardware/board/chip.js";
import { NO_ECAM } from "../../hardware/board/windows.js";
import { pciIdText } from "../../hardware/bus/operation-source.js";
import {
  CONFIG_BYTES,
  formatPciDevice,
  formatPciId,
  parsePciDevice,
  pciAddress,
  pciId,
} from "../../hardware/bus/pci-address.js";
import { type PciFilter, parseFilter } from "../../hardware/pci/filter.js";
import {
  endOf,
  parseSetpciOperand,
  type SetpciOperand,
  setpciStatements,
} from "../../hardware/pci/setpci.js";
import { UsageError } from "../../support/errors.js";
import { hex, lowBits } from "../../support/numbers.js";
import { Names } from "../lift/names.js";
import { spellAccess } from "../lift/spelling.js";

/** Options that take a value and say only how setpci reaches the hardware. */
const ACCESS_OPTIONS = /^-[AOH]$/;
/** Stands for a function that is found when the script runs. No board has a chip there. */
const FOUND = pciAddress(0, 0x1f, 7);

export interface SetpciCommand {
  /** Each operand, with the devices that the options before it select. */
  jobs: { filter: PciFilter; operand: SetpciOperand }[];
  isDemo: boolean;
}

/** Takes the words after `setpci`. As there, options after an operand start a new selection. */
export function parseSetpci(words: readonly string[]): SetpciCommand {
  const command: SetpciCommand = { jobs: [], isDemo: false };
  let selection: { s?: string; d?: string } = {};
  let isUsed = false;
  for (let at = 0; at < words.length; at++) {
    // Mail programs turn a hyphen into a dash.
    const word = words[at].replace(/^[\u2010-\u2015]/, "-");
    if (/[$`]/.test(word + (word.length === 2 ? (words[at + 1] ?? "") : ""))) {
      throw new UsageError("it needs a value that only the shell would know");
    }
    const [, flags, letter, attached] = /^-([vfrD]*)([sdS])(.*)$/.exec(word) ?? [];
    // Alone, -D asks for a demonstration; before an ID it is -d in a text that was put in capitals.
    const isIdInCapitals = word === "-D" && /^[0-9a-f]{4}:[0-9a-f]{4}$/i.test(words[at + 1] ?? "");
    if (letter || isIdInCapitals) {
      if (isUsed) [selection, isUsed] = [{}, false];
      command.isDemo ||= flags?.includes("D") ?? false;
      selection[letter?.toLowerCase() === "s" ? "s" : "d"] = attached || (words[++at] ?? "?");
    } else if (/^-[vfrDVF]+$/.test(word)) command.isDemo ||= word.includes("D");
    else if (ACCESS_OPTIONS.test(word)) at++;
    else if (/^-[AOH]|^-G$/.test(word)) continue;
    else if (word.startsWith("-")) throw new UsageError(`setpci has no option ${word}`);
    else if (selection.s === undefined && selection.d === undefined)
      throw new UsageError("it names no device with -s or -d");
    else {
      command.jobs.push({ filter: parseFilter(selection.s, selection.d), operand: parseSetpciOperand(word) });
      isUsed = true;
    }
  }
  if (!isUsed) throw new UsageError("it ends without a register");
  return command;
}

/** Spells setpci's writes as statements that stay live: a mask reads the register, and an ID is searched for. */
export class SetpciSpeller {
  readonly #board: BoardDescription | undefined;
  readonly #known: readonly Chip[];
  readonly #names = new Map<string, Names>();

  constructor(board: BoardDescription | undefined, known: readonly Chip[]) {
    this.#board = board;
    this.#known = known;
  }

  statements(filter: PciFilter, operand: SetpciOperand): string[] {
    const { capability, offset, width, writes } = operand;
    const isExtended = endOf(operand) > CONFIG_BYTES;
    if (isExtended && capability !== undefined) throw new UsageError("capabilities end at offset ff");
    if (isExtended && !this.#board?.ecam) throw new UsageError(NO_ECAM.cause);
    const { address, id, isFound } = this.#locate(filter);
    const device = isFound ? `pci.find(${pciIdText(id ?? 0)})` : `"${formatPciDevice(address)}"`;
    const statements = writes.map(({ value, mask = lowBits(width) }, index) => {
      const at = offset + (index * width) / 8;
      if (isExtended) return `${setpciStatements(operand, device)[index]};`;
      const spot = { space: "pci", width, address: address + at } as const;
      const action =
        mask === lowBits(width)
          ? ({ kind: "write", spot, value } as const)
          : ({ kind: "update", spot, mask, value: (value & mask) >>> 0 } as const);
      if (capability === undefined) return spellAccess(action, this.#namesFor(address, id).of(spot), device);
      return `  ${spellAccess(action, {}, device).replaceAll(`${device}, `, `${device}, at + `)}`;
    });
    const isChecked = id !== undefined && !isFound && filter.device !== undefined;
    const idCheck = isChecked ? [`expect(pci.read32(${device}, 0x00) === ${hex(id, 32)});`] : [];
    if (capability === undefined) return [...idCheck, ...statements];
    return [
      ...idCheck,
      "{",
      `  let at = pci.read8(${device}, 0x34) & 0xfc;`,
      `  for (let left = 48; at && pci.read8(${device}, at) !== ${hex(capability, 8)}; left--) at = left ? pci.read8(${device}, at + 1) & 0xfc : 0;`,
      `  expect(at, "capability ${hex(capability, 8)} is missing");`,
      ...statements,
      "}",
    ];
  }

  #locate({ domain, bus = 0, device, fn, vendor, id: deviceId }: PciFilter): {
    address: number;
    id?: number;
    isFound: boolean;
  } {
    if (domain) throw new UsageError("a stage reaches only PCI domain 0");
    const id = vendor === undefined || deviceId === undefined ? undefined : pciId(vendor, deviceId);
    if (device !== undefined && fn !== undefined)
      return { address: pciAddress(bus, device, fn), id, isFound: false };
    if (id === undefined || bus !== 0 || (device ?? fn) !== undefined) {
      throw new UsageError("it may match several functions, which only the machine could list");
    }
    for (const { chip, at } of Object.values(this.#board?.chips ?? {})) {
      if (at.kind === "pci" && chip.ids?.includes(formatPciId(id)))
        return { address: parsePciDevice(at.device) ?? 0, id, isFound: true };
    }
    return { address: FOUND, id, isFound: true };
  }

  #namesFor(address: number, id: number | undefined): Names {
    const key = id === undefined ? "" : `${address} ${id}`;
    const names =
      this.#names.get(key) ??
      new Names(this.#board, new Map(id === undefined ? [] : [[address, id]]), this.#known);
    if (this.#names.size < 64) this.#names.set(key, names);
    return names;
  }
}
