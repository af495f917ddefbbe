/// <reference types="node" preserve="true" />
export type { Access, Operation, Place, Range, Site, Space, Width } from "./hardware/access.js";
export * from "./hardware/board.js";
export * from "./hardware/chip.js";
export { BoardError, InterruptedError, LbshError, LinkError, UsageError } from "./hardware/errors.js";
export type * from "./hardware/model.js";
export { formatSize, GiB, hex, KiB, MiB } from "./hardware/numbers.js";
export { formatPciDevice, parsePciDevice, pciAddress, pciId } from "./hardware/pci-address.js";
export * from "./hardware/registers.js";
export { decodeSpd, type Spd } from "./hardware/spd/decode.js";
export { generateSpd, type SpdOptions } from "./hardware/spd/generate.js";
export type { Sdr, SdrRow } from "./hardware/spd/sdr.js";
export type { ResetKind } from "./hardware/target.js";
export * from "./scripts/builtins.js";
export { attach } from "./shell/library/attach.js";
export type * from "./shell/library/machine.js";
