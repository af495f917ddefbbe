/** Actions as the stage language spells them, by register and field where those have names. */

import { type Field, fieldMask, fieldValue, type Register } from "../../hardware/board/registers.js";
import { NO_DEVICE } from "../../hardware/bus/access.js";
import { operationText, pciIdText, readText, writeText } from "../../hardware/bus/operation-source.js";
import { formatPciDevice } from "../../hardware/bus/pci-address.js";
import { hex, lowBits } from "../../support/numbers.js";
import { printableLine } from "../../support/text.js";
import type { Action, Spot, Transfer } from "./actions.js";
import type { Naming } from "./names.js";
import { describeMsr } from "./pc.js";

export type SpotAction = Extract<Action, { spot: Spot }>;

function commented(code: string, ...parts: (string | undefined)[]): string {
  const comment = parts.filter(Boolean).join(": ");
  return comment ? `${code} // ${printableLine(comment)}` : code;
}

function fieldsIn(definition: Register | undefined, mask: number): [string, Field][] {
  return Object.entries(definition?.fields ?? {}).filter(([, field]) => fieldMask(field) & mask);
}

function valueText(field: Field, registerValue: number): string {
  const value = fieldValue(field, registerValue);
  const name = field.values?.[value];
  return name ? JSON.stringify(name) : value < 10 ? `${value}` : hex(value);
}

function fieldsText(definition: Register | undefined, mask: number, value: number): string {
  return fieldsIn(definition, mask)
    .map(([name, field]) => `${name}=${valueText(field, value).replaceAll('"', "")}`)
    .join(" ");
}

/** The one field that is exactly these bits. */
function fieldAt(definition: Register | undefined, mask: number): [string, Field] | undefined {
  return fieldsIn(definition, mask).find(([, field]) => fieldMask(field) === mask);
}

/** Firmware that changes a bit of a field means the whole field. */
export function widened(definition: Register | undefined, mask: number): number {
  return fieldsIn(definition, mask).reduce((bits, [, field]) => bits | fieldMask(field), mask) >>> 0;
}

function withBits(old: string, mask: number, value: number, width: number): string {
  const set = (value & mask) >>> 0;
  if (mask === 0) return old;
  if (set === mask) return `${old} | ${hex(mask, width)}`;
  const cleared = `${old} & ~${hex(mask, width)}`;
  return set === 0 ? cleared : `(${cleared}) | ${hex(set, width)}`;
}

function namedUpdate(name: string, definition: Register, mask: number, value: number): string {
  const [fieldName, field] = fieldAt(definition, mask) ?? [];
  // A field write leaves write-1-to-clear bits alone, which is not what firmware did if it wrote any back.
  if (field && !(value & ~mask & (definition.writeOneToClear ?? 0))) {
    return `${name}.${fieldName} = ${valueText(field, value)};`;
  }
  const set = (value & mask) >>> 0;
  const bits = hex(mask, definition.width);
  const change =
    set === mask
      ? `|= ${bits}`
      : set === 0
        ? `&= ~${bits}`
        : `= ${withBits(name, mask, value, definition.width)}`;
  return commented(`${name} ${change};`, fieldsText(definition, mask, value));
}

/** `device` is an expression that stands in place of a PCI spot's own device. */
export function spellAccess(
  action: SpotAction,
  { name, definition, description }: Naming,
  device?: string,
): string {
  const { spot, value } = action;
  const { width, select } = spot;
  const read = name ?? readText(spot, device);
  const write = (text: string): string => (name ? `${name} = ${text};` : `${writeText(spot, text, device)};`);
  const line = (code: string, shownBits: number): string => {
    const first = select && !name ? `io.write8(${hex(select.port, 8)}, ${hex(select.index, 8)}); ` : "";
    return commented(first + code, description, fieldsText(definition, shownBits, value));
  };
  switch (action.kind) {
    case "read":
      return line(`${read};`, 0);
    case "check":
      return line(`expect(${read} === ${hex(value, width)});`, 0);
    case "write":
      return line(write(hex(value, width)), value);
    case "update":
      if (name && definition) return namedUpdate(name, definition, action.mask, value);
      return line(write(withBits(read, action.mask, value, width)), action.mask);
    case "poll": {
      const { mask, timeout } = action;
      const poll = (condition: string): string =>
        `poll(() => ${condition}, ${timeout.toLocaleString("en").replaceAll(",", "_")});`;
      const [fieldName, field] = (name && fieldAt(definition, mask)) || [];
      if (field) return poll(`${name}.${fieldName} === ${valueText(field, value)}`);
      const isWhole = mask === lowBits(width);
      const bits = isWhole ? read : `(${read} & ${hex(mask, width)})`;
      return line(poll(`${bits} === ${hex(value, width)}`), isWhole ? value : mask);
    }
  }
}

export function spellOther(action: Exclude<Action, SpotAction | Transfer>): string {
  switch (action.kind) {
    case "delay":
      return `delay(${action.microseconds});`;
    case "post":
      return `post(${hex(action.code, 8)});`;
    case "remark":
      return `// ${printableLine(action.text)}`;
    case "msrUpdate": {
      const { index, before, after } = action;
      const halves = ["lo", "hi"].map((half, at) =>
        withBits(`old.${half}`, (before[at] ^ after[at]) >>> 0, after[at], 0),
      );
      const code = `{ const old = msr.read(${hex(index)}); msr.write(${hex(index)}, ${halves.join(", ")}); }`;
      return commented(code, describeMsr(index));
    }
    case "other": {
      const { operation, result } = action;
      // Later lines name the device by its place.
      if (operation.kind === "pciFind" && result[0] !== NO_DEVICE)
        return commented(
          `expect(pci.find(${pciIdText(operation.id)}) === ${hex(result[0])});`,
          `at ${formatPciDevice(result[0])}`,
        );
      return commented(
        `${operationText(operation)};`,
        "index" in operation ? describeMsr(operation.index) : undefined,
      );
    }
  }
}
