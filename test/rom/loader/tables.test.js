import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { loadBoard } from "#src/engine/boards/load.js";
import { linkBootBlock } from "#src/firmware/build/link.js";
import { readKernel } from "#src/firmware/kernel/read.js";
import { stageFromScript } from "#src/scripts/workspace.js";
import { compileProgram } from "#src/scripts/x86/compile.js";
import { temporaryFolder } from "../../rigs/folders.js";
import { debianKernel, ON_A_BUSY_HOST } from "../../rigs/linux/kernels.js";
import { tinyKernel } from "../../rigs/linux/tiny-kernel.js";
import { bareQemu } from "../../rigs/machines/bare-qemu.js";
import { standIn } from "../../rigs/machines/modelled-boot.js";
import { boardRom } from "../../rigs/roms.js";
import { scriptFile } from "../../rigs/scratch.js";

const CMDLINE = `console=ttyS0 ${ON_A_BUSY_HOST}`;
const COMPLAINTS = /ACPI (BIOS )?(Error|Warning)|Incorrect checksum|BIOS bug|MPTABLE: (bad|checksum)/;

/** An initrd whose init turns the power off. */
function powerOffInitrd() {
  const cwd = temporaryFolder();
  const reboot =
    "movl $88, %eax; movl $0xfee1dead, %ebx; movl $0x28121969, %ecx; movl $0x4321fedc, %edx; int $0x80";
  writeFileSync(join(cwd, "init.s"), `.globl _start\n_start: ${reboot}\n`);
  execFileSync("gcc", ["-m32", "-static", "-nostdlib", "-o", "init", "init.s"], { cwd });
  return execFileSync("cpio", ["-o", "-H", "newc", "--quiet"], { cwd, input: "init\n" });
}

for (const [name, smp] of [
  ["i440fx", 2],
  ["q35", 3],
]) {
  test.serial(
    `on ${name}, Debian's kernel starts all ${smp} CPUs by ACPI, and turns the power off`,
    async (t) => {
      const kernel = readKernel(await debianKernel());
      const image = await boardRom(name, { kernel, initrd: powerOffInitrd(), cmdline: CMDLINE });
      const board = await standIn(t, name, image, undefined, { smp });
      await board.target.cpu.resume();
      t.like(await board.target.cpu.stopped(), { reason: "powerOff" });
      t.regex(board.text, new RegExp(`Brought up 1 node, ${smp} CPUs`));
      t.regex(board.text, /0x0+40000-0x0+9ffff\] reserved/);
      t.notRegex(board.text, COMPLAINTS);
    },
  );
}

test.serial(
  "the ACPI tables are left out unless the stage has opened the ports that they name",
  async (t) => {
    const cases = [
      ["i440fx", "pc", "post(1);", false],
      ["i440fx", "pc", "pm.PMBA = 0x601;", false],
      ["i440fx", "pc", "pm.PMBA = 0x601; pm.PMREGMISC = 1;", true],
      ["q35", "q35", "post(1);", false],
    ];
    for (const [name, machine, source, hasTables] of cases) {
      const script = scriptFile(`step("power", () => { ${source} });`);
      const qemu = bareQemu(t, await boardRom(name, { script, kernel: tinyKernel() }), ["-M", machine]);
      await qemu.waitFor(/lbsh\.booted/);
      qemu.stop();
      t.is(/no ACPI tables: the stage has not opened/.test(qemu.text), !hasTables, `${name}: ${source}`);
    }
  },
);

// No kernel that reads MP tables fits the L440GX+'s flash, so its table goes into a larger one.
test.serial("Linux reads the L440GX+'s MP table: both CPUs, the I/O APIC and the wiring", async (t) => {
  const { mp } = (await loadBoard("l440gx")).loader;
  const kernel = readKernel(await debianKernel("amd64"));
  const pc = await loadBoard("i440fx");
  const loader = { ...pc.loader, acpiFromQemu: false, mp };
  const image = await boardRom("i440fx", { kernel, cmdline: `${CMDLINE} acpi=off apic=verbose`, loader });
  const qemu = await standIn(t, { ...pc, loader }, image, undefined, { smp: 2 });
  await qemu.target.cpu.resume();
  await qemu.waitFor(/(Brought up 1 node|Kernel panic).*\r?\n/);
  t.regex(qemu.text, /Brought up 1 node, 2 CPUs/);
  t.regex(qemu.text, /IOAPIC\[0\]: apic_id 2, .*address 0xfec00000/);
  t.regex(qemu.text, /pol 3, trig 3, bus 00, IRQ 38, APIC ID 2, APIC INT 15/, "Ethernet");
  t.regex(qemu.text, /pol 3, trig 3, bus 02, IRQ 1d, APIC ID 2, APIC INT 14/, "INTB of slot 6");
  t.notRegex(qemu.text, COMPLAINTS);
});

async function listedCpus(t, smp, loader) {
  const image = await boardRom("l440gx", { kernel: tinyKernel(), loader });
  const board = await standIn(t, "l440gx", image, undefined, { smp });
  await board.target.cpu.resume();
  await board.waitFor(/lbsh\.booted/);
  await board.target.cpu.halt();
  t.deepEqual(board.findings, []);
  const page = Buffer.from(await board.target.readMemory({ start: 0x9f000, length: 4096 }));
  if (page.toString("latin1", 0xc00, 0xc04) !== "_MP_") return undefined;
  const ids = [];
  for (let at = 44; page[at] === 0; at += 20) ids.push(page[at + 1]);
  return ids;
}

test("the L440GX+'s table lists the CPUs that answer, and is left out if the I/O APIC does not", async (t) => {
  const silent = { mp: { ...(await loadBoard("l440gx")).loader.mp, ioApic: 0xfec80000 } };
  t.deepEqual(await Promise.all([listedCpus(t, 1), listedCpus(t, 2), listedCpus(t, 2, silent)]), [
    [0],
    [0, 1],
    undefined,
  ]);
});

test("a stage that leaves no room for the MP table is built without it", async (t) => {
  const board = await loadBoard("l440gx");
  const { assembly } = compileProgram((await stageFromScript(board)).program, board);
  const room = 0xff00 - (await linkBootBlock({ board, assembly })).codeSize;
  const filled = (bytes) => linkBootBlock({ board, assembly: `${assembly}\n.text\n.skip ${bytes}\n` });
  t.falsy((await filled(room - 16)).lacksMpTable);
  t.true((await filled(room + 900)).lacksMpTable);
  await t.throwsAsync(filled(room + 4000), { message: /does not fit/ });
});
