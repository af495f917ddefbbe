import { join } from "node:path";
import { folderOfImages } from "../test/rigs/flash.js";
import { lbshOk } from "../test/rigs/lbsh.js";
import { tinyKernel } from "../test/rigs/linux/tiny-kernel.js";
import { boardRom } from "../test/rigs/roms.js";
import { serveBoard } from "../test/rigs/serial/served.js";
import { milliseconds } from "./support/measure.js";

export const method = `\`lbsh flash write\` puts a 128 KiB kernel into a ROM that has none. The time is that of the
  whole command, with its backup and its verify. On l440gx, lbsh's model of the chip checks every bus cycle; i440fx
  has QEMU's own chip. The served board's line is not limited to a baud rate.`;

const KERNEL_KIB = 128;

async function images(board) {
  const kernel = tinyKernel({ padding: KERNEL_KIB * 1024 });
  return folderOfImages({ old: await boardRom(board), new: await boardRom(board, { kernel }) });
}

async function rate(what, cwd, ...target) {
  const time = await milliseconds(() =>
    lbshOk(["flash", "write", "new.rom", "--target", ...target], { cwd }),
  );
  return { what: `flash write, ${what}`, unit: "KiB/s", ours: (1000 * KERNEL_KIB) / time };
}

export default async function () {
  const cwd = await images("l440gx");
  const rows = [
    await rate("qemu:l440gx", cwd, "qemu:l440gx", "--rom", "old.rom"),
    await rate("qemu:i440fx", await images("i440fx"), "qemu:i440fx", "--rom", "old.rom"),
  ];
  let stop;
  const server = await serveBoard({ teardown: (work) => (stop = work) }, [
    "--board",
    "l440gx",
    "--rom",
    join(cwd, "old.rom"),
  ]);
  try {
    await server.waitFor(/POST d8/);
    return [...rows, await rate("served l440gx", cwd, server.target)];
  } finally {
    await stop();
  }
}
