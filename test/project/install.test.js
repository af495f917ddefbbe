import { execFile } from "node:child_process";
import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import test from "ava";
import { PROJECT, temporaryFolder } from "../rigs/folders.js";
import { lines } from "../rigs/lbsh.js";

const NOBODY = 65534;
const run = (program, args, options) =>
  promisify(execFile)(program, args, { maxBuffer: 1 << 26, ...options });
/** ssh2 tries to compile an addon that it can do without, for which node-gyp would download Node's headers. */
const env = { ...process.env, NODE_GYP_FORCE_PYTHON: "/bin/false" };
const npm = (cwd, ...args) =>
  run("npm", [...args, "--no-audit", "--no-fund", "--prefer-offline"], { cwd, env });

/** A folder that another user can reach. */
function openFolder(name) {
  const parent = temporaryFolder();
  const folder = join(parent, name);
  mkdirSync(folder);
  for (const each of [dirname(parent), parent, folder]) chmodSync(each, each === folder ? 0o777 : 0o755);
  return folder;
}

/** A git repository of the working tree, so that uncommitted work is tested too. */
async function repository() {
  const folder = openFolder("source");
  const { stdout } = await run("git", ["ls-files", "-coz", "--exclude-standard"], { cwd: PROJECT });
  for (const file of stdout.split("\0").filter((each) => each && existsSync(join(PROJECT, each))))
    cpSync(join(PROJECT, file), join(folder, file));
  const identity = ["-c", "user.name=lbsh tests", "-c", "user.email=tests@localhost"];
  for (const args of [["init"], ["add", "."], [...identity, "commit", "-m", "Snapshot"]])
    await run("git", args, { cwd: folder });
  return folder;
}

/** Installs into an empty folder with a space in its path, then makes that read-only. */
async function install(t, spec) {
  const folder = openFolder("lbsh installed");
  writeFileSync(join(folder, "package.json"), '{ "type": "module" }');
  await npm(folder, "install", spec);
  await run("chmod", ["-R", "a+rX,a-w", folder]);
  t.teardown(() => run("chmod", ["-R", "u+w", folder]));
  return folder;
}

/** Runs as a user who is not root, in a home of their own. */
function userOf(installed, node, env = {}) {
  const home = openFolder("my work");
  // Root's own Node may be in a folder that nobody else can enter.
  const ownNode = join(home, "node");
  cpSync(node, ownNode, { dereference: true });
  const options = {
    cwd: home,
    env: { PATH: "/usr/bin:/bin", HOME: home, ...env },
    ...(process.getuid() === 0 && { uid: NOBODY, gid: NOBODY }),
  };
  const bin = join(installed, "node_modules/.bin/lbsh");
  return {
    home,
    node: (...args) => run(ownNode, args, options),
    lbsh: (...args) => run(ownNode, [bin, ...args], options),
  };
}

async function mainJob(t, { lbsh, home }, board = "l440gx") {
  const recorded = await lbsh(
    "--target",
    `qemu:${board}`,
    "--dimm",
    "0=128M",
    "--journal",
    "s.jsonl",
    ...lines("load bringup", "continue", "sb.XBCS |= 0x2c0", "memtest"),
  );
  t.regex(recorded.stdout, /memtest passed/);
  t.is(recorded.stderr, "");
  await lbsh("rom", "build", "--board", board, "--journal", "s.jsonl", "-o", "board.rom");
  const { stdout } = await lbsh(
    "rom",
    "verify",
    "board.rom",
    "--target",
    `qemu:${board}`,
    "--dimm",
    "1=64M",
    "--json",
  );
  t.true(JSON.parse(stdout).ok);
  return readFileSync(join(home, "board.rom"));
}

async function outsideBoard(t, installed) {
  const user = userOf(installed, process.execPath);
  await user.lbsh("board", "new", "mine", "--from", "l440gx");
  await mainJob(t, user, "./mine");
  await t.notThrowsAsync(
    run(join(PROJECT, "node_modules/.bin/tsc"), ["--noEmit", "-p", "mine"], { cwd: user.home }),
  );
}

async function typesResolve(t, installed) {
  const folder = openFolder("program");
  symlinkSync(join(installed, "node_modules"), join(folder, "node_modules"));
  const check = (body) => {
    writeFileSync(
      join(folder, "main.mts"),
      `import { attach } from "lbsh";\nconst machine = await attach("qemu:l440gx");\n${body}\n`,
    );
    return run(
      join(PROJECT, "node_modules/.bin/tsc"),
      ["--noEmit", "--strict", "--module", "nodenext", "main.mts"],
      { cwd: folder },
    );
  };
  await t.notThrowsAsync(check("export const value: number = await machine.io.read8(0x71);"));
  t.regex(
    (await t.throwsAsync(check('await machine.io.read8("0x71");'))).stdout,
    /main\.mts.*not assignable/,
  );
}

test.before(async (t) => {
  t.context.source = await repository();
});

test.serial(
  "a packed lbsh works read-only, for a user who is not root, on this Node and the newest",
  async (t) => {
    const [packing, other] = [openFolder("packing"), openFolder("newest node")];
    cpSync(t.context.source, packing, { recursive: true });
    symlinkSync(join(PROJECT, "node_modules"), join(packing, "node_modules"));
    const { stdout } = await npm(packing, "pack", "--silent");
    const installed = await install(t, join(packing, stdout.trim().split("\n").at(-1)));
    t.deepEqual(readdirSync(join(installed, "node_modules/lbsh/page")), readdirSync(join(PROJECT, "page")));
    const image = await mainJob(t, userOf(installed, process.execPath));
    await outsideBoard(t, installed);
    await typesResolve(t, installed);

    const nodePackage = `node-${process.platform}-${process.arch}`;
    writeFileSync(join(other, "package.json"), "{}");
    await npm(other, "install", `${nodePackage}@latest`);
    // The prefixed tools are the only ones on this PATH, so an unprefixed call would fail.
    const [tools, prefixed] = [openFolder("bin"), openFolder("cross tools")];
    for (const name of ["sh", "qemu-system-i386", "qemu-system-x86_64"])
      symlinkSync(`/usr/bin/${name}`, join(tools, name));
    for (const name of ["gcc", "as", "ld", "objcopy"])
      writeFileSync(join(prefixed, `x86-${name}`), `#!/bin/sh\nPATH=/usr/bin:/bin exec ${name} "$@"\n`, {
        mode: 0o755,
      });
    const newest = userOf(installed, join(other, "node_modules", nodePackage, "bin/node"), {
      PATH: tools,
      CROSS_COMPILE: join(prefixed, "x86-"),
    });
    t.log((await newest.node("--version")).stdout.trim());
    t.true(image.equals(await mainJob(t, newest)));
  },
);

test.serial("lbsh installed from a git URL does the same", async (t) => {
  const installed = await install(t, `git+file://${t.context.source}`);
  await mainJob(t, userOf(installed, process.execPath));
  await outsideBoard(t, installed);
  await typesResolve(t, installed);
});
