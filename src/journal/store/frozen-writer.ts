import { POST_PORT } from "../../hardware/board/post-codes.js";
import type { Access, Operation } from "../../hardware/bus/access.js";
import { hexDigits } from "../../support/numbers.js";
import type { Firmware } from "./format.js";
import { type JournalSubject, JournalWriter } from "./writer.js";

const BATCH = 256;

function postCode(operation: Operation): number | undefined {
  const posts = operation.kind === "write" && operation.space === "io" && operation.address === POST_PORT;
  return posts ? operation.value : undefined;
}

/** Writes accesses that other firmware made as a journal of frozen steps, in flat memory. */
export class FrozenWriter {
  readonly #writer: JournalWriter;
  readonly #why: string;
  readonly #firmware: Firmware;
  readonly #totals = { steps: 0, accesses: 0 };
  #batch: Access[] = [];
  #lastCode: number | undefined;
  #name = "start";
  #time = 0;

  /** `why` completes "frozen: …" in listings. */
  constructor(path: string, subject: JournalSubject & { why?: string; firmware?: Firmware }) {
    this.#writer = new JournalWriter(path, subject);
    this.#why = subject.why ?? "traced from other firmware";
    this.#firmware = subject.firmware ?? "emulated";
  }

  /** A new POST code starts a step. The same code again does not, since firmware writes one as a delay. */
  add(access: Access): void {
    this.#time = Math.max(0, Math.round(access.time));
    const code = postCode(access.operation);
    if (code !== undefined && code !== this.#lastCode) this.beginStep(`post ${hexDigits(code, 8)}`);
    else if (!this.#writer.contents.openStep) this.beginStep(this.#name);
    this.#lastCode = code ?? this.#lastCode;
    this.#totals.accesses++;
    this.#batch.push({ ...access, time: this.#time });
    if (this.#batch.length === BATCH || !access.result) this.#writeBatch();
  }

  beginStep(name: string): void {
    this.#endStep();
    this.#name = name;
    this.#writer.beginStep(
      { name, named: true, kind: "frozen", why: this.#why, loose: true, firmware: this.#firmware },
      this.#time,
    );
    this.#totals.steps++;
  }

  /** Ends the open step, and puts all of it on file. The next access starts another. */
  pause(): void {
    this.#endStep();
    this.#writer.flush();
  }

  note(text: string): void {
    this.#writer.record({ type: "note", text });
  }

  close(): { steps: number; accesses: number } {
    try {
      this.#endStep();
    } finally {
      this.#writer.close();
    }
    return this.#totals;
  }

  #endStep(): void {
    this.#writeBatch();
    if (this.#writer.contents.openStep) this.#writer.endStep({ outcome: "done" }, this.#time);
  }

  #writeBatch(): void {
    const batch = this.#batch;
    if (batch.length === 0) return;
    this.#batch = [];
    const results = batch.flatMap(({ result }) => (result ? [result] : []));
    this.#writer.transcribe(
      batch.map(({ operation }) => operation),
      batch.map(({ time }) => time),
      {
        results,
        modelled: batch.map(({ modelled }) => modelled === true),
        failure: results.length < batch.length ? { kind: "unknown" } : undefined,
      },
    );
  }
}
