/** The two CPUs on which verify can run a stage. */
import type { CpuState } from "../../hardware/target/cpu.js";
import { hex } from "../../support/numbers.js";
import type { Observer } from "../../targets/qemu/cpu/supervisor.js";
import type { Mishap } from "../../targets/qemu/interpreted/interpreted-cpu.js";
import type { QemuTarget } from "../../targets/qemu/qemu-target.js";
import type { Rom } from "../image/layout.js";
import type { VerifyCpu } from "./verdict.js";

/** How often a silent CPU is asked what it is doing. */
const CHECK_MS = 500;
/** With no reason, each abort would build an exception and its stack. */
const WOKEN = "woken";

export interface RomCpu {
  observe(observer: Observer): void;
  /** Lets it run until it has made some accesses, or for a short while. */
  advance(): Promise<Mishap | undefined>;
  /** This waits for any access in progress, such as a long fill. */
  state(): Promise<CpuState>;
  /** Leaves a routine that keeps its return address in ESP. */
  returnToCaller(): Promise<void>;
  halt(): Promise<void>;
  /** Leaves QEMU's CPU halted where the stage ended, with `code` as its last POST code. */
  handOver(code: number): Promise<void>;
}

export function mishapText(mishap: Mishap): string {
  switch (mishap.reason) {
    case "tripleFault":
      return "ended in a triple fault";
    case "powerOff":
      return "switched the machine off";
    case "exception":
      return `took exception ${mishap.vector} at ${hex(mishap.pc, 32)}, and a stage has no handlers`;
    case "noCode":
      return `jumped to ${hex(mishap.pc, 32)}, where there is no flash or RAM to run code from`;
    case "unsupported":
      return `could not be followed, since ${mishap.message}`;
  }
}

export function openRomCpu(kind: VerifyCpu, target: QemuTarget, rom: Rom): Promise<RomCpu> | RomCpu {
  return kind === "qemu" ? qemuCpu(target) : interpretedCpu(target, rom);
}

async function interpretedCpu(target: QemuTarget, { layout }: Rom): Promise<RomCpu> {
  const cpu = await target.interpretedCpu(layout.bootSize);
  return {
    observe: (observer) => cpu.observe(observer),
    advance: () => cpu.advance(),
    state: async () => cpu.state(),
    returnToCaller: async () => cpu.returnToCaller(),
    halt: async () => {},
    async handOver(code) {
      await cpu.handOver();
      target.notePost(code);
    },
  };
}

function qemuCpu(target: QemuTarget): RomCpu {
  const { cpu } = target;
  let waiting: AbortController | undefined;
  const state = async (): Promise<CpuState> => (await cpu.states())[0];
  return {
    observe: (observer) =>
      target.observe((access) => {
        // The comparison is woken once the CPU is on its way again, so that the two work side by side.
        const woken = waiting;
        waiting = undefined;
        if (woken) setImmediate(() => woken.abort(WOKEN));
        return observer(access);
      }),
    async advance() {
      const wait = new AbortController();
      waiting = wait;
      const timer = setTimeout(() => wait.abort(), CHECK_MS);
      try {
        if (!cpu.running) await cpu.resume();
        const reason = (await cpu.stopped(wait.signal))?.reason;
        return reason === "tripleFault" || reason === "powerOff" ? { reason } : undefined;
      } finally {
        clearTimeout(timer);
      }
    },
    state,
    returnToCaller: async () => target.jump(Number((await state()).registers.rsp)),
    async halt() {
      await cpu.halt();
      target.observe(undefined);
    },
    handOver: async () => {},
  };
}
