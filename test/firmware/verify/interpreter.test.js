/** What verify sees only on the interpreter. Where QEMU's CPU is fooled, that is shown too. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { buildRom, verifyRom } from "lbsh";
import { temporaryFolder } from "../../rigs/folders.js";
import { dramScript, i440fx, l440gx, verifier } from "../../rigs/verify.js";

/** Ten bytes of `movl $0x12345678,0x5000` make room for other code. */
const SPARE = "mem.write32(0x5000, 0x12345678);";
const SPARE_CODE = "c70500500000 78563412";
const told = ({ failures }) => failures.map(({ message }) => message).join("\n");

/** The script lacks the spare write, so the code that takes its place must make no access. */
function withCode(board, before, code, after = "") {
  const patch = [SPARE_CODE, code.replaceAll(" ", "").padEnd(20, "90")];
  return verifier(board, `${before}\n${SPARE}\n${after}`, { patch, against: `${before}\n${after}` });
}

const store = (address, hex) =>
  [...Buffer.from(hex.replaceAll(" ", ""), "hex")]
    .map((byte, at) => `mem.write8(${address + at}, ${byte});`)
    .join("");

test.serial("string port instructions are seen", async (t) => {
  // movw $0x84,%dx; orl $-1,%esi; outsb
  const on = await withCode(i440fx, "", "66ba8400 83ceff 6e");
  t.like((await on("interpreter")).failures[0], { kind: "difference", actual: "io.write8(0x84, 0xff)" });
  t.true((await on("qemu")).ok);
});

test.serial("code in RAM is followed, with its ports, delays and fills", async (t) => {
  // movb $0x5a,%al; outb %al,$0x84; a delay of 9; a fill of 8 bytes at 0x9000; then stop.
  const routine = "b05a e684 b909000000 e480e2fc bf00900000 b102 31c0 f3ab f4";
  const source = `${store(0x8000, routine)} delay(1);`;
  const on = await verifier(i440fx, `${source}\n${SPARE}`, {
    patch: [SPARE_CODE, "b800800000 ffe0"],
    against: `${source}\nio.write8(0x84, 0x5a); delay(9); mem.fill(0x9000, 8, 0);`,
  });
  const verdict = await on("interpreter");
  t.is(told(verdict), "the ROM halted at 0x00008019");
  t.is(verdict.failures[0].expected, "the end of the stage");
  t.is((await on("qemu")).failures[0].expected, "io.write8(0x84, 0x5a)");
});

test.serial("a fetch from a dead row fails, with the model's reason", async (t) => {
  const stored = `${dramScript}\n${store(0x8000, "f4")}`;
  const jump = "b800800000 ffe0";
  t.is(told(await (await withCode(l440gx, stored, jump))("interpreter")), "the ROM halted at 0x00008001");
  const verdict = await (await withCode(l440gx, "", jump))("interpreter");
  t.regex(
    told(verdict),
    /^the ROM jumped to 0x00008000, where there is no flash or RAM to run code from\nrow 0 /,
  );
});

test.serial("a fetch from a closed flash window fails, and one from an open window does not", async (t) => {
  const jump = "b80000f8ff ffe0";
  const closed = await (await withCode(l440gx, "", jump))("interpreter");
  t.regex(
    told(closed),
    /^the ROM jumped to 0xfff80000, where there is no flash or RAM to run code from\n.*is not decoded/,
  );
  t.regex(closed.failures[1].cause, /^ROM 0xfff80000/);
  // What is there is FF FF, which is no instruction.
  const open = await (await withCode(l440gx, `${dramScript}\nopenFlashWindows();`, jump))("interpreter");
  t.is(told(open), "the ROM took exception 6 at 0xfff80000, and a stage has no handlers");
});

test.serial("an instruction that the interpreter lacks is named, and QEMU's CPU runs it", async (t) => {
  const on = await withCode(i440fx, "", "d9fe");
  const [failure] = (await on("interpreter")).failures;
  t.regex(`${failure.message}. ${failure.cure}`, /could not be followed, since .*fsin.*\. .*cpu.*qemu/);
  t.true((await on("qemu")).ok);
});

test.serial("a stage that does not fit the top 64 KiB is verified, and QEMU's CPU is refused", async (t) => {
  const [script, output] = ["large.ts", "large.rom"].map((name) => join(temporaryFolder(), name));
  const table = Array.from({ length: 15_000 }, (_, index) => Math.imul(index, 0x9e3779b1) >>> 0);
  writeFileSync(
    script,
    `const table = [${table}];\nfor (let i = 0; i < 15000; i += 500) io.write32(0x84, table[i]);`,
  );
  await buildRom({ board: "i440fx", script, output });
  const target = "qemu:i440fx";
  t.like(await verifyRom(output, { target }), { ok: true, failures: [] });
  await t.throwsAsync(verifyRom(output, { target, cpu: "qemu" }), { message: /128 KiB of boot block/ });
  await t.throwsAsync(verifyRom(output, { target, cpu: "z80" }), { message: /must be interpreter or qemu/ });
});
