import type { BoardDescription } from "../../hardware/board/board.js";
import type { Chip } from "../../hardware/board/chip.js";
import type { Access } from "../../hardware/bus/access.js";
import { lowBits } from "../../support/numbers.js";
import { folded } from "../fold/fold.js";
import { Routines } from "../fold/routines.js";
import type { Step } from "../store/contents.js";
import type { Firmware } from "../store/format.js";
import { readAccesses } from "../store/reader.js";
import type { Action, Spot } from "./actions.js";
import { CheckChooser } from "./checks.js";
import {
  dropBarSizing,
  dropPciAddresses,
  dropRecoveryPauses,
  joinDelays,
  joinFills,
  joinIndexPairs,
  joinUpdates,
} from "./idioms.js";
import { Names } from "./names.js";
import { describePcSpot, isCmos, QUEUE_PORTS, REFRESH, STATUS_BITS } from "./pc.js";
import { joinPolls } from "./polls.js";
import { Sieve } from "./sieve.js";
import { TransferFinder } from "./smbus.js";
import { SmbusRoutines } from "./smbus-routines.js";
import { spellAccess, spellOther, widened } from "./spelling.js";
import { Survey } from "./survey.js";
import { isStorage, Volatility } from "./volatility.js";

interface LiftContext {
  board: BoardDescription | undefined;
  firmware: Firmware;
  survey: Survey;
  /** They add comments and nothing else, so the ROM does not depend on which chips lbsh knows. */
  knownChips: readonly Chip[];
}

/** Turns the accesses of other firmware into the script that its author might have written. It streams. */
class Lifter {
  readonly #survey: Survey;
  readonly #names: Names;
  readonly #sieve: Sieve;
  readonly #volatility: Volatility;
  readonly #checks: CheckChooser;
  readonly #transfers: TransferFinder;
  readonly #routines = new Routines();
  readonly #smbus: SmbusRoutines;

  constructor({ board, firmware, survey, knownChips }: LiftContext) {
    this.#survey = survey;
    this.#names = new Names(board, survey.ids, knownChips);
    this.#sieve = new Sieve(survey, board?.console, firmware === "emulated");
    this.#volatility = new Volatility(board);
    this.#checks = new CheckChooser((spot) => this.#isSteady(spot), survey.ids);
    this.#transfers = new TransferFinder(survey.smbusHosts);
    this.#smbus = new SmbusRoutines(survey.smbusHosts, this.#routines);
  }

  leaveOut(accesses: Iterable<Access>): void {
    for (const { operation } of accesses) this.#volatility.observeLeftOut(operation);
  }

  /** One step's lines. */
  statements(accesses: Iterable<Access>): Generator<string> {
    let actions = joinDelays(this.#sieve.actions(accesses));
    actions = joinDelays(dropPciAddresses(actions));
    if (this.#survey.pausesAtPci) actions = dropRecoveryPauses(actions);
    actions = this.#transfers.actions(actions);
    actions = joinIndexPairs(dropBarSizing(joinFills(actions)), (index) => this.#names.dataPortOf(index));
    actions = joinPolls(joinDelays(actions), {
      mayBePolled: (spot) => !isQueue(spot) && !isCmos(spot) && this.#volatility.mayBePolled(spot),
      statusBits: (spot) => this.#statusBits(spot),
    });
    actions = joinUpdates(actions, (spot) => this.#holdsSettings(spot));
    actions = joinDelays(this.#checks.actions(actions));
    return folded(this.#spell(actions), this.#routines);
  }

  /** The functions that the lines so far call, and that have not been given before. */
  takeRoutines(): string[] {
    return this.#routines.takeNew();
  }

  *#spell(actions: Iterable<Action>): Generator<string> {
    for (const action of actions) yield this.#line(action);
  }

  #line(action: Action): string {
    if (action.kind === "transfer") return this.#smbus.call(action);
    if (!("spot" in action)) return spellOther(action);
    const naming = this.#names.of(action.spot);
    // A known chip's definition must not change the code.
    if (action.kind !== "update" || !naming.isOwn) return spellAccess(action, naming);
    const mask = widened(naming.definition, action.mask);
    const isWhole = mask === lowBits(action.spot.width);
    return spellAccess(isWhole ? { ...action, kind: "write" } : { ...action, mask }, naming);
  }

  #isSteady(spot: Spot): boolean {
    const isVolatile = this.#names.touchedBy(spot).some(({ register }) => register.definition.volatile);
    return !isVolatile && this.#volatility.isSteady(spot);
  }

  #holdsSettings(spot: Spot): boolean {
    if (isQueue(spot) || isStorage(spot) || isAssigned(spot)) return false;
    if (this.#survey.smbusHosts.baseOf(spot) !== undefined) return false;
    return isCmos(spot) || (spot.space === "io" && spot.address === REFRESH.port) || this.#isSteady(spot);
  }

  #statusBits(spot: Spot): number | undefined {
    if (spot.width !== 8) return undefined;
    const [first] = this.#names.touchedBy(spot);
    if (!first) {
      if (describePcSpot(spot)) return STATUS_BITS.get(spot.address);
      return this.#survey.isStatus(spot) && !spot.select ? lowBits(8) : undefined;
    }
    const { volatile, writable } = first.register.definition;
    return volatile && writable === 0 ? lowBits(8) : undefined;
  }
}

export function firmwareOf(step: Step): Firmware | undefined {
  return step.kind === "frozen" ? step.firmware : undefined;
}

/** Surveys those of the steps that other firmware made, and gives the lifter for any such step. */
export function liftersFor(
  path: string,
  steps: readonly Step[],
  board: BoardDescription | undefined,
  knownChips: readonly Chip[],
): (step: Step) => Lifter | undefined {
  const survey = new Survey();
  for (const { access } of readAccesses(path, steps.filter(firmwareOf))) survey.add(access);
  let lifter: Lifter | undefined;
  return (step) => {
    const firmware = firmwareOf(step);
    if (!firmware) return undefined;
    lifter ??= new Lifter({ board, firmware, survey, knownChips });
    return lifter;
  };
}

/** The part of a PCI header that holds numbers and addresses, which firmware assigns whole. */
function isAssigned({ space, address }: Spot): boolean {
  return space === "pci" && (address & 0xff) >= 0x0c && (address & 0xff) < 0x3e;
}

function isQueue({ space, address }: Spot): boolean {
  return space === "io" && QUEUE_PORTS.has(address);
}
