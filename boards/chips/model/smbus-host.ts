import { type Chip, type Cycle, hex, type ModelContext, type Reply } from "lbsh";
import { bytewise, type Device, idleBus, Reporter } from "./device.js";
import { RegisterFile } from "./register-file.js";
import { PROTOCOLS, type Protocol, SpdBus } from "./spd-bus.js";

/** What tells one maker's host from another's, beyond its chip's `smbus` layout. */
export interface SmbusHostOptions {
  slots: readonly number[];
  /** Where its ports are now; 0 for nowhere. */
  base(): number;
  /** What must still be set before they answer. */
  closedBy(): string | undefined;
  killMask: number;
  /** The bit of each state, in the status register. */
  status: { busy: number; done: number; noAcknowledge: number; killed: number };
}

/** A real transfer is slower. Keeping it short leaves board time to the waits that matter. */
const TRANSFER_MICROSECONDS = 100;
/** Up to here the ports are the PC's own, so no firmware moves a host there. */
export const FIRST_MOVABLE_PORT = 0x400;
const PORTS = 16;

/** An SMBus host with the DIMMs' EEPROMs behind it. */
export class SmbusHost implements Device {
  readonly #chip: Chip;
  readonly #context: ModelContext;
  readonly #options: SmbusHostOptions;
  readonly #layout: NonNullable<Chip["smbus"]>;
  readonly #registers: RegisterFile;
  readonly #bus: SpdBus;
  readonly #reporter: Reporter;
  #transfer: { startedAt: number; looks: number; status: number; data: number[] } | undefined;

  constructor(chip: Chip, context: ModelContext, options: SmbusHostOptions) {
    if (!chip.smbus) throw new Error(`${chip.name} has no smbus layout`);
    this.#chip = chip;
    this.#context = context;
    this.#options = options;
    this.#layout = chip.smbus;
    this.#registers = new RegisterFile(chip, context);
    this.#bus = new SpdBus(context, options.slots);
    this.#reporter = new Reporter(context);
  }

  claimsPort(port: number): boolean {
    return port >= FIRST_MOVABLE_PORT;
  }

  cycle(cycle: Cycle): Reply {
    if (cycle.space !== "io") return undefined;
    const base = this.#options.base();
    if (base < FIRST_MOVABLE_PORT || cycle.address < base || cycle.address >= base + PORTS) return undefined;
    const closedBy = this.#options.closedBy();
    if (closedBy) {
      this.#fails("smbus-off", `the SMBus host at ${hex(base)} does not answer`, `set ${closedBy}`);
      return idleBus(cycle);
    }
    if (this.#transfer && this.#context.now() - this.#transfer.startedAt >= TRANSFER_MICROSECONDS) {
      this.#finish();
    }
    return bytewise(
      cycle,
      (port) => this.#read(port - base),
      (port, byte) => this.#write(port - base, byte),
    );
  }

  reset(kind: "hard" | "warm"): void {
    this.#finish();
    this.#reporter.forget();
    if (kind === "hard") this.#registers.reset();
  }

  #offsetOf(name: string): number {
    return this.#registers.offsets([name])[0];
  }

  #read(offset: number): number {
    if (this.#transfer && offset === this.#offsetOf(this.#layout.errors.register)) {
      // The first look finds the host not busy yet, the second busy, the third finished.
      const looks = ++this.#transfer.looks;
      if (looks === 2) return this.#registers.readByte(offset) | this.#options.status.busy;
      if (looks > 2) this.#finish();
    } else if (this.#transfer && offset === this.#offsetOf(this.#layout.data)) {
      this.#fails(
        "smbus-early-read",
        "the SMBus data was read before the transfer had finished, so it is the old data",
        "busy may still read 0 just after the start: wait for the done bit or an error bit",
      );
    }
    return this.#registers.readByte(offset);
  }

  #write(offset: number, byte: number): void {
    this.#registers.writeByte(offset, byte);
    if (offset !== this.#offsetOf(this.#layout.start.register)) return;
    if (byte & this.#options.killMask) {
      if (this.#transfer)
        this.#transfer = { ...this.#transfer, status: this.#options.status.killed, data: [] };
      this.#finish();
    } else if (byte & this.#layout.start.mask && !this.#transfer) this.#start();
  }

  #start(): void {
    const { errors, address, command, data } = this.#layout;
    const registers = this.#registers;
    if (registers.get(errors.register) & errors.mask) {
      this.#fails(
        "smbus-stale-error",
        "the SMBus transfer did not start: the last one's error is still in the status",
        `write ${hex(errors.mask | this.#options.status.done)} to ${errors.register} before each transfer`,
      );
      return;
    }
    const protocol = this.#protocol();
    const outgoing = [0, 1].map((index) => registers.readByte(this.#offsetOf(data) + index));
    const read =
      protocol && this.#bus.transfer(protocol, registers.get(address), registers.get(command), outgoing);
    const { done, noAcknowledge } = this.#options.status;
    const status = read ? done : noAcknowledge;
    this.#transfer = { startedAt: this.#context.now(), looks: 0, status, data: read ?? [] };
  }

  /** `undefined` for one that the model does not play, such as a block transfer. */
  #protocol(): Protocol | undefined {
    const { protocol } = this.#layout;
    if (!protocol) return "byteData";
    const { values } = this.#chip.registers[protocol.register].fields[protocol.field];
    return PROTOCOLS.find(
      (name) => name === values?.[this.#registers.get(protocol.register, protocol.field)],
    );
  }

  #finish(): void {
    if (!this.#transfer) return;
    const { status, data } = this.#transfer;
    const { register } = this.#layout.errors;
    this.#transfer = undefined;
    this.#registers.set(register, undefined, this.#registers.get(register) | status);
    for (const [index, byte] of data.entries()) this.#registers.set(this.#layout.data, index, byte);
  }

  #fails(rule: string, message: string, cure: string): void {
    this.#reporter.blame({ grade: "fails", rule, message, cure });
  }
}
