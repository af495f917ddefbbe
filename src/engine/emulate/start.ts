import { describeBoard } from "../../hardware/board/board.js";
import type { Operation } from "../../hardware/bus/access.js";
import { pciId } from "../../hardware/bus/pci-address.js";
import { refuseUnderLinux } from "../../hardware/target/running-linux.js";
import { FrozenWriter } from "../../journal/store/frozen-writer.js";
import { optionName } from "../../support/caller.js";
import { UsageError } from "../../support/errors.js";
import { printableLine } from "../../support/text.js";
import { tryHook } from "../session/hooks.js";
import type { Session } from "../session/session.js";
import { Emulation } from "./emulation.js";
import type { FirmwareImage } from "./image.js";
import { firmwareKind, Recording } from "./recording.js";

export interface StartOptions {
  /** Bytes of RAM, where the board does not say. */
  ram?: number;
  instructionNs?: number;
  /** A journal that gets the firmware's accesses and the user's pokes, as the session's own does. */
  copy?: string;
}

/** Puts the image under an emulated CPU, at its reset vector. The board stays as it is. */
export async function startEmulation(
  session: Session,
  image: FirmwareImage,
  options: StartOptions,
): Promise<Emulation> {
  const { target, board, recorder } = session;
  refuseUnderLinux(target, "running other firmware");
  if (target.savedPci)
    throw new UsageError(
      `${target.name} cannot be written, so no firmware can run on it`,
      "use a qemu: or a serial target",
    );
  if (session.dryRun)
    throw new UsageError(
      "firmware cannot be emulated in a dry run, since it needs its writes to be made",
      `leave ${optionName("--dry-run")} out`,
    );
  if (target.cpu?.running) throw new UsageError("the board's own CPU is running", "halt or reset it first");
  const { results } = await target.run([{ kind: "cpuid", leaf: 1, subleaf: 0 }]);
  const why = `emulated from ${printableLine(image.name)}`;
  const { dimms, hooks } = recorder.writer.contents.take.run.header;
  const copy =
    options.copy === undefined
      ? undefined
      : new FrozenWriter(options.copy, {
          target: target.name,
          board: board && describeBoard(board),
          dimms: dimms?.map((spd) => (spd === null ? undefined : Buffer.from(spd, "hex"))),
          hooks,
          why,
          firmware: firmwareKind(session),
        });
  const recording = new Recording(session, why, options.ram);
  const emulation = new Emulation(session, {
    image: image.bytes,
    recording,
    instructionNs: options.instructionNs,
    signature: results[0]?.[0],
    copy,
  });
  session.setGuest(emulation);
  await findChips(session, recording);
  if (await tryHook(session, "dramIsUp")) await emulation.machine.platform.ram.startOnHost();
  return emulation;
}

/** Firmware knows where its chips are. lbsh must look, and the journal must tell, for their registers to have names. */
async function findChips({ board }: Session, recording: Recording): Promise<void> {
  const finds = Object.values(board?.chips ?? {}).flatMap(({ at }): Operation[] =>
    at.kind === "pciId" ? [{ kind: "pciFind", id: pciId(at.vendor, at.id) }] : [],
  );
  if (finds.length > 0) await recording.run(finds);
  recording.beginStep();
}
