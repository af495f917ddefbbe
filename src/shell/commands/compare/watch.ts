import type { Session } from "../../../engine/session/session.js";
import { rootOf, watchableNames } from "../../../engine/session/stepping/watchpoints.js";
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
import { closest } from "../../../support/suggest.js";
import { count } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";
import { splitCondition, watchVariable } from "../scripts/break.js";
import { describeChange, formatChanges } from "./changes.js";

const watched = new WeakMap<Session, NamedRegister[]>();

export async function watch(call: Call): Promise<void> {
  const session = await call.session();
  const { words, condition } = splitCondition(session, call.args);
  const address = words.find((name) => /^[*\d]/.test(name));
  if (address !== undefined && cpuOf(session))
    throw new UsageError(
      "watch takes chips and registers",
      `for memory, use hwatch ${address}, which stops the CPU when it writes there`,
    );
  const variables = words.filter((name) => isVariable(session, name));
  const names = words.filter((name) => !variables.includes(name));
  if (condition !== undefined && (names.length > 0 || variables.length === 0))
    throw new UsageError(
      "only the watch of a variable can have a condition",
      "for a register, write: break REGISTER if CONDITION",
    );
  if (names.length > 0 || variables.length === 0) await watchRegisters(call, session, names);
  for (const name of variables) await watchVariable(call, name, condition);
}

/** A chip's name comes first, and so does a slip of the keyboard that is nearer to one than to any variable. */
function isVariable({ board, debugger: script, names }: Session, text: string): boolean {
  const [root, chips] = [rootOf(text), Object.keys(board?.chips ?? {})];
  if (chips.includes(root)) return false;
  if (names.meaningOf(root) === "variable") return true;
  const variables = watchableNames(script.script, script.paused?.frames ?? []);
  return script.script !== undefined && !chips.includes(closest(root, [...variables, ...chips]) ?? "");
}

async function watchRegisters(call: Call, session: Session, names: readonly string[]): Promise<void> {
  const { chips } = await call.board();
  const added = (names.length > 0 ? names : [undefined]).flatMap((name) => {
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
  const { breakpoints } = session.debugger;
  const isNamed = (path: string, name: string): boolean => path === name || rootOf(path) === name;
  const watchpoints = breakpoints
    .list()
    .flatMap(({ number, place }) =>
      place.kind === "variable" &&
      (call.args.length === 0 || call.args.some((name) => isNamed(place.path, name)))
        ? [{ number, path: place.path }]
        : [],
    );
  const names = call.args.filter((name) => !watchpoints.some(({ path }) => isNamed(path, name)));
  const stray = names.find((name) => isVariable(session, name));
  if (stray) throw new UsageError(`${stray} is not being watched`, "break lists the watched variables");
  const removed = new Set(
    names.flatMap((name) => registersNamed(session.board?.chips ?? {}, name)).map(({ label }) => label),
  );
  for (const { number } of watchpoints) breakpoints.delete(number);
  if (watchpoints.length > 0)
    call.out.report({ removed: watchpoints }, `removed ${count(watchpoints.length, "watchpoint")}`);
  if (call.args.length > 0 && names.length === 0) return;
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
