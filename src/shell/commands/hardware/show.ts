import type { ChalkInstance } from "chalk";
import type { BoardDescription } from "../../../hardware/board/board.js";
import type { Location } from "../../../hardware/board/chip.js";
import { describeRegister } from "../../../hardware/board/describe-register.js";
import { type Bits, maskOf } from "../../../hardware/board/register-layout.js";
import type { NamedRegister } from "../../../hardware/board/register-map.js";
import { formatPciId, pciId } from "../../../hardware/bus/pci-address.js";
import {
  isQuiet,
  readRegisters,
  registersNamed,
  whyOutOfReach,
} from "../../../hardware/inspect/read-registers.js";
import { BoardError } from "../../../support/errors.js";
import { hex } from "../../../support/numbers.js";
import { printableLine } from "../../../support/text.js";
import { table } from "../../output/table.js";
import type { Call } from "../../syntax/command.js";
import { fieldText, formatRegister } from "../../views/register.js";

export async function show(call: Call): Promise<void> {
  const { out, signal } = call;
  const board = await call.board();
  const { chips } = board;
  const [name] = call.args;
  if (name === undefined) return showChips(call, chips);
  const registers = registersNamed(chips, name);
  const wholeChip = !name.includes(".");

  let values = new Map<string, Bits>();
  if (!call.flag("no-read") && call.flag("target")) {
    // A register that a read disturbs is read only when it is asked for by name.
    const readable = wholeChip ? registers.filter((register) => isQuiet(chips, register)) : registers;
    const { target } = await call.session();
    values = await readRegisters(target, board, readable, signal);
    const unread = readable.find(({ label }) => !values.has(label));
    const closed = unread && !target.savedPci && (await whyOutOfReach(target, board, unread, signal));
    if (closed && values.size === 0) throw new BoardError(...closed);
    if (closed) out.warn(...closed);
    if (readable.length > 0 && values.size === 0)
      throw new BoardError(
        `${name} is not on this target`,
        "lspci lists the devices that are present; show --no-read gives the definition",
      );
  }
  const data = registers.map(({ label, offset, definition }) => {
    const value = values.get(label);
    return {
      offset,
      ...(value === undefined
        ? { register: label, ...definition }
        : describeRegister(label, definition, value)),
    };
  });
  out.report({ registers: data }, () =>
    wholeChip
      ? table(registers.map((register) => summaryRow(register, values.get(register.label), out.style)))
      : registers.map((register) => inFull(register, values.get(register.label), out.style)).join("\n"),
  );
}

function showChips({ out }: Call, chips: BoardDescription["chips"]): void {
  const list = Object.entries(chips).map(([name, { chip, at }]) => ({
    name,
    chip: chip.name,
    title: chip.title,
    at,
  }));
  out.report(
    { chips: list },
    list.length > 0
      ? table(list.map(({ name, title, at }) => [out.style.bold(name), placeText(at), printableLine(title)]))
      : "no chip here is known",
  );
}

function placeText(at: Location): string {
  if (at.kind === "pci") return `PCI ${at.device}`;
  if (at.kind === "pciId") return `PCI ID ${formatPciId(pciId(at.vendor, at.id))}`;
  if (at.kind === "indexed") return `ports ${hex(at.indexPort)}, ${hex(at.dataPort)}`;
  if (at.kind === "msr") return "MSRs";
  if (at.kind === "mem" && at.baseIn) return `memory at ${at.baseIn.chip}.${at.baseIn.register}`;
  return `${at.kind === "io" ? "ports from" : "memory at"} ${hex(at.base)}`;
}

function summaryRow(
  { label, offset, definition }: NamedRegister,
  value: Bits | undefined,
  style: ChalkInstance,
): string[] {
  const { width, meaning, fields } = definition;
  const reset = maskOf(definition, "reset");
  if (value === undefined) return [hex(offset, 8), label, "", style.dim(printableLine(meaning))];
  const set = Object.entries(fields).flatMap(([name, field]) =>
    fieldText(field, value) === "0" ? [] : [`${name}=${fieldText(field, value)}`],
  );
  const changed = reset !== undefined && value !== reset;
  return [
    hex(offset, 8),
    label,
    changed ? style.yellow(hex(value, width)) : hex(value, width),
    [style.dim(printableLine(meaning)), ...set].join(" "),
  ];
}

function inFull(
  { label, offset, definition }: NamedRegister,
  value: Bits | undefined,
  style: ChalkInstance,
): string {
  const choices = Object.entries(definition.fields).flatMap(([name, { values }]) =>
    values
      ? [
          [
            `${name} takes`,
            values
              .flatMap((each, code) => (each === null ? [] : [`${code} "${printableLine(each)}"`]))
              .join(", "),
          ],
        ]
      : [],
  );
  const { width, meaning } = definition;
  const [reset, writable] = [maskOf(definition, "reset"), maskOf(definition, "writable")];
  const facts = [
    `offset ${hex(offset, 8)}`,
    `${width} bits`,
    ...(writable === undefined ? [] : [`writable bits ${hex(writable, width)}`]),
  ].join(", ");
  const unread = [
    `${style.bold(label)}  ${printableLine(meaning)}${reset === undefined ? "" : `; reset ${hex(reset, width)}`}`,
    table(
      Object.entries(describeRegister(label, definition, 0).fields).map(([name, field]) => [
        field.bits,
        name,
        printableLine(field.meaning),
      ]),
      "  ",
    ),
  ];
  const body =
    value === undefined ? unread : [formatRegister(describeRegister(label, definition, value), style)];
  return [...body, `  ${facts}`, table(choices, "  ")].filter(Boolean).join("\n");
}
