import { existsSync } from "node:fs";
import { BASIC_SPD_BYTES, readEeprom } from "../../../engine/inspect/spd-eeprom.js";
import { isRealBoard, missingBoard, withSmbus } from "../../../engine/session/hooks.js";
import type { Task } from "../../../engine/session/task.js";
import { decodeSpd, type Spd } from "../../../hardware/spd/decode.js";
import { loadModule } from "../../../hardware/spd/load.js";
import { BoardError, UsageError } from "../../../support/errors.js";
import { isSameFile, writeOutput } from "../../../support/files.js";
import { hex } from "../../../support/numbers.js";
import { table } from "../../output/table.js";
import type { Call } from "../../syntax/command.js";
import { bytesText, lacksChecksum, spdText, summaryText } from "./spd-text.js";

export async function spd(call: Call): Promise<void> {
  const [module] = call.args;
  if (module === undefined) return listSlots(call);
  const isSlot = /^\d{1,2}$/.test(module) && (call.atPrompt || call.flag("target") || !existsSync(module));
  const bytes = isSlot ? await readSlot(call, Number(module)) : loadModule(module);
  const decoded = decodeSpd(bytes);
  const output = call.option("output");
  if (output !== undefined && isSameFile(module, output))
    throw new UsageError(`writing ${output} would destroy the dump itself`, "give another -o");
  if (output !== undefined) writeOutput(output, bytes);
  call.out.report({ ...decoded, hex: Buffer.from(bytes).toString("hex") }, () =>
    call.flag("hex") ? bytesText(bytes) : spdText(decoded, call.out.style),
  );
  refuseInvalid(decoded);
}

function refuseInvalid(module: Spd): void {
  const { type, typeCode, checksumOk, checks } = module;
  if (type === "unknown") {
    throw new BoardError(
      `this is not an SPD: byte 2 is ${hex(typeCode, 8)}, which is no memory type`,
      "other chips can answer at an SPD's address",
    );
  }
  if (checks.length === 0)
    throw new BoardError(
      `the CRC of a ${type} SPD ends at byte 511, beyond these bytes`,
      "dump the whole EEPROM",
    );
  if (!checksumOk && lacksChecksum(module)) {
    throw new BoardError(
      "the SPD cannot be checked: its CRC was left at 0",
      "that is common in files that describe soldered memory",
    );
  }
  if (!checksumOk)
    throw new BoardError(
      "the SPD fails its checksum, so nothing in it can be trusted",
      "reseat the module, and read it again",
    );
}

async function listSlots(call: Call): Promise<void> {
  if (!call.atPrompt && !call.flag("target"))
    throw new UsageError("spd needs a file, or a --target to read", "write lbsh spd FILE");
  if (call.flag("hex") || call.flag("output"))
    throw new UsageError("--hex and --output are for one module", "name a slot, as in spd 0");
  const { task, addresses } = await slotsOf(call);
  const slots: { slot: number; address: number; module?: Spd }[] = [];
  await withSmbus(task.session, call.signal, async () => {
    for (const [slot, address] of addresses.entries()) {
      const bytes = await readEeprom(task, address, BASIC_SPD_BYTES);
      slots.push({ slot, address, module: bytes && decodeSpd(bytes) });
    }
  });
  call.out.report(
    { slots: slots.map(({ module, ...slot }) => ({ ...slot, present: module !== undefined, ...module })) },
    () =>
      table(
        slots.map(({ slot, address, module }) => [
          `slot ${slot}`,
          hex(address, 8),
          module ? summaryText(module) : "empty",
        ]),
      ),
  );
}

async function readSlot(call: Call, slot: number): Promise<Uint8Array> {
  const { task, addresses } = await slotsOf(call);
  if (slot >= addresses.length)
    throw new UsageError(`this board has no DIMM slot ${slot}`, `its slots are 0 to ${addresses.length - 1}`);
  const bytes = await withSmbus(task.session, call.signal, () => readEeprom(task, addresses[slot], 256));
  if (!bytes) throw new BoardError(`slot ${slot} is empty: nothing answers at ${hex(addresses[slot], 8)}`);
  return bytes;
}

async function slotsOf(call: Call): Promise<{ task: Task; addresses: readonly number[] }> {
  const task = await call.task();
  const board = await call.board();
  if (!isRealBoard(board)) throw missingBoard();
  if (board.dimmSlots.length === 0)
    throw new UsageError(`${board.name} has no DIMM slots`, "spd FILE decodes a dump");
  return { task, addresses: board.dimmSlots };
}
