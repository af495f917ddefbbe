/** Signals end work that never gives Node's loop a turn. */
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import test from "ava";
import { eventually } from "../rigs/eventually.js";
import { temporaryFolder } from "../rigs/folders.js";
import { lbsh, startLbsh } from "../rigs/lbsh.js";
import { openTerminal } from "../rigs/terminal.js";

/** A signal that no handler catches any more shows that lbsh is in long work. */
function isInLongWork(pid) {
  const caught = BigInt(`0x${/SigCgt:\s*(\w+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]}`);
  const SIGTERM = 1n << 14n;
  return (caught & SIGTERM) === 0n && (caught & 2n) !== 0n;
}

/** Waits until it has also used some CPU time there, and so is past setting it up. */
function untilBusy(pid) {
  let since;
  return eventually(() => {
    const [user, system] = readFileSync(`/proc/${pid}/stat`, "utf8")
      .split(") ")[1]
      .split(" ")
      .slice(11)
      .map(Number);
    since = isInLongWork(pid) ? (since ?? user + system) : undefined;
    return user + system > since + 2;
  }, "lbsh is in long work");
}

/** The compiler follows its 3 ** 28 calls. */
const MANY_CALLS = `function f0(x) { return x + 1; }
${Array.from({ length: 28 }, (_, n) => `function f${n + 1}(x) { return f${n}(x) + f${n}(x + 1) + f${n}(x + 2); }`).join("\n")}
post(f28(1) & 255);`;

function folder() {
  const cwd = temporaryFolder();
  writeFileSync(join(cwd, "calls.ts"), MANY_CALLS);
  execFileSync("mkfifo", [join(cwd, "pipe.ts")]);
  return cwd;
}

for (const line of [
  "rom build --board i440fx --script calls.ts -o a.rom",
  "run pipe.ts --target qemu:i440fx",
]) {
  for (const [signal, ending] of [
    ["SIGINT", { code: 130, stderr: "error: stopped by SIGINT\n" }],
    ["SIGTERM", { signal: "SIGTERM", stderr: "error: stopped by a signal\n" }],
  ]) {
    test.serial(`${signal} ends ${line}`, async (t) => {
      const TMPDIR = temporaryFolder();
      const { child, done } = startLbsh(line.split(" "), { cwd: folder(), env: { TMPDIR } });
      t.teardown(() => child.kill("SIGKILL"));
      await untilBusy(child.pid);
      child.kill(signal);
      t.like(await done, ending);
      await eventually(() => readdirSync(TMPDIR).length === 0, "QEMU has gone");
    });
  }
}

test.serial("at the prompt, Ctrl-C ends the wait for a pipe, and the machine stays", async (t) => {
  const cwd = folder();
  const terminal = openTerminal(["--target", "qemu:i440fx"], { cwd });
  t.teardown(() => terminal.kill("SIGKILL"));
  await terminal.enter("io.write8(0x3ff, 0x5a)");
  const printed = terminal.enter("run pipe.ts");
  await untilBusy(terminal.pid);
  terminal.type("\x03");
  t.regex(await printed, /interrupted/);
  t.regex(await terminal.enter("io.read8(0x3ff)"), /0x5a/);
});

test.serial("a named pipe is read and written whole, whichever end comes first", async (t) => {
  const cwd = folder();
  const pipe = join(cwd, "pipe.ts");
  const { child, done } = startLbsh("journal export pipe.ts".split(" "), { cwd });
  await untilBusy(child.pid);
  await writeFile(pipe, `${" ".repeat(200_000)}post(7);`);
  t.regex((await done).stdout, /post\(7\)/);
  const [image] = await Promise.all([
    readFile(pipe),
    lbsh("rom build --board i440fx -o pipe.ts".split(" "), { cwd }),
  ]);
  t.is(image.length, 256 << 10);
});

test.serial("a reader that has stalled does not hold up a stop", async (t) => {
  const endless = 'for (;;) log("a line that nobody will read, of many that fill the pipe");';
  const { child, waitFor } = startLbsh(["--target", "qemu:i440fx", "-c", endless]);
  t.teardown(() => child.kill("SIGKILL"));
  await waitFor(/nobody/);
  child.stdout.pause();
  await eventually(
    () => child.stdout.readableLength >= child.stdout.readableHighWaterMark,
    "the reader is full",
  );
  const said = waitFor(/stopped by SIGTERM/);
  child.kill("SIGTERM");
  await t.notThrowsAsync(said);
  child.stdout.resume();
});

for (const signal of ["SIGINT", "SIGTERM"]) {
  test.serial(`${signal} ends a board.ts that never does`, async (t) => {
    const cwd = temporaryFolder();
    const endless = 'import { writeSync } from "node:fs";\nwriteSync(1, "looping\\n");\nfor (;;);';
    writeFileSync(join(cwd, "board.ts"), endless);
    const { child, done, waitFor } = startLbsh(["board", "check", "./"], { cwd });
    t.teardown(() => child.kill("SIGKILL"));
    await waitFor(/looping/);
    child.kill(signal);
    t.like(await done, { signal, stderr: "error: stopped by a signal while a board.ts was running\n" });
  });
}
