/** What the checks of one claim add up to. Be quick to keep a newcomer out, and slow to turn against a way that has answered. */
import type { Claim } from "../../rip/claims.js";
import { NONE } from "../../rip/columns.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { Route } from "../../rip/routes.js";
import type { Measurement } from "../measure.js";
import type { Evidence } from "../reading.js";
import type { Outcome } from "./check.js";
import type { Reason, WayVerdict } from "./decision.js";
import { Priority } from "./scheduler.js";

const EVIDENCE_KEPT = 3;
/** The checks in a row that overturn a verdict. */
const CONFIRMATIONS = 3;
/** While echoes through the neighbour are being lost, so many checks of a route that worked may draw nothing. */
const EXCUSED_BY_LOSS = 12;

export type Answered = Extract<Measurement, { verdict: "proven" | "close" }>;
export const isAnswered = (measurement: Measurement | undefined): measurement is Answered =>
  measurement?.verdict === "proven" || measurement?.verdict === "close";

export const isInferred = (measurement: Measurement | undefined): boolean =>
  measurement?.verdict === "refuted" && measurement.cause === "inferred";

export const hasMeasured = (measurement: Measurement | undefined): boolean =>
  measurement?.verdict === "refuted" && measurement.measured !== undefined;

/** How much one check may be believed. */
export interface Circumstances {
  readonly isInUse: boolean;
  /** It is familiar for having answered. */
  readonly hasAnswered: boolean;
  readonly isLossy: boolean;
  readonly isClear: boolean;
}

export class Way {
  /** What stands behind the verdict. */
  measurement: Measurement | undefined;
  evidence: readonly Evidence[] = [];
  /** The measurement that the memory has last been told of. */
  remembered: Measurement | undefined;
  /** Of the last decision. */
  reason: Reason = "as-announced";
  /** When the last check began. */
  checkedAt = 0;
  /** The checks in a row that have ended in doubt. */
  doubts = 0;
  /** The last check was silent, whatever the verdict. */
  isQuiet = false;
  /** The last check was worse than the verdict, and has to be confirmed. */
  isUnconfirmed = false;
  isContradicted = false;
  /** What another way has answered since this one was last silent. */
  rivalAnswer: Answered | undefined;

  /** When and how urgently it is to be checked next. */
  dueAt = 0;
  priority: Priority = Priority.first;
  isBeingChecked = false;
  /** Changes with the claim, so that a check of its earlier form can be told. */
  generation = 0;
  isGone = false;
  /** Its last change was to a lower metric. */
  isLowered = false;
  /** See `Candidate.isFresh`. */
  freshUntil = 0;

  /** The route that it would take a part of, and whether the part answers by that route. */
  cover: Route = NONE;
  coverAnswers: boolean | undefined;
  coverSilences = 0;
  coverChecks = 0;

  private silences = 0;
  private contradictions = 0;
  private refutations = 0;
  /** The refutations in a row that told no distance. */
  private unmeasured = 0;
  private lastMeasured: number | undefined;

  constructor(
    readonly claim: Claim,
    readonly route: Route,
    readonly neighbor: Neighbor,
    /** When it was first seen to claim what it does now. */
    public since: number,
  ) {}

  get verdict(): WayVerdict {
    return this.measurement?.verdict ?? "untested";
  }

  /** Whether the last check found what the claim promises. */
  get answers(): boolean {
    return isAnswered(this.measurement) && !this.isUnconfirmed;
  }

  get isDoubted(): boolean {
    return this.isQuiet || this.isUnconfirmed || this.verdict === "refuted" || this.reason === "one-hop-dearer";
  }

  /** The claim has a new metric or gateway. Proof is lost with that, and doubt is not. */
  restate(metric: number, previousMetric: number, now: number): void {
    if (!this.measurement || !outlasts(this.measurement, metric, previousMetric)) {
      this.measurement = undefined;
      this.isUnconfirmed = false;
      this.refutations = 0;
    }
    this.isLowered = metric < previousMetric;
    this.generation++;
    this.since = now;
    this.doubts = 0;
    this.dueAt = 0;
    this.priority = this.measurement ? Priority.contested : Priority.first;
  }

  /** Whether one more silent check beside a rival's answer would count against it. */
  isAboutToBeContradicted(circumstances: Circumstances): boolean {
    return !this.isContradicted && this.contradictions + 1 >= contradictionsNeeded(circumstances);
  }

  /** `rivalAnswer` came before the check began. Returns whether the check is a silence beside it. */
  absorb(outcome: Outcome, rivalAnswer: Answered | undefined, circumstances: Circumstances): boolean {
    const { measurement } = outcome;
    const { isInUse, hasAnswered, isLossy, isClear } = circumstances;
    const isEstablished = isAnswered(this.measurement) || (isInUse && hasAnswered);
    this.checkedAt = outcome.startedAt;
    let stands = true;
    let isBesideAnswer = false;
    this.isQuiet = measurement.verdict === "silent";
    if (
      isLossy &&
      isInUse &&
      isEstablished &&
      this.doubts < EXCUSED_BY_LOSS &&
      (this.isQuiet || isInferred(measurement))
    ) {
      stands = false;
    } else if (measurement.verdict === "silent") {
      const isContradiction = rivalAnswer !== undefined && wouldHaveHeard(rivalAnswer, outcome);
      // A firewall may pass UDP alone. So echoes can keep a newcomer out, but neither accuse nor end a route that worked.
      isBesideAnswer = isContradiction && outcome.wouldSeeErrors && hasTriedUdp(rivalAnswer, outcome);
      if (isBesideAnswer || (isContradiction && !(isInUse && hasAnswered))) this.contradictions++;
      if (wouldHaveHeard(this.measurement, outcome) || isContradiction) this.silences++;
      stands = this.verdict === "silent" || this.silences >= CONFIRMATIONS || (!isEstablished && !this.measurement);
      this.isContradicted ||= stands && this.contradictions >= contradictionsNeeded(circumstances);
    } else if (measurement.verdict === "refuted") {
      this.refutations =
        isInferred(measurement) && measurement.measured !== this.lastMeasured ? 1 : this.refutations + 1;
      this.lastMeasured = measurement.measured;
      const needsConfirming = isEstablished || (isInUse && isInferred(measurement) && !isClear);
      stands = this.verdict === "refuted" || !needsConfirming || this.refutations >= CONFIRMATIONS;
      // One lost answer must not turn a measured way into a last resort.
      this.unmeasured = measurement.measured === undefined ? this.unmeasured + 1 : 0;
      if (hasMeasured(this.measurement) && this.unmeasured > 0) stands = this.unmeasured >= CONFIRMATIONS;
      this.silences = 0;
    } else {
      this.silences = this.contradictions = this.refutations = 0;
      this.isContradicted = false;
      this.rivalAnswer = undefined;
    }
    this.isUnconfirmed = !stands;
    if (stands) {
      this.measurement = measurement;
      const told = outcome.evidence.filter(({ answer }) => answer);
      this.evidence = (told.length > 0 && !this.isQuiet ? told : outcome.evidence).slice(-EVIDENCE_KEPT);
    }
    return isBesideAnswer;
  }
}

function contradictionsNeeded({ isInUse, hasAnswered }: Circumstances): number {
  return isInUse && hasAnswered ? CONFIRMATIONS : 1;
}

/** Whether a measurement of the claim at its previous metric holds for the new one. */
export function outlasts(measurement: Measurement, metric: number, previousMetric: number): boolean {
  if (measurement.verdict !== "refuted") return measurement.verdict === "silent";
  return metric <= previousMetric || metric < (measurement.measured ?? 0) - 1;
}

const hasTriedUdp = ({ probe: { address } }: Answered, { evidence }: Outcome): boolean =>
  evidence.some(({ probe }) => probe.address === address && probe.kind === "udp");

/** Whether a silent check tried what drew this answer, and would have got it. */
function wouldHaveHeard(known: Measurement | undefined, outcome: Outcome): boolean {
  if (!known || known.verdict === "silent") return true;
  if (known.verdict === "refuted") return known.cause === "inferred" || outcome.wouldSeeErrors;
  if (!outcome.evidence.some(({ probe }) => probe.address === known.probe.address)) return false;
  if (known.owner === "nobody") return outcome.wouldSeeErrors;
  return known.probe.kind === "echo" || (outcome.wouldSeeErrors && hasTriedUdp(known, outcome));
}
