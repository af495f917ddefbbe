import { type ChildProcess, spawn } from "node:child_process";
import { constants, mkdtempSync, openSync, rmSync, statSync, writeFileSync } from "node:fs";
import { Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { errorMessage, LinkError } from "../../../support/errors.js";
import { fileError } from "../../../support/files.js";
import { printableLine } from "../../../support/text.js";

/** The sockets that QEMU inherits. Having no names, they are private and cannot be left behind. */
export const DESCRIPTORS = { gdb: 3, post: 4, ports: 5 } as const;
/** Within the private folder, where QEMU runs, so that no path needs quoting for it. */
export const FILES = { flash: "flash", qmp: "qmp", uart: "uart" } as const;

/** QEMU holds its big lock while it delivers an exception, and a watchpoint takes it again. */
const LOCKED_TWICE = /^ERROR:.*assertion failed: \(!(qemu_mutex_iothread|bql)_locked/;

const LIFELINE = 6;
/**
 * Outlives lbsh just long enough to clean up, however lbsh ends: its input closes with lbsh. It reads a line if QEMU
 * has ended by itself, as QEMU's process ID may by then be another's.
 */
const WATCHDOG = 'read ended || kill -9 $$; cd /; command -p rm -rf -- "$0"';
/** The shell becomes QEMU, and the watchdog starts first, so there is no moment at which QEMU is unwatched. */
const LAUNCHER = [
  `(${WATCHDOG}) <&${LIFELINE} 2>/dev/null 3>&- 4>&- 5>&- ${LIFELINE}>&- &`,
  `command -p mkfifo ${FILES.uart}.in ${FILES.uart}.out`,
  `exec "$@" ${LIFELINE}>&-`,
].join("\n");
const NOT_FOUND = 127;
const SOCKET_FOLDER_LIMIT = 80;
/** Among traces and register dumps: QEMU's own errors, GLib's, a failed assertion, and a library that is missing. */
const COMPLAINT = /^(\S*Z )?\S*qemu[\w.-]*: |^ERROR:|^\(\S+:\d+\): |^\*\* \S|^Unexpected error in /;

export function makePrivateFolder(): string {
  const parent = Buffer.byteLength(tmpdir()) > SOCKET_FOLDER_LIMIT ? "/tmp" : tmpdir();
  try {
    return mkdtempSync(join(parent, "lbsh-"));
  } catch (error) {
    throw fileError("make a temporary folder in", parent, error);
  }
}

/** A QEMU that ends when lbsh does. */
export class QemuProcess {
  readonly folder = makePrivateFolder();
  /** Receives each line of QEMU's log and standard error. */
  onLog: (line: string) => void = () => {};
  readonly #program: string;
  readonly #child: ChildProcess;
  readonly #ended: Promise<void>;
  readonly #pipes: Socket[] = [];
  #complaints: string[] = [];
  #metWatchpointInInterrupt = false;

  constructor(program: string, args: readonly string[], flash: Uint8Array) {
    this.#program = program;
    try {
      writeFileSync(join(this.folder, FILES.flash), flash);
    } catch (error) {
      this.#removeFolder();
      throw fileError("write the flash image in", this.folder, error);
    }
    // Detached, so that Ctrl-C at the terminal does not reach it.
    this.#child = spawn("/bin/sh", ["-c", LAUNCHER, this.folder, program, ...args], {
      cwd: this.folder,
      stdio: ["ignore", "ignore", "pipe", "pipe", "pipe", "pipe", "pipe"],
      detached: true,
    });
    const lifeline = this.socket(LIFELINE).on("error", () => {});
    this.#ended = new Promise((resolve) => {
      this.#child.on("error", (error) => this.#complaints.push(errorMessage(error)));
      this.#child.on("exit", () => lifeline.write("ended\n", () => lifeline.destroy()));
      this.#child.on("close", () => resolve());
    });
    this.#readLog();
    for (const descriptor of Object.values(DESCRIPTORS)) this.socket(descriptor).on("error", () => {});
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  socket(descriptor: number): Socket {
    return this.#child.stdio[descriptor] as Socket;
  }

  /**
   * The UART's two pipes, once QEMU has opened them. A socket would fill up after 280 one-byte writes, and Linux drops
   * console text when its UART is slow; a pipe holds 64 KiB.
   */
  openUart(): { input: Socket; output: Socket } {
    const open = (end: string, readable: boolean): Socket => {
      const flags = (readable ? constants.O_RDONLY : constants.O_RDWR) | constants.O_NONBLOCK;
      const fd = openSync(join(this.folder, `${FILES.uart}.${end}`), flags);
      const pipe = new Socket({ fd, readable, writable: !readable }).on("error", () => {});
      this.#pipes.push(pipe);
      return pipe;
    };
    return { input: open("in", false), output: open("out", true) };
  }

  /** Why the sockets have closed. */
  async explainEnd(): Promise<LinkError> {
    await this.#ended;
    const { exitCode, signalCode } = this.#child;
    if (exitCode === NOT_FOUND && this.#complaints.length === 0) {
      return new LinkError(
        `${this.#program} is not installed`,
        "install QEMU (on Debian: apt install qemu-system-x86); lbsh doctor checks the rest",
      );
    }
    if (this.#metWatchpointInInterrupt) {
      return new LinkError(
        "QEMU has aborted, as it does when an exception or an interrupt touches watched memory",
        "hwatch covers a stack or an interrupt table, or the code has put one in DRAM that does not work yet; at the prompt, reset cold starts another QEMU",
      );
    }
    const said = this.#complaints.map((line) => `\n  ${printableLine(line)}`).join("");
    return new LinkError(
      signalCode ? `QEMU was killed by ${signalCode}${said}` : `QEMU ended with status ${exitCode}${said}`,
      exitCode
        ? "check the board's qemu settings, and any card or disk that was added"
        : "start lbsh again; the journal keeps every finished step",
    );
  }

  async stop(): Promise<void> {
    this.#child.kill("SIGKILL");
    for (const descriptor of Object.values(DESCRIPTORS)) this.socket(descriptor).destroy();
    for (const pipe of this.#pipes) pipe.destroy();
    await this.#ended;
    this.#removeFolder();
  }

  #removeFolder(): void {
    rmSync(this.folder, { recursive: true, force: true });
    // While the last file that Node looked at is a pipe, it follows no symbolic link, and imports go wrong.
    statSync("/");
  }

  #readLog(): void {
    let rest = "";
    this.#child.stderr?.setEncoding("utf8").on("data", (text: string) => {
      const lines = (rest + text).split("\n");
      rest = lines.pop() ?? "";
      for (const line of lines) {
        this.#metWatchpointInInterrupt ||= LOCKED_TWICE.test(line);
        if (line.startsWith(this.#program) || COMPLAINT.test(line))
          this.#complaints = [...this.#complaints.slice(-3), line];
        this.onLog(line);
      }
    });
  }
}
