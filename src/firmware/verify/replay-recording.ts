/** Runs a journal's steps on the values that it recorded. With no machine in it, any difference is the steps' own. */
import { type Access, isPollMet, type Operation, type Site } from "../../hardware/bus/access.js";
import { operationText } from "../../hardware/bus/operation-source.js";
import { failureOf, PollTimeout, performStepwise } from "../../hardware/target/stepwise.js";
import type { Outcome } from "../../hardware/target/target.js";
import { Interpreter, Restart, StopError } from "../../scripts/interpreter/interpreter.js";
import type { Program } from "../../scripts/program/program.js";
import { lowBits } from "../../support/numbers.js";

type Recorded = Iterable<{ step: string; access: Pick<Access, "operation" | "result"> }>;

const THE_END = "the end of the stage";

export class Change extends Error {
  readonly step: string;
  readonly site: Site | undefined;
  readonly recorded: string;
  readonly made: string;

  constructor(step: string, recorded: Operation | undefined, made: Operation | undefined) {
    super("the steps have changed");
    this.step = step;
    this.site = (made ?? recorded)?.site;
    this.recorded = recorded ? operationText(recorded) : THE_END;
    this.made = made ? operationText(made) : THE_END;
  }
}

function isNothing(operation: Operation): boolean {
  if (operation.kind === "fill") return operation.length === 0;
  return operation.kind === "delay" && operation.microseconds === 0;
}

/** A line that was stepped through may have made the two halves of a read-modify-write apart. */
function* inHalves(recorded: Recorded): Generator<Pick<Access, "operation" | "result"> & { step: string }> {
  for (const { step, access } of recorded) {
    const { operation, result = [0] } = access;
    if (operation.kind === "modify") {
      const { keep, set, ...place } = operation;
      const value = (((result[0] & keep) | set) & lowBits(place.width)) >>> 0;
      yield { step, operation: { ...place, kind: "read" }, result };
      yield { step, operation: { ...place, kind: "write", value }, result: [] };
    } else if (!isNothing(operation)) yield { step, ...access };
  }
}

/** Gives the first difference, if there is one. */
export async function replayRecording(
  { units }: Program,
  accesses: Recorded,
  signal?: AbortSignal,
): Promise<Change | undefined> {
  const recorded = inHalves(accesses);
  let step = "";
  const answer = (made: Operation): number[] => {
    if (isNothing(made)) return [];
    const { operation, result } = recorded.next().value ?? {};
    if (!operation || operationText(operation) !== operationText(made))
      throw new Change(step, operation, made);
    if (made.kind === "poll" && !(result && isPollMet(made, result[0])))
      throw new PollTimeout(made, result?.[0] ?? 0);
    return result ?? [];
  };
  const run = async (operations: readonly Operation[]): Promise<Outcome> => {
    const results: number[][] = [];
    try {
      for (const each of operations)
        results.push(each.kind === "modify" ? await performStepwise(answer, each) : answer(each));
    } catch (error) {
      return { results, failure: failureOf(error) };
    }
    return { results };
  };

  const interpreter = new Interpreter({ run });
  try {
    for (const unit of units) {
      step = unit.name;
      await interpreter.run(unit, { signal });
    }
    const rest = recorded.next().value;
    return rest && new Change(rest.step, rest.operation, undefined);
  } catch (error) {
    if (error instanceof Change) return error;
    // All that came before was as recorded, the stop's POST code too.
    if (error instanceof Restart || error instanceof StopError) return undefined;
    throw error;
  } finally {
    recorded.return(undefined);
  }
}
