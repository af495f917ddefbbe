import { BOOT_STOPPED } from "../../hardware/bus/loader-post-codes.js";
import { BoardError, UsageError } from "../../support/errors.js";
import { printableLine } from "../../support/text.js";
import { GREETING } from "../../targets/serial/monitor/frames.js";
import type { Task } from "../session/task.js";
import { Timeline } from "./timeline.js";
import { AwaitedText, postLine, Wait, type WaitEnding, type WaitLimits } from "./wait.js";

/** Lets a board that waits in its monitor go on with its boot, and watches it. */
export async function leaveMonitor(
  { session, signal }: Task,
  { from, until, seconds }: WaitLimits & { from: "stage" | "loader" },
): Promise<WaitEnding | "monitor"> {
  const { target, board } = session;
  if (!target.boot) {
    throw new UsageError(`${target.name} has no lbsh monitor to leave`, "on QEMU, resume runs the ROM");
  }
  const wait = new Wait<"monitor">({ until, seconds, signal, finishesLine: true });
  const greeting = new AwaitedText(GREETING.replaceAll("\r", ""));
  const timeline = new Timeline(board, true);
  const hear = (text: string): void => {
    wait.hear(text);
    if (greeting.find(text) !== undefined) wait.end("monitor");
  };
  const hearPost = (code: number): void => {
    timeline.post(code);
    wait.hear(postLine(code));
  };
  target.events.on("console", hear).on("post", hearPost);
  try {
    await session.handOver("the board goes on with its boot", async () => target.boot?.(from));
    const ending = await wait.ended.then((how) => (wait.sawText ? "text" : how));
    if (ending === "monitor" && timeline.stages.some(({ code }) => code === BOOT_STOPPED))
      throw new BoardError(
        timeline.stopText(),
        "the board waits in its monitor, in the state in which it failed",
      );
    if (until !== undefined && (ending === "timeout" || ending === "monitor")) {
      const why = ending === "timeout" ? `in ${seconds} s` : "before the board came back to its monitor";
      throw new BoardError(`the console did not show "${printableLine(until)}" ${why}`);
    }
    return ending;
  } finally {
    wait.end();
    target.events.off("console", hear).off("post", hearPost);
  }
}
