import type { Session } from "../../../engine/session/session.js";
import type { Bits } from "../../../hardware/board/register-layout.js";
import type { NamedRegister } from "../../../hardware/board/register-map.js";
import {
  allRegisters,
  isQuiet,
  readRegisters,
  registersNamed,
} from "../../../hardware/inspect/read-registers.js";
import { cpuOf } from "../../../hardware/target/guest.js";
import { UsageError } from "../../../support/errors.js";
import { count } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";
import { describeChange, formatChanges } from "./changes.js";

const watched = new WeakMap<Session, NamedRegister[]>();

export async function watch(call: Call): Promise<void> {
  const session = await call.session();
  const address = call.args.find((name) => /^[*\d]/.test(name));
  if (address !== undefined && cpuOf(session))
    throw new UsageError(
      "watch takes chips and registers",
      `for memory, use hwatch ${address}, which stops the CPU when it writes there`,
    );
  const { chips } = await call.board();
  const added = (call.args.length > 0 ? call.args : [undefined]).flatMap((name) => {
    const quiet = (name === undefined ? allRegisters(chips) : registersNamed(chips, name)).filter(
      (register) => isQuiet(chips, register),
    );
    if (quiet.length > 0) return quiet;
    throw new UsageError(
      `${name ?? "this board"} cannot be watched, since reading it changes the chip`,
      "read it when you want it, by typing its name",
    );
  });
  const labels = new Set(added.map(({ label }) => label));
  await watchThese(call, session, [
    ...(watched.get(session) ?? []).filter(({ label }) => !labels.has(label)),
    ...added,
  ]);
}

export async function unwatch(call: Call): Promise<void> {
  const session = await call.session();
  const removed = new Set(
    call.args.flatMap((name) => registersNamed(session.board?.chips ?? {}, name)).map(({ label }) => label),
  );
  await watchThese(
    call,
    session,
    call.args.length === 0 ? [] : (watched.get(session) ?? []).filter(({ label }) => !removed.has(label)),
  );
}

async function watchThese(call: Call, session: Session, registers: NamedRegister[]): Promise<void> {
  const read = (): Promise<Map<string, Bits>> =>
    readRegisters(session.target, session.board ?? { chips: {} }, registers);
  watched.set(session, registers);
  let last = await read();
  call.afterEachLine(
    "watch",
    registers.length === 0
      ? undefined
      : async (out) => {
          // Reading would stop a running CPU, and could land between its two halves of a PCI access.
          if (session.target.cpu?.running) return;
          const now = await read();
          const changes = registers.flatMap(({ label, definition }) => {
            const [before, after] = [last.get(label), now.get(label)];
            return before === undefined || after === undefined || before === after
              ? []
              : [describeChange({ label, width: definition.width, before, after, definition })];
          });
          last = now;
          if (changes.length > 0) out.report({ changes }, () => formatChanges(changes, out.style));
        },
  );
  call.out.report(
    { watching: registers.map(({ label }) => label) },
    `watching ${count(registers.length, "register")}`,
  );
}
