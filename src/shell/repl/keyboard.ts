const MARK_PASTES = { on: "\x1b[?2004h", off: "\x1b[?2004l" };

export function markPastes(on: boolean): void {
  if (process.stdout.isTTY && process.env.TERM !== "dumb")
    process.stdout.write(MARK_PASTES[on ? "on" : "off"]);
}

/** Takes the keyboard from the prompt until `work` has ended. */
export async function lendKeyboard<Result>(
  work: () => Promise<Result>,
  isPromptOpen: () => boolean,
): Promise<Result> {
  const { stdin, stdout } = process;
  const taken = [
    { from: stdin, event: "keypress" },
    { from: stdin, event: "data" },
    { from: stdout, event: "resize" },
  ].map(({ from, event }) => ({ from, event, listeners: from.listeners(event) as (() => void)[] }));
  for (const { from, event } of taken) from.removeAllListeners(event);
  markPastes(false);
  try {
    return await work();
  } finally {
    for (const { from, event, listeners } of taken.toReversed()) {
      for (const listener of listeners) from.on(event, listener);
    }
    // A reader that used the "readable" event lets go of the stream only on the next tick.
    await new Promise((resolve) => setImmediate(resolve));
    if (isPromptOpen()) stdin.setRawMode(true).ref().resume();
    markPastes(isPromptOpen());
  }
}
