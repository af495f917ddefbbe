/** What a node's own `params set` must know of its board. rom/agent/maintain/parameter-flash.c follows it. */
import { knownPart } from "../../firmware/flash/known-parts.js";
import { baudRatesOf } from "../../firmware/params/settings.js";
import type { Board, BoardDescription, FlashPart } from "../../hardware/board/board.js";
import type { Operation } from "../../hardware/bus/access.js";
import type { Outcome } from "../../hardware/target/target.js";
import { Interpreter } from "../../scripts/interpreter/interpreter.js";
import { readBoardHooks } from "../../scripts/modules/read-sources.js";
import { Workspace } from "../../scripts/workspace.js";
import { hexDigits } from "../../support/numbers.js";
import { encodeAccesses, isNodeAccess, type NodeAccess } from "../../targets/ssh/accesses.js";
import { encodeMessage } from "../../targets/ssh/messages.js";

const MOST_ACCESSES = 256;
/** A hook that has only these makes the same accesses on every node. */
const BLIND: readonly Operation["kind"][] = ["write", "modify", "delay", "writeMsr"];

class Unsupported extends Error {}

async function accessesOf(workspace: Workspace, name: "openFlash" | "closeFlash"): Promise<NodeAccess[]> {
  const hook = workspace.hook(name);
  if (!hook) throw new Unsupported(`its board has no ${name} hook`);
  const accesses: NodeAccess[] = [];
  const run = async (operations: readonly Operation[]): Promise<Outcome> => {
    for (const operation of operations) {
      if (operation.kind === "wbinvd" && operation.optional) continue;
      if (
        !BLIND.includes(operation.kind) ||
        !isNodeAccess(operation) ||
        accesses.push(operation) > MOST_ACCESSES
      )
        throw new Unsupported(`its board's ${name} hook does more than write to fixed addresses`);
    }
    return { results: operations.map(({ kind }) => (kind === "modify" ? [0] : [])) };
  };
  await new Interpreter({ run }).call(hook, []);
  return accesses;
}

/** With no ID, the node checks the chip's CFI table. */
function idOf({ commandSet, eraseBlock, id }: FlashPart): string | undefined {
  if (commandSet === "spi") throw new Unsupported("it is an SPI chip");
  if (!id) return undefined;
  const digits = Array.from(id, (byte) => hexDigits(byte, 8));
  const part = knownPart(digits.join(" "));
  if (id.length !== 2 || part?.pageSize || part?.runs.some(([, size]) => size !== eraseBlock))
    throw new Unsupported("its chip has pages, unequal blocks or a long ID");
  return digits.join("");
}

/** `board` is the same as `described`, with its scripts. `cannot` says why such a node cannot write by itself. */
export async function flashRecipe(
  described: BoardDescription,
  board: Board | undefined,
): Promise<{ bytes: Buffer; cannot?: string }> {
  const bauds = baudRatesOf(described.console).join(", ");
  try {
    if (!board) throw new Unsupported("it was enrolled without --board, which its board needs");
    const { flash } = described;
    const id = idOf(flash);
    const workspace = new Workspace(board, await readBoardHooks(board));
    const [open, close] = [
      await accessesOf(workspace, "openFlash"),
      await accessesOf(workspace, "closeFlash"),
    ];
    const fields = { bauds, commands: flash.commandSet, id, opening: open.length };
    return { bytes: encodeMessage("flash", fields, encodeAccesses([...open, ...close])) };
  } catch (error) {
    if (!(error instanceof Unsupported)) throw error;
    return { bytes: encodeMessage("flash", { bauds, cannot: error.message }), cannot: error.message };
  }
}
