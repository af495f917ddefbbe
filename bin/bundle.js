// Loads what tools/bundle.js made. V8's bytecode for the parts that a command uses is kept for its next run.
const { mkdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } = require("node:fs");
const { createRequire } = require("node:module");
const { homedir } = require("node:os");
const { dirname, join } = require("node:path");
const { pathToFileURL } = require("node:url");
const { Script } = require("node:vm");
const { crc32 } = require("node:zlib");

/** One file for each install, Node and kind of command line, such as `rom build` or `--target qemu:`. */
function bytecodePath(bundle, [first = "", second = ""]) {
  const kind = [/^[a-z-]*/.exec(first), /^[a-z]+(?=:|$)/.exec(second)];
  const name = crc32([bundle, process.version, process.arch, ...kind].join("\n")).toString(16);
  return join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "lbsh", "bytecode", name);
}

/** V8 trusts bytecode, so it must be this user's own, whole, and made from this very text. */
function readBytecode(locate, textCrc) {
  try {
    const path = locate();
    if (statSync(path).uid !== process.geteuid()) return undefined;
    const stored = readFileSync(path);
    const bytecode = stored.subarray(0, -4);
    return stored.readUInt32LE(bytecode.length) === crc32(bytecode, textCrc) ? bytecode : undefined;
  } catch {
    return undefined;
  }
}

/** A cache that cannot be written only costs time. */
function saveBytecode(locate, textCrc, bytecode) {
  const check = Buffer.alloc(4);
  check.writeUInt32LE(crc32(bytecode, textCrc));
  try {
    const path = locate();
    const temporary = `${path}.${process.pid}.tmp`;
    mkdirSync(dirname(path), { recursive: true });
    try {
      writeFileSync(temporary, Buffer.concat([bytecode, check]), { mode: 0o600 });
      renameSync(temporary, path);
    } finally {
      rmSync(temporary, { force: true });
    }
  } catch {}
}

/** Gives what src/shell/main.ts exports. */
exports.loadBundle = (bundle, words) => {
  const text = readFileSync(bundle);
  const textCrc = crc32(text);
  // A user may have no home folder, and then this throws.
  const locate = () => bytecodePath(bundle, words);
  const script = new Script(text.toString("latin1"), {
    filename: bundle,
    cachedData: readBytecode(locate, textCrc),
  });
  if (script.cachedDataRejected !== false) {
    // A run that fails has used too little of the code to stand for the next.
    process.on("exit", (status) => status === 0 && saveBytecode(locate, textCrc, script.createCachedData()));
  }
  const module = {};
  script.runInThisContext()(
    module,
    createRequire(bundle),
    (name) => import(name),
    pathToFileURL(bundle).href,
  );
  return module.exports;
};
