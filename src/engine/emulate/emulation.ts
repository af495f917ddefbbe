import { ForwardingMachine, type MachineStop } from "../../emulator/forwarding-machine.js";
import { NS_PER_MICROSECOND } from "../../emulator/platform/link/clock.js";
import type { Finding } from "../../hardware/board/model.js";
import type { Operation, Range, ResetKind } from "../../hardware/bus/access.js";
import type { Guest } from "../../hardware/target/guest.js";
import type { FrozenWriter } from "../../journal/store/frozen-writer.js";
import { BoardError } from "../../support/errors.js";
import { hex } from "../../support/numbers.js";
import type { Session } from "../session/session.js";
import type { Script } from "../session/stepping/script.js";
import { EmulatedCpu } from "./emulated-cpu.js";
import { guestMemory } from "./guest-memory.js";
import { type Hit, Lookout, type RunGoals, StopBefore } from "./lookout.js";
import type { Recording } from "./recording.js";
import type { EmulationResult } from "./results.js";
import { failureOf, MOST_RESETS } from "./verdict.js";

export interface RunLimits extends RunGoals {
  seconds?: number;
  instructions?: number;
  /** A call counts as one of those instructions. */
  stepsOver?: boolean;
  signal?: AbortSignal;
  /** One of many in a row, after which the console's line may stay unfinished. */
  isQuiet?: boolean;
}

interface EmulationParts {
  image: Uint8Array;
  recording: Recording;
  instructionNs: number | undefined;
  signature: number | undefined;
  /** A journal of its own, beside the session's. */
  copy: FrozenWriter | undefined;
}

/** Somebody else's firmware, running against a session's board. Between runs the board is the user's. */
export class Emulation implements Guest {
  readonly cpu: EmulatedCpu;
  readonly memory: Guest["memory"];
  readonly machine: ForwardingMachine;
  /** The script that was loaded when it began. One that is loaded later takes `continue` over. */
  readonly scriptBefore: Script | undefined;
  isRunning = false;
  readonly #session: Session;
  readonly #recording: Recording;
  readonly #lookout: Lookout;
  readonly #copy: FrozenWriter | undefined;
  #hit: Hit | undefined;
  #postCodes: number[] = [];
  #resets = 0;

  constructor(session: Session, { image, recording, instructionNs, signature, copy }: EmulationParts) {
    this.#session = session;
    this.#recording = recording;
    this.#copy = copy;
    this.scriptBefore = session.debugger.script;
    this.#lookout = new Lookout({
      session,
      registers: () => this.machine.platform.parts.registers,
      instructions: () => this.machine.cpu.instructions,
      stop: (hit) => this.#stop(hit),
      post: (code) => this.#post(code),
    });
    this.machine = new ForwardingMachine({
      image,
      board: session.board,
      link: recording,
      seen: session.recorder.seen.copy(),
      instructionNs,
      signature,
      watcher: this.#lookout,
    });
    this.cpu = new EmulatedCpu(this.machine.cpu, this.#lookout.watchpoints, (limits) =>
      this.run({ ...limits, isQuiet: true }),
    );
    this.memory = guestMemory(this.machine.platform.memory, session.target);
  }

  get ram(): Range[] {
    const { ram, memory } = this.machine.platform;
    return [...ram.shown, ...memory.scratch];
  }

  recorded(operation: Operation, result: readonly number[], modelled: boolean): void {
    const access = { operation, result: [...result], time: this.#session.recorder.writer.lastSent, modelled };
    this.#copy?.add(access);
    if (this.isRunning) this.cpu.remember(access);
    else this.machine.platform.notePoke(operation, result);
  }

  end(): void {
    this.#copy?.close();
  }

  /** Runs until a limit or a breakpoint. Every access that the firmware has made has then reached the board. */
  async run(limits: RunLimits): Promise<{ result: EmulationResult; hit: Hit }> {
    const { target, strict } = this.#session;
    const { cpu, platform } = this.machine;
    const before = this.#counts();
    const findings: Finding[] = [];
    const hear = (finding: Finding): number => findings.push(finding);
    [this.#postCodes, this.#resets] = [[], 0];
    let failure: EmulationResult["failure"];
    let hit: Hit;
    target.events.on("finding", hear);
    try {
      hit = await this.#whileRunning(limits);
    } catch (error) {
      if (!(error instanceof BoardError)) {
        // Nobody knows which of its accesses were made, so the firmware cannot go on.
        this.#session.setGuest(undefined);
        throw error;
      }
      [hit, failure] = [{ ending: "failed" }, { message: error.message, cure: error.cure }];
    } finally {
      target.events.off("finding", hear);
    }
    this.cpu.stoppedBy(hit);

    const after = this.#counts();
    const rows = target.dram?.().rows;
    const standing = new Set(rows?.flatMap((row) => row.findings.map(({ message }) => message)));
    const isOver = hit.ending !== "step" && hit.ending !== "breakpoint";
    failure ??= failureOf(hit.ending, limits, (strict && isOver && rows) || []);
    const result: EmulationResult = {
      ok: !failure,
      ending: hit.ending,
      failure,
      address: hex(cpu.pc, 32),
      instructions: after.instructions - before.instructions,
      accesses: after.accesses - before.accesses,
      batches: after.batches - before.batches,
      microseconds: Math.round((after.now - before.now) / NS_PER_MICROSECOND),
      postCodes: this.#postCodes,
      resets: this.#resets,
      heldBack: platform.parts.heldBack.take().map(({ pc, ...rest }) => ({ ...rest, address: hex(pc, 32) })),
      rows,
      passing: findings.filter(({ message }) => !standing.has(message)),
    };
    return { result, hit };
  }

  #counts(): Record<"instructions" | "accesses" | "batches" | "now", number> {
    const { cpu, platform } = this.machine;
    return { instructions: cpu.instructions, now: platform.parts.clock.now, ...this.#recording.totals };
  }

  async #whileRunning(limits: RunLimits): Promise<Hit> {
    const { seconds, signal } = limits;
    const { outbox } = this.machine.platform.parts;
    const interrupt = (): void => this.#stop({ ending: "interrupted" });
    const timer =
      seconds === undefined ? undefined : setTimeout(() => this.#stop({ ending: "timeout" }), 1000 * seconds);
    signal?.addEventListener("abort", interrupt);
    this.#hit = signal?.aborted ? { ending: "interrupted" } : undefined;
    this.#lookout.begin(limits);
    this.machine.cpu.forgetPages();
    this.isRunning = true;
    try {
      // A failure of the link has emptied the outbox, so nothing is sent after it.
      const running = limits.stepsOver
        ? this.#stepOver(limits.instructions ?? 1)
        : this.#runThroughResets(limits);
      return await running.finally(() => outbox.flush());
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", interrupt);
      this.#recording.endStep();
      this.#copy?.pause();
      if (!limits.isQuiet) this.#lookout.end();
      this.isRunning = false;
    }
  }

  async #stepOver(count: number): Promise<Hit> {
    const { cpu } = this.machine;
    let hit: Hit = { ending: "step" };
    for (let done = 0; done < count && hit.ending === "step"; done++) {
      const back = this.machine.returnAddress;
      const isOwn = back !== undefined && !cpu.breakpoints.has(back);
      if (isOwn) cpu.breakpoints.add(back);
      try {
        hit = await this.#runThroughResets({ instructions: back === undefined ? 1 : undefined });
      } finally {
        if (isOwn) cpu.breakpoints.delete(back);
      }
      if (isOwn && hit.trap?.kind === "execute" && cpu.pc === back) hit = { ending: "step" };
    }
    return hit;
  }

  async #runThroughResets({ instructions, untilDram }: RunLimits): Promise<Hit> {
    if (untilDram && this.machine.platform.ram.hasRunCode) return { ending: "untilDram" };
    // As on a board, where old firmware leaves protected mode this way.
    if (this.cpu.lastStop?.reason === "tripleFault") await this.#reset("warm");
    while (!this.#hit) {
      let stop: MachineStop;
      try {
        stop = await this.machine.run(instructions);
      } catch (thrown) {
        if (thrown instanceof StopBefore) return thrown.hit;
        throw thrown;
      }
      if (stop === "warm" || stop === "hard" || stop === "cold") {
        await this.#reset(stop);
        if (this.#resets >= MOST_RESETS) return { ending: "keepsResetting" };
        if (instructions !== undefined) return { ending: "step" };
      } else if (stop === "breakpoint") {
        return { ending: stop, trap: { kind: "execute", address: BigInt(this.machine.cpu.pc), length: 1 } };
      } else if (stop !== "requested") return { ending: stop === "limit" ? "step" : stop };
    }
    return this.#hit;
  }

  async #reset(kind: ResetKind): Promise<void> {
    const session = this.#session;
    const { platform } = this.machine;
    const reachesBoard = kind !== "warm" && platform.parts.settings.resetsBoard === true;
    await platform.parts.outbox.flush();
    this.#recording.beginStep();
    this.#lookout.end();
    this.#resets++;
    const outcome = reachesBoard ? "the board is reset too" : "the board is left as it is";
    session.events.emit("notice", `the firmware asks for a ${kind} reset, and starts again; ${outcome}`);
    if (reachesBoard) {
      await session.reset(kind);
      platform.afterBoardReset();
    }
    this.machine.restart(kind);
  }

  #post(code: number): void {
    this.#recording.beginStep(code);
    this.#postCodes.push(code);
    this.cpu.rememberPost(code);
    this.#session.events.emit("guestPost", code);
  }

  #stop(hit: Hit): void {
    this.#hit ??= hit;
    this.machine.stop();
  }
}
