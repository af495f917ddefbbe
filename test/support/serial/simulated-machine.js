/** Ports, memory and PCI as plain storage, for the simulated monitors. `log` has every access, in order. */
export class SimulatedMachine {
  log = [];
  #bytes = new Map();
  #msrs = new Map();

  /** A test may replace this to make an access slow, or to `throw` "freeze", "reset" or "fault". */
  before(_access) {}

  read(space, width, address) {
    this.#note({ kind: "read", space, width, address });
    let value = 0;
    for (let lane = width / 8 - 1; lane >= 0; lane--)
      value = value * 256 + (this.#bytes.get(`${space}${address + lane}`) ?? 0);
    return value;
  }

  write(space, width, address, value) {
    this.#note({ kind: "write", space, width, address, value });
    for (let lane = 0; lane < width / 8; lane++)
      this.#bytes.set(`${space}${address + lane}`, (value >>> (8 * lane)) & 0xff);
    if (space === "io" && width === 8 && address === 0xcf9 && value & 4) throw "reset";
  }

  /** `[lo, hi]` */
  readMsr(index) {
    this.#note({ kind: "readMsr", index });
    return this.#msrs.get(index) ?? [0, 0];
  }

  writeMsr(index, lo, hi) {
    this.#note({ kind: "writeMsr", index, lo, hi });
    this.#msrs.set(index, [lo, hi]);
  }

  cpuid(leaf, subleaf) {
    this.#note({ kind: "cpuid", leaf, subleaf });
    return [leaf, 0x756e6547, subleaf, 0x49656e69];
  }

  #note(access) {
    this.before(access);
    this.log?.push(access);
  }
}
