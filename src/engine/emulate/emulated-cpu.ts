import type { X86 } from "../../emulator/x86.js";
import type { Access } from "../../hardware/bus/access.js";
import type { CodeAccess, Cpu, CpuState, Stop, Trap } from "../../hardware/target/cpu.js";
import { BoardError, UsageError } from "../../support/errors.js";
import type { Hit } from "./lookout.js";
import type { EmulationResult } from "./results.js";

const HISTORY_LENGTH = 64;

type Run = (limits: { instructions?: number; signal?: AbortSignal }) => Promise<{ result: EmulationResult }>;

/** Run control for the emulated CPU. It shares the link with the user, so it runs only while somebody waits for it. */
export class EmulatedCpu implements Cpu {
  running = false;
  lastStop: Stop | undefined;
  readonly #x86: X86;
  readonly #watchpoints: Trap[];
  readonly #run: Run;
  readonly #history = { postCodes: [] as number[], accesses: [] as CodeAccess[] };

  constructor(x86: X86, watchpoints: Trap[], run: Run) {
    this.#x86 = x86;
    this.#watchpoints = watchpoints;
    this.#run = run;
  }

  async halt(): Promise<void> {
    this.running = false;
  }

  async resume(): Promise<void> {
    this.running = true;
  }

  async stopped(signal?: AbortSignal): Promise<Stop | undefined> {
    if (this.running) await this.#go({ signal });
    return signal?.aborted ? undefined : this.lastStop;
  }

  async stepInstruction(): Promise<Stop> {
    await this.#go({ instructions: 1 });
    return this.lastStop as Stop;
  }

  async states(): Promise<CpuState[]> {
    return [this.#x86.state()];
  }

  async addTrap(trap: Trap): Promise<void> {
    if (trap.address >> 32n)
      throw new UsageError("the emulated CPU has 32-bit addresses", "give one below 4 GiB");
    if (trap.kind === "execute") this.#x86.breakpoints.add(Number(trap.address));
    else this.#watchpoints.push(trap);
  }

  async removeTrap({ kind, address, length }: Trap): Promise<void> {
    if (kind === "execute") this.#x86.breakpoints.delete(Number(address));
    const index = this.#watchpoints.findIndex(
      (it) => it.kind === kind && it.address === address && it.length === length,
    );
    if (index >= 0) this.#watchpoints.splice(index, 1);
  }

  history(): { postCodes: number[]; accesses: CodeAccess[] } {
    return { postCodes: [...this.#history.postCodes], accesses: [...this.#history.accesses] };
  }

  remember(access: Access): void {
    const { pc } = access.operation;
    if (pc !== undefined) keep(this.#history.accesses, { ...access, pc });
  }

  rememberPost(code: number): void {
    keep(this.#history.postCodes, code);
  }

  stoppedBy({ ending, trap }: Hit): void {
    this.running = false;
    if (ending === "breakpoint") this.lastStop = { reason: "trap", trap };
    else if (ending === "step" || ending === "tripleFault" || ending === "powerOff")
      this.lastStop = { reason: ending };
    else this.lastStop = { reason: "halted" };
  }

  async #go(limits: Parameters<Run>[0]): Promise<void> {
    const { ending, failure } = (await this.#run(limits)).result;
    if (ending === "failed" && failure) throw new BoardError(failure.message, failure.cure);
  }
}

function keep<Item>(items: Item[], item: Item): void {
  if (items.push(item) > HISTORY_LENGTH) items.shift();
}
