import { startWith } from "../../support/caller.js";
import { closest } from "../../support/suggest.js";

/** What people reach for, from JavaScript, C and other shells. */
const INSTEAD = new Map([
  ["console", "write log(…)"],
  ["print", "write log(…)"],
  ["printk", "write log(…)"],
  ["setTimeout", "write delay(microseconds)"],
  ["sleep", "write delay(microseconds)"],
  ["udelay", "write delay(microseconds)"],
  ["assert", "write expect(condition)"],
  ["this", "only a method has a this; pass what a function needs as an argument"],
  ["Error", 'write throw new Error("message"), or fail(code, "message")'],
  ["structuredClone", "write { ...record } or [...array], for each level"],
  ["die", 'write fail(code, "message")'],
  ...["b", "w", "l"].flatMap((suffix, index): [string, string][] => [
    [`in${suffix}`, `write io.read${8 << index}(port)`],
    [`out${suffix}`, `write io.write${8 << index}(port, value)`],
  ]),

  ["rdmsr", "write msr.read(index)"],
  ["wrmsr", "write msr.write(index, lo, hi)"],
]);

const HOST = new Set("process require globalThis eval Function Date JSON Promise fetch".split(" "));

/** As in `nb.SDRAMC.SMS = `, which is assigned to or compared. */
const AFTER_A_FIELD = /\.[A-Z]\w*(?:\[[^\]]*\])*\.[A-Z]\w* *[=!]?=?= *$/;

export function unknownName(
  name: string,
  importedFrom: string | undefined,
  known: readonly string[],
  hasChips: boolean,
  textBefore: string,
): [cause: string, cure: string] {
  if (importedFrom === "lbsh") {
    return [
      `${name} is not part of the stage language`,
      known.includes(name)
        ? `${name} is in scope with no import; for its type, write const ${name} = chip<typeof …>("${name}")`
        : "scripts may import only built-ins and types from lbsh",
    ];
  }
  if (importedFrom !== undefined) return [`${name} is imported as a type`, "leave out the word type"];
  if (HOST.has(name)) {
    return [
      `${name} is not part of the stage language`,
      'for host JavaScript, use attach from "lbsh" in Node',
    ];
  }
  const near = closest(name, known);
  if (!near && hasChips && AFTER_A_FIELD.test(textBefore))
    return [
      `${name} is not defined`,
      `if it is the name of a field's value, write "${name}" in quotes; otherwise declare it with const or let`,
    ];
  const plain = `declare it with const or let, or import it${hasChips ? "" : `; for the names of chips, ${startWith("--board", "NAME")}`}`;
  return [`${name} is not defined`, INSTEAD.get(name) ?? (near ? `did you mean ${near}?` : plain)];
}
