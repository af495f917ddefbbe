import type { Finding } from "../hardware/model.js";
import { hexDigits } from "../hardware/numbers.js";
import { postCodeName } from "../hardware/post-codes.js";
import { printable } from "../hardware/text.js";
import type { Output } from "./output.js";
import type { Session } from "./session/session.js";

/** What goes under a finding's message: the access to blame, then the cure. */
export function findingDetail({ cause, cure }: Finding): string {
  return [cause && `at ${cause}`, cure].filter(Boolean).join("\n");
}

/** Prints what the board and its scripts say, to whichever output is current. `undefined` means muted. */
export function showEvents(session: Session, current: () => Output | undefined): void {
  const post = (code: number): void => {
    const out = current();
    out?.line(
      out.style.cyan(
        `POST ${hexDigits(code, 8)}  ${printable(postCodeName(code, session.board) ?? "")}`.trimEnd(),
      ),
    );
  };
  const notice = (text: string): void => {
    const out = current();
    out?.line(out.style.yellow(`note: ${printable(text)}`));
  };

  session.events.on("log", (text) => current()?.line(printable(text)));
  session.events.on("post", post);
  session.events.on("notice", notice);

  const { events } = session.target;
  events.on("console", (text) => current()?.write(printable(text.replaceAll("\r", ""))));
  events.on("post", post);
  events.on("notice", (text) => current()?.warn(text));
  events.on("finding", (finding) => {
    current()?.warn(
      `${finding.grade === "fails" ? "fails" : "out of spec"}: ${finding.message}`,
      findingDetail(finding),
    );
  });
  events.on("reset", () => current()?.warn("the board has reset"));
}
