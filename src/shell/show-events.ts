import type { Board } from "../hardware/board.js";
import type { Finding } from "../hardware/model.js";
import { hexDigits } from "../hardware/numbers.js";
import { postCodeName } from "../hardware/post-codes.js";
import type { Target } from "../hardware/target.js";
import { printable } from "../hardware/text.js";
import type { Output } from "./output.js";
import type { Session } from "./session/session.js";

/** What goes under a finding's message: the access to blame, then the cure. */
export function findingDetail({ cause, cure }: Finding): string {
  return [cause && `at ${cause}`, cure].filter(Boolean).join("\n");
}

/** Where text goes just now; `undefined` means muted. */
type Current = () => Output | undefined;

function showPost(code: number, board: Board | undefined, out: Output | undefined): void {
  out?.line(
    out.style.cyan(`POST ${hexDigits(code, 8)}  ${printable(postCodeName(code, board) ?? "")}`.trimEnd()),
  );
}

/** Prints POST codes, findings, resets and advice about the link. */
export function showTargetEvents(events: Target["events"], board: Board | undefined, current: Current): void {
  events.on("post", (code) => showPost(code, board, current()));
  events.on("notice", (text) => current()?.warn(text));
  events.on("finding", (finding) => {
    current()?.warn(
      `${finding.grade === "fails" ? "fails" : "out of spec"}: ${finding.message}`,
      findingDetail(finding),
    );
  });
  events.on("reset", () => current()?.warn("the board has reset"));
}

/** Prints all that the board and its scripts say. */
export function showEvents({ events, target, board }: Session, current: Current): void {
  events.on("log", (text) => current()?.line(printable(text)));
  events.on("dryRun", (text) => current()?.line(printable(text)));
  events.on("post", (code) => showPost(code, board, current()));
  events.on("notice", (text) => {
    const out = current();
    out?.line(out.style.yellow(`note: ${printable(text)}`));
  });
  target.events.on("console", (text) => current()?.write(printable(text.replaceAll("\r", ""))));
  showTargetEvents(target.events, board, current);
}
