import { readFileSync } from "node:fs";
import { join } from "node:path";
import { PACKAGE_FOLDER } from "../../support/files.js";
import { cached } from "../toolchain/cache.js";
import { FREESTANDING, inScratchFolder, runTool, toolIdentity } from "../toolchain/toolchain.js";
import { cpio, MODE } from "./cpio.js";

const CONSOLE_DEVICE = [5, 1];

export function buildInit(signal?: AbortSignal): Promise<Uint8Array> {
  const source = join(PACKAGE_FOLDER, "rom", "linux", "init.c");
  const header = join(PACKAGE_FOLDER, "rom", "boot-counter.h");
  const flags = [
    ...FREESTANDING,
    "-Os",
    "-nostdlib",
    "-static",
    "-s",
    "-Wl,--build-id=none,-z,noseparate-code",
  ];
  return cached("init", [toolIdentity("gcc"), ...flags, readFileSync(source), readFileSync(header)], () =>
    inScratchFolder(async (cwd) => {
      await runTool("gcc", [...flags, "-o", "init", source], { cwd, signal });
      return readFileSync(join(cwd, "init"));
    }),
  );
}

export async function buildInitramfs(signal?: AbortSignal, init?: Uint8Array): Promise<Buffer> {
  return cpio([
    { name: "dev", mode: MODE.folder },
    { name: "dev/console", mode: MODE.characterDevice, device: CONSOLE_DEVICE },
    { name: "proc", mode: MODE.folder },
    { name: "init", mode: MODE.program, data: init ?? (await buildInit(signal)) },
  ]);
}
