/** Starts a ROM, watches its console and POST codes, and judges how it ends. */

import type { Writable } from "node:stream";
import { crc32 } from "node:zlib";
import { isLbshRom } from "../../firmware/image/layout.js";
import type { Finding } from "../../hardware/board/model.js";
import { FLASH_END, MAX_FLASH_SIZE } from "../../hardware/bus/address-map.js";
import { PlainConsole } from "../../hardware/target/plain-console.js";
import type { Target } from "../../hardware/target/target.js";
import { forCaller, optionName } from "../../support/caller.js";
import { UsageError } from "../../support/errors.js";
import { readInput } from "../../support/files.js";
import { hex, KiB } from "../../support/numbers.js";
import { printableLine } from "../../support/text.js";
import { type MachineRequest, openTarget, splitTarget } from "../session/open-target.js";
import type { Reporter } from "../session/task.js";
import { BootWatch } from "./boot-watch.js";
import type { BootEnding, BootFailure, BootResult } from "./results.js";
import { boardNameIn, withTarget } from "./rom-target.js";
import { type Locate, locatorFor, stoppedSource, withLines } from "./source-lines.js";
import { Timeline } from "./timeline.js";
import { postLine, type WaitLimits } from "./wait.js";

export const DEFAULT_BOOT_SECONDS = 60;
/** The layout table and the reset vector: enough to tell one ROM from another. */
const FINGERPRINT_BYTES = KiB / 4;
const LAST_LINES: Record<BootEnding, string> = {
  until: "the awaited text",
  monitor: "end: waiting in the monitor",
  powerOff: "power off",
  left: "left",
  stopped: "end: stopped",
  finding: "end: the model found a failure",
  tripleFault: "triple fault",
  timeout: "timeout",
};

export interface BootRequest extends WaitLimits {
  /** The image's path. */
  rom: string;
  machine: MachineRequest;
  /** Makes a failure of any finding. */
  strict?: boolean;
  /** Takes text that is safe to print. */
  onConsole?(text: string): void;
  onFinding?(finding: Finding): void;
  /** Connects input to the console of a qemu: board, until the function that it gives is called. */
  connectInput?(uart: Writable, leave: () => void): () => void;
}

interface Boot extends BootRequest {
  target: Target;
  timeline: Timeline;
  watch: BootWatch;
  locate: Locate;
}

export async function bootRom({ signal, warn }: Reporter, request: BootRequest): Promise<BootResult> {
  const { rom: path, until, seconds } = request;
  const image = readInput(path, "ROM image", MAX_FLASH_SIZE);
  const builtFor = boardNameIn(image);
  const machine = withTarget(request.machine, builtFor, path);
  const { scheme } = splitTarget(machine.target);
  if (scheme === "gdb" && until !== undefined) {
    throw new UsageError(
      `${optionName("--until")} needs the console, which a gdb: target does not carry`,
      "use a qemu: target",
    );
  }
  const { target, board } = await openTarget({ ...machine, rom: scheme === "qemu" ? path : undefined });
  try {
    if (scheme !== "qemu") await prepareBoard(target, image, path);
    if (board && builtFor !== undefined && builtFor !== board.name) {
      warn(`${path} was built for ${builtFor}, and this board is ${board.name}`);
    }
    target.events.on("notice", (text) => warn(text));
    const timeline = new Timeline(board, isLbshRom(image));
    const watch = new BootWatch(target, { until, seconds, signal }, isLbshRom(image));
    const boot = { ...request, target, timeline, watch, locate: locatorFor(image, path) };
    const { ending, lastWords } = await follow(boot);
    const failure = await failureOf(boot, ending, lastWords);
    timeline.mark(LAST_LINES[ending]);
    const { ms, stages, omitted } = timeline;
    return { ok: !failure, ending, ms, stages, omittedStages: omitted, findings: watch.findings, failure };
  } finally {
    await target.close();
  }
}

/** lbsh did not fill this board's flash, so it checks that the ROM is the one there. */
async function prepareBoard(target: Target, image: Uint8Array, path: string): Promise<void> {
  if (!target.cpu && !target.boot) {
    throw new UsageError(
      `${target.name} cannot be told to boot`,
      "use qemu:, gdb: or a board with the lbsh monitor",
    );
  }
  const top = image.subarray(-FINGERPRINT_BYTES);
  if ((await target.checksum({ start: FLASH_END - top.length, length: top.length })) !== crc32(top)) {
    throw new UsageError(
      `the flash of ${target.name} does not hold ${path}`,
      target.traits.borrowed
        ? `start that QEMU with -bios ${path}`
        : "write it there first, with lbsh flash write",
    );
  }
  if (target.cpu) await target.reset("hard");
}

/** `lastWords` is the end of the console's text. */
async function follow(boot: Boot): Promise<{ ending: BootEnding; lastWords: string }> {
  const { target, timeline, watch } = boot;
  const plain = new PlainConsole((text) => boot.onConsole?.(text));
  let lastWords = "";
  target.events.on("console", (text) => {
    lastWords = (lastWords + text).slice(-KiB);
    watch.hear(plain.push(text));
  });
  // A serial target takes the POST lines out of the console's text.
  if (!target.cpu) target.events.on("post", (code) => watch.hear(plain.push(postLine(code))));
  target.events.on("post", (code) => timeline.post(code));
  target.events.on("reset", (kind) => timeline.mark(`${kind} reset`));
  target.events.on("finding", (finding) => {
    plain.endLine();
    boot.onFinding?.(withLines(boot.locate, finding));
  });

  timeline.mark("start");
  const ending = await runToEnd(boot).finally(() => {
    target.events.removeAllListeners();
    plain.endLine();
  });
  return { ending, lastWords };
}

async function runToEnd({ target, watch, connectInput }: Boot): Promise<BootEnding> {
  const leave = (): void => watch.end("left");
  const disconnect = target.traits.disposable && target.uart ? connectInput?.(target.uart, leave) : undefined;
  try {
    if (!target.cpu) {
      await target.boot?.("stage");
      return await watch.ended;
    }
    await target.cpu.resume();
    const stopped = target.cpu.stopped().then((stop) => {
      watch.end(stop?.reason === "tripleFault" ? "tripleFault" : "powerOff");
      return watch.ended;
    });
    return await Promise.race([watch.ended, stopped]);
  } finally {
    leave();
    disconnect?.();
  }
}

async function failureOf(
  boot: Boot,
  ending: BootEnding,
  lastWords: string,
): Promise<BootFailure | undefined> {
  const { rom, until, seconds, strict, target, timeline, watch } = boot;
  const since = timeline.sinceText();
  const missed = until && `"${printableLine(until)}" did not appear`;
  const first = watch.failure ?? (strict ? watch.findings[0] : undefined);
  const finding = first && withLines(boot.locate, first);
  const investigate = `${forCaller("open the prompt with", "start lbsh")} --target ${target.name} --rom ${rom}, then type resume, and then why`;
  const cure = finding?.cure ?? (target.traits.disposable ? investigate : undefined);
  const fail = (message: string): BootFailure => ({ message, cure, finding });

  if (ending === "left" && watch.sawText) return { message: "interrupted" };
  if (ending === "left") return missed ? { message: `interrupted: ${missed}` } : undefined;
  if (ending === "stopped")
    return { ...fail(timeline.stopText()), source: stoppedSource(boot.locate, lastWords) };
  if (ending === "tripleFault") return fail(`the CPU triple-faulted${await whereabouts(target)}, ${since}`);
  if (ending === "timeout") {
    return fail(
      `timed out after ${seconds} s${missed ? `: ${missed}` : ""}; the board is${await whereabouts(target)} ${since}`,
    );
  }
  if (finding)
    return fail(
      `the ROM would ${finding.grade === "fails" ? "not work on the board" : "run the board out of spec"}`,
    );
  if (ending === "until" || !missed) return undefined;
  return fail(
    `${missed}: the board ${ending === "monitor" ? "waits in its monitor" : "has switched itself off"}`,
  );
}

async function whereabouts({ cpu }: Target): Promise<string> {
  if (!cpu) return "";
  const [{ pc, idle }] = await cpu.states();
  return `${idle ? " halted" : ""} at ${hex(pc, 32)}`;
}
