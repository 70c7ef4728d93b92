/** One check of one way: the probes that `measure` asks for, from the first until no more answers can come. */
import type { Neighbor } from "../../rip/neighbors.js";
import type { Address, Prefix } from "../../wire/address.js";
import { isDeadEnd, isDistance, isProbe, type Measurement, nextStep, type ProbePlan } from "./measure.js";
import type { Answer, Evidence, Probe } from "./probe.js";
import { type Reading, read } from "./reading.js";
import type { ProbeHop } from "./send-failures.js";

export interface Outcome {
  readonly measurement: Measurement;
  readonly evidence: readonly Evidence[];
  readonly startedAt: number;
  /** It replaces an earlier outcome of the same check, since an answer has come late. */
  readonly isLate: boolean;
  /** A UDP probe has failed too, or none can get through the next hop. */
  readonly hasUdpFailed: boolean;
}

export interface CheckOrder {
  /** Whose packets pay for it. */
  readonly neighbor: Neighbor;
  /** The prefix whose claim the check is to settle. */
  readonly prefix: Prefix;
  readonly question: ProbePlan;
  readonly startedAt: number;
  /** From how far an answer is expected, which sets the probes' timers. */
  readonly hops: number;
  /** It reports no silence while an answer can still come. Otherwise it reports one when its probes are overdue. */
  readonly isPatient: boolean;
  /**
   * When it sends UDP, which is scarce. "spare": first if there is plenty, or else after echoes. "last": only after echoes.
   * "wanted": first, from the last of the budget. "needed": the same, and it waits its turn for that.
   */
  readonly udp: "spare" | "last" | "wanted" | "needed";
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

const isConclusive = (measurement: Measurement): boolean =>
  isDistance(measurement) || (isDeadEnd(measurement) && measurement.circle !== undefined);

/** A later answer can add nothing to it. */
const isFinal = (measurement: Measurement): boolean =>
  isDistance(measurement) ? measurement.verdict !== "close" && !measurement.isInferred : isConclusive(measurement);

export class Check {
  readonly trials: Trial[] = [];
  /** The probe whose timer is running. */
  awaited: Trial | undefined;
  inFlight = 0;
  /** A UDP probe was kept for its claim. That goes first, whatever ICMP errors our address has drawn of late. */
  hasReserve = false;
  private hasSearched = false;
  private reported: Measurement | undefined;

  constructor(
    readonly order: CheckOrder,
    readonly priority: number,
    readonly isUrgent: boolean,
  ) {}

  get isOver(): boolean {
    return (this.reported !== undefined && isFinal(this.reported)) || this.order.isCancelled();
  }

  get hasReported(): boolean {
    return this.reported !== undefined;
  }

  /** Where its probes leave. On a network of our own, this is the next hop of the likeliest address. */
  get hop(): ProbeHop {
    const { gateway, addresses, interfaceIndex } = this.order.question;
    return { gateway: gateway ?? addresses[0] ?? 0, interfaceIndex };
  }

  /** The next probe, or a measurement that is to be reported, or nothing for now. */
  next(isUdpFree: (source: Address) => boolean, mayEcho: boolean): Probe | Measurement | undefined {
    if (this.awaited || this.isOver) return undefined;
    const question = mayEcho ? this.order.question : { ...this.order.question, mayEcho };
    const step = nextStep(question, this.trials, (source) => !this.hasSearched && isUdpFree(source));
    if (isProbe(step)) return step;
    this.hasSearched = true;
    if (!isConclusive(step) && this.order.isPatient && this.inFlight > 0) return undefined;
    const { reported } = this;
    const hopsOf = (each: Measurement) => (isDistance(each) ? each.hops : undefined);
    if (reported?.verdict === step.verdict && hopsOf(reported) === hopsOf(step)) return undefined;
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

  /** "Port unreachable" in another name may be a Cisco router's, unless an echo is turned away as well. */
  hasUdpFailed(): boolean {
    const drew = (kind: Probe["kind"], ...readings: Reading["kind"][]) =>
      this.trials.some(({ probe, answer }) => probe.kind === kind && readings.includes(read(probe, answer).kind));
    if (this.reported && isDeadEnd(this.reported) && this.reported.cause !== "expired") return true;
    if (drew("udp", "unresolved") || drew("echo", "unresolved")) return true;
    return drew("udp", "other-name") ? drew("echo", "rejected") : drew("udp", "rejected", "nothing");
  }
}
