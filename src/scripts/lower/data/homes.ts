/** Makes storages, and knows how long they live. */

import { UsageError } from "../../../support/errors.js";
import type { CellValue } from "../../modules/item.js";
import type { Home, Lifetime, Region, Shape, Slot } from "../../modules/shape.js";
import {
  CELLS_PER_STORAGE,
  type DataType,
  pathTo,
  type Storage,
  type Storages,
  storagesOfCells,
  typeKey,
  typeOfCell,
} from "../../program/data.js";
import { LIMITS } from "../../program/limits.js";
import type { Span } from "../../program/source.js";
import type { Variable } from "../../program/variable.js";
import { newSlot } from "../core/facts.js";
import { capacityOf, sizeOf, typeOfSlot } from "../core/layout.js";
import { type Compilation, type Lowering, NeedsConstant } from "../core/lowering.js";
import { rootOf, shapesIn, slotsOf } from "../core/slots.js";
import { now } from "../core/timeline.js";

/** The interpreter's pointers are 32 bits wide. Globals keep an address; locals take turns at the upper half. */
const ADDRESSES = 2 ** 32 / CELLS_PER_STORAGE;

class Addresses {
  readonly storages = new Map<number, Storage>();
  readonly #globals = new Map<unknown, number>();
  #locals = 0;

  /** `key` is the same for a global in two versions of a file. */
  give(storage: Storage, key: unknown): number {
    if (storage.global && !this.#globals.has(key)) this.#globals.set(key, this.#globals.size + 1);
    const number = storage.global
      ? (this.#globals.get(key) as number)
      : ADDRESSES / 2 + (this.#locals++ % (ADDRESSES / 2));
    if (storage.global && number >= ADDRESSES / 2)
      throw new UsageError(
        `a session can have at most ${ADDRESSES / 2 - 1} global arrays and records`,
        "start a new session",
      );
    this.storages.set(number * CELLS_PER_STORAGE, storage);
    return number * CELLS_PER_STORAGE;
  }
}

const addressesBy = new WeakMap<Compilation, Addresses>();

function addressesOf(compilation: Compilation): Addresses {
  if (!addressesBy.has(compilation)) addressesBy.set(compilation, new Addresses());
  return addressesBy.get(compilation) as Addresses;
}

export function storagesOf({ compilation }: Lowering): Storages {
  return addressesOf(compilation).storages;
}

function newStorage(compilation: Compilation, slot: Slot, name: string): Storage {
  const cells: Variable[] = [];
  let type: DataType | undefined;
  let address = 0;
  const storage: Storage = {
    kind: "storage",
    name,
    serial: now(),
    global: false,
    neighbours: addressesOf(compilation).storages,
    pointsInto: () => pointedInto(slot),
    get type() {
      type ??= typeOfSlot(slot);
      return type;
    },
    get address() {
      const addresses = addressesOf(compilation);
      if (addresses.storages.get(address) !== storage)
        address = addresses.give(storage, storage.key ? storage.key + typeKey(storage.type) : storage);
      return address;
    },
    cell(offset) {
      cells[offset] ??= newCell(compilation, storage, offset);
      return cells[offset];
    },
  };
  return storage;
}

function pointedInto({ shape, byReference }: Slot): Storage[] {
  return shape
    ? [...(byReference ? rootOf(shape).pointedInto : []), ...slotsOf(shape).flatMap(pointedInto)]
    : [];
}

/** A cell of a top-level name keeps its value when the file is loaded again, wherever it then lies. */
function newCell({ lasting }: Compilation, storage: Storage, offset: number): Variable {
  const path = pathTo(storage.type, offset);
  const type = typeOfCell(storage.type, offset);
  // A pointer, or the number of a string, would mean something else with another type.
  const meaning = type.kind === "pointer" || type.names ? typeKey(type) : "";
  const key = storage.key && lasting ? storage.key + path + meaning : undefined;
  const cell = lasting?.get(key as string) ?? { name: storage.name + path, global: storage.global };
  if (key) lasting?.set(key, cell);
  storagesOfCells.set(cell, storage);
  return cell;
}

/** It has no name until `nameHome` gives it one. */
export function newHome(cx: Lowering, slot: Slot, node: Span, name = `(${cx.quote(node)})`): Home {
  if (sizeOf(slot, ({ bound }) => bound) > LIMITS.cells || sizeOf(slot, capacityOf) > CELLS_PER_STORAGE)
    throw cx.error(
      node,
      `this can hold more than ${LIMITS.cells} numbers, which is the limit`,
      "make its arrays shorter, or push to them less often",
    );
  const storage = newStorage(cx.compilation, slot, name);
  return { storage, slot, node, region: cx.at.region, born: now(), isTemporary: true, targets: [] };
}

/** `key` is given for a top-level name. */
export function nameHome(cx: Lowering, home: Home, name: string, key?: string): void {
  home.isTemporary = false;
  home.storage.name = name;
  if (key === undefined) return;
  makeGlobal(cx, home, home.node);
  home.storage.key = key;
}

function makeGlobal(cx: Lowering, home: Home, span: Span): void {
  home.storage.global = true;
  home.region = undefined;
  for (const target of home.targets) mustOutlive(cx, target, undefined, span);
  // Pointers to any of its parts may already have been made.
  for (const shape of home.slot.shape ? shapesIn(home.slot.shape) : [])
    if (home.isPointedAt) shape.pointedInto.add(home.storage);
}

export function slotFor(cx: Lowering, shape: Shape): Slot {
  return { ...newSlot(cx.facts), holds: "data", shape };
}

export function cellOf(home: Home): CellValue {
  const { storage, slot, region } = home;
  return {
    kind: "cell",
    slot,
    place: { base: storage, path: [] },
    label: storage.name,
    region,
    home,
    differsIn: [],
  };
}

/** A value lives at least as long as this. */
export function regionOf({ home, region, among, heldIn }: Lifetime): Region | undefined {
  if (among) return among.map(regionOf).reduce((a, b) => (outlives(a, b) ? b : a), undefined);
  return heldIn ? regionOf(heldIn) : home ? home.region : region;
}

export function outlives(region: Region | undefined, other: Region | undefined): boolean {
  return (
    region === undefined || (other !== undefined && (region === other || outlives(region, other.parent)))
  );
}

export function holdsPointersToLocals(shape: Shape): boolean {
  return shapesIn(shape).some((inner) => slotsOf(inner).some((slot) => slot.pointsToLocal));
}

/** Makes sure that the value is there for as long as the region is. Unrolling or inlining may bring that about. */
export function mustOutlive(cx: Lowering, value: Lifetime, region: Region | undefined, span: Span): void {
  if (outlives(regionOf(value), region)) return;
  const { home, among, heldIn } = value;
  if (among) for (const one of among) mustOutlive(cx, one, region, span);
  else if (heldIn) mustOutlive(cx, heldIn, region, span);
  else if (home?.region?.kind === "item") makeGlobal(cx, home, span);
  else throw outlived(cx, span);
}

function outlived(cx: Lowering, span: Span): NeedsConstant {
  const cause =
    "this shares an array or a record with a variable that lives longer than it, and there is no heap to keep it on";
  return new NeedsConstant(
    cx.at.item.source.describe(span, cause),
    "store a copy, as in { ...value } or [...values], or keep an index in place of the value",
  );
}
