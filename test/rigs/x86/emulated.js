import { join } from "node:path";
import { startEmulation } from "#src/engine/emulate/start.js";
import { openSession } from "#src/engine/session/open.js";
import { encodeOperation } from "#src/journal/store/operation-text.js";
import { temporaryFolder } from "../folders.js";
import { plainMachine } from "../machines/plain-machine.js";
import { assembleRom } from "./machines.js";

/** `unreal` lets FS reach all 4 GiB from real mode. The others need no stack, as early firmware has none. */
const MACROS = `
.macro put port, value; movw $\\port, %dx; movb $\\value, %al; outb %al, %dx; .endm
.macro get port; movw $\\port, %dx; inb %dx, %al; .endm
.macro select address; movw $0xcf8, %dx; movl $0x80000000 + (\\address & ~3), %eax; outl %eax, %dx; .endm
.macro config address, value; select \\address; put (0xcfc+(\\address&3)), \\value; .endm
.macro msr index, lo, hi=0; movl $\\index, %ecx; movl $\\lo, %eax; movl $\\hi, %edx; wrmsr; .endm
.macro show; outb %al, $0x99; .endm
.macro unreal
  lgdtl %cs:table; movl %cr0, %eax; incw %ax; movl %eax, %cr0
  movw $8, %bx; movw %bx, %fs; decw %ax; movl %eax, %cr0
.endm
table: .word 15; .long ROM + table; .word 0; .quad 0x00cf93000000ffff
`;

/** A ROM that runs the source in real mode, and halts. Port 99 is for showing values. */
export function firmware(source) {
  return assembleRom(`${MACROS}\nstart:\n${source}\ncli; hlt`);
}

/**
 * Holds the source at its reset vector, against a target that is by default a plain machine. `sentBatches` has the
 * firmware's operations as they were sent, and `shown` the values that it wrote to port 99.
 */
export async function emulated(t, source, { target = plainMachine(), board, strict, ...options } = {}) {
  const session = await openSession({ target, board, strict, journal: join(temporaryFolder(), "e.jsonl") });
  t.teardown(() => session.close());
  const emulation = await startEmulation(
    session,
    { name: "test", bytes: firmware(source) },
    { ram: 1 << 24, ...options },
  );
  const seen = { sentBatches: [], sent: [], shown: [], text: "" };
  const { recorder } = session;
  const record = recorder.run.bind(recorder);
  recorder.run = (entry, operations, ...rest) => {
    seen.sentBatches.push(operations.map(encodeOperation));
    seen.sent.push(...operations.filter(({ address }) => address !== 0x99).map(encodeOperation));
    seen.shown.push(...operations.filter(({ address }) => address === 0x99).map(({ value }) => value));
    return record(entry, operations, ...rest);
  };
  session.events.on("guestText", (text) => (seen.text += text));
  const run = async (limits) =>
    Object.assign(seen, (await emulation.run({ seconds: 120, ...limits })).result);
  return { session, target, emulation, run };
}

/** Runs the source to its end, and gives the result together with what was seen. */
export async function runFirmware(t, source, { limits, ...options } = {}) {
  return (await emulated(t, source, options)).run(limits);
}

/** A plain machine on which `answer(operation)` may give a read's value, or throw. */
export function machineWith(answer, overrides) {
  const machine = plainMachine(overrides);
  const { perform } = machine;
  machine.perform = (operation) => {
    const [usual, own] = [perform(operation), answer(operation)];
    return own === undefined ? usual : [own].flat();
  };
  return machine;
}

export function withoutDelays(operations) {
  return operations.filter((text) => !text.startsWith("delay"));
}

export function microsecondsIn(operations) {
  return operations.reduce((sum, text) => sum + Number(/^delay (\d+)/.exec(text)?.[1] ?? 0), 0);
}
