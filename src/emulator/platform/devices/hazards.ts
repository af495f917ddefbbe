/** Ports through which firmware could stop the code that serves the link. */
import { type BoardDescription, superIoPlaces } from "../../../hardware/board/board.js";
import type { ResetKind } from "../../../hardware/bus/access.js";
import { SMI_PORTS } from "../../../hardware/bus/pc-ports.js";
import {
  FAST_RESET_PORT,
  isKeyboardReset,
  KEYBOARD_COMMAND_PORT,
  RESET_CONTROL_PORT,
  RESET_NOW,
  resetKindOf,
} from "../../../hardware/bus/reset-ports.js";
import type { Later } from "../../cpu/bus.js";
import { PORT_NS } from "../link/clock.js";
import { byteAt, type Parts, type PortDevice } from "../link/parts.js";

const KEYBOARD_DATA_PORT = 0x60;
const KEYBOARD = { writeOutputs: 0xd1, a20Off: 0xdd, a20On: 0xdf, pulse: 0xf0 };
/** In port 92, and in the keyboard controller's outputs, where the first is active low. */
const [RESET_LINE, A20_LINE] = [0x01, 0x02];
const WITHOUT_A20 = "with A20 off, the board could not run its flash";
const SUPER_IO_HAZARDS = new Map([
  [0x02, { bits: 0x01, why: "it would reset the Super I/O that has the board's UART" }],
  [0x24, { bits: 0xff, why: "it could change the clock of the board's UART" }],
]);

type ReadBoard = (port: number) => Later<number>;

function holdBack({ heldBack, clock }: Parts, port: number, value: number, why: string): void {
  heldBack.add({ kind: "write", ...byteAt(port), value }, why);
  clock.pass(PORT_NS);
}

/** The three ways to reset a PC, and the two to its A20 gate. They act on the emulated CPU alone. */
export class ResetLines implements PortDevice {
  readonly ports: number[] = [RESET_CONTROL_PORT, FAST_RESET_PORT, KEYBOARD_COMMAND_PORT, KEYBOARD_DATA_PORT];
  readonly #parts: Parts;
  readonly #readBoard: ReadBoard;
  readonly #setA20: (isOn: boolean) => void;
  #fastControl = 0;
  #keyboardA20 = true;
  #awaitsOutputs = false;

  constructor(parts: Parts, readBoard: ReadBoard, setA20: (isOn: boolean) => void) {
    this.#parts = parts;
    this.#readBoard = readBoard;
    this.#setA20 = setA20;
  }

  reset(): void {
    this.#awaitsOutputs = false;
    this.#gate(0, true);
  }

  read(port: number): Later<number> {
    if (port !== FAST_RESET_PORT) return this.#readBoard(port);
    this.#parts.clock.pass(PORT_NS);
    return this.#fastControl;
  }

  write(port: number, value: number): Later<void> {
    const isCommand = port === KEYBOARD_COMMAND_PORT;
    const setsOutputs = port === KEYBOARD_DATA_PORT && this.#awaitsOutputs;
    if (isCommand || setsOutputs) this.#awaitsOutputs = isCommand && value === KEYBOARD.writeOutputs;

    if (port === RESET_CONTROL_PORT && value & RESET_NOW) this.#reset(port, value, resetKindOf(value));
    else if (isCommand && isKeyboardReset(value)) this.#reset(port, value, "warm");
    else if (isCommand && value >= KEYBOARD.pulse && !(value & A20_LINE))
      holdBack(this.#parts, port, value, WITHOUT_A20);
    else if (port === FAST_RESET_PORT) {
      this.#gate(value & ~RESET_LINE, this.#keyboardA20);
      if (value & RESET_LINE) this.#reset(port, value, "warm");
    } else if (setsOutputs || (isCommand && (value === KEYBOARD.a20Off || value === KEYBOARD.a20On))) {
      this.#gate(this.#fastControl, (value & A20_LINE) !== 0);
      if (!(value & RESET_LINE)) this.#reset(port, value, "warm");
      else if (!this.#keyboardA20) holdBack(this.#parts, port, value, WITHOUT_A20);
    } else if (!isCommand || !this.#awaitsOutputs) return this.#parts.outbox.write(byteAt(port), value);
  }

  #gate(fastControl: number, keyboardA20: boolean): void {
    [this.#fastControl, this.#keyboardA20] = [fastControl, keyboardA20];
    this.#setA20(keyboardA20 || (fastControl & A20_LINE) !== 0);
  }

  #reset(port: number, value: number, kind: ResetKind): void {
    if (kind === "warm" || !this.#parts.settings.resetsBoard)
      holdBack(this.#parts, port, value, "it would reset the board; only the emulated CPU was restarted");
    this.#parts.request(kind);
  }
}

/** The status port reads 0, as if a handler had run. Some firmware writes it to pass time. */
export function smiPorts(parts: Parts): PortDevice {
  return {
    ports: Object.values(SMI_PORTS),
    read(): number {
      parts.clock.wait(PORT_NS);
      return 0;
    },
    write(port, value): void {
      if (port === SMI_PORTS.status) parts.clock.wait(PORT_NS);
      else
        holdBack(
          parts,
          port,
          value,
          "an SMI would take the board's CPU to a handler that is only on the host",
        );
    },
  };
}

/** The global registers of a Super I/O. The link's own guard looks after its logical devices. */
export function superIoPorts(
  parts: Parts,
  board: BoardDescription | undefined,
  readBoard: ReadBoard,
): PortDevice[] {
  return superIoPlaces(board).map(({ indexPort, dataPort }) => {
    let index = 0;
    return {
      ports: [indexPort, dataPort],
      read: readBoard,
      write(port, value): Later<void> {
        if (port === indexPort) index = value;
        const hazard = port === dataPort ? SUPER_IO_HAZARDS.get(index) : undefined;
        const isHarmful = hazard && (hazard.bits === 0xff || value & hazard.bits);
        return isHarmful ? holdBack(parts, port, value, hazard.why) : parts.outbox.write(byteAt(port), value);
      },
    };
  });
}
