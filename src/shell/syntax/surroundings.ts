import { existsSync } from "node:fs";
import type { Session } from "../../engine/session/session.js";
import type { Exists } from "./redirection.js";

/** What the meaning of a line depends on. */
export interface Surroundings {
  meaningOf(name: string): "variable" | "other" | undefined;
  exists: Exists;
}

export const NOTHING_DECLARED: Surroundings = { meaningOf: () => undefined, exists: () => false };
/** For a line that is looked at before its names are known. It is a statement if it can be one. */
export const ALL_DECLARED: Surroundings = { ...NOTHING_DECLARED, meaningOf: () => "variable" };

export function surroundingsOf(session: () => Session | undefined): Surroundings {
  const isStep = (name: string): boolean =>
    (session()?.stepNames() ?? []).some((step) => name === step || name === `step ${step}`);
  return {
    meaningOf: (name) => session()?.names.meaningOf(name),
    exists: (name) => existsSync(name) || isStep(name),
  };
}
