import { writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { temporaryFolder } from "../../../rigs/folders.js";
import { lbsh, lines } from "../../../rigs/lbsh.js";
import { listeningQemu } from "../../../rigs/machines/listening-qemu.js";
import { openTerminal } from "../../../rigs/terminal.js";

function prompt(t, ...args) {
  const terminal = openTerminal(args, { columns: 200 });
  t.teardown(() => terminal.kill());
  return terminal;
}

for (const board of ["l440gx", "i440fx"]) {
  test.serial(`${board} does not run from a blank flash, and lives`, async (t) => {
    const { enter } = prompt(t, "--target", `qemu:${board}`);
    t.regex(await enter("hwatch 0xfffc 2"), /warning: this watches the stack/);
    for (const line of ["si", "resume"]) t.regex(await enter(line), /flash is blank.*\n.*--rom FILE/);
    t.regex(await enter("regs"), /pc 0xfffffff0/);
  });
}

function romOfUd2() {
  const rom = join(temporaryFolder(), "ud2.rom");
  writeFileSync(rom, Buffer.alloc(0x10000, "0f0b", "hex"));
  return rom;
}

test.serial(
  "an exception before DRAM works is a triple fault at its instruction, after every reset",
  async (t) => {
    const { enter } = prompt(t, "--target", "qemu:l440gx", "--rom", romOfUd2());
    for (const line of ["si", "resume --wait"]) {
      t.regex(await enter(line), /triple fault\n.*fffffff0.*ud2/);
      t.regex(await enter("why"), /no interrupt table set up/);
      await enter("reset cold");
    }
  },
);

test.serial("the interrupt table is back once DRAM works", async (t) => {
  const rom = join(temporaryFolder(), "nop.rom");
  writeFileSync(rom, Buffer.alloc(0x10000, 0x90));
  const limit = async (...typed) => {
    const { stdout } = await lbsh(["--target", "qemu:l440gx", "--rom", rom, ...lines(...typed, "regs")]);
    return /idt 0+ limit (\w+)/.exec(stdout)?.[1];
  };
  t.is(await limit("si"), "0002");
  t.is(await limit("si", "run bringup", "si"), "ffff");
});

test.serial(
  "an exception under the user's own watchpoint is explained, and a cold reset mends it",
  async (t) => {
    const { enter } = prompt(t, "--target", "qemu:i440fx", "--rom", romOfUd2());
    t.regex(await enter("hwatch 0x18 4 --read"), /warning: this watches the interrupt table/);
    t.regex(await enter("si"), /exception or an interrupt touches watched memory\n.*reset cold/);
    await enter("reset cold");
    t.regex(await enter("regs"), /pc 0xfffffff0/);
  },
);

test.serial("the stack of the user's own QEMU is watched only by force", async (t) => {
  const qemu = await listeningQemu("qemu-system-i386", ["-S", "-nodefaults"]);
  t.teardown(qemu.stop);
  const watch = (line) => lbsh(["--target", `gdb:${qemu.gdb}`, ...lines(line)]);
  t.like(await watch("hwatch 0xfffc 2"), { code: 2, stdout: "" });
  t.like(await watch("hwatch 0x20 4 --access"), { code: 2, stdout: "" });
  t.is((await watch("hwatch 0xfffc 2 --force")).code, 0);
  t.like(await watch("hwatch 0x1000 2"), { code: 0, stderr: "" });
});
