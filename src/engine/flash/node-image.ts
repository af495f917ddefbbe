import type { FlashImage } from "../../firmware/flash/image.js";
import { optionName } from "../../support/caller.js";
import { printableLine } from "../../support/text.js";
import { FlashRefusedError } from "./results.js";

/** The line that `control enroll` puts in an initrd, which a ROM stores unpacked. */
const IDENTITY = /identity version=\d+ name=([\w.-]+) /g;

/** Its part that says where the control node is, and which key it has. */
const CONTROL_NODE = /identity version=\d+ name=[\w.-]+ ([ -~]{0,100}?)control-key=([!-~]+) /g;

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

/** `control enroll` makes new keys in silence, and takes the default port, if it is given other options than before. */
export function checkControlNode({ name, bytes }: FlashImage, current: Uint8Array, node: string): void {
  const [[old], wanted] = [current, bytes].map((image) => [
    ...Buffer.from(image).toString("latin1").matchAll(CONTROL_NODE),
  ]);
  if (!old) return;
  const [, place, key] = old;
  const hasOtherKey = wanted.some((each) => each[2] !== key);
  if (!hasOtherKey && wanted.every((each) => each[1] === place)) return;
  const [what, option] = hasOtherKey ? ["key", "--keys"] : ["address or port", "--control"];
  throw new FlashRefusedError(
    ["force"],
    `${name} has another ${what} for the control node than the flash of ${printableLine(node)} has, so the node might not log in again`,
    `run lbsh control enroll with the same ${option} as before; or, if the change is meant, add ${optionName("--force")}`,
  );
}
