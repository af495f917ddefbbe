/** Chips by register and field. */

import {
  bitsOfField,
  isExtended,
  ones,
  rowOf,
  strideOf,
  widthOf,
} from "../../../hardware/board/register-layout.js";
import type { Field } from "../../../hardware/board/registers.js";
import { NO_ECAM } from "../../../hardware/board/windows.js";
import type { Site } from "../../../hardware/bus/access.js";
import { lowBits } from "../../../support/numbers.js";
import { suggest } from "../../../support/suggest.js";
import type {
  BigintValue,
  ChipValue,
  NamedRegister,
  NumberValue,
  RegisterPlace,
  Value,
} from "../../modules/item.js";
import { binary, constant, sequence } from "../../program/fold.js";
import type { Expression } from "../../program/program.js";
import type { Span } from "../../program/source.js";
import type { Lowering } from "./lowering.js";
import { enclosed, fit } from "./numbers.js";
import { deviceOf, type Halves, readHalves } from "./register-access.js";

export function registerOf(cx: Lowering, given: ChipValue, name: string, span: Span, whole: Span): Value {
  const { at } = given.placed;
  const search = at.kind === "pciId" && !given.device && deviceOf(given, cx.site(whole));
  const chip = search ? { ...given, device: cx.at.findFirst?.(given.name, search) } : given;
  const { registers } = chip.placed.chip;
  if (!Object.hasOwn(registers, name)) {
    throw cx.error(span, `${chip.name} has no register ${name}`, suggest(name, Object.keys(registers)));
  }
  const register = { label: `${chip.name}.${name}`, definition: registers[name] };
  if (isExtended(at, register.definition) && !cx.compilation.board?.ecam) {
    throw cx.error(span, `${register.label} is out of reach: ${NO_ECAM.cause}`, NO_ECAM.cure);
  }
  if (register.definition.count !== undefined) return { kind: "registers", chip, register };
  return readRegister(cx, { chip, offset: constant(register.definition.offset) }, register, whole);
}

export function registerAt(
  cx: Lowering,
  { chip, row, register: { label, definition } }: Extract<Value, { kind: "registers" }>,
  index: Expression,
  span: Span,
): Value {
  const site = cx.site(span);
  const checked = fit(cx, index, (definition.count ?? 1) - 1, { countOf: `the indices of ${label}` }, span);
  const distance = binary("*", checked, constant(strideOf(definition)), site);
  const indexed = `${label}[${index.kind === "constant" ? index.value : ""}]`;
  if (definition.each) {
    const [known, row] = distance.kind === "constant" ? [distance.value] : [0, cx.stable(distance, span)];
    const inner = { ...rowOf(definition), offset: definition.offset + known };
    return { kind: "registers", chip, register: { label: indexed, definition: inner }, row };
  }
  const start = binary("+", row ?? constant(0), constant(definition.offset), site);
  return readRegister(
    cx,
    { chip, offset: binary("+", distance, start, site) },
    { label: indexed, definition },
    span,
  );
}

function readRegister(cx: Lowering, place: RegisterPlace, register: NamedRegister, span: Span): Value {
  if (register.definition.width === 64) {
    const [first, [lo, hi]] = cx.capture(() => readHalves(cx, place, register, ones(64), span));
    return { kind: "bigint", lo: sequence(first, lo), hi, register, place };
  }
  const expression = enclosed(cx, () => readHalves(cx, place, register, ones(32), span)[0]);
  return { kind: "number", expression, register, place };
}

export function namedField(
  cx: Lowering,
  { label, definition: { fields } }: NamedRegister,
  name: string,
  span: Span,
): NonNullable<NumberValue["field"]> {
  if (Object.hasOwn(fields, name)) return { label: `${label}.${name}`, definition: fields[name] };
  const names = Object.keys(fields);
  const cure = names.length > 0 ? suggest(name, names) : "it has no fields; use & and |";
  throw cx.error(span, `${label} has no field ${name}`, cure);
}

export function fieldOf(
  cx: Lowering,
  value: NumberValue | BigintValue,
  register: NamedRegister,
  name: string,
  span: Span,
): Value {
  const field = namedField(cx, register, name, span);
  const [{ place }, { definition }, site] = [value, field, cx.site(span)];
  if (value.kind === "number") {
    return { ...value, expression: extractField([value.expression, constant(0)], definition, site), field };
  }
  const read = (): Halves =>
    place ? readHalves(cx, place, register, bitsOfField(definition), span) : [value.lo, value.hi];
  if (widthOf(definition) <= 32) {
    const expression = enclosed(cx, () => extractField(read(), definition, site));
    return { kind: "number", expression, register, field, place };
  }
  const [first, [lo, hi]] = cx.capture(() => extractWideField(cx, read(), definition, span));
  return { kind: "bigint", lo: sequence(first, lo), hi, register, field, place };
}

export function extractWideField(cx: Lowering, [lo, hi]: Halves, field: Field, span: Span): Halves {
  const held = [cx.stable(lo, span), cx.stable(hi, span)] as const;
  const parts = [
    { ...field, high: field.low + 31 },
    { ...field, low: field.low + 32 },
  ].map((part) => extractField(held, part, cx.site(span)));
  return [parts[0], parts[1]];
}

/** For a field of at most 32 bits. It evaluates only the halves that the field has bits in. */
export function extractField([lo, hi]: Halves, field: Field, site: Site): Expression {
  const { high, low } = field;
  const down = binary(">>", low < 32 ? lo : hi, constant(low % 32), site);
  const across = low < 32 && high >= 32 ? binary("<<", hi, constant(32 - low), site) : constant(0);
  return binary("&", binary("|", down, across, site), constant(lowBits(widthOf(field))), site);
}
