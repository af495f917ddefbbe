import pty from "@lydell/node-pty";
import xterm from "@xterm/headless";
import { LBSH, testEnvironment } from "./lbsh.js";

const PATIENCE_MS = 120_000;

/** lbsh in a real pty, with a terminal emulator on the other end. */
export function openTerminal(args, options) {
  return runInTerminal(process.execPath, [LBSH, ...args], options);
}

export function runInTerminal(program, args, { columns = 80, rows = 24, cwd, env } = {}) {
  const { FORCE_COLOR, NO_COLOR, ...inherited } = testEnvironment;
  const emulator = new xterm.Terminal({ cols: columns, rows, allowProposedApi: true });
  const child = pty.spawn(program, args, {
    name: "xterm",
    cols: columns,
    rows,
    cwd,
    env: { ...inherited, TERM: "xterm", ...env },
  });
  const waiting = new Set();
  const terminal = {
    emulator,
    pid: child.pid,
    /** Every byte that lbsh has sent. */
    raw: "",
    done: new Promise((resolve) => child.onExit(({ exitCode }) => resolve(exitCode))),
    type: (keys) => child.write(keys),
    kill: (signal) => child.kill(signal),
    resize(newColumns, newRows) {
      emulator.resize(newColumns, newRows);
      child.resize(newColumns, newRows);
    },
    /** What is on the screen, and what has scrolled off it. */
    text() {
      const { active } = emulator.buffer;
      return Array.from({ length: active.length }, (_, row) => active.getLine(row).translateToString(true))
        .join("\n")
        .trimEnd();
    },
    waitFor: (pattern) =>
      new Promise((resolve, reject) => {
        const timer = setTimeout(
          () => reject(new Error(`${pattern} never appeared in:\n${terminal.text()}`)),
          PATIENCE_MS,
        );
        const check = () => {
          if (!pattern.test(terminal.text())) return;
          clearTimeout(timer);
          waiting.delete(check);
          resolve(terminal.text());
        };
        waiting.add(check);
        check();
      }),
    /** Types a line, and gives what it printed once the prompt is back. */
    async enter(line) {
      const before = (await terminal.waitFor(/lbsh>$/)).split("\n").length;
      terminal.type(`${line}\r`);
      const after = await terminal.waitFor({
        test: (text) => text.split("\n").length > before && text.endsWith("lbsh>"),
      });
      return after.split("\n").slice(before, -1).join("\n");
    },
  };
  child.onData((data) => {
    terminal.raw += data;
    emulator.write(data, () => {
      for (const check of waiting) check();
    });
  });
  return terminal;
}
