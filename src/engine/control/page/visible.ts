import { printableLine } from "../../../support/text.js";

/** Spells out what a browser would hide or obey: control characters, marks of direction, and those with no width. */
export function visible(text: string): string {
  return printableLine(text).replace(/\p{Cf}/gu, (character) => {
    const digits = (character.codePointAt(0) as number).toString(16);
    return digits.length > 4 ? `\\u{${digits}}` : `\\u${digits.padStart(4, "0")}`;
  });
}
