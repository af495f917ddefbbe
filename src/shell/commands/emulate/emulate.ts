import { loadFirmware } from "../../../engine/emulate/image.js";
import { defaultSeconds, LIMITS } from "../../../engine/emulate/limits.js";
import { openTarget } from "../../../engine/session/open-target.js";
import type { Session } from "../../../engine/session/session.js";
import { UsageError } from "../../../support/errors.js";
import { formatSize, parseNumber } from "../../../support/numbers.js";
import type { Call } from "../../syntax/command.js";
import { postOption, timeoutOption, untilOption } from "../../syntax/waiting-options.js";

function numberOption(
  call: Call,
  name: string,
  { least, most }: { least: number; most: number },
): number | undefined {
  const text = call.option(name);
  const value = text === undefined ? undefined : parseNumber(text, `--${name}`);
  if (value === undefined || (value >= least && value <= most)) return value;
  const shown = name === "ram" ? formatSize : String;
  throw new UsageError(`--${name} must be from ${shown(least)} to ${shown(most)}, not ${text}`);
}

/** These take longer to load than QEMU takes to start. */
function loadEngine() {
  return Promise.all([import("../../../engine/emulate/start.js"), import("./run.js")]);
}

export async function emulate(call: Call): Promise<void> {
  const goals = { until: untilOption(call), untilPost: postOption(call), untilDram: call.flag("until-dram") };
  const timeout = timeoutOption(call);
  const options = {
    ram: numberOption(call, "ram", LIMITS.ram),
    instructionNs: numberOption(call, "instruction-ns", LIMITS.instructionNs),
  };
  const image = loadFirmware(call.args[0]);
  const output = call.option("output");

  const work = async (session: Session, copy?: string): Promise<void> => {
    const [{ startEmulation }, { runAndReport, reportHeld }] = await loadEngine();
    const emulation = await startEmulation(session, image, { ...options, copy });
    const hasLimit = goals.untilDram || (goals.until ?? goals.untilPost ?? timeout) !== undefined;
    if (call.atPrompt && !hasLimit) return reportHeld(call, image.name);
    const isWatched = process.stdin.isTTY && process.stdout.isTTY;
    const seconds = timeout ?? (isWatched ? undefined : defaultSeconds(session.target));
    return runAndReport(call, session, emulation, { ...goals, seconds }, output);
  };
  return call.atPrompt ? work(await call.session(), output) : withOwnSession(call, output, work);
}

/** On the command line the journal to write is the session's own, so each batch is on file before it is sent. */
async function withOwnSession(
  call: Call,
  output: string | undefined,
  work: (session: Session) => Promise<void>,
): Promise<void> {
  if (output !== undefined && call.flag("journal"))
    throw new UsageError("--output and --journal both name the journal", "leave one out");
  const loadSession = () =>
    Promise.all([
      import("../../../engine/session/open.js"),
      import("../../views/show-events.js"),
      loadEngine(),
    ]);
  const opened = await openTarget({ ...call.targetRequest(), meanwhile: loadSession });
  let session: Session | undefined;
  try {
    const [{ openSession }, { showEvents }] = await loadSession();
    session = await openSession({
      ...opened,
      journal: output ?? call.option("journal"),
      append: call.flag("append"),
      strict: call.flag("strict"),
      dryRun: call.flag("dry-run"),
    });
    showEvents(session, () => call.out);
    await work(session);
  } finally {
    await (session ?? opened.target).close();
  }
}
