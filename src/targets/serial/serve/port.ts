import type { Duplex } from "node:stream";

/** Where clients reach a served board's console. */
export interface Port {
  /** What to give to `--target`. */
  readonly target: string;
  /** Whether other hosts can reach it. */
  readonly isPublic: boolean;
  close(): void;
}

/** Takes a client's stream. There is one at a time. */
export type Connect = (client: Duplex) => void;
