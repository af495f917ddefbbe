// Runs one small ROM to its end on QEMU's CPU and on the interpreter. Each gives the RAM that it left.
import { execFile, execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { HostMemory } from "#src/emulator/cpu/host-memory.js";
import { X86 } from "#src/emulator/x86.js";
import { temporaryFolder } from "../folders.js";

export const RAM_BYTES = 16 << 20;
const ROM_BYTES = 0x10000;
const EXIT_PORT = 0xf4;

/** The source is linked at 0, starts at `start` in real mode with CS = F000, and may use `ROM + label`. */
export function assembleRom(source, definitions = {}) {
  const folder = temporaryFolder();
  const whole = `.set ROM, 0xf0000\n.code16\n${source}\n.code16\n.org 0xfff0\nljmp $0xf000, $start\n.org ${ROM_BYTES}\n`;
  writeFileSync(join(folder, "rom.s"), whole);
  const symbols = Object.entries(definitions).flatMap(([name, value]) => ["--defsym", `${name}=${value}`]);
  const options = { cwd: folder, encoding: "utf8" };
  execFileSync("as", ["--32", "--fatal-warnings", ...symbols, "-o", "rom.o", "rom.s"], options);
  execFileSync(
    "ld",
    ["-melf_i386", "-Ttext=0", "-e0", "--oformat=binary", "-o", "rom.bin", "rom.o"],
    options,
  );
  return readFileSync(join(folder, "rom.bin"));
}

export async function runOnQemu(rom, ram = Buffer.alloc(RAM_BYTES)) {
  const folder = temporaryFolder();
  writeFileSync(join(folder, "rom"), rom);
  writeFileSync(join(folder, "ram"), ram);
  const args = `-nodefaults -display none -no-reboot -cpu core2duo -bios rom -machine pc,memory-backend=ram
    -object memory-backend-file,id=ram,mem-path=ram,share=on,size=${RAM_BYTES}
    -device isa-debug-exit,iobase=${EXIT_PORT}`.split(/\s+/);
  // The exit port makes the status odd.
  await promisify(execFile)("qemu-system-x86_64", args, { cwd: folder, timeout: 60_000 }).catch((error) => {
    if (error.code % 2 !== 1 || error.stderr) throw error;
  });
  return readFileSync(join(folder, "ram"));
}

/** With `isSlow`, RAM that holds no code has no host pages, and every answer comes by promise. */
export function plainBus(rom, ram, { isSlow = false, log } = {}) {
  const [flash, memory] = [new HostMemory(rom), new HostMemory(ram)];
  const isFlash = (address) => address >= 2 ** 32 - ROM_BYTES || address >>> 16 === 0xf;
  const answer =
    (name, result) =>
    (...args) => {
      log?.push([name, ...args]);
      const value = result(...args);
      return isSlow ? Promise.resolve(value) : value;
    };
  return {
    memory,
    page(address, use) {
      if (isFlash(address)) return use === "write" ? undefined : flash.page(address % ROM_BYTES);
      if (address >= RAM_BYTES) return undefined;
      if (!isSlow) return memory.page(address);
      return Promise.resolve(use === "fetch" ? memory.page(address) : undefined);
    },
    read: answer("read", (address, width) => memory.readValue(address, width)),
    write: answer("write", (address, width, value) => memory.writeValue(address, width, value)),
    readPort: answer("in", (_port, width) => 2 ** width - 1),
    writePort: answer("out", () => {}),
    readMsr: answer("rdmsr", (index) => (index === 0x10 ? [1, 2] : undefined)),
    writeMsr: answer("wrmsr", (index) => index === 0xc0000080),
    cpuid: answer("cpuid", (leaf, subleaf) => [leaf, subleaf, 3, 4]),
  };
}

export async function runOnInterpreter(rom, ram = Buffer.alloc(RAM_BYTES), options = {}) {
  const bus = plainBus(rom, ram, options);
  const end = await new X86(bus).run(200_000_000);
  if (end !== "halted") throw new Error(`the run ended with: ${end}`);
  return Buffer.from(bus.memory.read(0, RAM_BYTES));
}

export const FINISH = `outb %al, $${EXIT_PORT}\nhlt`;
