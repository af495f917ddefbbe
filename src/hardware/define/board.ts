/** Boards as programs see them. As in `chip.ts`, these types never widen. */
import type {
  BoardDefinition as AnyBoardDefinition,
  BoardDescription as AnyBoardDescription,
  LoaderSettings,
  Scratch,
  Setting,
  StandIn,
} from "../board/board.js";
import type { PlacedChip as AnyPlacedChip } from "../board/chip.js";
import { withOrigin } from "../board/origins.js";
import type { Register as AnyRegister } from "../board/registers.js";
import type { PlacedChip, Register } from "./chip.js";

/** A flash chip that lbsh commands itself. `AnyFlashPart` may be an SPI chip. */
export interface FlashPart {
  name: string;
  /** The chip ends at 4 GiB. */
  size: number;
  /** On a virtual board the image doubles, up to this size, until its contents fit. */
  maxSize?: number;
  /** The whole chip answers from reset on, so the boot block may grow past 64 KiB. */
  openAtReset?: boolean;
  eraseBlock: number;
  commandSet: "intel" | "jedec";
  /** The maker's and the device's ID bytes. */
  id?: readonly [number, number];
}

/** A board with its console at a port, and no SPI flash. `AnyBoardDescription` can describe every board. */
export interface BoardDescription {
  name: string;
  title: string;
  chips: Record<string, PlacedChip>;
  /** Compile-time values for scripts. */
  settings: Record<string, Setting>;
  console: { port: number; baud: number };
  /** The names of the board's own POST codes, 0x01 to 0xbf. */
  postCodes: Record<number, string>;
  /** The SMBus address of each DIMM slot's SPD. */
  dimmSlots: readonly number[];
  flash: FlashPart;
  loader: LoaderSettings;
  ecam?: AnyBoardDescription["ecam"];
  scratch?: Scratch;
}

export interface BoardDefinition extends BoardDescription {
  recoveryBlocks?: AnyBoardDefinition["recoveryBlocks"];
  qemu?: StandIn;
  emulation?: AnyBoardDefinition["emulation"];
}

export function defineBoard<Definition extends BoardDefinition>(definition: Definition): Definition;
export function defineBoard<Definition extends AnyBoardDefinition>(definition: Definition): Definition;
export function defineBoard(definition: AnyBoardDefinition): AnyBoardDefinition {
  return withOrigin(definition);
}

/** As much of a board as a `BoardDescription` can hold: nothing, if its console or its flash does not fit. */
export function narrowBoard(board: AnyBoardDescription): BoardDescription | undefined {
  const { console, flash } = board;
  if (console.port === undefined || flash.commandSet === "spi") return undefined;
  const chips = Object.entries(board.chips).flatMap(([name, placed]) => {
    const narrow = narrowChip(placed);
    return narrow ? [[name, narrow] as const] : [];
  });
  return {
    ...board,
    chips: Object.fromEntries(chips),
    console,
    flash: { ...flash, commandSet: flash.commandSet },
  };
}

function narrowChip({ chip, at }: AnyPlacedChip): PlacedChip | undefined {
  if (at.kind === "msr") return undefined;
  const isNarrow = (entry: [string, AnyRegister]): entry is [string, Register] => entry[1].width !== 64;
  const registers = Object.fromEntries(Object.entries(chip.registers).filter(isNarrow));
  return { chip: { ...chip, registers }, at };
}
