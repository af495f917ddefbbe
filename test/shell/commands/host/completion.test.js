import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { temporaryFolder } from "../../../rigs/folders.js";
import { LBSH, lbshOk, reports } from "../../../rigs/lbsh.js";
import { runInTerminal } from "../../../rigs/terminal.js";

const SHELLS = { bash: ["--norc", "--noprofile"], zsh: ["-f"] };
/** What is typed before Tab, and the line after it. The "!" that is typed next shows whether a space was added. */
const CASES = [
  ["lbsh rom v", "lbsh rom verify !"],
  ["lbsh --target qe", "lbsh --target qemu:!"],
  ["lbsh --target=qemu:l4", "lbsh --target=qemu:l440gx !"],
  ["lbsh rom verify my", "lbsh rom verify my\\ board.rom !"],
  ["lbsh --dimm 0=stick", "lbsh --dimm 0=stick.spd !"],
  ["lbsh rom build --board hero", "lbsh rom build --board heron/!"],
  ["lbsh --target qemu:p2b run bri", "lbsh --target qemu:p2b run bringup !"],
];

for (const [shell, args] of Object.entries(SHELLS)) {
  test(`Tab completes commands, targets, boards, scripts and files in ${shell}`, async (t) => {
    const [cwd, bin] = [temporaryFolder(), temporaryFolder()];
    symlinkSync(LBSH, join(bin, "lbsh"));
    for (const name of ["my board.rom", "stick.spd", "hero.txt"]) writeFileSync(join(cwd, name), "");
    mkdirSync(join(cwd, "heron"));
    const env = { PATH: `${bin}:${process.env.PATH}`, ZDOTDIR: bin, HISTFILE: "", INPUTRC: "/dev/null" };
    const terminal = runInTerminal(shell, args, { cwd, env: { ...env, EDITOR: "", VISUAL: "" } });
    t.teardown(() => terminal.kill("SIGKILL"));
    terminal.type(`source <(lbsh completion ${shell}); PS1=ready$((1+1))'> '\r`);
    await terminal.waitFor(/ready2>$/);
    for (const [typed, expected] of CASES) {
      terminal.type(`${typed}\t!`);
      t.is((await terminal.waitFor(/!$/)).split("ready2> ").at(-1), expected);
      terminal.type("\x15");
      await terminal.waitFor(/ready2> *$/);
    }
  });
}

test("only what fits is offered, and no board's folder is run", async (t) => {
  const cwd = temporaryFolder();
  mkdirSync(join(cwd, "mine"));
  writeFileSync(join(cwd, "mine/board.ts"), 'throw new Error("it ran");');
  const offer = async (line) =>
    reports(await lbshOk(["completion", "words", "--json", "--", line], { cwd }))[0];
  t.deepEqual(await offer("lbsh --json cache "), { paths: "none", words: ["list", "prune"] });
  t.deepEqual((await offer("lbsh rom verify x.rom --ti")).words, ["--timeout"]);
  t.deepEqual((await offer("lbsh ste")).words, []);
  t.deepEqual((await offer("lbsh -c cont")).words.at(0), "continue");
  t.deepEqual((await offer("lbsh show --board l440gx nb.SDRAM")).words, ["nb.SDRAMC"]);
  t.deepEqual(await offer("lbsh run --board ./mine b"), { paths: "files", words: [] });
  t.deepEqual(await offer("lbsh rom info 'my b"), { paths: "files", words: [] });
});
