import type { Session } from "../../engine/session/session.js";
import type { Board } from "../../hardware/board/board.js";
import type { Finding } from "../../hardware/board/model.js";
import { postCodeName } from "../../hardware/board/post-codes.js";
import type { Target } from "../../hardware/target/target.js";
import { hexDigits } from "../../support/numbers.js";
import { printable } from "../../support/text.js";
import type { Output } from "../output/output.js";

/** What goes under a finding's message: the access to blame, then the cure. */
export function findingDetail({ cause, cure }: Finding): string {
  return [cause && `at ${cause}`, cure].filter(Boolean).join("\n");
}

const KEPT_POST_CODES = 100;
const postCodes = new WeakMap<Session, number[]>();

/** The latest codes that have been shown, oldest first. */
export function recentPostCodes(session: Session): readonly number[] {
  return postCodes.get(session) ?? [];
}

/** Where text goes just now; `undefined` means muted. */
type Current = () => Output | undefined;

function showPost(code: number, board: Board | undefined, out: Output | undefined): void {
  out?.line(
    out.style.cyan(`POST ${hexDigits(code, 8)}  ${printable(postCodeName(code, board) ?? "")}`.trimEnd()),
  );
}

export function showFinding(finding: Finding, out: Output | undefined): void {
  out?.warn(
    `${finding.grade === "fails" ? "fails" : "out of spec"}: ${finding.message}`,
    findingDetail(finding),
  );
}

/** Prints POST codes, findings, resets and advice about the link. */
export function showTargetEvents(
  events: Target["events"],
  board: Board | undefined,
  current: Current,
  forFindings: Current = current,
): void {
  events.on("post", (code) => showPost(code, board, current()));
  events.on("notice", (text) => current()?.warn(text));
  events.on("finding", (finding) => showFinding(finding, forFindings()));
  events.on("reset", () => current()?.warn("the board has reset"));
}

/** Prints all that the board and its scripts say. */
export function showEvents(session: Session, current: Current): void {
  const { events, target, board } = session;
  const remember = (code: number): void => {
    postCodes.set(session, [...recentPostCodes(session), code].slice(-KEPT_POST_CODES));
  };
  events.on("post", remember);
  target.events.on("post", remember);
  events.on("log", (text) => current()?.line(printable(text)));
  events.on("dryRun", (text) => current()?.line(printable(text)));
  events.on("post", (code) => showPost(code, board, current()));
  events.on("notice", (text) => {
    const out = current();
    out?.line(out.style.yellow(`note: ${printable(text)}`));
  });
  events.on("warning", (cause, cure) => current()?.warn(cause, cure));
  target.events.on("text", (text) => current()?.write(printable(text.replaceAll("\r", ""))));
  events.on("guestText", (text) => current()?.write(text));
  events.on("guestPost", (code) => {
    const out = current();
    out?.line(out.style.cyan(`POST ${hexDigits(code, 8)}`));
  });
  // Emulated firmware is judged when it stops.
  showTargetEvents(target.events, board, current, () => (session.guest?.isRunning ? undefined : current()));
}
