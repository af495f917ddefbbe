import { lowBits } from "../../support/numbers.js";
import type { Part } from "./definition-part.js";
import { bitsOfField } from "./register-layout.js";
import type { Field } from "./registers.js";

const MASKS = ["reset", "writable", "writeOneToClear"];
const MOST_ELEMENTS = 4096;

export function checkRegister(register: Part): void {
  register.only(
    "offset",
    "width",
    "meaning",
    "fields",
    "count",
    "stride",
    "each",
    "volatile",
    "upper",
    ...MASKS,
  );
  register.at("offset").integer(0, 0xffffffff);
  const width = register.at("width").oneOf([8, 16, 32, 64]);
  register.at("meaning").text();
  checkDimensions(register);
  register.optional("volatile")?.oneOf([true, false]);
  const upper = register.optional("upper");
  upper?.only(...MASKS);
  for (const mask of MASKS) {
    register.optional(mask)?.integer(0, lowBits(Math.min(width, 32)));
    upper?.optional(mask)?.integer(0, width === 64 ? lowBits(32) : 0);
  }

  const fields = register.at("fields").named();
  fields.forEach((field, index) => {
    checkField(field, width);
    const mask = bitsOfField(field.value as Field);
    const other = fields.slice(0, index).find((earlier) => bitsOfField(earlier.value as Field) & mask);
    if (other) field.fail(`(${bitsOf(field)}) overlaps ${other.key} (${bitsOf(other)})`);
  });
}

function checkDimensions(register: Part): void {
  const [stride, each] = [register.optional("stride"), register.optional("each")];
  const count = register.optional("count")?.count(1, MOST_ELEMENTS);
  if (count === undefined) {
    (stride ?? each)?.fail("is for an array", "add count, the number of its elements");
    return;
  }
  stride?.integer(1, 0xffffffff);
  each?.only("count", "stride");
  each?.at("count").count(1, Math.floor(MOST_ELEMENTS / count));
  each?.optional("stride")?.integer(1, 0xffffffff);
}

function bitsOf(field: Part): string {
  const { high, low } = field.value as Field;
  return high === low ? `bit ${low}` : `bits ${high}:${low}`;
}

function checkField(field: Part, width: number): void {
  field.only("high", "low", "meaning", "values");
  const [high, low] = [field.at("high").count(0, 255), field.at("low").count(0, 255)];
  if (high < low) field.fail("has its bits backwards", `write [${low}, ${high}], the high bit first`);
  if (high >= width) field.fail(`(${bitsOf(field)}) does not fit a register of ${width} bits`);
  field.at("meaning").text();
  const values = field.optional("values")?.items() ?? [];
  if (values.length > 0 && high - low >= 32)
    field.fail("is wider than 32 bits, so its values cannot have names");
  const capacity = 2 ** (high - low + 1);
  if (values.length > capacity) field.fail(`names ${values.length} values, but holds only ${capacity}`);
  const seen = new Set<string>();
  for (const value of values.filter((each) => each.value !== null)) {
    if (seen.has(value.text())) value.fail(`repeats the name "${value.text()}"`);
    seen.add(value.text());
  }
}
