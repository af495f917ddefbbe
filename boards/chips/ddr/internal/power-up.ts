import { type Finding, hex } from "lbsh";
import type { Choice } from "../../model/register-file.js";
import { outOfSpec } from "../../sdram/setup.js";
import type { DdrCommand, DdrTraits } from "../setup.js";
import type { RankChips } from "./chips.js";
import { DLL_RESET, mirror, OCD_DEFAULT, REGISTER_NAMES, whyReserved } from "./mode-registers.js";
import { type PinSetup, Pins } from "./pins.js";
import { SEQUENCES, type Step } from "./sequence.js";

const DDR2_CKE_NS = 400;
const DLL_CLOCKS = { DDR2: 200, DDR3: 512 };
const FIRST_ZQ_CLOCKS = 512;
const LATER_ZQ_CLOCKS = 256;

/** A time for which the chips must be left alone. */
interface Wait {
  /** In microseconds of board time. */
  since: number;
  nanoseconds: number;
  after: string;
  rule: string;
}

/** The state of one rank's chips, from power-on. */
export class DdrPowerUp {
  touched = false;
  /** The four mode registers, as the chips have them. */
  readonly registers: (Choice | undefined)[] = [];
  readonly #chips: RankChips;
  readonly #traits: DdrTraits;
  readonly #pins: Pins;
  readonly #done = new Set<string>();
  readonly #lapses = new Map<string, Finding>();
  #periodNs = 0;
  #hasOpenBanks = false;
  #busy: Wait | undefined;
  #dllLock: Wait | undefined;

  constructor(chips: RankChips, traits: DdrTraits) {
    this.#chips = chips;
    this.#traits = traits;
    this.#pins = new Pins(traits.type);
  }

  /** This and the next two give what was wrong, if anything. */
  configure(setup: PinSetup, now: number): Finding[] {
    const wasEnabled = this.#pins.enabledAt !== undefined;
    const { restarts, lapses } = this.#pins.configure(setup, now);
    const isEnabled = this.#pins.enabledAt !== undefined;
    this.#periodNs = setup.periodNs.value ?? 0;
    if (restarts || (wasEnabled && !isEnabled && !this.#hasEssentials)) this.#restart();
    const isFirst = this.#done.size === 0;
    if (isEnabled && !wasEnabled && isFirst) this.#enabled(now);
    return isFirst ? this.#note(lapses) : [];
  }

  command(sent: DdrCommand, now: number, cause: string): Finding[] {
    this.touched = true;
    if (sent.kind === "nop") {
      const wasListening = this.#pins.isListening;
      const lapses = this.#pins.nop(now, cause);
      if (!wasListening && this.#pins.isListening) this.#enabled(now);
      return this.#note(lapses);
    }
    const command = this.#asSeen(sent);
    const what = this.#nameOf(command);
    if (!this.#pins.isListening) {
      const cure = `it first needs: ${this.#pins.needs.join(", ")}`;
      return [this.#named(outOfSpec("command-ignored", `ignored ${what}`, cause, cure))];
    }
    const isOcd = this.#traits.type === "DDR2" && command.kind === "modeSet" && isOcdSet(command);
    const early = this.#tooEarly(
      [this.#busy, isOcd ? this.#dllLock : undefined],
      `was sent ${what}`,
      now,
      cause,
    );
    return this.#note([...early, ...this.#take(command, now, cause)]);
  }

  /** The test pattern is read with no bank opened. */
  access(now: number, blame: () => string, isPattern: boolean): Finding[] {
    if (!this.isComplete) return [];
    this.#hasOpenBanks ||= !isPattern;
    return this.isSettling(now)
      ? this.#note(this.#tooEarly([this.#busy, this.#dllLock], "was used", now, blame()))
      : [];
  }

  /** Whether an access would come too early. */
  isSettling(now: number): boolean {
    return [this.#busy, this.#dllLock].some((wait) => this.#isRunning(wait, now));
  }

  get isComplete(): boolean {
    return this.#pins.isListening && this.#hasEssentials;
  }

  get state(): string {
    if (!this.#pins.isListening) return this.#hasEssentials ? "powered down" : "powered";
    return this.#done.size > 0 ? `had ${[...this.#done].at(-1)}` : "idle";
  }

  get needs(): string[] {
    return [...this.#pins.needs, ...(this.#hasEssentials ? [] : this.#missing.map(({ name }) => name))];
  }

  /** Departures from the standard that chips are taken to put up with. */
  get lapses(): Finding[] {
    const missing = this.#hasEssentials ? this.#missing.map(({ name }) => name).join(", ") : "";
    const skipped = this.#named(
      outOfSpec("step-missing", `has not had these steps of its power-up: ${missing}`),
    );
    return [...this.#lapses.values(), ...(missing ? [skipped] : [])];
  }

  /** For a cure: how a mode set must be sent, where that is not as it is meant. */
  get mirrorHint(): string {
    const swapped = "swap A3 and A4, A5 and A6, A7 and A8, and BA0 and BA1 in what you send";
    return this.#chips.isMirrored ? `; this rank is mirrored (SPD byte 63), so ${swapped}` : "";
  }

  get #missing(): Step[] {
    return SEQUENCES[this.#traits.type].filter(({ name }) => !this.#done.has(name));
  }

  get #hasEssentials(): boolean {
    return this.#missing.every(({ isOptional }) => isOptional);
  }

  #restart(): void {
    this.#done.clear();
    this.#lapses.clear();
    this.registers.length = 0;
    this.#hasOpenBanks = false;
    this.#busy = this.#dllLock = undefined;
  }

  #enabled(since: number): void {
    this.touched = true;
    const { tRFC = 0 } = this.#chips.ddr.timings;
    const [nanoseconds, rule] = this.#traits.type === "DDR2" ? [DDR2_CKE_NS, ""] : [tRFC + 10, " (tXPR)"];
    this.#busy = { since, nanoseconds, after: "CKE rose", rule };
  }

  #take(command: DdrCommand, since: number, cause: string): Finding[] {
    const { type } = this.#traits;
    const lapses: Finding[] = [];
    const what = this.#nameOf(command);
    const clocks = (count: number, after: string): Wait => {
      return { since, nanoseconds: count * this.#periodNs, after, rule: ` (${count} clocks)` };
    };
    if (command.kind === "precharge") this.#hasOpenBanks = false;
    if (this.#hasOpenBanks)
      lapses.push(outOfSpec("banks-open", `was sent ${what} with a bank open`, cause, "precharge first"));
    if (command.kind === "refresh")
      this.#busy = {
        since,
        nanoseconds: this.#chips.ddr.timings.tRFC ?? 0,
        after: "a refresh",
        rule: " (tRFC)",
      };
    if (command.kind === "zqCalibrate") {
      if (type === "DDR2") return [outOfSpec("command-ignored", `ignored ${what}, which DDR2 lacks`, cause)];
      this.#busy = clocks(this.#done.has("ZQ calibration") ? LATER_ZQ_CLOCKS : FIRST_ZQ_CLOCKS, what);
    }
    if (command.kind === "modeSet") {
      const { register, value } = command;
      const reserved = whyReserved(type, register, value);
      const cure = `the model assumes that chips ignore it${this.mirrorHint}`;
      if (reserved) return [outOfSpec("reserved-mode", `was sent ${what}, with ${reserved}`, cause, cure)];
      this.registers[register] = { name: REGISTER_NAMES[type][register], value, cause };
      if (register === 0 && value & DLL_RESET) this.#dllLock = clocks(DLL_CLOCKS[type], "its DLL reset");
    }
    return [...lapses, ...this.#advance(command, cause)];
  }

  /** A command that repeats a step, or belongs to none, does no harm. */
  #advance(command: DdrCommand, cause: string): Finding[] {
    const missing = this.#missing;
    const step = missing.find(({ isMetBy, after }) => isMetBy(command) && (!after || this.#done.has(after)));
    if (step) this.#done.add(step.name);
    const isDllReset = command.kind === "modeSet" && command.register === 0 && command.value & DLL_RESET;
    const meant = step ?? (isDllReset ? missing.find(({ isMetBy }) => isMetBy(command)) : undefined);
    // One step out of place shifts all that follow, so only the first is named.
    if (!meant || meant === missing[0] || this.#lapses.has("wrong-order")) return [];
    const order = SEQUENCES[this.#traits.type].map(({ name }) => name).join(", ");
    const message = `had ${meant.name} before ${missing[0].name}${step ? "" : ", so the DLL was not reset"}`;
    return [outOfSpec("wrong-order", message, cause, `the order is: ${order}${this.mirrorHint}`)];
  }

  #isRunning(wait: Wait | undefined, now: number): wait is Wait {
    return wait !== undefined && !this.#traits.pacesCommands && (now - wait.since) * 1000 < wait.nanoseconds;
  }

  #tooEarly(waits: (Wait | undefined)[], what: string, now: number, cause: string): Finding[] {
    return waits
      .filter((wait) => this.#isRunning(wait, now))
      .map(({ since, nanoseconds, after, rule }) => {
        const message = `${what} ${now - since} µs after ${after}, and needs ${Math.ceil(nanoseconds)} ns${rule}`;
        const cure = `delay(${Math.ceil(nanoseconds / 1000)}) first; memory accesses take no board time`;
        return outOfSpec("short-wait", message, cause, cure);
      });
  }

  #asSeen(command: DdrCommand): DdrCommand {
    if (command.kind !== "modeSet") return command;
    const sent = [command.register & 3, command.value] as const;
    const [register, value] = this.#chips.isMirrored ? mirror(...sent) : sent;
    return { kind: "modeSet", register, value };
  }

  #nameOf(command: DdrCommand): string {
    if (command.kind !== "modeSet")
      return command.kind === "zqCalibrate" ? "a ZQ calibration" : `a ${command.kind}`;
    return `${REGISTER_NAMES[this.#traits.type][command.register]} = ${hex(command.value, 16)}`;
  }

  #named(lapse: Finding): Finding {
    return { ...lapse, message: `${this.#chips.name} ${lapse.message}` };
  }

  /** Keeps the first of each rule for `lapses`. */
  #note(lapses: Finding[]): Finding[] {
    const named = lapses.map((lapse) => this.#named(lapse));
    for (const lapse of named) if (!this.#lapses.has(lapse.rule)) this.#lapses.set(lapse.rule, lapse);
    return named;
  }
}

function isOcdSet({ register, value }: { register: number; value: number }): boolean {
  return register === 1 && (value & OCD_DEFAULT) !== 0;
}
