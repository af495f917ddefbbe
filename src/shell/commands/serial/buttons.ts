import { readFileSync } from "node:fs";

export type Button = "hard" | "cold" | "quit";

const KEYS: Record<string, Button> = { r: "hard", p: "cold", q: "quit", "\x03": "quit" };
const SIGNALS = { SIGUSR2: "hard", SIGALRM: "cold" } as const;

/** A background job that touched its terminal would be stopped. */
function ownsTerminal(): boolean {
  try {
    const [, , group, , , foregroundGroup] = readFileSync("/proc/self/stat", "latin1")
      .replace(/^.*\) /s, "")
      .split(" ");
    return group === foregroundGroup;
  } catch {
    return false;
  }
}

/** Takes a served board's buttons from keys, from lines on a pipe, and from signals, until `release`. */
export function watchButtons(press: (button: Button) => void): { hasKeys: boolean; release(): void } {
  const { stdin } = process;
  const hasKeys = stdin.isTTY === true && ownsTerminal();
  const onInput = (bytes: Buffer): void => {
    const words = hasKeys ? [...bytes.toString()] : bytes.toString().split(/\s+/);
    for (const word of words) if (Object.hasOwn(KEYS, word)) press(KEYS[word]);
  };
  const onSignal = (name: keyof typeof SIGNALS): void => press(SIGNALS[name]);
  if (hasKeys) stdin.setRawMode(true);
  if (hasKeys || !stdin.isTTY) stdin.on("data", onInput);
  for (const name of Object.keys(SIGNALS)) process.on(name, onSignal);
  return {
    hasKeys,
    release() {
      if (hasKeys) stdin.setRawMode(false);
      stdin.off("data", onInput).pause();
      for (const name of Object.keys(SIGNALS)) process.off(name, onSignal);
    },
  };
}
