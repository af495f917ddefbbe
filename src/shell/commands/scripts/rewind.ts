import { back, drop, type Rewound, undo } from "../../../engine/session/rewind.js";
import type { Session } from "../../../engine/session/session.js";
import type { Step } from "../../../journal/store/contents.js";
import { count, printableLine } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";
import { parseCount } from "./arguments.js";
import { reportPosition } from "./report.js";

function brief({ id, name }: Step): { id: number; name: string } {
  return { id, name };
}

function stepLine(verb: string, { id, name }: Step): string {
  return `${verb} #${id} ${printableLine(name)}`;
}

async function rewind(call: Call, work: (session: Session) => Promise<Rewound>): Promise<void> {
  const session = await call.session();
  const { out } = call;
  // The replay has said all that it has to say once already.
  call.muteEvents();
  const skippedBefore = [...session.debugger.place.skipped.keys()];
  const { guest } = session;
  const { removed, replayed } = await work(session);
  if (!out.json && removed.length > 0) {
    for (const step of removed) out.line(stepLine("took back", step));
    out.line(`reset the board, and replayed ${count(replayed, "step")}`);
    if (guest && !session.guest) out.line("the emulation has ended with that reset");
    for (const unit of skippedBefore.filter((each) => !session.debugger.place.skipped.has(each)))
      out.line(`${printableLine(unit.name)} is no longer skipped`);
  }
  reportPosition(out, session.debugger, { removed: removed.map(brief), replayed });
}

export function backCommand(call: Call): Promise<void> {
  const [to = "1"] = call.args;
  return rewind(call, (session) =>
    back(session, /^\d+$/.test(to) ? parseCount(to) : to, { signal: call.signal }),
  );
}

export function undoCommand(call: Call): Promise<void> {
  return rewind(call, (session) => undo(session, parseCount(call.args[0]), { signal: call.signal }));
}

export async function dropCommand(call: Call): Promise<void> {
  const dropped = drop(await call.session(), call.args[0]?.replace(/^(["'])(.*)\1$/s, "$2"));
  const lines = dropped.map((step) => stepLine("dropped", step));
  call.out.report(
    { dropped: dropped.map(brief) },
    `${lines.join("\n")}\nthe ROM will leave it out; the machine is as it was`,
  );
}
