import type { BoardDescription, EmulationRule } from "../../hardware/board/board.js";
import { bitsOfField } from "../../hardware/board/register-layout.js";
import { findRegister } from "../../hardware/board/register-map.js";
import type { Operation, Place, Range } from "../../hardware/bus/access.js";
import { parsePciDevice } from "../../hardware/bus/pci-address.js";
import { overlaps } from "../../hardware/bus/ranges.js";
import { lowBits } from "../../support/numbers.js";
import type { Later } from "../cpu/bus.js";
import { PAGE_BYTES } from "../cpu/host-memory.js";
import { PORT_NS } from "./link/clock.js";
import type { Parts } from "./link/parts.js";

/** A rule, and the bits of an access that it covers. */
export interface Match {
  rule: EmulationRule;
  mask: number;
  /** Where bit 0 of the rule's place is in the access. It is negative where the access starts inside that. */
  shift: number;
}

function shifted(bits: bigint | number, shift: number): number {
  return Number(BigInt.asUintN(32, BigInt(bits) << BigInt(shift)));
}

/** The rules of `emulation` in a board's definition. */
export class BoardRules {
  readonly #parts: Parts;
  readonly #board: BoardDescription | undefined;
  readonly #rules: readonly EmulationRule[];
  readonly #named = new Map<EmulationRule, ReturnType<typeof findRegister>>();
  readonly #stored = new Map<string, number>();
  readonly #storedMsrs = new Map<number, number[]>();

  constructor(parts: Parts, board: BoardDescription | undefined) {
    this.#parts = parts;
    this.#board = board;
    this.#rules = (parts.settings.rules ?? []).filter((rule) => !("mem" in rule && rule.action === "host"));
    for (const rule of this.#rules)
      if ("register" in rule && board) this.#named.set(rule, findRegister(board, rule.register));
  }

  /** The memory that the rules keep on the host, in whole pages. */
  get hostMemory(): Range[] {
    return (this.#parts.settings.rules ?? []).flatMap((rule) => {
      if (!("mem" in rule) || rule.action !== "host") return [];
      const start = rule.mem - (rule.mem % PAGE_BYTES);
      return { start, length: Math.ceil((rule.mem + (rule.length ?? 1) - start) / PAGE_BYTES) * PAGE_BYTES };
    });
  }

  /** Whether each access to some memory must be seen, though the host has it. */
  claims(range: Range): boolean {
    return this.#rules.some(
      (rule) => "mem" in rule && overlaps(range, { start: rule.mem, length: rule.length ?? 1 }),
    );
  }

  match(place: Place): Match | undefined {
    for (const rule of this.#rules) {
      const match = "register" in rule ? this.#matchRegister(rule, place) : this.#matchRange(rule, place);
      if (!match) continue;
      const bits = rule.action === "drop" && rule.bits ? shifted(rule.bits, match.shift) : ~0;
      const mask = (match.mask & bits & lowBits(place.width)) >>> 0;
      if (mask !== 0) return { rule, mask, shift: match.shift };
    }
    return undefined;
  }

  forMsr(index: number): EmulationRule | undefined {
    return this.#rules.find((rule) =>
      "msr" in rule
        ? index >= rule.msr && index < rule.msr + (rule.length ?? 1)
        : "register" in rule &&
          this.#named.get(rule)?.register.label === (this.#parts.registers.msr(index)?.label ?? ""),
    );
  }

  read({ rule, mask, shift }: Match, place: Place, readBoard: () => Later<number>): Later<number> {
    if (rule.action === "drop" || rule.action === "forward") return readBoard();
    this.#parts.clock[rule.action === "delay" ? "wait" : "pass"](PORT_NS);
    if (rule.action === "delay") return lowBits(place.width);
    const own =
      rule.action === "host" ? this.#load(place) : shifted(rule.value, shift + this.#fieldStart(rule));
    const over = (value: number): number => ((value & ~mask) | (own & mask)) >>> 0;
    return mask === lowBits(place.width) ? over(0) : Promise.resolve(readBoard()).then(over);
  }

  write({ rule, mask }: Match, place: Place, value: number): Later<void> {
    const { outbox, clock, heldBack } = this.#parts;
    if (rule.action === "forward") return outbox.write(place, value);
    if (rule.action === "delay") return clock.wait(PORT_NS);
    const holdBack = (): void => {
      if (rule.action === "drop") heldBack.add({ kind: "write", ...place, value }, rule.why);
    };
    if (rule.action === "host") {
      for (let lane = 0; lane < place.width / 8; lane++)
        this.#stored.set(this.#key(place, lane), (value >>> (8 * lane)) & 0xff);
    }
    if (mask === lowBits(place.width)) {
      clock.pass(PORT_NS);
      return holdBack();
    }
    const rest: Operation = { kind: "modify", ...place, keep: mask, set: (value & ~mask) >>> 0 };
    return outbox.ask(rest).then(([old]) => ((old ^ value) & mask ? holdBack() : undefined));
  }

  /** For a rule that does not leave the read to the board. */
  readMsr(rule: EmulationRule, index: number): number[] {
    return rule.action === "answer" ? [rule.value, 0] : (this.#storedMsrs.get(index) ?? [0, 0]);
  }

  /** For a rule that does not leave the write to the board. */
  writeMsr(rule: EmulationRule, index: number, lo: number, hi: number): void {
    if (rule.action === "drop") this.#parts.heldBack.add({ kind: "writeMsr", index, lo, hi }, rule.why);
    if (rule.action === "host") this.#storedMsrs.set(index, [lo, hi]);
  }

  #fieldStart(rule: EmulationRule): number {
    return this.#named.get(rule)?.field?.low ?? 0;
  }

  #matchRegister(rule: EmulationRule, place: Place): Omit<Match, "rule"> | undefined {
    const { register, field } = this.#named.get(rule) ?? {};
    const touched = this.#parts.registers
      .touchedBy(place)
      .find((each) => each.register.label === register?.label);
    if (!register || !touched) return undefined;
    const bits = bitsOfField(field ?? { low: 0, high: register.definition.width - 1, meaning: "" });
    return { mask: shifted(bits, touched.shift), shift: touched.shift };
  }

  #matchRange(
    rule: Exclude<EmulationRule, { register: string }>,
    place: Place,
  ): Omit<Match, "rule"> | undefined {
    const start = this.#distance(rule, place);
    if (start === undefined) return undefined;
    const [first, end] = [Math.max(0, start), Math.min(place.width / 8, start + (rule.length ?? 1))];
    if (first >= end) return undefined;
    // A value or a set of bits is as wide as a dword at most, and repeats over a longer range.
    return { mask: lowBits(8 * end) - lowBits(8 * first), shift: 8 * (start % 4) };
  }

  /** From the access to the start of the rule's place, in bytes. */
  #distance(rule: Exclude<EmulationRule, { register: string }>, place: Place): number | undefined {
    const { registers } = this.#parts;
    if ("io" in rule) return place.space === "io" ? rule.io - place.address : undefined;
    if ("mem" in rule) return place.space === "mem" ? rule.mem - place.address : undefined;
    if ("msr" in rule) return undefined;
    const config = registers.configAt(place);
    if ("pci" in rule)
      return config?.device === parsePciDevice(rule.pci) ? rule.offset - (config?.offset ?? 0) : undefined;
    const [any] = Object.values(this.#board?.chips[rule.chip].chip.registers ?? {});
    const base = any && registers.placeOf(rule.chip, { ...any, offset: 0, count: undefined });
    if (base?.space === "pci")
      return config?.device === base.address ? rule.offset - config.offset : undefined;
    return base?.space === place.space ? base.address + rule.offset - place.address : undefined;
  }

  #load(place: Place): number {
    let value = 0;
    for (let lane = 0; lane < place.width / 8; lane++)
      value |= (this.#stored.get(this.#key(place, lane)) ?? 0) << (8 * lane);
    return value;
  }

  /** Registers behind an index port share an address, and are told apart by name. */
  #key(place: Place, lane: number): string {
    const { registers } = this.#parts;
    const name = registers.isDataPort(place) ? registers.touchedBy(place)[0]?.register.label : undefined;
    return `${name ?? place.space} ${place.address + lane}`;
  }
}
