import test from "ava";
import { loadBoard } from "#src/engine/boards/load.js";
import { checkBoardDefinition } from "#src/hardware/board/check-board.js";
import { plainMachine } from "../../rigs/machines/plain-machine.js";
import { SimulatedSerialIce } from "../../rigs/serial/simulated-serialice.js";
import { onSimulatedLine } from "../../rigs/serial/simulated-target.js";
import { emulated, machineWith, runFirmware, withoutDelays } from "../../rigs/x86/emulated.js";

const l440gx = await loadBoard("l440gx");
const withRules = (emulation) => ({ ...l440gx, emulation });

const HARMS = {
  "a write to the flash": ["unreal; movl $0xffff5555, %ebx; movb $0xaa, %fs:(%ebx)", /flash/],
  "an SMI": ["put 0xb2, 1; put 0xb3, 1; 1: get 0xb3; testb %al, %al; jnz 1b", /SMI/],
  "a microcode update": ["msr 0x79, 0xffff1000", /microcode/],
  "a start-up IPI": ["unreal; movl $0xfee00300, %ebx; movl $0xc4610, %fs:(%ebx)", /another CPU/],
  "a pulse on the A20 line": ["put 0x64, 0xfd", /A20/],
  "closing the A20 gate": ["put 0x92, 0; put 0x64, 0xd1; put 0x60, 0xdd", /A20/],
};

for (const [name, [source, why]] of Object.entries(HARMS)) {
  test(`${name} is held back, and reported`, async (t) => {
    const { sent, heldBack } = await runFirmware(t, `${source}; put 0x10, 1`);
    t.deepEqual(withoutDelays(sent), ["io.write8 0x10 0x1"]);
    t.is(heldBack.length, 1);
    t.regex(heldBack[0].why, why);
    t.regex(heldBack[0].address, /^0x000f0/);
  });
}

/** Asks once, and shows 1 the second time round. The board remembers. */
const resetOnce = (reset) => `get 0x10; show; testb %al, %al; jnz 1f; put 0x10, 1; ${reset}; put 0x11, 1; 1:`;

for (const reset of ["put 0xcf9, 6", "put 0x92, 3", "put 0x64, 0xfe", "put 0x64, 0xd1; put 0x60, 0xde"]) {
  test(`"${reset}" restarts the emulated CPU alone`, async (t) => {
    const { sent, shown, resets, heldBack } = await runFirmware(t, resetOnce(reset));
    t.deepEqual([shown, resets], [[0, 1], 1]);
    t.deepEqual(sent, ["io.read8 0x10", "io.write8 0x10 0x1", "io.read8 0x10"]);
    t.regex(heldBack[0].why, /reset the board/);
  });
}

test("a board may ask for the firmware's resets, and one that never ends is stopped", async (t) => {
  const kinds = [];
  const target = plainMachine({ reset: async (kind) => void kinds.push(kind) });
  const board = withRules({ resetsBoard: true });
  t.like(await runFirmware(t, resetOnce("put 0xcf9, 6"), { target, board }), {
    shown: [0, 1],
    heldBack: [],
    ok: true,
  });
  t.deepEqual(kinds, ["hard"]);
  t.like(await runFirmware(t, "put 0xcf9, 6"), { ending: "keepsResetting", ok: false, resets: 8 });
});

test("with both gates closed, addresses wrap at 1 MiB on the host", async (t) => {
  const read = "movb %es:0x110, %al; show";
  const { shown } = await runFirmware(
    t,
    `movb $1, 0x100; movw $0xffff, %ax; movw %ax, %es; movb $2, %es:0x110
     put 0x64, 0xdd; ${read}; put 0x92, 2; ${read}`,
  );
  t.deepEqual(shown, [1, 2]);
});

test("a write to the sleep bit ends the run, and does not reach the board", async (t) => {
  const { sent, ending, heldBack } = await runFirmware(t, "put 0x4004, 1; put 0x4005, 0x20; put 0x10, 1", {
    board: withRules({ acpiTimer: 0x4008 }),
  });
  t.deepEqual([sent, ending, heldBack.length], [["io.write8 0x4004 0x1"], "powerOff", 1]);
});

test("a write to an SPD EEPROM is held back, and the rest of its batch is made", async (t) => {
  const { sent, heldBack } = await runFirmware(t, "put 0x5004, 0xa0; put 0x5002, 0x48; put 0x10, 1", {
    board: l440gx,
  });
  t.deepEqual(sent, ["io.write8 0x5004 0xa0", "io.write8 0x10 0x1"]);
  t.regex(heldBack[0].why, /SPD EEPROM/);
});

test("a test of the DMA page registers is not taken for one", async (t) => {
  const { heldBack } = await runFirmware(t, "put 0x84, 0xaa; put 0x82, 0x55", { board: l440gx });
  t.deepEqual(heldBack, []);
});

test("on a SerialICE board, nothing touches its UART, and a fill is not sent word by word", async (t) => {
  const { line, target, machine } = await onSimulatedLine(new SimulatedSerialIce());
  target.useBoard(l440gx);
  const sio = (index, value) => `put 0x2e, ${index}; put 0x2f, ${value}`;
  let result;
  await line.clock.time(async () => {
    const { run } = await emulated(
      t,
      `${sio(2, 1)}; ${sio(0x24, 0)}; ${sio(7, 3)}; ${sio(0x30, 0)}; ${sio(7, 4)}; ${sio(0x30, 0)}; put 0x3fb, 0x80
       movw $0x4000, %cx; rep stosl; config 0x60, 0x10; get 0xcfc; show`,
      { target, board: l440gx },
    );
    machine.log.length = 0;
    result = await run();
  });
  const writes = machine.log.filter(({ kind }) => kind === "write");
  t.deepEqual(
    writes.filter(({ address }) => address === 0x2f || address === 0x3fb).map(({ value }) => value),
    [3, 4, 0],
  );
  t.is(result.heldBack.length, 3);
  t.is(writes.filter(({ space }) => space === "mem").length, 256);
  t.is(result.ending, "halted");
});

test("a board's rules drop, answer, keep, delay and forward", async (t) => {
  const rules = [
    { io: 0x1680, bits: 0x08, action: "drop", why: "it resets the dock" },
    { pci: "00:1f.0", offset: 0x82, length: 2, action: "drop", why: "it closes the UART's ports" },
    { register: "nb.DRAMC.DRR", action: "answer", value: 5 },
    { chip: "pmio", offset: 0x30, length: 4, action: "answer", value: 0x11223344 },
    { io: 0x300, length: 2, action: "host" },
    { mem: 0xfed40010, action: "host" },
    { io: 0x4f, action: "delay" },
    { io: 0x40, length: 4, action: "forward" },
    { msr: 0x11e, action: "drop", why: "it is the L2 cache's" },
    { msr: 0x2ff, action: "forward" },
  ];
  const board = withRules({ rules });
  const { folder: _, ...definition } = board;
  checkBoardDefinition(definition);
  const target = machineWith(({ kind, address }) =>
    kind === "read" && address === 0x1680 ? 0x08 : undefined,
  );
  const { sent, shown, heldBack } = await runFirmware(
    t,
    `put 0x1680, 0x01; put 0x1680, 0x0a; config 0xf882, 0; config 0xf884, 1
     select 0x57; get 0xcff; show; get 0x4032; show; put 0x301, 9; get 0x301; show
     unreal; movl $0xfed40ffc, %ebx; movb $6, %fs:(%ebx); movb %fs:(%ebx), %al; show
     put 0x4f, 0; put 0x43, 0x54; msr 0x11e, 1; msr 0x2ff, 0`,
    { board, target },
  );
  t.deepEqual(withoutDelays(sent), [
    "io.modify8 0x1680 0x8 0x1",
    "io.modify8 0x1680 0x8 0x2",
    "pci.write8 00:1f.0 0x84 0x1",
    "pci.read8 00:00.0 0x57",
    "io.write8 0x43 0x54",
    "msr.write 0x2ff 0x0 0x0",
  ]);
  t.deepEqual(shown, [5, 0x22, 9, 6]);
  t.deepEqual(
    heldBack.map(({ why, count }) => [why, count]),
    [0, 1, 8].map((index) => [rules[index].why, 1]),
  );
});

test("a misaligned write to port CFC does not slip past a rule", async (t) => {
  const board = withRules({ rules: [{ pci: "00:1f.0", offset: 0x82, action: "drop", why: "no" }] });
  const source = "select 0xf880; movw $0xcfd, %dx; movw $0x2211, %ax; outw %ax, %dx";
  const { sent, heldBack } = await runFirmware(t, source, { board });
  t.deepEqual([withoutDelays(sent), heldBack.length], [["pci.write8 00:1f.0 0x81 0x11"], 1]);
});

test("a mistake in a board's rules is named", (t) => {
  const { folder: _, ...definition } = l440gx;
  const refuses = (emulation, message) =>
    t.throws(() => checkBoardDefinition({ ...definition, emulation }), { message });
  refuses({ rules: [{ io: 1, mem: 2, action: "host" }] }, /emulation.rules.0 must name one place/);
  refuses({ rules: [{ io: 1, action: "drop" }] }, /why is missing/);
  refuses({ rules: [{ io: 0xffff, length: 2, action: "host" }] }, /length must be/);
  refuses({ rules: [{ io: 1, action: "host", value: 1 }] }, /value is not known/);
  refuses({ rules: [{ register: "nb.NOPE", action: "host" }] }, /must be a register or a field/);
  refuses({ rules: [{ chip: "sio", offset: 0, action: "host" }] }, /chip must be one of/);
  refuses({ rules: [{ pci: "sb", offset: 0, action: "host" }] }, /a PCI function/);
  refuses({ shadow: "nb.SDRAMC" }, /seven 8-bit registers/);
});
