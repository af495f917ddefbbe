import type { Range } from "../../../hardware/access.js";
import { FLASH_END } from "../../../hardware/address-map.js";
import { formatSize } from "../../../hardware/numbers.js";
import { formatRange } from "../../../hardware/ranges.js";
import { allRegisters, isQuiet, readRegisters } from "../../../hardware/read-registers.js";
import { fieldValue } from "../../../hardware/registers.js";
import { printableLine } from "../../../hardware/text.js";
import type { Call } from "../../command.js";
import { requireHook } from "../../session/hooks.js";
import type { Session } from "../../session/session.js";
import { table } from "../../table.js";

/** The part of the flash chip that the CPU reaches just now, and the part below it that it does not. */
export async function flashRanges(
  session: Session,
  signal: AbortSignal,
): Promise<{ open: Range; closed: Range }> {
  requireHook(session, "flashWindow");
  const size = session.board?.flash.size ?? 0;
  const open = Math.min(size, await session.callHook("flashWindow", [], signal));
  return {
    open: { start: FLASH_END - open, length: open },
    closed: { start: FLASH_END - size, length: size - open },
  };
}

export async function flashWindows(call: Call): Promise<void> {
  const { out, signal } = call;
  const session = await call.session();
  const { open, closed } = await flashRanges(session, signal);
  const { chips, flash } = await call.board();
  const writable = session.hasHook("flashIsWritable")
    ? (await session.callHook("flashIsWritable", [], signal)) !== 0
    : undefined;

  const fields = allRegisters(chips)
    .filter((register) => isQuiet(chips, register))
    .flatMap((register) =>
      Object.entries(register.definition.fields).map(([name, field]) => ({ register, name, field })),
    )
    .filter(({ field }) => /\bflash\b/i.test(field.meaning));
  const values = await readRegisters(
    session.target,
    chips,
    [...new Set(fields.map(({ register }) => register))],
    signal,
  );
  const enables = fields.flatMap(({ register, name, field }) => {
    const value = values.get(register.label);
    return value === undefined
      ? []
      : [{ field: `${register.label}.${name}`, value: fieldValue(field, value), meaning: field.meaning }];
  });

  out.report({ part: flash.name, size: flash.size, open, closed, writable, enables }, () =>
    [
      `${printableLine(flash.name)}, ${formatSize(flash.size)}${writable === undefined ? "" : `; writes are ${writable ? "let through" : "blocked"}`}`,
      table(
        [closed, open]
          .filter(({ length }) => length > 0)
          .map((range) => [
            formatRange(range),
            formatSize(range.length),
            range === open ? out.style.green("open") : out.style.red("closed"),
          ]),
        "  ",
      ),
      table(
        enables.map(({ field, value, meaning }) => [field, String(value), printableLine(meaning)]),
        "  ",
      ),
    ]
      .join("\n")
      .trimEnd(),
  );
}
