import type { Operation, ResetKind } from "./access.js";

export const RESET_CONTROL_PORT = 0xcf9;
export const FAST_RESET_PORT = 0x92;
export const KEYBOARD_COMMAND_PORT = 0x64;

/** The bit of the reset control register that starts a reset. */
export const RESET_NOW = 0x04;
/** Resets the chipset as well as the CPU. */
const SYSTEM_RESET = 0x02;
/** Drops the power too, on chipsets that can. */
const POWER_CYCLE = 0x08;
const RESET_SCOPE: Record<ResetKind, number> = {
  warm: 0,
  hard: SYSTEM_RESET,
  cold: SYSTEM_RESET | POWER_CYCLE,
};

/** The reset that a value of the reset control register chooses. */
export function resetKindOf(control: number): ResetKind {
  return control & SYSTEM_RESET ? (control & POWER_CYCLE ? "cold" : "hard") : "warm";
}

/** The keyboard controller's commands from F0 up pulse the outputs whose bits are clear. The first is the reset line. */
export function isKeyboardReset(command: number): boolean {
  return (command & 0xf1) === 0xf0;
}

export function resetWrites(kind: ResetKind): Extract<Operation, { kind: "write" }>[] {
  const place = { kind: "write", space: "io", width: 8, address: RESET_CONTROL_PORT } as const;
  return [
    { ...place, value: RESET_SCOPE[kind] },
    { ...place, value: RESET_SCOPE[kind] | RESET_NOW },
  ];
}

export const RESET_KINDS = Object.keys(RESET_SCOPE) as ResetKind[];

export function isResetWrite(operation: Operation): boolean {
  if (operation.kind !== "write" && operation.kind !== "modify") return false;
  const { space, width, address } = operation;
  const bits = operation.kind === "write" ? operation.value : operation.set;
  return space === "io" && width === 8 && address === RESET_CONTROL_PORT && (bits & RESET_NOW) !== 0;
}

export const USE_RESTART = 'to reset the board and run the stage again, write restart("hard")';

export const CMOS_PORTS = { index: 0x70, data: 0x71 } as const;

/**
 * A ROM counts its restarts in CMOS byte 6B, selected with NMIs kept off; the loader has the two after it. The count
 * starts from `zero`, so that other contents are not taken for one.
 */
export const RESTART_COUNTER = { select: 0x80 | 0x6b, zero: 0xa0 } as const;
