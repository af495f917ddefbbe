import type { FlashImage } from "../../firmware/flash/image.js";
import { optionName } from "../../support/caller.js";
import { printableLine } from "../../support/text.js";
import { FlashRefusedError } from "./results.js";

/** The line that `control enroll` puts in an initrd, which a ROM stores unpacked. */
const IDENTITY = /identity version=\d+ name=([\w.-]+) /g;

function nodesNamedIn(image: Uint8Array): string[] {
  return Array.from(Buffer.from(image).toString("latin1").matchAll(IDENTITY), ([, name]) => name);
}

/** Such an image holds a private key. */
export function isEnrolled(image: Uint8Array): boolean {
  return nodesNamedIn(image).length > 0;
}

/** The write itself would succeed, also on a canary. The mistake would show only when no node came back. */
export function checkIdentity({ name, bytes }: FlashImage, node: string): void {
  const names = nodesNamedIn(bytes);
  const other = names.find((each) => each !== node);
  if (names.length > 0 && other === undefined) return;
  throw new FlashRefusedError(
    ["force"],
    other === undefined
      ? `${name} holds no node's keys, so with it ${printableLine(node)} could not log in to the control node again`
      : `${name} holds the name and keys of ${other}, not of ${printableLine(node)}`,
    `give each node its own ROM from lbsh control enroll, as in flash write 'roms/{node}.rom'; or add ${optionName("--force")}`,
  );
}
