import { writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { temporaryFolder } from "../../../rigs/folders.js";
import { lbsh, lbshOk, lines, reports } from "../../../rigs/lbsh.js";
import { firmware } from "../../../rigs/x86/emulated.js";

const folder = temporaryFolder();
writeFileSync(
  join(folder, "bios.rom"),
  firmware(`movw $0x7000, %sp; put 0x80, 0xc0; config 0x5a, 0x11; put 0x80, 0xc1
    select 0x5b; get 0xcff; movb %al, 0x600; put 0x80, 0xc2; call 1f; hlt
    .org 0x200, 0x90; 1: movl $0x1234, %ebx; put 0x80, 0xc3; config 0x5a, 0x22; ret`),
);
const atPrompt = (...typed) => ["--target", "qemu:i440fx", ...lines("emulate bios.rom", ...typed)];
const json = async (...typed) => reports(await lbshOk(["--json", ...atPrompt(...typed)], { cwd: folder }));

test("it holds at the reset vector, and stops before a write to a register", async (t) => {
  const [held, , first, before, stepped, after, second] = await json(
    ...["break nb.PAM[1]", "continue", "nb.PAM[1]", "si", "nb.PAM[1]", "continue"],
  );
  t.like(held, { address: "0xfffffff0" });
  t.like(first, { ending: "breakpoint", breakpoint: 1, instruction: "out %al,%dx", postCodes: [0xc0] });
  t.like(stepped, { instructions: 1, accesses: 1 });
  t.deepEqual([before.value, after.value].map(Number), [0, 0x11]);
  t.like(second, { breakpoint: 1, postCodes: [0xc1, 0xc2, 0xc3] });
});

test("a poke at a POST code is what the firmware then reads, and dump shows the host's RAM", async (t) => {
  const all = await json(
    "break post c1",
    "continue",
    "nb.PAM[2] = 0x33",
    "hwatch 0x600 1",
    "continue",
    "dump 0x600 1",
    "step",
  );
  t.deepEqual(all[2].postCodes, [0xc0, 0xc1]);
  t.like(all.at(-3), { ending: "breakpoint", postCodes: [] });
  t.is(all.at(-2).hex, "33");
  t.deepEqual(all.at(-1).postCodes, [0xc2]);
});

test("the commands for a CPU act on the firmware, until a reset", async (t) => {
  const { stdout } = await lbshOk(
    atPrompt(
      "break *f000:0200",
      "continue",
      "bt",
      "si",
      "regs",
      "disasm $pc 1",
      "until io:0xcfe",
      "resume",
      "why",
      "reset cold",
      "regs",
    ),
    { cwd: folder },
  );
  t.regex(stdout, /stopped at breakpoint 1: 0x000f0200 .*\n=> 0x000f0200 +mov \$0x1234,%ebx/);
  t.regex(stdout, /ebx 00001234/);
  t.regex(stdout, /the emulation has ended, since the board was reset/);
  t.regex(stdout, /=> 0x000f0206 +ba8000 +mov \$0x80,%dx/);
  t.regex(stdout, /has halted for good.*halted with interrupts off.*POST +c0\n.*pc 0xfffffff0/s);
  t.notRegex(stdout, /POST +c[0-3] +\w/);
});

test("undo resets the board, and says that this ends the emulation", async (t) => {
  const { stdout } = await lbshOk(atPrompt("step", "nb.PAM[2] = 0x33", "undo"), { cwd: folder });
  t.regex(stdout, /the emulation has ended/);
});

test("-o at the prompt writes a journal that can be read at once, pokes included", async (t) => {
  const { stdout } = await lbshOk(
    [
      "--target",
      "qemu:i440fx",
      ...lines(
        "emulate bios.rom --until-post c1 -o copy.jsonl",
        "nb.PAM[2] = 0x33",
        "continue",
        "journal show copy.jsonl --accesses",
      ),
    ],
    { cwd: folder },
  );
  t.regex(stdout, /frozen +post c0.*nb\.PAM\[1\] = 0x11.*nb\.PAM\[2\] = 0x33.*frozen +post c3/s);
});

test("a place that firmware does not have is refused with those that it has", async (t) => {
  const { code, stderr } = await lbsh(atPrompt("break spd"), { cwd: folder });
  t.is(code, 2);
  t.regex(stderr, /not a place in emulated firmware.*post:3a/s);
});

test("next runs a call as one instruction", async (t) => {
  const all = await json("until post:c2", "next", "traps");
  t.like(all.at(-2), { ending: "step", instruction: "hlt", postCodes: [0xc3] });
  t.deepEqual(all.at(-1).traps, []);
});
