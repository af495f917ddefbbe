import type { Cycle, DramReport, Finding, Model, ModelContext, Range, Reply } from "lbsh";

export type Watch = ReturnType<Model["watched"]>[number];

/** One part of a board's model. */
export interface Device {
  cycle(cycle: Cycle): Reply;
  msr?: Model["msr"];
  claimsPort?(port: number): boolean;
  /** May change only in `filled`, `reset`, or a cycle to which the device replies. */
  watched?(): Watch[];
  /** Set where its cycles change no other device's `watched`, which then need not be asked again. */
  readonly isSelfContained?: boolean;
  filled?(range: Range): void;
  reset?(kind: "hard" | "warm"): void;
}

export interface MemoryController extends Device {
  readonly ramBytes: number;
  dram(): DramReport;
}

/** Puts devices on one bus, where the first to reply has the cycle. The controller is asked last. */
export function assembleModel(controller: MemoryController, others: readonly Device[]): Model {
  const devices = [...others, controller];
  // It is asked for before each memory cycle, and changes only when a device takes one.
  let watched: Watch[] | undefined;
  let ofCoupled: Watch[] | undefined;
  const selfContained = devices.filter((device) => device.isSelfContained);
  const coupled = devices.filter((device) => !device.isSelfContained);
  return {
    ramBytes: controller.ramBytes,
    cycle(cycle) {
      for (const device of devices) {
        const reply = device.cycle(cycle);
        if (!reply) continue;
        watched = undefined;
        if (!device.isSelfContained) ofCoupled = undefined;
        return reply;
      }
      return undefined;
    },
    msr: (index, written) =>
      devices.reduce<number[] | undefined>(
        (reply, device) => reply ?? device.msr?.(index, written),
        undefined,
      ),
    claimsPort: (port) => devices.some((device) => device.claimsPort?.(port)),
    watched() {
      ofCoupled ??= coupled.flatMap((device) => device.watched?.() ?? []);
      watched ??= ofCoupled.concat(...selfContained.map((device) => device.watched?.() ?? []));
      return watched;
    },
    filled(range) {
      watched = ofCoupled = undefined;
      for (const device of devices) device.filled?.(range);
    },
    reset(kind) {
      watched = ofCoupled = undefined;
      for (const device of devices) device.reset?.(kind);
    },
    dram: () => controller.dram(),
  };
}

/** Answers with as much of the value as the cycle is wide. */
export function answer({ width }: Cycle, value: number): Reply {
  return { kind: "answer", value: (value << (32 - width)) >>> (32 - width) };
}

/** What a cycle gets when nothing is there. */
export function idleBus(cycle: Cycle): Reply {
  return answer(cycle, 0xffffffff);
}

/** Serves a cycle of any width from a device whose registers are bytes. */
export function bytewise(
  cycle: Cycle,
  read: (address: number) => number,
  write: (address: number, byte: number) => void,
): Reply {
  let value = 0;
  for (let lane = 0; lane < cycle.width / 8; lane++) {
    if (cycle.write) write(cycle.address + lane, (cycle.value >>> (8 * lane)) & 0xff);
    else value |= read(cycle.address + lane) << (8 * lane);
  }
  return answer(cycle, value);
}

/** Reports each finding once, until `forget`: a loop that repeats a mistake must not flood the screen. */
export class Reporter {
  readonly #context: ModelContext;
  readonly #said = new Set<string>();

  constructor(context: ModelContext) {
    this.#context = context;
  }

  report(finding: Finding): void {
    if (this.hasSaid(finding)) return;
    this.#said.add(finding.message);
    this.#context.report(finding);
  }

  /** Reports a finding whose cause is the cycle being judged. */
  blame(finding: Finding): void {
    if (!this.hasSaid(finding)) this.report({ ...finding, cause: this.#context.blame() });
  }

  hasSaid(finding: Finding): boolean {
    return this.#said.has(finding.message);
  }

  forget(): void {
    this.#said.clear();
  }
}
