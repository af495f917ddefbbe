import { loadBoard } from "#src/engine/boards/load.js";
import { parsePciDevice } from "#src/hardware/bus/pci-address.js";
import { loadDimms } from "#src/hardware/spd/load.js";
import { ModelHost } from "#src/hardware/target/model-host.js";
import { runStepwise } from "#src/hardware/target/stepwise.js";
import { Interpreter } from "#src/scripts/interpreter/interpreter.js";
import { readBoardHooks, readBringup } from "#src/scripts/modules/read-sources.js";
import { Workspace } from "#src/scripts/workspace.js";

const FLASH_BYTE = 0x5a;

/** A board's model in front of plain RAM and an empty bus, for tests that need many boards and no CPU. */
export class ModelBench {
  findings = [];
  /** The cycles that would have reached QEMU, apart from those to RAM. */
  passed = [];
  fills = [];
  msrs = new Map();
  /** By leaf. */
  cpuid = {};
  #ram = new Map();

  /** Each of `dimms` is as for `--dimm`, or else the list holds each slot's SPD. */
  constructor(board, dimms) {
    this.board = board;
    const spds = typeof dimms[0] === "string" ? loadDimms(dimms, board.dimmSlots.length) : dimms;
    const flash = new Uint8Array(board.flash.size).fill(FLASH_BYTE);
    const events = { emit: (_, finding) => this.findings.push(finding) };
    this.modelHost = new ModelHost(events, { model: board.qemu.model, dimms: spds, flash });
    this.io = this.#space("io", (port) => port);
    this.mem = this.#space("mem", (address) => address);
    this.nb = this.pci("00:00.0");
  }

  get model() {
    return this.modelHost.model;
  }

  get rules() {
    return this.findings.map(({ rule }) => rule);
  }

  row(index) {
    return this.model.dram().rows[index];
  }

  pci(device) {
    return this.#space("pci", (offset) => parsePciDevice(device) + offset);
  }

  delay(microseconds) {
    this.modelHost.now += microseconds;
  }

  fill(start, length) {
    this.fills.push({ start, length });
    this.modelHost.filled({ start, length });
    for (const address of this.#ram.keys())
      if (address >= start && address < start + length) this.#ram.delete(address);
  }

  /** Whether each address keeps a value of its own while the others are written. */
  holds(addresses) {
    const pattern = (address) => (Math.imul(address + 1, 0x01000193) ^ 0xa5c3e1f7) >>> 0;
    for (const address of addresses) this.mem.write32(address, pattern(address));
    return addresses.every((address) => this.mem.read32(address) === pattern(address));
  }

  /** The start and end of a range, and each of its address lines. */
  holdsAllOver(start, length) {
    const lines = Array.from({ length: Math.log2(length) - 2 }, (_, bit) => start + 4 * 2 ** bit);
    return this.holds([start, ...lines, start + length - 4]);
  }

  run(operations) {
    return runStepwise((operation) => this.#perform(operation), operations);
  }

  #perform(operation) {
    const { kind } = operation;
    if (kind === "delay") this.delay(operation.microseconds);
    if (kind === "fill") this.fill(operation.address, operation.length);
    if (kind === "wbinvd") this.modelHost.cache.flush();
    if (kind === "writeMsr" && !this.modelHost.writeMsr(operation.index, operation.lo, operation.hi))
      this.msrs.set(operation.index, operation.lo);
    if (kind === "readMsr")
      return this.modelHost.readMsr(operation.index) ?? [this.msrs.get(operation.index) ?? 0, 0];
    if (kind === "write") this.#cycle({ ...operation, write: true });
    if (kind === "read") return [this.#cycle({ ...operation, write: false, value: 0 })];
    return kind === "cpuid" ? (this.cpuid[operation.leaf] ?? [0, 0, 0, 0]) : [];
  }

  #space(space, addressOf) {
    const methods = [8, 16, 32].flatMap((width) => {
      const cycle = (at, write, value) => this.#cycle({ space, width, address: addressOf(at), write, value });
      return [
        [`read${width}`, (at) => cycle(at, false, 0)],
        [`write${width}`, (at, value) => cycle(at, true, value)],
      ];
    });
    return Object.fromEntries(methods);
  }

  #cycle(cycle) {
    const reply = this.modelHost.judge(cycle, cycle.site);
    if (reply?.kind === "answer") return reply.value;
    const { address = cycle.address, alter = (value) => value } = reply ?? {};
    const value = cycle.write ? alter(cycle.value) : 0;
    const lanes = Array.from({ length: cycle.width / 8 }, (_, lane) => lane);
    const isRam = cycle.space === "mem" && address < this.model.ramBytes;
    if (!isRam) this.passed.push({ space: cycle.space, address, write: cycle.write, value });
    else if (cycle.write)
      for (const lane of lanes) this.#ram.set(address + lane, (value >>> (8 * lane)) & 0xff);
    const elsewhere = cycle.space === "mem" && address >= 2 ** 32 - this.board.flash.size ? FLASH_BYTE : 0xff;
    const byteAt = (lane) => (isRam ? (this.#ram.get(address + lane) ?? 0) : elsewhere);
    return cycle.write ? 0 : alter(lanes.reduce((sum, lane) => sum + byteAt(lane) * 256 ** lane, 0));
  }
}

/** A board with its script and hooks, to run on a `ModelBench`. */
export async function loadScripted(name, edit, settings = {}) {
  const shipped = await loadBoard(name);
  const board = { ...shipped, settings: { ...shipped.settings, ...settings } };
  const workspace = new Workspace(board, await readBoardHooks(board));
  const sources = await readBringup(board);
  if (edit) sources.files[sources.entry] = edit(sources.files[sources.entry]);
  const { units } = workspace.load(sources);
  const bringUp = async (bench, { skip, ...options } = {}) => {
    const interpreter = new Interpreter(bench, options);
    for (const unit of units) if (unit.name !== skip) await interpreter.run(unit);
    return bench;
  };
  const hook = (bench, hookName, ...args) => new Interpreter(bench).call(workspace.hook(hookName), args);
  return {
    board,
    link: () => workspace.link(units),
    bringUp,
    hook,
    boot: (dimms, options) => bringUp(new ModelBench(board, dimms), options),
  };
}
