import { POST_PORT, STOP_CODES } from "../../hardware/board/post-codes.js";
import { isPollMet, pollPause } from "../../hardware/bus/access.js";
import { lowBits } from "../../support/numbers.js";
import { spellContents } from "../program/contents.js";
import { LIMITS } from "../program/limits.js";
import type { MessagePart, Statement } from "../program/program.js";
import { KEEPS_RESTARTING } from "../program/restart.js";
import { evaluate, labelled, need } from "./evaluate.js";
import { joinMessage, type PendingPart } from "./message.js";
import { clearCells, copyCells, findPlace } from "./places.js";
import { asBoardPoll, type BoardPoll } from "./polls.js";
import { known, type Lazy } from "./queue.js";
import { type Jump, type PausePoint, type Running, RunState } from "./run-state.js";
import { Restart, StopError } from "./stop.js";

type StatementOf<Kind> = Extract<Statement, { kind: Kind }>;

/** How many statements run before the event loop gets a turn, so that Ctrl-C is heard. */
const STATEMENTS_BETWEEN_YIELDS = 16_384;

export class Executor extends RunState {
  /** The value of the latest expression statement. */
  lastValue: Lazy | undefined;
  readonly #openLine: PendingPart[] = [];

  *execute(statements: readonly Statement[]): Running<Jump | undefined> {
    for (const statement of statements) {
      this.top.site = statement.site;
      if (++this.statementCount % STATEMENTS_BETWEEN_YIELDS === 0 || this.isQueueFull()) yield "yieldToHost";
      if (this.shouldPause && !this.timed && statement.kind !== "block") {
        const point: PausePoint = { kind: "statement", site: statement.site, depth: this.stack.length - 1 };
        if (statement.kind === "step") point.step = statement.name;
        if (statement.startsAt !== undefined) point.startsAt = statement.startsAt;
        if (this.shouldPause(point)) yield point;
      }
      if (statement.kind === "evaluate") this.lastValue = yield* evaluate(this, statement.value);
      else {
        const jump = yield* this.#control(statement);
        if (jump) return jump;
      }
    }
    return undefined;
  }

  *#control(node: Statement): Running<Jump | undefined> {
    switch (node.kind) {
      case "if":
        return yield* this.execute((yield* need(this, node.test)) ? node.whenTrue : node.whenFalse);
      case "loop":
        return yield* this.#loop(node);
      case "switch": {
        const value = yield* need(this, node.value);
        const match = node.cases.findIndex((one) => one.value === value);
        const first = match >= 0 ? match : node.cases.findIndex((one) => one.value === undefined);
        for (const { body } of first < 0 ? [] : node.cases.slice(first)) {
          const jump = yield* this.execute(body);
          if (jump) return jump.kind === "break" && jump.label === node.label ? undefined : jump;
        }
        return undefined;
      }
      case "block": {
        const jump = yield* this.execute(node.body);
        return jump?.kind === "break" && jump.label === node.label ? undefined : jump;
      }
      case "break":
      case "continue":
        return node;
      case "return":
        return { kind: "return", value: node.value ? yield* evaluate(this, node.value) : 0 };
      case "step":
        if (!this.timed) yield "flush";
        this.queue.afterwards(() => this.options.onStep?.(node.name));
        return yield* this.execute(node.body);
      case "timed":
        return yield* this.#timed(node);
      default:
        yield* this.#act(node);
        return undefined;
    }
  }

  *#act(node: Statement): Running<void> {
    const { site } = node;
    switch (node.kind) {
      case "write": {
        const { space, width } = node;
        const address = yield* need(this, node.address);
        const value = yield* need(this, node.value);
        return yield* this.send(labelled({ kind: "write", space, width, address, value, site }, node));
      }
      case "modify": {
        const { space, width } = node;
        const address = yield* need(this, node.address);
        const keep = ((yield* need(this, node.keep)) & lowBits(width)) >>> 0;
        const set = yield* need(this, node.set);
        return yield* this.send(labelled({ kind: "modify", space, width, address, keep, set, site }, node));
      }
      case "copy":
        return copyCells(
          this,
          yield* findPlace(this, node.to, need),
          yield* findPlace(this, node.from, need),
        );
      case "clear":
        return clearCells(this, yield* findPlace(this, node.place, need));
      case "delay": {
        const microseconds = yield* need(this, node.microseconds);
        if (microseconds > 0) yield* this.send({ kind: "delay", microseconds, site });
        return;
      }
      case "fill": {
        const address = yield* need(this, node.address);
        const length = yield* need(this, node.length);
        const value = yield* need(this, node.value);
        if (length > 0) yield* this.send({ kind: "fill", address, length, value, site });
        return;
      }
      case "readMsr":
        yield* this.send({ kind: "readMsr", index: yield* need(this, node.index), site });
        this.set(node.lo, this.queue.result(0));
        return this.set(node.hi, this.queue.result(1));
      case "writeMsr": {
        const index = yield* need(this, node.index);
        const lo = yield* need(this, node.lo);
        return yield* this.send({ kind: "writeMsr", index, lo, hi: yield* need(this, node.hi), site });
      }
      case "cpuid": {
        const leaf = yield* need(this, node.leaf);
        yield* this.send({ kind: "cpuid", leaf, subleaf: yield* need(this, node.subleaf), site });
        const { eax, ebx, ecx, edx } = node.into;
        for (const [index, variable] of [eax, ebx, ecx, edx].entries())
          this.set(variable, this.queue.result(index));
        return;
      }
      case "wbinvd":
        return yield* this.send({ kind: "wbinvd", ...(node.optional && { optional: true }), site });
      case "clflush":
        return yield* this.send({ kind: "clflush", address: yield* need(this, node.address), site });
      case "poll":
        return yield* this.#poll(node);
      case "restart": {
        if (this.timed) throw this.refuseTimed("it restarts the board", "put restart after the block");
        if ((this.options.restarts ?? 0) < LIMITS.restarts) throw new Restart(node.reset, site);
        const cure =
          "restart only while a value that outlasts the reset, such as a CMOS byte, says that it is needed";
        throw new StopError(STOP_CODES.keepsRestarting, KEEPS_RESTARTING, site, cure);
      }
      case "post": {
        const value = yield* need(this, node.code);
        yield* this.send({ kind: "write", space: "io", width: 8, address: POST_PORT, value, site });
        return this.queue.afterwards(() => this.options.onPost?.(value));
      }
      case "log": {
        this.#openLine.push(...(yield* this.#message(node.parts)));
        if (node.isOpen) return;
        const parts = this.#openLine.splice(0);
        this.queue.afterwards(() => this.#log(parts, node.shows));
        if (!this.timed) yield "flush";
        return;
      }
      case "stop": {
        const code = yield* need(this, node.code);
        const parts = yield* this.#message(node.parts);
        for (const part of parts) if (typeof part !== "string") yield* this.force(part.value);
        throw new StopError(code, joinMessage(parts) || "the script stopped", site);
      }
    }
  }

  #log(parts: readonly PendingPart[], shows: readonly string[] | undefined): void {
    const { onLog, onShow } = this.options;
    const text = joinMessage(parts);
    const numbers = parts.flatMap((part) => (typeof part === "string" ? [] : [known(part.value) as number]));
    if (shows && onShow)
      onShow({ text, members: Object.fromEntries(shows.map((name, at) => [name, numbers[at]])) });
    else onLog?.(text);
  }

  *#message(parts: readonly MessagePart[]): Running<PendingPart[]> {
    const evaluated: PendingPart[] = [];
    for (const part of parts) {
      if (typeof part === "string") evaluated.push(part);
      else if (part.kind === "address") {
        const found = yield* findPlace(this, part.place, need);
        yield "flush";
        evaluated.push(spellContents(this.readCell, found, "shown"));
      } else if (part.kind === "digits")
        evaluated.push({ value: yield* evaluate(this, part.value), format: part });
      else evaluated.push({ value: yield* evaluate(this, part) });
    }
    return evaluated;
  }

  *#loop(node: StatementOf<"loop">): Running<Jump | undefined> {
    for (let first = !node.testFirst; first || (yield* need(this, node.test)); first = false) {
      const jump = yield* this.execute(node.body);
      if (jump && (jump.kind === "return" || jump.label !== node.label)) return jump;
      if (jump?.kind === "break") break;
      yield* this.execute(node.update);
      this.top.site = node.site;
      // An empty body has no statement to count, or to pause at.
      if (node.body.length === 0) yield* this.execute([{ kind: "evaluate", value: ZERO, site: node.site }]);
    }
    return undefined;
  }

  *#timed(node: StatementOf<"timed">): Running<Jump | undefined> {
    if (this.timed) return yield* this.execute(node.body);
    yield "flush";
    this.timed = node.site;
    const jump = yield* this.execute(node.body);
    this.timed = undefined;
    yield "gapless";
    return jump;
  }

  *#poll(node: StatementOf<"poll">): Running<void> {
    const { condition, met, site } = node;
    if (met && this.timed)
      throw this.refuseTimed("it has a tryPoll", "use poll, or put tryPoll after the block");
    const timeout = yield* need(this, node.timeout);
    const form = asBoardPoll(condition);
    if (form) return yield* this.#pollOnBoard(form, timeout, node);
    for (let elapsed = 0; !(yield* need(this, condition)); elapsed += pollPause(elapsed)) {
      if (elapsed >= timeout && met) return this.set(met, 0);
      if (elapsed >= timeout)
        throw new StopError(STOP_CODES.poll, `the poll timed out after ${timeout} µs`, site);
      yield* this.send({ kind: "delay", microseconds: pollPause(elapsed), site });
    }
    if (met) this.set(met, 1);
  }

  *#pollOnBoard(form: BoardPoll, timeout: number, { met, site }: StatementOf<"poll">): Running<void> {
    const { read, shift, equal, kept } = form;
    const { space, width } = read;
    const address = yield* need(this, read.address);
    const masks: number[] = [];
    for (const mask of form.masks) masks.push(yield* need(this, mask));
    const wanted = form.value ? yield* need(this, form.value) : 0;
    const bits = masks.reduce((all, mask) => all & mask, lowBits(width) >>> shift);
    // A value with bits outside the mask never matches, and is sent in a form that fits the width.
    const [mask, value] = wanted & ~bits ? [0, 1] : [(bits << shift) >>> 0, (wanted << shift) >>> 0];
    const operation = { kind: "poll", space, width, address, mask, value, equal, timeout, site } as const;
    yield* this.send(labelled(met ? { ...operation, mayTimeOut: true } : operation, read));
    if (!kept && !met) return;
    const last = this.queue.result(0);
    // A target drops whatever is queued behind a poll that times out.
    if (met) this.set(met, Number(isPollMet(operation, yield* this.force(last))));
    if (!kept) return;
    const keep = (): number =>
      masks
        .slice(0, kept.keptMasks)
        .reduce((all, one) => all & one, (known(last) as number) >>> kept.shift) >>> 0;
    this.set(kept.variable, this.queue.derive(keep));
  }
}

const ZERO = { kind: "constant", value: 0 } as const;
