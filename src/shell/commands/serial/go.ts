import { BoardError, UsageError } from "../../../hardware/errors.js";
import { parseNumber } from "../../../hardware/numbers.js";
import { printableLine } from "../../../hardware/text.js";
import { GREETING } from "../../../targets/serial/monitor/frames.js";
import type { Handler } from "../../command.js";

const LONGEST_TIMER_MS = 2 ** 31 - 1;

export const go: Handler = async (call) => {
  const [until, timeout] = [call.option("until"), call.option("timeout")];
  const milliseconds = timeout === undefined ? Infinity : 1000 * parseNumber(timeout, "--timeout");
  const { target } = await call.session();
  if (!target.boot) {
    throw new UsageError(`${target.name} has no lbsh monitor to leave`, "on QEMU, `resume` runs the ROM");
  }

  const { events } = target;
  let recent = "";
  let finish: (ending: "text" | "monitor" | "timeout" | "interrupted") => void = () => {};
  const ended = new Promise<Parameters<typeof finish>[0]>((resolve) => (finish = resolve));
  const watch = (text: string): void => {
    recent = recent.slice(-Math.max(GREETING.length, until?.length ?? 0)) + text;
    if (until !== undefined && recent.includes(until)) finish("text");
    else if (recent.includes(GREETING)) finish("monitor");
  };
  const timer = setTimeout(finish, Math.min(milliseconds, LONGEST_TIMER_MS), "timeout");
  call.signal.addEventListener("abort", () => finish("interrupted"));
  events.on("console", watch);
  try {
    await target.boot(call.flag("loader") ? "loader" : "stage");
    const ending = await ended;
    if (until !== undefined && (ending === "timeout" || ending === "monitor")) {
      const why = ending === "timeout" ? `in ${timeout} s` : "before the board came back to its monitor";
      throw new BoardError(`the console did not show "${printableLine(until)}" ${why}`);
    }
    if (call.out.json) call.out.report({ ending }, "");
  } finally {
    clearTimeout(timer);
    events.off("console", watch);
  }
};
