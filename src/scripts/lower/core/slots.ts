/** Learns what slots hold. */

import { type DeclaredType, partType } from "../../modules/declared-type.js";
import type { ArrayValue, ObjectValue } from "../../modules/item.js";
import type { Owner, Shape, Slot } from "../../modules/shape.js";
import { LIMITS } from "../../program/limits.js";
import { countLesson, newSlot } from "./facts.js";

/** Two uses of a slot that cannot both be served. The expression that is being lowered adds its site. */
export class SlotConflict extends Error {
  readonly cure: string;

  constructor(cause: string, cure: string) {
    super(cause);
    this.cure = cure;
  }
}

export function sealedConflict(what: string): SlotConflict {
  return new SlotConflict(
    `code that is already loaded was compiled to rely on ${what}`,
    "put this in the script and reload it, or declare a variable of your own on this line",
  );
}

export function rootOf(shape: Shape): Shape {
  return shape.mergedInto ? rootOf(shape.mergedInto) : shape;
}

export function slotsOf(shape: Shape): Slot[] {
  const { members, element } = rootOf(shape);
  return element ? [element] : [...members.values()];
}

/** The shape, and those that lie inside it. */
export function shapesIn(shape: Shape): Shape[] {
  const inner = slotsOf(shape).flatMap((slot) =>
    slot.shape && !slot.byReference ? shapesIn(slot.shape) : [],
  );
  return [rootOf(shape), ...inner];
}

/** Whether a copy of one could be told from the thing itself. */
export function isMutable(shape: Shape): boolean {
  return shapesIn(shape).some(({ isWritten }) => isWritten);
}

type Flag<Of> = { [Key in keyof Of]-?: Of[Key] extends boolean | undefined ? Key : never }[keyof Of];

const COUNTED_ON: Partial<Record<Flag<Slot> | Flag<Shape>, string>> = {
  signed: "this being unsigned",
  optional: "this never being undefined",
  byReference: "this having a value of its own, which nothing else shares",
  pointsToLocal: "this holding only what lives for the whole run",
  isList: "the length of this array",
  growsByIndex: "the length of this array",
};

export function learnSlot(slot: Slot, flag: Flag<Slot>): void {
  if (slot[flag]) return;
  if (slot.owner.isSealed) throw sealedConflict(COUNTED_ON[flag] as string);
  slot[flag] = true;
  countLesson();
}

export function learnShape(given: Shape, flag: Flag<Shape>): void {
  const shape = rootOf(given);
  if (shape[flag] || (flag === "wantsRoom" && shape.owner.isSealed)) return;
  if (shape.owner.isSealed) {
    if (COUNTED_ON[flag]) throw sealedConflict(COUNTED_ON[flag]);
    if (flag === "isWritten" && shape.isCopied)
      throw sealedConflict("this never changing, and has made copies of it");
    if (flag === "isPointedAt" && shape.isWrittenOver && isMutable(shape))
      throw sealedConflict("this having no other name");
  }
  shape[flag] = true;
  countLesson();
}

const HELD = {
  number: "a number",
  bigint: "a bigint",
  constant: "a string, a chip or a function",
  data: "an array or a record",
};
export const ONE_KIND = "keep to one kind of value in each variable, member and array";

export function learnHolds(slot: Slot, holds: NonNullable<Slot["holds"]>): void {
  if (slot.holds === holds) return;
  if (slot.holds) throw new SlotConflict(`${HELD[holds]} is put where ${HELD[slot.holds]} is kept`, ONE_KIND);
  if (slot.owner.isSealed) throw sealedConflict("nothing being put here");
  slot.holds = holds;
  countLesson();
}

/** Gives the number that stands for the constant. */
export function learnConstant(slot: Slot, key: string, value: unknown): number {
  learnHolds(slot, "constant");
  if (!slot.constants.has(key)) {
    if (slot.owner.isSealed) throw sealedConflict("the strings that this can be");
    if (slot.constants.size >= LIMITS.wordings)
      throw new SlotConflict(
        `this can be more than ${LIMITS.wordings} strings`,
        "strings are not built at run time: keep numbers, and log them",
      );
    countLesson();
  }
  slot.constants.set(key, value);
  return [...slot.constants.keys()].indexOf(key);
}

/** A member that the others of its shape lack. */
export function learnMember(given: Shape, name: string): Slot {
  const shape = rootOf(given);
  if (!shape.members.has(name)) {
    if (shape.owner.isSealed) throw sealedConflict(`this having no member ${name}`);
    shape.members.set(name, { ...newSlot(shape.owner), optional: true });
    countLesson();
  }
  return shape.members.get(name) as Slot;
}

export function learnLength(given: Shape, length: number): void {
  const shape = rootOf(given);
  if (length === shape.length) return;
  learnShape(shape, "isList");
  if (length < shape.length || shape.owner.isSealed) return;
  shape.length = length;
  learnBound(shape, length);
  countLesson();
}

export function learnBound(shape: Shape, bound: number): void {
  if (bound <= shape.bound || shape.owner.isSealed) return;
  shape.bound = bound;
  countLesson();
}

/** A number that is worked out from its own slot would go up in every pass. */
const MOST_RISES = 6;

/** The first time, it starts again, since until now the slots that this one is filled from were not looked at. */
export function askMost(slot: Slot): number {
  if (slot.rises === undefined && !slot.owner.isSealed) {
    Object.assign(slot, { rises: 0, most: undefined });
    countLesson();
  }
  return slot.most ?? 0;
}

export function learnMost(slot: Slot, most: number): void {
  if (most <= (slot.most ?? -1) || slot.owner.isSealed) return;
  slot.most = most;
  if (slot.rises === undefined) return;
  if (++slot.rises > MOST_RISES) slot.most = Infinity;
  countLesson();
}

let shapeCount = 0;

function newShape(owner: Owner, literal: ArrayValue | ObjectValue): Shape {
  const length = literal.kind === "array" ? literal.elements.length : 0;
  const shape: Shape = {
    id: shapeCount++,
    owner,
    members: new Map(),
    length,
    bound: length,
    instanceOf: literal.kind === "object" ? literal.instanceOf : undefined,
    pointedInto: new Set(),
  };
  if (literal.kind === "object")
    for (const name of literal.members.keys()) shape.members.set(name, newSlot(owner));
  else shape.element = { ...newSlot(owner), bits: literal.typed?.bits, signed: literal.typed?.signed };
  return shape;
}

/** The slot's shape, once it has room for the literal. */
export function shapeForLiteral(slot: Slot, literal: ArrayValue | ObjectValue): Shape {
  learnHolds(slot, "data");
  if (!slot.shape) {
    slot.shape = newShape(slot.owner, literal);
    countLesson();
  }
  const shape = rootOf(slot.shape);
  if (shape.isText) throw new SlotConflict("a string and an array are kept in one place", ONE_KIND);
  checkSameKind(shape, literal.kind === "array", literal.kind === "array" ? literal.typed : undefined);
  if (literal.kind === "object") checkSameClass(shape, literal);
  if (literal.kind === "array") learnLength(shape, literal.elements.length);
  else for (const name of literal.members.keys()) learnMember(shape, name);
  return shape;
}

export function checkSameClass(...both: Pick<Shape, "instanceOf">[]): void {
  if (both[0].instanceOf === both[1].instanceOf) return;
  const [a, b] = both.map(({ instanceOf }) =>
    instanceOf ? `an object of the class ${instanceOf.name}` : "a plain record",
  );
  throw new SlotConflict(`${a} and ${b} are kept in one place`, ONE_KIND);
}

export function checkSameKind(
  { element }: Shape,
  isArray: boolean,
  typed: Pick<Slot, "bits" | "signed"> | undefined,
): void {
  if (isArray !== (element !== undefined))
    throw new SlotConflict("an array and a record are kept in one place", ONE_KIND);
  if (element?.bits !== typed?.bits || (typed?.bits && typed.signed !== element?.signed))
    throw new SlotConflict(
      "arrays of two types are kept in one place",
      "make them with the same constructor",
    );
}

/** A slot that was given only fixed strings turns out to hold some that are built at run time. */
export function forgetConstants(slot: Slot): void {
  if (slot.holds !== "constant") return;
  if (slot.owner.isSealed) throw sealedConflict("the strings that this can be");
  slot.holds = undefined;
  slot.constants.clear();
}

/** Takes the signs and the name from a type. */
export function declareSlot(slot: Slot, type: DeclaredType | undefined): void {
  if (type?.signed && !slot.bits) learnSlot(slot, "signed");
  if (type && slot.shape) declareShape(slot.shape, type);
}

export function declareShape(given: Shape, type: DeclaredType): void {
  const shape = rootOf(given);
  shape.name ??= type.name;
  if (shape.element)
    for (const one of [type.element, ...(type.members?.values() ?? [])]) declareSlot(shape.element, one);
  for (const [name, slot] of shape.members) declareSlot(slot, partType(type, name));
}
