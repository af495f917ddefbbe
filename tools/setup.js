// Gets a fresh clone ready for the demo, the tests or the benchmarks, and says what it installs.
// It runs before the npm packages are there, so it uses Node alone.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync } from "node:fs";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";

const PROJECT = fileURLToPath(new URL("..", import.meta.url));
const PATH = [process.env.PATH, "/usr/sbin", "/sbin"].join(delimiter);

const program = (name) => () => PATH.split(delimiter).some((folder) => existsSync(join(folder, name)));
const file = (path) => () => existsSync(path);
const linuxSource = () =>
  existsSync("/usr/src") && readdirSync("/usr/src").some((name) => /^linux-source-.*\.tar\.xz$/.test(name));
const compiles = (header) => () =>
  spawnSync("gcc", ["-E", "-xc", "-include", header, "/dev/null"]).status === 0;

export const BROWSERS = ["chromium", "chromium-browser"];

/** How to tell that it is there, and its package on Debian, Fedora and Arch. */
const CORE = [
  [program("qemu-system-i386"), "qemu-system-x86", "qemu-system-x86", "qemu-system-x86"],
  [program("ld"), "binutils", "binutils", "binutils"],
  [program("gcc"), "gcc", "gcc", "gcc"],
];
const LINUX = [
  [linuxSource, "linux-source"],
  ...["make", "flex", "bison", "bc"].map((name) => [program(name), name, name, name]),
  [program("xz"), "xz-utils", "xz", "xz"],
  [compiles("stdio.h"), "libc6-dev", "glibc-devel", "glibc"],
  [compiles("libelf.h"), "libelf-dev", "elfutils-libelf-devel", "libelf"],
];
/** What the node's agent is built with. Its other parts are fetched with apt, and not installed. */
const AGENT = [
  [program("dpkg-source"), "dpkg-dev"],
  [program("bzip2"), "bzip2"],
];
/** What starts QEMU nodes, and leads their virtual network to the control node. */
const NODES = [
  [program("socat"), "socat", "socat", "socat"],
  [program("setpriv"), "util-linux", "util-linux", "util-linux"],
];
const WITNESSES = [
  [program("ssh"), "openssh-client", "openssh-clients", "openssh"],
  [program("dnsmasq"), "dnsmasq-base", "dnsmasq", "dnsmasq"],
  [() => BROWSERS.some((name) => program(name)()), "chromium", "chromium", "chromium"],
  [program("ip"), "iproute2", "iproute", "iproute2"],
  ...["gdb", "ser2net", "flashrom", "git", "cpio", "lz4", "zsh"].map((name) => [
    program(name),
    name,
    name,
    name,
  ]),
  [program("python3"), "python3", "python3", "python"],
  [program("lspci"), "pciutils", "pciutils", "pciutils"],
  [program("decode-dimms"), "i2c-tools", "i2c-tools-perl", "i2c-tools"],
  [program("drgn"), "python3-drgn", "drgn", "drgn"],
  [program("clush"), "clustershell", "clustershell", "clustershell"],
  [program("mke2fs"), "e2fsprogs", "e2fsprogs", "e2fsprogs"],
  [file("/usr/share/seabios/bios.bin"), "seabios", "seabios-bin"],
  [file("/usr/lib/u-boot/qemu-x86/u-boot.rom"), "u-boot-qemu"],
];
const NEEDS = {
  demo: CORE,
  quick: CORE,
  linux: [...CORE, ...LINUX],
  cluster: [...CORE, ...LINUX, ...AGENT, ...NODES],
  test: [...CORE, ...LINUX, ...AGENT, ...NODES, ...WITNESSES],
};

function run(command, args, env = {}) {
  const { status } = spawnSync(command, args, {
    cwd: PROJECT,
    stdio: ["inherit", 2, 2],
    env: { ...process.env, ...env },
  });
  if (status !== 0) stop(`this failed: ${command} ${args.join(" ")}`);
}

function stop(message) {
  console.error(`setup: ${message}`);
  process.exit(1);
}

function installSystemPackages(needs) {
  const missing = needs.filter(([present]) => !present());
  const packages = (column) => [...new Set(missing.flatMap((need) => need[column] ?? []))];
  if (!program("apt-get")()) {
    const [column, command] = program("dnf")()
      ? [2, "sudo dnf install"]
      : program("pacman")()
        ? [3, "sudo pacman -S"]
        : [1, "on Debian: sudo apt-get install"];
    if (packages(column).length > 0)
      stop(
        `some tools are missing. Install them, and run this again:\n  ${command} ${packages(column).join(" ")}`,
      );
    return;
  }
  if (missing.length === 0) return;
  const install = ["install", "-y", "--no-install-recommends", ...packages(1)];
  const sudo = process.getuid() === 0 ? [] : ["sudo"];
  if (sudo.length > 0 && !program("sudo")())
    stop(`some tools are missing. Run this as root, then try again:\n  apt-get ${install.join(" ")}`);
  console.error(`setup: installing with apt-get: ${packages(1).join(" ")}`);
  for (const args of [["update"], install]) {
    const [command, ...rest] = [...sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq", ...args];
    run(command, rest);
  }
}

function installNpmPackages() {
  if (
    !existsSync(join(PROJECT, "node_modules/.package-lock.json")) ||
    spawnSync("npm", ["ls", "--depth=0"], { cwd: PROJECT }).status !== 0
  ) {
    console.error("setup: installing the npm packages");
    run("npm", ["ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund"]);
  }
}

export function setUp(purpose) {
  if (purpose === "cluster" && !program("apt-get")())
    stop("this demo needs Debian, since it fetches Debian's kernel and dropbear's source with apt");
  installSystemPackages(NEEDS[purpose]);
  installNpmPackages();
  run(join(PROJECT, "node_modules/.bin/tsc"), []);
  run(process.execPath, ["tools/bundle.js"]);
}

/** Done before the tests, so that none of them spends its time limit waiting for a kernel. */
async function prepareKernels() {
  console.error("setup: getting the test kernels; the first build takes some minutes, and is then cached");
  const { debianKernel, netKernel, smallKernel } = await import("../test/rigs/linux/kernels.js");
  await smallKernel();
  if (!program("apt-get")()) return;
  for (const flavour of ["cloud-amd64", "amd64"]) await debianKernel(flavour);
  await netKernel();
  await (await import("../test/rigs/cluster/nfs.js")).ganeshaFiles();
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const isQuick = process.argv.includes("--quick");
  setUp(isQuick ? "quick" : "test");
  if (!isQuick)
    await prepareKernels().catch((error) => stop([error.message, error.cure].filter(Boolean).join("\n  ")));
}
