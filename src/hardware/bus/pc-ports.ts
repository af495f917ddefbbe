/** Ports that firmware uses alike on every PC. */

/** Nothing answers at these, so firmware uses them to pass one ISA cycle. */
export const DELAY_PORTS: ReadonlySet<number> = new Set([0xe1, 0xeb, 0xed]);
export const SMI_PORTS = { command: 0xb2, status: 0xb3 } as const;
