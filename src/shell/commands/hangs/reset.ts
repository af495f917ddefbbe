import { warmReset } from "../../../engine/hangs/warm-reset.js";
import type { ResetKind } from "../../../hardware/bus/access.js";
import { UsageError } from "../../../support/errors.js";
import { suggest } from "../../../support/suggest.js";
import type { Call } from "../../syntax/command.js";

const OUTCOMES: Record<ResetKind, string> = {
  cold: "cold reset: memory is lost, and a new take begins in the journal",
  hard: "hard reset: the chipset's registers are lost, and a new take begins in the journal",
  warm: "warm reset: memory is kept, and the board is held before its loader",
};

export async function reset(call: Call): Promise<void> {
  const typed = call.args[0] ?? ((await call.session()).target.linux && "hard");
  if (typed === undefined)
    throw new UsageError("which kind of reset?", "write reset cold, reset hard or reset warm");
  const kinds = Object.keys(OUTCOMES) as ResetKind[];
  const kind = kinds.find((it) => it === typed);
  if (!kind) throw new UsageError(`there is no ${typed} reset`, suggest(typed, kinds));
  const session = await call.session();
  if (session.target.linux) {
    await session.reset(kind, call.signal);
    return call.out.report(
      { reset: kind },
      `${session.target.name} is restarting, and will then follow its order`,
    );
  }
  if (kind !== "warm") {
    await session.reset(kind, call.signal);
    return call.out.report({ reset: kind }, OUTCOMES[kind]);
  }

  const { revived, memoryKept, wasEmpty } = await warmReset(await call.task(), { force: call.flag("force") });
  const doubt = wasEmpty ? "memory was lost at the cold reset" : "memory may not have been kept";
  call.out.report(
    { reset: kind, revived, memoryKept },
    memoryKept ? OUTCOMES.warm : `warm reset: DRAM is up and the board is held, but ${doubt}`,
  );
  if (session.target.traits.borrowed) {
    call.out.warn(
      "the machine is held only until lbsh leaves; its firmware then runs, and may overwrite memory",
    );
  }
}
