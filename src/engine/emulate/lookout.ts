import { type Channel, ConsoleLines } from "../../emulator/platform/devices/console.js";
import type { Watcher } from "../../emulator/platform/platform.js";
import type { RegisterMap } from "../../hardware/board/register-map.js";
import type { Operation, Range } from "../../hardware/bus/access.js";
import { overlaps } from "../../hardware/bus/ranges.js";
import { ConsoleText } from "../../hardware/target/console-text.js";
import type { Trap } from "../../hardware/target/cpu.js";
import { PlainConsole } from "../../hardware/target/plain-console.js";
import { AwaitedText } from "../boot/wait.js";
import type { Session } from "../session/session.js";
import { type Breakpoint, type StopPlace, stopsBeforeWrite } from "../session/stepping/breakpoints.js";
import type { EmulationEnding, EmulationGoals } from "./results.js";

/** Why the CPU was stopped. */
export interface Hit {
  ending: EmulationEnding;
  breakpoint?: Breakpoint;
  trap?: Trap;
  /** The write that the next instruction makes. */
  next?: Operation;
}

/** Thrown through the CPU, which then stands before the instruction in hand. */
export class StopBefore {
  constructor(readonly hit: Hit) {}
}

interface LookoutParts {
  session: Session;
  registers(): RegisterMap;
  instructions(): number;
  /** Stops the CPU after the instruction in hand. */
  stop(hit: Hit): void;
  post(code: number): void;
}

export interface RunGoals extends EmulationGoals {
  /** A breakpoint for this run only. */
  place?: StopPlace;
  /** Stops after so many POST codes. */
  postCodes?: number;
}

/** Shows what the firmware prints, and looks out for goals, breakpoints and watchpoints. */
export class Lookout implements Watcher {
  watched: Range[] = [];
  readonly watchpoints: Trap[] = [];
  readonly #parts: LookoutParts;
  readonly #lines: ConsoleLines;
  #goals: RunGoals = {};
  #awaited: Record<Channel, AwaitedText> | undefined;
  #places: { place: StopPlace; breakpoint?: Breakpoint }[] = [];
  /** The instruction before which a write has stopped the CPU. It makes that write when it goes on. */
  #released: number | undefined;
  #postCodes = 0;
  readonly #plain = new PlainConsole((text) => this.#parts.session.events.emit("guestText", text));

  constructor(parts: LookoutParts) {
    this.#parts = parts;
    const text = new ConsoleText({ text: (piece) => this.#plain.push(piece) });
    this.#lines = new ConsoleLines((piece) => text.push(Buffer.from(piece)));
  }

  begin(goals: RunGoals): void {
    const { until, place } = goals;
    this.#goals = goals;
    this.#postCodes = 0;
    this.#awaited =
      until === undefined ? undefined : { uart: new AwaitedText(until), debug: new AwaitedText(until) };
    const breakpoints = this.#parts.session.debugger.breakpoints.list();
    this.#places = [
      ...breakpoints.map((breakpoint) => ({ breakpoint, place: breakpoint.place })),
      ...(place ? [{ place }] : []),
    ];
    this.watched = [
      ...this.watchpoints.map(rangeOf),
      ...this.#places.flatMap(({ place: it }) =>
        it.kind === "address" && it.space === "mem" ? { start: it.address, length: 1 } : [],
      ),
    ];
  }

  /** An unfinished line is then a prompt, or a sign of progress. */
  waitsLong(): void {
    this.#lines.flush();
  }

  /** Leaves the screen at the start of a line. */
  end(): void {
    this.#lines.flush();
    this.#plain.endLine();
  }

  console(channel: Channel, byte: number): void {
    const text = this.#lines.push(channel, byte);
    if (this.#awaited?.[channel].find(text) !== undefined) this.#parts.stop({ ending: "until" });
  }

  post(code: number): void {
    this.#plain.endLine();
    this.#parts.post(code);
    const found = this.#places.find(({ place }) => place.kind === "post" && place.code === code);
    if (code === this.#goals.untilPost) this.#parts.stop({ ending: "untilPost" });
    else if (found) this.#parts.stop({ ending: "breakpoint", breakpoint: found.breakpoint });
    else if (++this.#postCodes === this.#goals.postCodes) this.#parts.stop({ ending: "step" });
  }

  beforeDramCode(): void {
    if (this.#goals.untilDram) throw new StopBefore({ ending: "untilDram" });
  }

  beforeAccess(operation: Operation): void {
    if (this.#places.length > 0 && this.#released !== this.#parts.instructions()) {
      const found = this.#places.find(({ place }) =>
        stopsBeforeWrite(place, operation, this.#parts.registers()),
      );
      if (found) {
        this.#released = this.#parts.instructions();
        throw new StopBefore({ ending: "breakpoint", breakpoint: found.breakpoint, next: operation });
      }
    }
    if (this.watchpoints.length === 0 || !("space" in operation) || operation.space !== "mem") return;
    const touched = { start: operation.address, length: operation.width / 8 };
    const trap = this.watchpoints.find(
      (each) => (each.kind === "access" || each.kind === operation.kind) && overlaps(rangeOf(each), touched),
    );
    if (trap) this.#parts.stop({ ending: "breakpoint", trap });
  }
}

function rangeOf({ address, length }: Trap): Range {
  return { start: Number(address), length };
}
