/** How the commands that run a script or a CPU come to run emulated firmware. */
import type { Emulation, RunLimits } from "../../../engine/emulate/emulation.js";
import type { Session } from "../../../engine/session/session.js";
import type { Call } from "../../syntax/command.js";

export async function runGuest(call: Call, limits: RunLimits): Promise<void> {
  const session = await call.session();
  const { runAndReport } = await import("./run.js");
  return runAndReport(call, session, session.guest as Emulation, limits);
}

/** Whether `continue` and its kin mean the firmware: they do unless a script that has steps left was loaded after it. */
export function steersGuest({ guest, debugger: script }: Session): boolean {
  return guest !== undefined && (script.script === (guest as Emulation).scriptBefore || !script.nextUnit);
}
