import { spawnSync } from "node:child_process";
import { existsSync, linkSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { stepsOf } from "#src/journal/store/contents.js";
import { readJournal } from "#src/journal/store/reader.js";
import { complete } from "#src/shell/repl/complete.js";
import { eventually } from "../../rigs/eventually.js";
import { temporaryFolder } from "../../rigs/folders.js";
import { lbsh, lbshOk, lines, reports, startLbsh } from "../../rigs/lbsh.js";
import { accessesOfStage } from "../../rigs/machines/plain-machine.js";
import { openTerminal } from "../../rigs/terminal.js";

const TARGET = ["--target", "qemu:i440fx"];
const hasGdb = spawnSync("gdb", ["--version"]).status === 0;

function configWith(text) {
  const folder = temporaryFolder();
  mkdirSync(join(folder, "lbsh"));
  writeFileSync(join(folder, "lbsh/startup"), text);
  return folder;
}

(hasGdb ? test.serial : test.skip)("print and x show what gdb shows", async (t) => {
  const cwd = temporaryFolder();
  const bytes = Buffer.from("\x80\xff\x00\x01A\"'\\\n\t\x1b\x7fxyz\x00", "latin1");
  writeFileSync(join(cwd, "data.c"), `char data[] = {${[...bytes]}};`);
  t.is(spawnSync("gcc", ["-c", "data.c"], { cwd }).status, 0);
  const prints = ["0", "65", "0xc8", "0x80000005"].flatMap((value) =>
    [..."xdutoc"].map((form) => `p/${form} ${value}`),
  );
  const looks = [
    ...["4xw", "8db", "8uh", "2tb", "2xg", "2ow", "16cb", "2s"].map((form) => `x/${form} 0`),
    "x/2xh 4",
    "x",
  ];
  const typed = [...prints, ...looks];
  const gdb = spawnSync("gdb", ["-nx", "-batch", "data.o", ...typed.flatMap((line) => ["-ex", line])], {
    cwd,
  });
  const fill = [0, 4, 8, 12].map((at) => `mem.write32(${at}, ${bytes.readUInt32LE(at)})`);
  const ours = await lbshOk([...TARGET, ...lines(...fill, ...typed)]);
  const values = (text) =>
    `${text}`
      .replace(/^(?:\$\d+ =|0x\w+(?: <.*?>)?:)/gm, "")
      .trim()
      .split(/\s+/);
  t.deepEqual(values(ours.stdout), values(gdb.stdout));
});

test.serial(
  "_ is the last value, reaches the ROM as that value, and gives way to the user's own",
  async (t) => {
    const journal = join(temporaryFolder(), "j.jsonl");
    const typed = [
      "0x20 + 1",
      "post(_ + 1)",
      "p/d -2 as i32",
      "_ < 0",
      "1n << 40n",
      "Number(_ >> 36n)",
      "post(_)",
    ];
    const own = ["[7].map((_) => _ + 1)[0]", "let _ = 3", "9", "post(_)", "let s = 1", "s = 2", "s"];
    const { stdout } = await lbshOk([...TARGET, "--journal", journal, ...lines(...typed, ...own)]);
    t.is(stdout.replace(/^POST.*\n/gm, ""), "0x21\n-2\n0x1\n0x10000000000\n0x10\n0x8\n0x9\n0x2\n");
    t.deepEqual(
      await accessesOfStage(journal),
      ["0x22", "0x10", "0x3"].map((code) => `io.write8 0x80 ${code}`),
    );
  },
);

test.serial(
  "output goes to files and programs, and a reader that leaves cuts only a listing short",
  async (t) => {
    const cwd = temporaryFolder();
    writeFileSync(
      join(cwd, "two.ts"),
      'step("a", () => { log("hello"); delay(50_000); });\nstep("b", () => { nb.DRB[0] = 9; });',
    );
    const typed = [
      "lspci > f",
      "lspci -s 00:00.0 --json >> f",
      "dump 0 1G | head -1",
      "run two.ts | true",
      "p/d nb.DRB[0]",
    ];
    const input = [...typed, "shell cat", "run two.ts > log", "history 2"].join("\n");
    const { stdout } = await lbshOk(TARGET, { cwd, input });
    t.regex(stdout, /^00000000 .*\n9\n +7 {2}run two.ts > log\n +8 {2}history 2\n$/);
    t.regex(readFileSync(join(cwd, "f"), "utf8"), /^00:00.0 Host bridge.*\n\{.*\}\n$/s);
    t.regex(readFileSync(join(cwd, "log"), "utf8"), /^hello\nstep a/);
    const json = await lbshOk(["--json", ...lines("shell echo aside", "board list | head -1")]);
    t.is(reports(json).length, 1);
    t.is(json.stderr, "aside\n");
  },
);

test.serial("a file that is in use or cannot be opened stops the command before any access", async (t) => {
  const cwd = temporaryFolder();
  const kept = { "board.rom": "\xff".repeat(256 * 1024), "one.ts": "post(1);", old: "kept" };
  for (const [name, text] of Object.entries(kept)) writeFileSync(join(cwd, name), text, "latin1");
  linkSync(join(cwd, "board.rom"), join(cwd, "linked"));
  const terminal = openTerminal([...TARGET, "--journal", "j.jsonl", "--rom", "board.rom"], {
    cwd,
    columns: 120,
  });
  t.teardown(() => terminal.kill());
  await terminal.enter("post(2)");
  const refusals = {
    "run one.ts >> ./j.jsonl": /the session's journal/,
    "run one.ts > linked": /the board's ROM/,
    "run one.ts > one.ts": /a file that run uses/,
    "run one.ts > no/such": /no such file or folder/,
    "run > old": /run needs SCRIPT/,
    "shell > old": /shell needs a program/,
    "lspci --nope > old": /unknown option/,
    "force run one.ts > old": /inside another command/,
    "bisect shell touch made": /a check can neither/,
    "bisect lspci | touch made": /a check can neither/,
    "ui > screen": /needs the terminal/,
    "lspci > /dev/full": /the disk is full/,
    "lspci | exit 3": /failed with exit status 3/,
  };
  for (const [line, cause] of Object.entries(refusals)) t.regex(await terminal.enter(line), cause, line);
  for (const [name, text] of Object.entries(kept)) t.is(readFileSync(join(cwd, name), "latin1"), text, name);
  t.false(existsSync(join(cwd, "made")));
  t.deepEqual(
    stepsOf(readJournal(join(cwd, "j.jsonl")).contents.take).map(({ name }) => name),
    ["post(2)"],
  );
});

test.serial("neither a script nor a journal can start a program or write a file", async (t) => {
  const cwd = temporaryFolder();
  await lbshOk([...TARGET, "--journal", "j.jsonl", ...lines("lspci", "post(1)")], { cwd });
  const recorded = readFileSync(join(cwd, "j.jsonl"), "utf8");
  writeFileSync(join(cwd, "noted.jsonl"), recorded.replace('"lspci"', '"lspci > made"'));
  writeFileSync(join(cwd, "step.jsonl"), recorded.replaceAll("post(1)", "shell touch made"));
  writeFileSync(join(cwd, "script.ts"), "lspci > made");
  const codes = [];
  for (const file of ["noted.jsonl", "step.jsonl", "script.ts"])
    codes.push((await lbsh([...TARGET, "-c", `run ${file}`], { cwd })).code);
  t.deepEqual(codes, [0, 2, 2]);
  t.false(existsSync(join(cwd, "made")));
});

test.serial("each node of a rack has its own file, and its programs' output is gathered", async (t) => {
  const cwd = temporaryFolder();
  const rack = [...TARGET, "--target", "qemu:q35"];
  t.like(await lbsh([...rack, "-c", "lspci > all"], { cwd }), { code: 2, stdout: "" });
  const { stdout } = await lbshOk([...rack, ...lines("lspci > {node}.txt", "lspci | grep -c Host")], { cwd });
  t.is(stdout.match(/^\s*1$/gm).length, 1);
  t.is(readdirSync(cwd).length, 2);
  writeFileSync(join(cwd, "n.ts"), "let n = 4; n++;");
  t.regex(
    (await lbshOk([...rack, ...lines("run n.ts", "n > 3", "n > n")], { cwd })).stdout,
    /^\s*0x1\s+0x0$/m,
  );
});

test.serial("an error names its line of the input, or its -c", async (t) => {
  const piped = async (...typed) => (await lbsh(TARGET, { input: typed.join("\r\n") })).stderr;
  t.regex(
    await piped("# note", "1", "  | 2", "", "lspic"),
    /unknown command.*\n {2}in line 5 of the input\n$/s,
  );
  t.regex(
    await piped("1", "if (1) {", "  nope(1)", "}"),
    /^error: stdin:3:3: .*in lines 2 to 4 of the input\n$/s,
  );
  t.regex(
    await piped("function f() {", "  expect(io.read8(0x99) === 7)", "}", "f()"),
    /at stdin:2: .*in line 4 of/s,
  );
  t.regex((await lbsh(lines("help", "help\nhelp nope"))).stderr, /in line 2 of -c number 2: help nope\n$/);
  t.notRegex((await lbsh(lines("help nope"))).stderr, /-c number/);
});

test.serial("at a terminal the start-up file runs, and a program has the keyboard and Ctrl-C", async (t) => {
  const XDG_CONFIG_HOME = configWith("\ufeffconst mine = 5\r\npost(mine)\r\nnope()\r\nconst late = 1\r\n");
  const [cwd, env] = [temporaryFolder(), { XDG_CONFIG_HOME, XDG_STATE_HOME: temporaryFolder() }];
  const terminal = openTerminal(TARGET, { cwd, env, columns: 200 });
  t.teardown(() => terminal.kill());
  t.regex(await terminal.waitFor(/lbsh>$/), /startup:3:1: nope is not defined.*recorded 1 step/s);
  t.is(await terminal.enter("mine"), "0x5");
  t.regex(await terminal.enter("late"), /^error/);
  await terminal.enter("help > f");
  t.notRegex(readFileSync(join(cwd, "f"), "utf8"), /\x1b/);

  terminal.type("lspci | { echo ask$((1))ing; read word < /dev/tty; echo got-$word; }\r");
  await terminal.waitFor(/ask1ing/);
  terminal.type("this\r");
  await terminal.waitFor(/got-this\nlbsh>$/);
  terminal.type("shell sh -c 'echo wait$((1))ing; exec cat'\r");
  await terminal.waitFor(/wait1ing/);
  terminal.type("\x03");
  await terminal.waitFor(/interrupted\nlbsh>$/);
  t.regex(await terminal.enter("nb.DRB[0] = 4; nb.DRB[0]"), /^0x04/);
  t.regex(await terminal.enter("history"), /^ +1 {2}mine\n/);
});

test.serial(
  "the start-up file is left out with -c, with --no-startup, and below the current folder",
  async (t) => {
    const folder = configWith("shell touch ran\n");
    await lbshOk([...TARGET, "-c", "1"], { cwd: folder, env: { XDG_CONFIG_HOME: folder } });
    for (const [args, XDG_CONFIG_HOME] of [
      [["--no-startup"], folder],
      [[], "."],
    ]) {
      const terminal = openTerminal([...TARGET, ...args], {
        cwd: folder,
        env: { XDG_CONFIG_HOME, HOME: temporaryFolder() },
      });
      await terminal.waitFor(/lbsh>$/);
      terminal.type("\x04");
      await terminal.done;
    }
    t.false(existsSync(join(folder, "ran")));
  },
);

test.serial("a program does not outlive an lbsh that is told to end", async (t) => {
  const args = ["-c", "help | sh -c 'echo pid $$.; exec sleep 1000'"];
  const [piped, terminal] = [startLbsh(args), openTerminal(args)];
  const texts = [(await piped.waitFor(/pid \d+\./))[0], await terminal.waitFor(/pid \d+\./)];
  piped.child.kill("SIGTERM");
  terminal.kill("SIGTERM");
  t.deepEqual([(await piped.done).code, await terminal.done], [143, 143]);
  for (const text of texts) {
    const command = `/proc/${/pid (\d+)/.exec(text)[1]}/cmdline`;
    await eventually(() => spawnSync("cat", [command]).stdout.length === 0, "the program has ended");
  }
});

test("Tab completes formats, topics, and the file or program of a redirection", async (t) => {
  const folder = temporaryFolder();
  writeFileSync(join(folder, "out.txt"), "");
  const wanted = {
    hist: "history",
    "x/16i": "x/16i",
    "p/t io.read1": "read16(",
    "b 5 if tryP": "tryPoll(",
    "help redi": "redirection",
    "lspci |sha256s": "sha256sum",
    [`lspci > ${folder}/o`]: `${folder}/out.txt`,
    [`shell cat ${folder}/o`]: `${folder}/out.txt`,
  };
  for (const [line, candidate] of Object.entries(wanted))
    t.deepEqual((await complete(line))[0], [candidate], line);
});
