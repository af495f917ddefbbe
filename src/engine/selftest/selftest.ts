/** Checks a new board, and leaves it as it was found. */

import type { Board } from "../../hardware/board/board.js";
import { refuseUnderLinux } from "../../hardware/target/running-linux.js";
import { runAll } from "../../hardware/target/target.js";
import { BoardError, LbshError, LinkError, throwIfInterrupted, UsageError } from "../../support/errors.js";
import { hex } from "../../support/numbers.js";
import { missingBoard } from "../session/hooks.js";
import { DramDownError, type Task } from "../session/task.js";
import { checkChipset, checkFlash, checkSmbus, checkSpds, checkSuperIo } from "./check-chips.js";
import { checkBootBlock, checkDelays, checkLink } from "./check-monitor.js";
import { reportText } from "./report.js";
import type { SelftestCheck, SelftestResult } from "./results.js";
import { failed, skipped, type Verdict } from "./verdict.js";

function withBoard(check: (task: Task, board: Board) => Promise<Verdict>): (task: Task) => Promise<Verdict> {
  return (task) => {
    if (!task.session.board) throw missingBoard();
    return check(task, task.session.board);
  };
}

/** `needs` names the earlier checks after whose failure this one would be unsafe, or would tell nothing. */
const CHECKS: { name: string; run(task: Task): Promise<Verdict>; needs?: string[] }[] = [
  { name: "link", run: checkLink },
  { name: "boot block", run: checkBootBlock },
  { name: "delays", run: checkDelays },
  { name: "chipset", run: withBoard(checkChipset) },
  { name: "Super I/O", run: withBoard(checkSuperIo), needs: ["chipset"] },
  { name: "SMBus", run: withBoard(checkSmbus), needs: ["chipset"] },
  { name: "SPDs", run: withBoard(checkSpds), needs: ["chipset", "SMBus"] },
  { name: "flash", run: withBoard(checkFlash), needs: ["link", "delays", "chipset"] },
];

function verdictOf(error: unknown): Verdict {
  if (error instanceof UsageError || error instanceof DramDownError)
    return skipped(error.message, error.cure);
  if (error instanceof BoardError || error instanceof LinkError) return failed(error.message, error.cure);
  throw error;
}

async function cpuSignature({ session, signal }: Task): Promise<string> {
  try {
    const [[signature, , , features]] = await runAll(
      session.target,
      [{ kind: "cpuid", leaf: 1, subleaf: 0 }],
      { signal },
    );
    return `signature ${hex(signature)}, features ${hex(features, 32)}`;
  } catch (error) {
    if (error instanceof LbshError) return "unknown";
    throw error;
  }
}

/** The result for a board to which lbsh could not attach. */
export function unreachedResult(target: string, error: LinkError): SelftestResult {
  const checks = CHECKS.map(({ name }) => ({
    name,
    ...(name === "link" ? verdictOf(error) : skipped("lbsh could not attach")),
  }));
  return { passed: false, checks, report: reportText({ target }, checks) };
}

/** A check that fails is a result, even where the link is lost in it. `onCheck` gets each as it ends. */
export async function selftest(
  task: Task,
  onCheck?: (check: SelftestCheck) => void,
): Promise<SelftestResult> {
  const { target, board } = task.session;
  refuseUnderLinux(target, "selftest");
  if (target.savedPci) throw new UsageError("a dump cannot be tested", "use a qemu: or a serial target");
  const facts = {
    target: target.name,
    board: board?.name ?? target.boardName ?? "unknown",
    cpu: await cpuSignature(task),
  };
  const checks: SelftestCheck[] = [];
  let isLinkLost = false;
  for (const { name, run, needs = [] } of CHECKS) {
    throwIfInterrupted(task.signal);
    const unmet = checks.find((check) => check.status === "failed" && needs.includes(check.name));
    let verdict = skipped(isLinkLost ? "the link is lost" : `the check of the ${unmet?.name} has failed`);
    try {
      if (!isLinkLost && !unmet) verdict = await run(task);
    } catch (error) {
      isLinkLost = error instanceof LinkError;
      verdict = verdictOf(error);
    }
    checks.push({ name, ...verdict });
    onCheck?.({ name, ...verdict });
  }
  return {
    passed: checks.every(({ status }) => status !== "failed"),
    checks,
    report: reportText(facts, checks),
  };
}
