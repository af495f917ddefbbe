/// <reference types="node" preserve="true" />
export type { Place, Range, Space, Width } from "./hardware/access.js";
export {
  type BoardDefinition,
  type BoardDescription,
  defineBoard,
  type FlashPart,
  type LoaderSettings,
  type Setting,
  type StandIn,
} from "./hardware/board.js";
export * from "./hardware/chip.js";
export { BoardError, InterruptedError, LbshError, LinkError, UsageError } from "./hardware/errors.js";
export type * from "./hardware/model.js";
export { formatSize, GiB, hex, KiB, MiB } from "./hardware/numbers.js";
export { formatPciDevice, parsePciDevice, pciAddress, pciId } from "./hardware/pci-address.js";
export * from "./hardware/registers.js";
export type { SpdCheck } from "./hardware/spd/checksum.js";
export { decodeSpd, type MemoryType, type Spd } from "./hardware/spd/decode.js";
export { generateSpd, type SpdOptions } from "./hardware/spd/generate.js";
export type { Sdr, SdrRow } from "./hardware/spd/sdr.js";
export type { ResetKind } from "./hardware/target.js";
export * from "./scripts/builtins.js";
export { attach } from "./shell/library/attach.js";
export type * from "./shell/library/machine.js";
