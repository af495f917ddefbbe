/** What storages and variables hold, for people and as source. */

import { hex } from "../../support/numbers.js";
import {
  CELLS_PER_STORAGE,
  type DataType,
  type NumberType,
  partOf,
  pathTo,
  pointerTargets,
  type Storage,
  type Storages,
  storagesOfCells,
  typeOfCell,
} from "./data.js";
import { formatNumber } from "./digits.js";
import { pieceOf } from "./pieces.js";
import type { Variable } from "./variable.js";

export type CellReader = (storage: Storage, offset: number) => number | undefined;

/** A part of a storage. */
export interface Found {
  storage: Storage;
  offset: number;
  type: DataType;
}

export function wholeOf(storage: Storage): Found {
  return { storage, offset: 0, type: storage.type };
}

export function partAt({ storage, offset, type }: Found, key: string | number): Found {
  const part = partOf(type, key);
  return { storage, offset: offset + part.offset, type: part.type };
}

export function pointedTo(
  pointer: number,
  type: DataType,
  storages: Storages | undefined,
): Found | undefined {
  const offset = pointer % CELLS_PER_STORAGE;
  const storage = storages?.get(pointer - offset);
  return storage && { storage, offset, type };
}

/** The keys of the parts that count: not those past a list's length, nor the value of what is `undefined`. */
export function liveKeys(read: CellReader, { storage, offset, type }: Found): (string | number)[] {
  if (type.kind === "number" || type.kind === "pointer") return [];
  if (type.kind === "record")
    return type.role === "optional" && !read(storage, offset)
      ? ["present"]
      : type.members.map(({ name }) => name);
  const length = type.kind === "array" ? type.length : Math.min(read(storage, offset) ?? 0, type.capacity);
  return [...(type.kind === "list" ? ["length"] : []), ...Array.from({ length }, (_, index) => index)];
}

export function liveOffsets(read: CellReader, found: Found): number[] {
  if (found.type.kind === "number" || found.type.kind === "pointer") return [found.offset];
  return liveKeys(read, found).flatMap((key) => liveOffsets(read, partAt(found, key)));
}

/** `shown` is for people, and leaves out the end of a long array. `source` gives the same value in a script. */
type Style = "shown" | "source";

const MOST_SHOWN = 64;

function spellNumber(value: number, signed: boolean | undefined, style: Style): string {
  if (!signed) return hex(value);
  return style === "shown" ? String(value | 0) : `(${value | 0} as i32)`;
}

function spellBigint(lo: number, hi: number, style: Style): string {
  return `0x${((BigInt(hi) << 32n) | BigInt(lo)).toString(16)}${style === "source" ? "n" : ""}`;
}

function spellPiece(read: CellReader, found: Found): string {
  const [form, value] = ["form", "value"].map((name) => partAt(found, name));
  const piece = pieceOf((form.type as NumberType).names?.[read(form.storage, form.offset) ?? 0] ?? "hex");
  return typeof piece === "string"
    ? piece
    : formatNumber(read(value.storage, value.offset) ?? 0, piece.format);
}

export function spellContents(read: CellReader, found: Found | undefined, style: Style): string {
  if (!found) return "undefined";
  const { storage, offset, type } = found;
  const part = (key: string | number): string => spellContents(read, partAt(found, key), style);
  const value = read(storage, offset);
  switch (type.kind) {
    case "number":
      if (value === undefined && style === "shown") return "?";
      return type.names
        ? JSON.stringify(type.names[value ?? 0])
        : spellNumber(value ?? 0, type.signed, style);
    case "pointer":
      return spellContents(read, pointedTo(value ?? 0, type.to, storage.neighbours), style);
    case "record": {
      if (type.role === "optional") return value ? part("value") : "undefined";
      if (type.role === "bigint") return spellBigint(value ?? 0, read(storage, offset + 1) ?? 0, style);
      const members = type.members.map(
        ({ name }) => `${/^[A-Za-z_$][\w$]*$/.test(name) ? name : JSON.stringify(name)}: ${part(name)}`,
      );
      return `{ ${members.join(", ")} }`;
    }
    default: {
      const keys = liveKeys(read, found).filter((key) => key !== "length");
      if (type.kind === "list" && type.role === "text")
        return JSON.stringify(keys.map((key) => spellPiece(read, partAt(found, key))).join(""));
      const elements =
        style === "shown" && keys.length > MOST_SHOWN
          ? [...keys.slice(0, MOST_SHOWN).map(part), "…"]
          : keys.map(part);
      const { element } = type;
      const isTyped = style === "source" && element.kind === "number" && element.bits < 32 && !element.names;
      return isTyped
        ? `new ${element.signed ? "Int" : "Uint"}${element.bits}Array([${elements.join(", ")}])`
        : `[${elements.join(", ")}]`;
    }
  }
}

/** A variable of the script, as the debugger knows it. */
export interface Described {
  name: string;
  /** Set for a plain number. */
  value?: number;
  shown: string;
  source: string;
  /** One of these is set, unless it is a bigint, a constant string or `undefined`. */
  variable?: Variable;
  found?: Found;
  /** Its numbers by name, as in `dimms[0].ranks`. */
  numbers: [name: string, value: number, shown?: string][];
}

function describeFound(read: CellReader, name: string, found: Found | undefined): Described {
  const numbers = (found ? liveOffsets(read, found) : []).flatMap((at): Described["numbers"] => {
    const { storage, offset, type } = found as Found;
    const [value, cell] = [read(storage, at), typeOfCell(type, at - offset)];
    return value === undefined || cell.kind === "pointer"
      ? []
      : [
          [
            name + pathTo(type, at - offset),
            cell.signed ? value | 0 : value,
            spellContents(read, { storage, offset: at, type: cell }, "shown"),
          ],
        ];
  });
  return {
    name,
    found,
    shown: spellContents(read, found, "shown"),
    source: `(${spellContents(read, found, "source")})`,
    numbers,
  };
}

/** A string that is known at compile time, and so has no place of its own. */
export function describeText(name: string, text: string): Described {
  return { name, shown: JSON.stringify(text), source: JSON.stringify(text), numbers: [] };
}

/** Of two with one name, the later counts. The front end's own are left out. */
export function describeVariables(
  values: ReadonlyMap<Variable, number>,
  storages: Iterable<Storage>,
  read: CellReader,
): Described[] {
  const numbers = new Map([...values].map(([{ name }, value]) => [name, value]));
  const all = [...values].flatMap(([variable, value]): Described[] => {
    const { name, signed, isHalf } = variable;
    if (storagesOfCells.has(variable) || name.endsWith("?") || (isHalf && name.endsWith(".hi"))) return [];
    const whole = isHalf ? name.replace(/\.lo$/, "") : name;
    const target = pointerTargets.get(variable);
    if (numbers.get(`${whole}?`) === 0) return [describeFound(read, whole, undefined)];
    if (target) return [describeFound(read, name, pointedTo(value, target.type, target.storages))];
    if (!isHalf) {
      const [shown, source] = [spellNumber(value, signed, "shown"), spellNumber(value, signed, "source")];
      return [
        {
          name,
          variable,
          value: signed ? undefined : value,
          shown,
          source,
          numbers: [[name, signed ? value | 0 : value]],
        },
      ];
    }
    const hi = numbers.get(`${whole}.hi`) ?? 0;
    return [
      {
        name: whole,
        shown: spellBigint(value, hi, "shown"),
        source: spellBigint(value, hi, "source"),
        numbers: [
          [name, value],
          [`${whole}.hi`, hi],
        ],
      },
    ];
  });
  for (const storage of storages) all.push(describeFound(read, storage.name, wholeOf(storage)));
  return [...new Map(all.filter(({ name }) => !name.startsWith("(")).map((one) => [one.name, one])).values()];
}

export function globalReader(globals: Pick<ReadonlyMap<Variable, number>, "get">): CellReader {
  return (storage, offset) => globals.get(storage.cell(offset)) ?? storage.cell(offset).initial;
}

export function describeGlobals(globals: ReadonlyMap<Variable, number>): Described[] {
  const storages = new Set([...globals.keys()].flatMap((variable) => storagesOfCells.get(variable) ?? []));
  // After a reload, the cells that the new version lacks still lead to the old storage.
  const latest = [...storages].sort((a, b) => (a.serial ?? 0) - (b.serial ?? 0));
  return describeVariables(globals, latest, globalReader(globals));
}
