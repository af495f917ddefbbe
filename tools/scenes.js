// Runs the main scenes against another QEMU, Linux or Node, and says which pass. See docs/platforms.md.
import assert from "node:assert/strict";
import { spawn, spawnSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { parseArgs } from "node:util";

const USAGE =
  "usage: node tools/scenes.js [--qemu FOLDER] [--node FILE] [--source LINUX] [--kernel BZIMAGE] [SCENE...]";
const QEMUS = ["qemu-system-i386", "qemu-system-x86_64"];
/** Only a hang takes this long. */
const PATIENCE_SECONDS = "300";

function refuse(message) {
  console.error(`${message}\n${USAGE}`);
  process.exit(2);
}

function readArguments() {
  const options = Object.fromEntries(
    ["qemu", "node", "source", "kernel"].map((name) => [name, { type: "string" }]),
  );
  try {
    const { values, positionals } = parseArgs({ options, allowPositionals: true });
    const paths = Object.fromEntries(Object.entries(values).map(([name, path]) => [name, resolve(path)]));
    return { ...paths, wanted: positionals };
  } catch (error) {
    return refuse(error.message);
  }
}

const { wanted, node, ...given } = readArguments();
// A missing program would be found further along PATH, and the wrong version would pass.
for (const path of [
  node,
  given.source,
  given.kernel,
  ...QEMUS.map((it) => given.qemu && join(given.qemu, it)),
])
  if (path && !existsSync(path)) refuse(`there is no ${path}`);
if (node) {
  const rest = [...Object.entries(given).map(([name, path]) => `--${name}=${path}`), ...wanted];
  const { status, error } = spawnSync(node, [process.argv[1], ...rest], { stdio: "inherit" });
  if (error) refuse(`cannot run ${node}: ${error.message}`);
  process.exit(status ?? 1);
}
if (given.qemu) process.env.PATH = [given.qemu, process.env.PATH].join(delimiter);

// The rigs copy the environment as they load.
const { temporaryFolder } = await import("../test/rigs/folders.js");
const { lbsh, lbshOk, lines, reports } = await import("../test/rigs/lbsh.js");
const { consoleLines, printedLines, startGuest } = await import("../test/rigs/linux/hung-machines.js");
const { serveBoard } = await import("../test/rigs/serial/served.js");

const cwd = temporaryFolder();
const run = (words, ...rest) => lbshOk([...words.split(" "), ...rest], { cwd });
const says = async (pattern, ...args) => assert.match((await run(...args)).all, pattern);
const answers = async (words, ...typed) => reports(await run(`--json ${words}`, ...lines(...typed)));

async function buildKernel() {
  const source = given.source ? ["--source", given.source] : [];
  const result = await lbsh(["--json", "kernel", "build", "--board", "l440gx", "-o", "bzImage", ...source], {
    cwd,
  });
  assert(existsSync(join(cwd, "bzImage")), result.all);
  assert.doesNotMatch(result.all, /did not take effect/);
  const [{ version, spare }] = reports(result);
  return { version, spare, board: spare >= 0 ? "l440gx" : "i440fx" };
}

let built;
/** Builds bzImage, once for all the scenes that need it. `board` is the one to boot it on, since it may not fit 1 MiB. */
function smallKernel() {
  built ??= buildKernel();
  return built;
}

/** Each may give a few words on what it ran. */
const SCENES = {
  async doctor() {
    const [{ tools }] = reports(await run("--json doctor"));
    return tools
      .filter(({ name }) => /^(node|qemu-system-i386)$|(gcc|as)$/.test(name))
      .map(({ name, version }) => `${name} ${version}`)
      .join(", ");
  },

  async record() {
    const typed = lines("load bringup", "until nop", "step", "continue", "sb.XBCS |= 0x2c0", "memtest");
    await says(
      /memtest passed/,
      "--target qemu:l440gx --dimm 0=128M --dimm 2=64M --journal s.jsonl",
      ...typed,
    );
    await run("rom build --board l440gx --journal s.jsonl -o board.rom");
    await says(
      /288 MiB of memory/,
      "rom verify board.rom --strict --target qemu:l440gx --dimm 0=256M --dimm 3=32M",
    );
  },

  async resets() {
    const typed = [
      "run bringup",
      "msr.write(0x202, 0x10000006, 0)",
      "expect(msr.read(0x202).lo === 0x10000006)",
    ];
    const kept = [
      "mem.write32(0x200000, 0x6873626c)",
      "wbinvd()",
      "reset hard",
      "reset warm",
      "dump 0x200000 4",
    ];
    await says(/\|lbsh\|/, "--target qemu:p2b", ...lines(...typed, ...kept));
  },

  async flash(cleanup) {
    await run("rom build --board p2b --monitor -o old.rom");
    await run("rom build --board p2b --monitor --cmdline quiet -o new.rom");
    const { target } = await serveBoard(cleanup, ["--board", "p2b", "--rom", join(cwd, "old.rom")]);
    const typed = lines("run bringup", "flash write new.rom --backup backup.rom", "flash read read.rom");
    await run(`--target ${target}`, ...typed);
    assert(
      readFileSync(join(cwd, "read.rom")).equals(readFileSync(join(cwd, "new.rom"))),
      "the flash differs",
    );
  },

  async trace(cleanup) {
    await run("rom build --board i440fx --monitor -o traced.rom");
    await run("trace traced.rom --target qemu:i440fx --timeout 2 -o traced.jsonl");
    await says(/io\.write8\(0x3fb, 0x80\).*step\("post d8"/s, "journal export traced.jsonl");

    const logging = "-display none -bios traced.rom -msg timestamp=on -trace memory_region_ops_*";
    const qemu = spawn(QEMUS[0], logging.split(" "), { cwd, stdio: ["ignore", "ignore", "pipe"] });
    cleanup.teardown(() => qemu.kill("SIGKILL"));
    const log = [];
    for await (const line of createInterface({ input: qemu.stderr })) if (log.push(line) === 100) break;
    writeFileSync(join(cwd, "qemu.log"), `${log.join("\n")}\n`);
    await run("import qemu.log --board i440fx -o imported.jsonl");
    const records = readFileSync(join(cwd, "imported.jsonl"), "utf8").trim().split("\n").map(JSON.parse);
    const times = records.filter(({ type }) => type === "intent").flatMap(({ time }) => time);
    assert(Math.max(...times) > 0, "the log's times were lost");
  },

  async linux() {
    const { version, spare, board } = await smallKernel();
    await run(`rom build --board ${board} --kernel bzImage -o linux.rom`);
    const boot = `boot linux.rom --target qemu:${board} --timeout ${PATIENCE_SECONDS}`;
    await says(/memory: 256 MiB/, boot, "--until", "user space is up");
    return `Linux ${version} on ${board}; l440gx's flash has ${Math.floor(spare / 1024)} KiB to spare`;
  },

  async "high-memory"(cleanup) {
    const { version } = await smallKernel();
    await run("rom build --board q35 --kernel bzImage -o q35.rom");
    const guest = await startGuest(["-M", "q35", "-m", "5G", "-bios", join(cwd, "q35.rom")]);
    cleanup.teardown(guest.stop);
    await guest.printed("user space is up");
    const [, kibibytes] = /Memory: \d+K\/(\d+)K available/.exec(guest.console());
    // Since 6.15 a 32-bit Linux uses nothing above 4 GiB, and QEMU puts 2 GiB below that.
    const reachable = version.localeCompare("6.15", "en", { numeric: true }) < 0 ? 5 : 2;
    const used = kibibytes / 2 ** 20;
    assert(used > reachable - 0.1, `Linux uses only ${kibibytes} KiB, not ${reachable} GiB`);
    return `Linux uses ${used.toFixed(1)} of 5 GiB`;
  },

  async hang() {
    const { board } = await smallKernel();
    await run(
      `rom build --board ${board} --kernel bzImage -o hang.rom --cmdline`,
      "console=ttyS0 rdinit=/none",
    );
    const panic = `resume --until "end Kernel panic" --timeout ${PATIENCE_SECONDS}`;
    const typed = [panic, "why", "reset hard", "reset warm", "dmesg"];
    const [, why, , , log] = await answers(`--target qemu:${board} --rom hang.rom`, ...typed);
    assert.match(why.panic, /No working init/);
    assert.deepEqual({ notes: log.notes, damaged: log.damaged }, { notes: [], damaged: 0 });
    assert.match(log.records.at(-1).text, /end Kernel panic/);
  },

  ...(given.kernel && {
    async "other-kernel"(cleanup) {
      await run("rom build --board q35 -o other.rom --cmdline console=ttyS0 --kernel", given.kernel);
      const guest = await startGuest(["-M", "q35", "-m", "512", "-bios", join(cwd, "other.rom")]);
      cleanup.teardown(guest.stop);
      await guest.printed("]---\r\n");
      const [log, { frames }] = await answers(guest.target.join(" "), "dmesg", "bt");
      assert.deepEqual({ notes: log.notes, damaged: log.damaged }, { notes: [], damaged: 0 });
      assert.match(log.records.at(-1).text, /end Kernel panic/);
      assert.match(frames.map(({ symbol }) => symbol).join(" "), /panic\+/);

      const cmdline = "console=ttyS0 log_buf_len=1M initcall_blacklist=crash_save_vmcoreinfo_init";
      const bare = await startGuest(["-m", "256", "-kernel", given.kernel, "-append", cmdline]);
      cleanup.teardown(bare.stop);
      await bare.printed("]---\r\n");
      const [moved] = await answers(bare.target.join(" "), "dmesg");
      assert.deepEqual(printedLines(moved), consoleLines(bare.console()));
      return `Linux ${log.release}`;
    },
  }),
};

for (const name of wanted)
  if (!Object.hasOwn(SCENES, name))
    refuse(`there is no scene ${name}; there are ${Object.keys(SCENES).join(", ")}`);

for (const name of wanted.length > 0 ? wanted : Object.keys(SCENES)) {
  const teardowns = [];
  try {
    const detail = await SCENES[name]({ teardown: (action) => teardowns.push(action) });
    console.log(`ok      ${name}${detail ? `: ${detail}` : ""}`);
  } catch (error) {
    console.log(`FAILED  ${name}\n${error.message.slice(-2000).replace(/^/gm, "  ")}`);
    process.exitCode = 1;
  }
  for (const action of teardowns) await action();
}
