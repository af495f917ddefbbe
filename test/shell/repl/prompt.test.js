import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import test from "ava";
import { loadBoard } from "#src/engine/boards/load.js";
import { complete } from "#src/shell/repl/complete.js";
import { temporaryFolder } from "../../rigs/folders.js";
import { openTerminal } from "../../rigs/terminal.js";

function prompt(t, options, args = []) {
  const terminal = openTerminal(["--target", "qemu:l440gx", ...args], { columns: 120, ...options });
  t.teardown(() => terminal.kill());
  return terminal;
}

test("an error keeps the prompt, a statement may span lines, and Ctrl-D leaves", async (t) => {
  const terminal = prompt(t);
  t.regex(await terminal.enter("nb.SDRAMX"), /did you mean SDRAMC/);
  terminal.type("for (let row = 0; row < 2; row++) {\r");
  await terminal.waitFor(/\.\.\.$/);
  terminal.type("nb.DRB[row] = 5 + row;\r}\r");
  t.regex(await terminal.enter("nb.DRB[1]"), /^0x06/);
  t.regex(terminal.raw, /\x1b\[31m/);
  terminal.type("\x04");
  t.is(await terminal.done, 0);
});

test("pasted lines run one after another, and none runs after an error", async (t) => {
  const terminal = prompt(t);
  await terminal.waitFor(/lbsh>$/);
  terminal.type(
    "load bringup\rcontinue\rmem.write32(0x1000, 0xabc)\rmem.read32(0x1000)\rnonsense(1)\rmem.write32(0x1000, 0)\r",
  );
  t.regex(await terminal.waitFor(/not run.*lbsh>$/s), /^0x00000abc/m);
  t.regex(await terminal.enter("mem.read32(0x1000)"), /^0x00000abc/);
});

test("Ctrl-C stops an endless script, and keeps the shell and the machine", async (t) => {
  const terminal = prompt(t);
  await terminal.enter("nb.DRB[0] = 9");
  terminal.type('log("spin" + "ning"); while (true) io.read8(0x71);\r');
  await terminal.waitFor(/^spinning/m);
  terminal.type("\x03");
  await terminal.waitFor(/interrupted.*lbsh>$/s);
  t.regex(await terminal.enter("nb.DRB[0]"), /^0x09/);
});

test("Tab completes without touching the board, and history outlives the shell", async (t) => {
  const folder = temporaryFolder();
  const options = { cwd: folder, env: { XDG_STATE_HOME: folder, NO_COLOR: "1" } };
  const first = prompt(t, options, ["--journal", "j.jsonl"]);
  await first.enter("nb.DRB[0] = 7");
  const journal = readFileSync(join(folder, "j.jsonl"), "utf8");
  first.type("nb.SDRA\t");
  await first.waitFor(/nb\.SDRAMC$/);
  first.type('.SMS = "pre\t');
  await first.waitFor(/"precharge"$/);
  t.is(readFileSync(join(folder, "j.jsonl"), "utf8"), journal);
  first.type("\x03");
  await first.enter("memtset");
  t.notRegex(first.raw, /\x1b\[\d+m/);
  first.type("\x04");
  await first.done;

  const second = prompt(t, options);
  await second.waitFor(/lbsh>$/);
  second.type("\x1b[A\x1b[A");
  t.regex(await second.waitFor(/lbsh> nb/), /nb\.DRB\[0\] = 7$/);
});

test("completion knows commands, chips, registers, fields, values, steps, scripts and files", async (t) => {
  const names = {
    board: await loadBoard("l440gx"),
    stepNames: () => ["mode set", "nop"],
    variableNames: () => ["rows"],
  };
  const cases = {
    memt: ["memtest"],
    "rom ver": ["verify"],
    "1 + row": ["rows"],
    nb: ["nb."],
    "sb.XB": ["XBCS"],
    "nb.PAM[2].HI": ["HIGH"],
    'nb.SDRAMC.SMS === "no': ['"nop"', '"normal"'],
    "nb.SDRAMC.se": ["set({ "],
    "nb.PAM[2].set({ HIGH: 1, ": ["LOW: "],
    'nb.SDRAMC.set({ CL: 1, SMS: "pre': ['"precharge"'],
    "watch nb.DRAM": ["DRAMC", "DRAMT"],
    "step mo": ["mode\\ set"],
    "load bri": ["bringup"],
    "diff test/shell/repl/prompt.t": ["test/shell/repl/prompt.test.js"],
    "lspci --tr": ["--tree"],
  };
  for (const [line, candidates] of Object.entries(cases))
    t.deepEqual((await complete(line, names))[0], candidates, line);
});

test("a paste is parsed whole before any of it runs", async (t) => {
  const terminal = prompt(t);
  const paste = async (text) => (await terminal.enter(text)).split("\n").at(-1);
  await paste("nb.DWTC[0] = 0x100\r  + 0x20");
  t.regex(await terminal.enter("nb.DWTC[0]"), /^0x0*120/);
  await paste("nb.DWTC[0] = 0x100\r+0x40");
  t.regex(await terminal.enter("nb.DWTC[0]"), /^0x0*140/);
  await paste("nb.DWTC[0] = 0x100\r/* low */\r  /* bits */ | 2");
  t.regex(await terminal.enter("nb.DWTC[0]"), /^0x0*102/);
  await paste("if (nb.DWTC[0] === 0) {\r  nb.DWTC[1] = 1\r}\relse {\r  nb.DWTC[1] = 2\r}");
  t.regex(await terminal.enter("nb.DWTC[1]"), /^0x0*2 /);
  t.is(await paste("nb.DWTC[1] = 3\rlog(1 +* 2)"), "  log(1 +* 2)");
  t.regex(await terminal.enter("nb.DWTC[1]"), /^0x0*2 /);

  // A marked paste may come in pieces, and its last line waits for Enter.
  t.true(terminal.emulator.modes.bracketedPasteMode);
  terminal.type("\x1b[200~nb.DWTC[1] = 0x40\r");
  await terminal.waitFor(/= 0x40$/);
  await sleep(100);
  terminal.type("  | 4\x1b[201~");
  await sleep(100);
  terminal.type("\rnb.DWTC[1]\r");
  t.regex(await terminal.waitFor(/nb\.DWTC\[1\]\n.*lbsh>$/s), /^0x0*44 /m);
  terminal.type("\x04");
  await terminal.done;
  t.regex(terminal.raw, /\x1b\[\?2004l[^[]*$/);
});
