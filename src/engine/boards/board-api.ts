/** What a board definition imports from "lbsh". */

export type {
  BoardDefinition as AnyBoardDefinition,
  BoardDescription as AnyBoardDescription,
  Emulation,
  EmulationRule,
  FlashPart as AnyFlashPart,
  LoaderSettings,
  Scratch,
  Setting,
  StandIn,
} from "../../hardware/board/board.js";
export type {
  BaseRegister,
  Chip as AnyChip,
  Location as AnyLocation,
  PlacedChip as AnyPlacedChip,
  RegisterBits,
  Registers as AnyRegisters,
  SdramLayout,
  SmbusLayout,
} from "../../hardware/board/chip.js";
export type * from "../../hardware/board/model.js";
export {
  type Field,
  type Fields,
  field,
  fieldMask,
  fieldValue,
  type Register as AnyRegister,
  type RegisterMasks,
  type RegisterOptions,
  type WideRegisterOptions,
} from "../../hardware/board/registers.js";
export type { ConsoleUart } from "../../hardware/board/uart.js";
export type { Place, Range, ResetKind, Space, Width } from "../../hardware/bus/access.js";
export { formatPciDevice, parsePciDevice, pciAddress, pciId } from "../../hardware/bus/pci-address.js";
export {
  type BoardDefinition,
  type BoardDescription,
  defineBoard,
  type FlashPart,
} from "../../hardware/define/board.js";
export * from "../../hardware/define/chip.js";
export type { SpdCheck } from "../../hardware/spd/checksum.js";
export { clocksFor, type Ddr, type DdrTimings, type DdrType, latenciesAt } from "../../hardware/spd/ddr.js";
export { decodeSpd, type MemoryType, type Spd } from "../../hardware/spd/decode.js";
export { generateSpd, type SpdOptions } from "../../hardware/spd/generate.js";
export { type DdrSpdOptions, generateDdrSpd } from "../../hardware/spd/generate-ddr.js";
export type { Sdr, SdrRow } from "../../hardware/spd/sdr.js";
export * from "../../scripts/program/builtins.js";
export { BoardError, InterruptedError, LbshError, LinkError, UsageError } from "../../support/errors.js";
export { formatSize, GiB, hex, KiB, MiB } from "../../support/numbers.js";
