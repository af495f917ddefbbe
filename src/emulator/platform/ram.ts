import type { BoardDescription } from "../../hardware/board/board.js";
import type { Touched } from "../../hardware/board/register-map.js";
import { fieldValue } from "../../hardware/board/registers.js";
import type { Operation, Place, Range, Width } from "../../hardware/bus/access.js";
import { repeated } from "../../hardware/bus/ranges.js";
import { BoardError } from "../../support/errors.js";
import { GiB, hex } from "../../support/numbers.js";
import type { Later } from "../cpu/bus.js";
import { HostMemory, PAGE_BYTES, type Page } from "../cpu/host-memory.js";
import { type Parts, writtenBy } from "./link/parts.js";

/** Until the controller has said how much RAM there is, all below this may be. */
const MOST_UNSIZED = 2 * GiB;
/** Sizing and training touch the controller again within this much traffic. A read counts twice. */
const TRAFFIC_TO_MOVE = 256;
const SAMPLES = 4;

/**
 * DRAM. At first each access goes to the board, where it may be an SDRAM command or a probe, and the host keeps a
 * copy of what is written. Once the firmware simply uses it, it moves to the host, until the controller is touched again.
 */
export class Ram {
  readonly bytes: HostMemory = new HostMemory();
  isOnHost = false;
  hasRunCode = false;
  /** Set where the CPU has been stopped for `review`. */
  needsReview = false;
  size = 0;
  readonly #parts: Parts;
  readonly #knowsController: boolean;
  /** It worked before the firmware ran, and has no controller that lbsh knows. */
  #isReadyMade = false;
  #isInCommandMode = false;
  #traffic = 0;
  #lastWritten: Place[] = [];
  /** By page: 1 for each byte that the board may lack. `true` stands for all of them. */
  readonly #hostOnly = new Map<number, Uint8Array | true>();

  constructor(parts: Parts, board: BoardDescription | undefined) {
    this.#parts = parts;
    this.#knowsController = Object.values(board?.chips ?? {}).some(({ chip }) => chip.sdram);
  }

  /** For RAM that works before the firmware has done anything. */
  async startOnHost(): Promise<void> {
    this.#isReadyMade = !this.#knowsController;
    await this.#move();
  }

  holds(address: number): boolean {
    return address < this.size || (!this.isOnHost && address < MOST_UNSIZED);
  }

  dataPage(address: number, isWrite: boolean): Page | undefined {
    if (!this.isOnHost) return undefined;
    if (isWrite) this.#hostOnly.set(pageNumber(address), true);
    return this.bytes.page(address);
  }

  /** Before the first instruction is taken from RAM. The board is asked for the byte at `address`. */
  async prepareForCode(address: number | undefined): Promise<void> {
    if (this.isOnHost) return;
    const isChecked = address !== undefined && !this.#isHostOnly(address);
    if (isChecked && !(await this.#boardHas([{ space: "mem", width: 8, address }]))) {
      throw new BoardError(
        `the firmware jumps to RAM at ${hex(address, 32)}, but the board does not hold what it wrote there`,
        "its DRAM init has failed on this board; at the prompt, dram and memtest say more",
      );
    }
    await this.#move();
  }

  read(address: number, width: Width): Later<number> {
    if (this.isOnHost) return this.bytes.readValue(address, width);
    this.#count(2);
    const isHostOnly = !this.#isInCommandMode && this.#isHostOnly(address);
    return isHostOnly
      ? this.bytes.readValue(address, width)
      : this.#parts.outbox.read({ space: "mem", width, address });
  }

  write(address: number, width: Width, value: number): Later<void> {
    const { outbox } = this.#parts;
    if (this.isOnHost) {
      this.#hostOnly.set(pageNumber(address), true);
      return this.bytes.writeValue(address, width, value);
    }
    if (this.#isInCommandMode) return outbox.write({ space: "mem", width, address }, value);
    this.#copy(address, width, value);
    // A fill costs the link nothing, and the board needs it for its check bits.
    if (width === 32 && outbox.joinsFill(address, value))
      return outbox.holdsLongFill ? outbox.flush() : undefined;
    const place: Place = { space: "mem", width, address };
    this.#lastWritten = [place, ...this.#lastWritten.filter((each) => each.address !== address)].slice(
      0,
      SAMPLES,
    );
    this.#count(1);
    return outbox.write(place, value);
  }

  /** Keeps the host's copy in step with a write that the user has made. */
  notePoke(operation: Operation, result: readonly number[]): void {
    if (this.#isInCommandMode) return;
    if (
      (operation.kind === "write" || operation.kind === "modify") &&
      operation.space === "mem" &&
      this.holds(operation.address)
    )
      this.#copy(operation.address, operation.width, writtenBy(operation, result));
    else if (operation.kind === "fill" && this.holds(operation.address))
      this.bytes.write(operation.address, repeated(operation.value, operation.length));
  }

  /** Follows a write to any of the board's registers. */
  noteWrite({ space, width, address }: Place, value: number, touched: readonly Touched[]): void {
    if (this.#isReadyMade) return;
    if (!this.#knowsController) {
      if (space === "pci" || (space === "mem" && !this.holds(address))) this.#traffic = 0;
      if (space === "pci" && address < 0x100 && !this.hasRunCode) this.#returnToBoard();
    }
    for (const { register, shift } of touched) {
      const { sdram } = register.chip;
      if (!sdram) continue;
      this.#traffic = 0;
      const isCommand = register.name === sdram.register;
      if (isCommand || register.name === sdram.rowTops?.register || !this.hasRunCode) this.#returnToBoard();
      if (!isCommand || sdram.sentBy !== "access") continue;
      const field = register.definition.fields[sdram.field];
      const isWritten = field.low + shift >= 0 && field.low + shift < width;
      if (isWritten)
        this.#isInCommandMode = fieldValue(field, shift < 0 ? value << -shift : value >>> shift) !== 0;
    }
  }

  /** Between instructions: moves RAM to the host, if the board shows that it works. */
  async review(): Promise<void> {
    this.needsReview = false;
    if (this.isOnHost || this.#isInCommandMode) return;
    this.#traffic = 0;
    const samples = this.#lastWritten;
    if (samples.length === 0 ? this.#hostOnly.size > 0 : await this.#boardHas(samples)) await this.#move();
  }

  /** After a reset that has reached the board's memory controller. */
  afterBoardReset(): void {
    this.#isInCommandMode = false;
    if (!this.#isReadyMade) this.#returnToBoard();
  }

  /** What a debugger should take from the host's copy. */
  get shown(): Range[] {
    return this.isOnHost || this.hasRunCode ? [{ start: 0, length: this.size }] : [];
  }

  async #move(): Promise<void> {
    await this.#parts.outbox.flush();
    this.size = await this.#parts.link.ramSize();
    this.isOnHost = this.size > 0;
    this.#parts.cpu.forgetPages();
  }

  #returnToBoard(): void {
    this.#lastWritten = [];
    if (!this.isOnHost) return;
    this.isOnHost = false;
    this.#parts.cpu.forgetPages();
  }

  async #boardHas(places: readonly Place[]): Promise<boolean> {
    await this.#parts.outbox.flush();
    const found = await this.#parts.link.look(places.map((place) => ({ kind: "read", ...place })));
    return places.every(
      ({ address, width }, index) => found[index][0] === this.bytes.readValue(address, width),
    );
  }

  #count(traffic: number): void {
    this.#traffic += traffic;
    if (this.#traffic < TRAFFIC_TO_MOVE || this.#isInCommandMode) return;
    this.needsReview = true;
    this.#parts.cpu.requestStop();
  }

  #copy(address: number, width: Width, value: number): void {
    if (value !== 0 || this.bytes.has(address) || this.bytes.has(address + width / 8 - 1))
      this.bytes.writeValue(address, width, value);
    let lacking = this.#hostOnly.get(pageNumber(address));
    if (!lacking) return;
    if (lacking === true) {
      lacking = new Uint8Array(PAGE_BYTES).fill(1);
      this.#hostOnly.set(pageNumber(address), lacking);
    }
    lacking.fill(0, address % PAGE_BYTES, (address % PAGE_BYTES) + width / 8);
  }

  #isHostOnly(address: number): boolean {
    const lacking = this.#hostOnly.get(pageNumber(address));
    return lacking === true || lacking?.[address % PAGE_BYTES] === 1;
  }
}

function pageNumber(address: number): number {
  return address >>> 12;
}
