import { hexDigits } from "../../support/numbers.js";
import { roundUp } from "../image/layout.js";

export const MODE = { folder: 0o040755, program: 0o100755, privateFile: 0o100600, characterDevice: 0o020600 };

interface Entry {
  name: string;
  mode: number;
  data?: Uint8Array;
  device?: readonly number[];
}

function padded(bytes: Uint8Array): Buffer {
  return Buffer.concat([bytes], roundUp(bytes.length, 4));
}

/** The "newc" format, with no times and no owners. */
export function cpio(entries: readonly Entry[]): Buffer {
  const all: Entry[] = [...entries, { name: "TRAILER!!!", mode: 0 }];
  return Buffer.concat(
    all.flatMap(({ name, mode, data = new Uint8Array(), device = [0, 0] }, index) => {
      const fields = [index + 1, mode, 0, 0, 1, 0, data.length, 0, 0, ...device, name.length + 1, 0];
      const header = `070701${fields.map((field) => hexDigits(field, 32)).join("")}${name}\0`;
      return [padded(Buffer.from(header)), padded(data)];
    }),
  );
}
