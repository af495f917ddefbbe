import { spawnSync } from "node:child_process";
import { closeSync, fstatSync, openSync, readdirSync, readlinkSync, readSync, writeSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import { pieces, repeated } from "../../../hardware/bus/ranges.js";
import { throwIfInterrupted } from "../../../support/errors.js";
import { MiB } from "../../../support/numbers.js";

/** The guest's RAM, which QEMU keeps in an anonymous file. Reading a page that was never written costs no memory. */
export class RamFile {
  readonly #descriptor: number;

  private constructor(descriptor: number) {
    this.#descriptor = descriptor;
  }

  /** Gives nothing where the system does not show a process's files. */
  static open(pid: number | undefined): RamFile | undefined {
    const folder = `/proc/${pid}/fd`;
    try {
      const name = readdirSync(folder).find((each) =>
        readlinkSync(`${folder}/${each}`).includes("memory-backend"),
      );
      return name ? new RamFile(openSync(`${folder}/${name}`, "r+")) : undefined;
    } catch {
      return undefined;
    }
  }

  get isBlank(): boolean {
    return fstatSync(this.#descriptor).blocks === 0;
  }

  read(offset: number, into: Uint8Array): void {
    for (let done = 0, got = 1; got > 0 && done < into.length; done += got) {
      got = readSync(this.#descriptor, into, done, into.length - done, offset + done);
    }
  }

  async fill(offset: number, length: number, value: number, signal?: AbortSignal): Promise<void> {
    if (value === 0 && length > MiB && this.#punchHole(offset, length)) return;
    const pattern = repeated(value, Math.min(length, 4 * MiB));
    for (const chunk of pieces({ start: offset, length }, pattern.length)) {
      writeSync(this.#descriptor, pattern, 0, chunk.length, chunk.start);
      await setImmediate();
      throwIfInterrupted(signal);
    }
  }

  close(): void {
    closeSync(this.#descriptor);
  }

  /** Zeroes without using memory, so that an ECC fill of 2 GiB costs the host nothing. Node has no such call. */
  #punchHole(offset: number, length: number): boolean {
    const args = ["--punch-hole", "--offset", `${offset}`, "--length", `${length}`, "/proc/self/fd/3"];
    return (
      spawnSync("fallocate", args, { stdio: ["ignore", "ignore", "ignore", this.#descriptor] }).status === 0
    );
  }
}
