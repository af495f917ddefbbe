import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import fc from "fast-check";
import { runTool } from "#src/firmware/toolchain/toolchain.js";
import { temporaryFolder } from "../../../rigs/folders.js";
import { loadScripted } from "../../../rigs/machines/model-bench.js";
import { standIn } from "../../../rigs/machines/modelled-boot.js";

const [ENTRY, DATA, RESULTS] = [0x200000, 0x200ffe, 0x300000];
const WIDE = ["eax", "ebx", "ecx", "edx", "esi", "edi"];
const NARROW = ["al", "ah", "bl", "bh", "cl", "dh"];

function instructions(suffix, names, numbers) {
  const register = fc.constantFrom(...names.map((name) => `%${name}`));
  const source = fc.oneof(
    register,
    numbers.map((value) => `$${value}`),
    fc.constantFrom("1(%ebp)", "0xfffffff0"),
  );
  const name = fc.constantFrom("mov", "add", "cmp", "and", "test", "or", "xor");
  return fc.tuple(name, source, register).map(([verb, from, to]) => `${verb}${suffix} ${from}, ${to}`);
}

const plain = fc.oneof(
  instructions("l", WIDE, fc.integer()),
  instructions("b", NARROW, fc.integer({ min: -128, max: 127 })),
);
const skipped = fc
  .tuple(fc.constantFrom("je", "jne", "jb", "jae", "jmp"), plain)
  .map(([jump, next]) => `${jump} 1f; ${next}; 1:`);
const shift = fc
  .tuple(fc.integer({ min: 1, max: 7 }), fc.constantFrom(...WIDE))
  .map(([by, name]) => `shrl $${by}, %${name}`);
const block = fc
  .tuple(fc.array(fc.oneof(plain, skipped, shift), { minLength: 8 }), plain)
  .map((lines) => lines.flat());

test("code that the host interprets ends as it does on QEMU's CPU, and in fewer traps", async (t) => {
  const blocks = fc.sample(block, { seed: 1, numRuns: 80 });
  const source = [
    `movl $${DATA}, %ebp`,
    ...WIDE.map((name, index) => `movl $${0x7f3180fe + index * 0x11111111}, %${name}`),
    // A write to the flash starts each block. AF, and OF after a long shift, are not defined.
    ...blocks.flatMap((lines, index) => [
      "movb $0xf0, 0xffff0000",
      ...lines,
      `pushf; andl $0xc5 | ${lines.at(-1).startsWith("mov") ? 0 : 0x800}, (%esp); popl ${RESULTS + 32 * index}`,
      ...WIDE.map((name, at) => `movl %${name}, ${RESULTS + 32 * index + 4 * at + 4}`),
    ]),
    "movb $0xf0, 0xffff0000; movb $0xf0, 0xffff0000; ret\n",
  ];
  const cwd = temporaryFolder();
  writeFileSync(join(cwd, "a.s"), source.join("\n"));
  await runTool("as", ["--32", "-o", "a.o", "a.s"], { cwd });
  await runTool("objcopy", ["-O", "binary", "-j", ".text", "a.o", "a.bin"], { cwd });

  const { target } = await standIn(t, "p2b", Buffer.alloc(16, "reset vector"));
  const { bringUp, hook } = await loadScripted("p2b");
  await hook(await bringUp(target), "openFlash");
  await target.writeMemory(ENTRY, readFileSync(join(cwd, "a.bin")));
  const run = async () => {
    await target.writeMemory(RESULTS, Buffer.alloc(32 * blocks.length));
    await target.call(ENTRY, { timeoutMs: 120_000 });
    const [before, last] = target.cpu.history().accesses.slice(-2);
    const results = await target.readMemory({ start: RESULTS, length: 32 * blocks.length });
    return { results, trapsEach: last.pc - before.pc === 7 };
  };
  const interpreted = await run();
  await target.cpu.addTrap({ kind: "execute", address: 0x1000n, length: 1 });
  const native = await run();
  t.deepEqual([interpreted.trapsEach, native.trapsEach], [false, true]);
  t.deepEqual(interpreted.results, native.results);
});
