import { spawn } from "node:child_process";
import { EventEmitter, on, once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { temporaryFolder } from "../folders.js";
import { matchOnConsole } from "../linux/console-text.js";

const PATIENCE_MS = 240_000;

/** Gathers a console's text. `waitFor` gives the next match after the one before, and throws on `end`. */
export function consoleReader() {
  const events = new EventEmitter();
  let [start, ended] = [0, false];
  const reader = {
    text: "",
    add(text) {
      reader.text += text;
      events.emit("change");
    },
    end() {
      ended = true;
      events.emit("change");
    },
    async waitFor(pattern) {
      const signal = AbortSignal.timeout(PATIENCE_MS);
      for (;;) {
        const match = matchOnConsole(pattern, reader.text.slice(start));
        if (match) {
          start += match.index + match[0].length;
          return match;
        }
        if (ended || signal.aborted) throw new Error(`the console never showed ${pattern}:\n${reader.text}`);
        await once(events, "change", { signal }).catch(() => {});
      }
    },
  };
  return reader;
}

/** Runs a ROM in QEMU with nothing of lbsh around it, until the test ends. */
export function bareQemu(t, image, args = [], program = "qemu-system-x86_64") {
  const rom = join(temporaryFolder(), "flash.rom");
  writeFileSync(rom, image);
  const control = ["-chardev", "socket,id=qmp,fd=3", "-mon", "qmp,mode=control"];
  const child = spawn(program, ["-bios", rom, "-display", "none", "-serial", "stdio", ...control, ...args], {
    stdio: ["pipe", "pipe", "pipe", "pipe"],
  });
  const stop = () => child.kill("SIGKILL");
  t.teardown(stop);
  const reader = consoleReader();
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding("latin1").on("data", reader.add);
  child.on("close", reader.end);

  const socket = child.stdio[3];
  const lines = on(
    createInterface({ input: socket }).on("error", () => {}),
    "line",
  );
  const send = async (execute, parameters) => {
    socket.write(`${JSON.stringify({ execute, arguments: parameters })}\n`);
    for (;;) {
      const reply = JSON.parse((await lines.next()).value[0]);
      if (reply.error) throw new Error(reply.error.desc);
      if ("return" in reply) return reply.return;
    }
  };
  const ready = send("qmp_capabilities");
  // A test that never uses QMP may stop QEMU before it has answered.
  ready.catch(() => {});
  return Object.assign(reader, { stop, qmp: (...command) => ready.then(() => send(...command)) });
}

/** The POST codes that a console showed. */
export function postCodes(text) {
  return [...text.matchAll(/^POST ([0-9a-f]{2})\r$/gm)].map(([, code]) => Number.parseInt(code, 16));
}
