import { explainCpu, explainFromMemory, type MemoryExplanation } from "../../../engine/hangs/why.js";
import type { Session } from "../../../engine/session/session.js";
import { POST_PORT } from "../../../hardware/board/post-codes.js";
import type { Access } from "../../../hardware/bus/access.js";
import { cpuOf } from "../../../hardware/target/guest.js";
import { hexDigits } from "../../../support/numbers.js";
import { printableLine } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";
import { TraceDecoder } from "../../views/accesses-decode.js";
import { sourceText } from "../../views/source-location.js";
import { addressText, framesText, listingText, modeText } from "./code-text.js";
import { recordText } from "./dmesg.js";
import { hangTask } from "./hang-task.js";
import { stopText } from "./traps.js";

type Section = [title: string, text: string | undefined];

/** This keeps the whole to one screen. */
const SHOWN_ACCESSES = 4;

export async function why(call: Call): Promise<void> {
  const task = await hangTask(call);
  const { session } = task;
  if (!cpuOf(session)) return reportMemory(call, await explainFromMemory(task));
  const explanation = await explainCpu(task);
  const { state, at, script, code, frames, others, postCodes, kernel } = explanation;
  const { stop, ...diagnosis } = explanation.diagnosis;
  const summary = stop ? stopText(session, stop) : diagnosis.summary;
  const accesses = accessLines(explanation.accesses, session);
  const data = {
    ...diagnosis,
    summary,
    mode: state.mode,
    ...script,
    address: at.address,
    symbol: at.symbol,
    postCodes,
    accesses,
    frames,
    others,
    ...kernel,
  };
  report(call, data, `${kernel.panic ? "kernel panic; " : ""}${summary}`, [
    ["panic", kernel.panic && printableLine(kernel.panic)],
    ["at", `${addressText(at)}, ${modeText(state)}`],
    [script === at ? "script" : "last in", script && sourceText(script)],
    ["code", diagnosis.state === "monitor" ? undefined : listingText(code, false) || "not mapped"],
    ["calls", frames.length > 1 ? framesText(frames) : undefined],
    [
      "CPUs",
      others
        .slice(0, 3)
        .map((it) => `${it.cpu}: ${it.idle ? "halted" : "running"} at ${addressText(it)}`)
        .join("\n"),
    ],
    [
      "POST",
      postCodes
        .map(({ code, name }) => printableLine(`${hexDigits(code, 8)}  ${name ?? ""}`).trimEnd())
        .join("\n"),
    ],
    ["accesses", accesses.join("\n")],
    ["log", kernel.log?.map((record) => recordText(record, call.out)).join("\n")],
  ]);
}

function reportMemory(call: Call, { diagnosis, dramUp, kernel }: MemoryExplanation): void {
  report(call, { ...diagnosis, dramUp: dramUp === true, ...kernel }, diagnosis.summary, [
    [
      "DRAM",
      dramUp === undefined
        ? undefined
        : dramUp
          ? "up"
          : "down; reset warm starts it again without writing to it",
    ],
    ["panic", kernel.panic && printableLine(kernel.panic)],
    [
      "log",
      dramUp
        ? (kernel.log?.map((record) => recordText(record, call.out)).join("\n") ?? "none in RAM")
        : undefined,
    ],
  ]);
}

function report({ out }: Call, data: object, summary: string, sections: readonly Section[]): void {
  out.report(data, () => {
    const lines = sections.flatMap(([title, text]) =>
      text
        ? text
            .split("\n")
            .map((line, index) => `  ${out.style.dim((index === 0 ? title : "").padEnd(9))}${line}`)
        : [],
    );
    return [out.style.bold(summary), ...lines].join("\n");
  });
}

/** The last few, with repeats folded. */
function accessLines(accesses: readonly Access[], { board }: Session): string[] {
  const decoder = new TraceDecoder(board);
  const runs: { text: string; times: number }[] = [];
  for (const access of accesses) {
    const text = decoder.describe(access);
    // A poll's reads alternate with its pauses, and POST codes are shown apart.
    const { operation } = access;
    if (
      operation.kind === "delay" ||
      ("space" in operation && operation.space === "io" && operation.address === POST_PORT)
    )
      continue;
    const last = runs.at(-1);
    if (last && last.text === text) last.times++;
    else runs.push({ text, times: 1 });
  }
  return runs
    .slice(-SHOWN_ACCESSES)
    .map(({ text, times }) => (times > 1 ? `${text}  (${times} times)` : text));
}
