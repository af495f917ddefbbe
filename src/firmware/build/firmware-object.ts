import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import type { BoardDescription } from "../../hardware/board/board.js";
import { FIRMWARE_CODES } from "../../hardware/bus/loader-post-codes.js";
import { PACKAGE_FOLDER } from "../../support/files.js";
import { hex } from "../../support/numbers.js";
import { cached } from "../toolchain/cache.js";
import { consoleFlags } from "../toolchain/console-flags.js";
import { FREESTANDING, inScratchFolder, runTool, toolIdentity } from "../toolchain/toolchain.js";

const FOLDERS = ["rom", "rom/loader"];
// The loader writes the BIOS data area, which is in the first page.
const LOADER_FLAGS = ["-fno-delete-null-pointer-checks", "-Wno-array-bounds", "-mpreferred-stack-boundary=2"];

/** A kernel's every byte goes through these. The rest is built small, since it shares the boot block with the stage. */
const BUILT_FOR_SPEED = ["crc32.c", "inflate.c", "memory.c"];

function sourceFiles({ acpiFromQemu, mp }: BoardDescription["loader"]): string[] {
  const tables = ["tables.h", ...(acpiFromQemu ? ["qemu_acpi.c"] : mp ? ["mp.c"] : [])];
  const common = FOLDERS.flatMap((folder) =>
    readdirSync(join(PACKAGE_FOLDER, folder))
      .filter((name) => /^[^.].*\.[Sch]$/.test(name))
      .sort()
      .map((name) => join(PACKAGE_FOLDER, folder, name)),
  );
  return [...common, ...tables.map((name) => join(PACKAGE_FOLDER, "rom/tables", name))];
}

/** All the hand-written firmware, compiled for one console and kind of tables, as one relocatable object. */
export function firmwareObject(
  { console, loader }: BoardDescription,
  waitInMonitor: boolean,
  signal?: AbortSignal,
): Promise<Uint8Array> {
  const flags = [
    ...FREESTANDING,
    ...LOADER_FLAGS,
    ...consoleFlags(console),
    ...(waitInMonitor ? ["-DWAIT_IN_MONITOR"] : []),
    ...Object.entries(FIRMWARE_CODES).map(([name, [code]]) => `-DPOST_${name}=${hex(code)}`),
  ];
  const files = sourceFiles(loader);
  const tools = (["gcc", "as", "ld"] as const).map(toolIdentity);
  const inputs = [
    ...tools,
    ...flags,
    ...BUILT_FOR_SPEED,
    ...files.flatMap((file) => [basename(file), readFileSync(file)]),
  ];

  return cached("firmware", inputs, () =>
    inScratchFolder(async (cwd) => {
      const units = files.filter((file) => !file.endsWith(".h"));
      const isFast = (file: string): boolean => BUILT_FOR_SPEED.includes(basename(file));
      await runTool("gcc", [...flags, "-O2", "-pipe", "-c", ...units.filter(isFast)], { cwd, signal });
      await runTool("gcc", [...flags, "-Os", "-pipe", "-c", ...units.filter((file) => !isFast(file))], {
        cwd,
        signal,
      });
      const objects = units.map((file) => basename(file).replace(/.$/, "o"));
      await runTool("ld", ["-m", "elf_i386", "-r", "-o", "all.o", ...objects], { cwd, signal });
      return readFileSync(join(cwd, "all.o"));
    }),
  );
}
