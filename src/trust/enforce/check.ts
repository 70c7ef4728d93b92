/** One check of one way: the probes that `measure` asks for, from the first until no more answers can come. */
import type { Neighbor } from "../../rip/neighbors.js";
import type { Address } from "../../wire/address.js";
import { isProbe, type Measurement, nextStep, type Question } from "../measure.js";
import type { Answer, Probe } from "../prober.js";
import { type Evidence, read } from "../reading.js";

export interface Outcome {
  readonly measurement: Measurement;
  readonly evidence: readonly Evidence[];
  readonly startedAt: number;
  /** It replaces an earlier outcome of the same check, since an answer has come late. */
  readonly isLate: boolean;
  /** No limit on ICMP errors can explain a silence. */
  readonly wouldSeeErrors: boolean;
}

export interface CheckOrder {
  /** Whose packets pay for it. */
  readonly neighbor: Neighbor;
  readonly question: Question;
  /** From how far an answer is expected, which sets the probes' timers. */
  readonly hops: number;
  /** It reports no silence while an answer can still come. Otherwise it reports one when its probes are overdue. */
  readonly isPatient: boolean;
  /** Its first probe is given the seconds that a router needs to find an address vacant. */
  readonly expectsVacancy: boolean;
  isCancelled(): boolean;
  done(outcome: Outcome): void;
}

export interface Trial extends Evidence {
  answer: Answer | undefined;
  /** How many of the check's probes had been sent when its answer came. */
  answeredAfter: number;
}

/** A later answer can add nothing to it. */
const isFinal = (measurement: Measurement): boolean =>
  measurement.verdict === "refuted"
    ? measurement.circle !== undefined || (measurement.cause === "distance" && measurement.measured !== undefined)
    : measurement.verdict === "proven";

const hasDistance = (measurement: Measurement): boolean =>
  measurement.verdict === "refuted"
    ? measurement.circle !== undefined || measurement.measured !== undefined
    : measurement.verdict !== "silent";

export class Check {
  readonly trials: Trial[] = [];
  /** The probe whose timer is running. */
  awaited: Trial | undefined;
  inFlight = 0;
  private hasSearched = false;
  private reported: Measurement | undefined;

  constructor(
    readonly order: CheckOrder,
    readonly isUrgent: boolean,
    readonly startedAt: number,
  ) {}

  get isOver(): boolean {
    return (this.reported !== undefined && isFinal(this.reported)) || this.order.isCancelled();
  }

  get hasReported(): boolean {
    return this.reported !== undefined;
  }

  /** The next probe, or a measurement that is to be reported, or nothing for now. */
  next(isUdpFree: (source: Address) => boolean): Probe | Measurement | undefined {
    if (this.awaited || this.isOver) return undefined;
    const step = nextStep(this.order.question, this.trials, (source) => !this.hasSearched && isUdpFree(source));
    if (isProbe(step)) return step;
    this.hasSearched = true;
    if (!hasDistance(step) && this.order.isPatient && this.inFlight > 0) return undefined;
    const { reported } = this;
    const measuredOf = (each: Measurement) => (each.verdict === "refuted" ? each.measured : undefined);
    if (reported?.verdict === step.verdict && measuredOf(reported) === measuredOf(step)) return undefined;
    this.reported = step;
    return step;
  }

  /** Whether an echo drew nothing although a like one was answered, and cannot be merely slow. */
  hasLostEcho(): boolean {
    const { trials } = this;
    return trials.some(
      ({ probe: replied, answer, answeredAfter }, repliedPlace) =>
        answer?.kind === "echo-reply" &&
        trials.some(
          ({ probe, answer }, place) =>
            !answer &&
            (place < repliedPlace || place >= answeredAfter) &&
            probe.kind === "echo" &&
            probe.address === replied.address &&
            probe.source === replied.source &&
            probe.ttl >= replied.ttl,
        ),
    );
  }

  /** Whether an echo was turned away, which no limit has kept from us. */
  wasRejected(): boolean {
    return this.trials.some(({ probe, answer }) => probe.kind === "echo" && read(probe, answer).kind === "rejected");
  }
}
