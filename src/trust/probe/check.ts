/** One check of one path: the probes that `measure.ts` asks for, from the first one until no more answers can come. */
import type { Neighbor } from "../../rip/neighbors.js";
import type { Address, Prefix } from "../../wire/address.js";
import { isDeadEnd, isDistance, type Measurement } from "./distance.js";
import { type FollowUp, nextFollowUp, type Outcome } from "./follow-up.js";
import { isProbe, nextStep, type ProbePlan } from "./measure.js";
import type { Priority } from "./priority.js";
import type { Answer, Evidence, Probe } from "./probe.js";
import { type Reading, read } from "./reading.js";
import type { ProbeHop } from "./send-failures.js";

/**
 * When a check sends UDP, of which the budget has little.
 * - "if-plentiful": first if there is plenty of credit, and otherwise after the echoes.
 * - "after-echoes": only if the echoes have failed.
 * - "first": first, even from the last of the credit.
 * - "required": first, and the check waits for credit if there is none.
 */
export type UdpUse = "if-plentiful" | "after-echoes" | "first" | "required";

/** What a check is to find out, and how. */
export interface CheckRequest extends FollowUp {
  /** The neighbor whose packets pay for the check. */
  readonly neighbor: Neighbor;
  /** The neighbor through which the control echo goes. */
  readonly controlNeighbor?: Neighbor | undefined;
  /** The prefix whose claim the check is to settle. */
  readonly prefix: Prefix;
  readonly plan: ProbePlan;
  readonly startedAt: number;
  /** The hops for which the paper's timer of each probe is computed. */
  readonly timerHops: number;
  /** The check reports no silence while an answer can still come. Otherwise it reports one when its probes are overdue. */
  readonly waitsForLateAnswers: boolean;
  readonly udp: UdpUse;
  /** The first probe is given the seconds that a router needs to say "host unreachable". */
  readonly expectsHostUnreachable: boolean;
  isCancelled(): boolean;
  /** This is called with the result, and again if a late answer changes it. */
  onResult(result: CheckResult): void;
}

export interface CheckResult extends Outcome {
  readonly evidence: readonly Evidence[];
  /** The result replaces an earlier one of the same check. */
  readonly isLate: boolean;
  /** A UDP probe has failed too, or none can get through the next hop. */
  readonly hasUdpFailed: boolean;
}

export interface SentProbe extends Evidence {
  answer: Answer | undefined;
  /** How many of the check's probes had been sent when the answer came. */
  answeredAfter: number;
}

/** A check that waits for late answers need not wait for more answers after this one. */
const isConclusive = (measurement: Measurement): boolean =>
  isDistance(measurement) || (isDeadEnd(measurement) && measurement.returnedAfter !== undefined);

/** A later answer can add nothing to this measurement. */
const isFinal = (measurement: Measurement): boolean =>
  isDistance(measurement) ? measurement.verdict !== "close" && !measurement.isInferred : isConclusive(measurement);

const hopsOf = (measurement: Measurement) => (isDistance(measurement) ? measurement.hops : undefined);

export class Check {
  readonly probes: SentProbe[] = [];
  /** The echoes that `follow-up.ts` has asked for, and whether the probe that `advance` last returned is one. */
  private readonly followUps: SentProbe[] = [];
  private isFollowingUp = false;
  /** The probe whose timer is running. The next step waits for it. */
  private awaited: SentProbe | undefined;
  private inFlight = 0;
  /** Once the check has run out of probes to send, a late answer does not make it spend UDP. */
  private hasRunOut = false;
  private reported: Measurement | undefined;

  /** `hasReservedUdp` says that the budget has kept a UDP probe for this check's claim. */
  constructor(
    readonly request: CheckRequest,
    readonly priority: Priority,
    readonly hasReservedUdp = false,
  ) {}

  get hasReported(): boolean {
    return this.reported !== undefined;
  }

  /** Where the probes leave. On a network of our own, this is the likeliest address itself. */
  get hop(): ProbeHop {
    const { gateway, addresses, interfaceIndex } = this.request.plan;
    return { gateway: gateway ?? addresses[0] ?? 0, interfaceIndex };
  }

  /** The probes that have gone through the checked path. */
  get evidence(): readonly Evidence[] {
    return [...this.probes, ...this.followUps.filter(({ probe }) => probe !== this.request.control)];
  }

  /** Moves the check on. Returns the next probe, an outcome that the caller must report, or nothing for now. */
  advance(isUdpFree: (source: Address) => boolean, mayEcho: boolean): Probe | Outcome | undefined {
    const { request, reported } = this;
    if (this.awaited || (reported && isFinal(reported)) || request.isCancelled()) return undefined;
    const plan = mayEcho ? request.plan : { ...request.plan, mayEcho };
    const step = nextStep(plan, this.probes, (source) => !this.hasRunOut && isUdpFree(source));
    this.isFollowingUp = !isProbe(step);
    if (isProbe(step)) return step;
    this.hasRunOut = true;
    const next = mayEcho ? nextFollowUp(request, step, this.probes, this.followUps) : { measurement: step };
    if (!("measurement" in next)) return next;
    const { measurement } = next;
    if (!isConclusive(measurement) && request.waitsForLateAnswers && this.inFlight > 0) return undefined;
    if (reported?.verdict === measurement.verdict && hopsOf(reported) === hopsOf(measurement)) return undefined;
    this.reported = measurement;
    return next;
  }

  onProbeStarted(probe: Probe, wallTime: number): SentProbe {
    const sent = { probe, answer: undefined, time: wallTime, answeredAfter: 0 };
    (this.isFollowingUp ? this.followUps : this.probes).push(sent);
    this.awaited = sent;
    this.inFlight++;
    return sent;
  }

  /** Stops waiting for the probe. Returns whether the check was waiting for it, and so should advance now. */
  onProbeOverdue(sent: SentProbe): boolean {
    if (this.awaited !== sent) return false;
    this.awaited = undefined;
    return true;
  }

  /** Forgets a probe that the host could not send, since it is no evidence. */
  onProbeNotSent(sent: SentProbe): void {
    this.onProbeFinished(sent, undefined);
    const list = this.followUps.includes(sent) ? this.followUps : this.probes;
    list.splice(list.indexOf(sent), 1);
  }

  /** Takes the probe's answer, or the news that none will come. Returns whether the check should advance now. */
  onProbeFinished(sent: SentProbe, answer: Answer | undefined): boolean {
    this.inFlight--;
    if (this.awaited === sent) this.awaited = undefined;
    if (!answer) return this.inFlight === 0 && !this.hasReported;
    sent.answer = answer;
    sent.answeredAfter = this.probes.length;
    return true;
  }

  /** Whether an echo got no answer although an equal one did. One that was sent just before that reply may be on its way. */
  hasLostEcho(): boolean {
    return this.probes.some(
      ({ probe: replied, answer: reply, answeredAfter }, repliedIndex) =>
        reply?.kind === "echo-reply" &&
        this.probes.some(({ probe, answer }, index) => {
          const isEqual = probe.kind === "echo" && probe.address === replied.address && probe.source === replied.source;
          const mayBeOnItsWay = index >= repliedIndex && index < answeredAfter;
          return !answer && isEqual && probe.ttl >= replied.ttl && !mayBeOnItsWay;
        }),
    );
  }

  /** Whether UDP has had its chance, so that the silence cannot be put down to a firewall that blocks only echoes. */
  hasUdpFailed(): boolean {
    const hasGot = (kind: Probe["kind"], ...readings: Reading["kind"][]) =>
      this.probes.some(({ probe, answer }) => probe.kind === kind && readings.includes(read(probe, answer).kind));
    if (this.reported && isDeadEnd(this.reported) && this.reported.cause !== "expired") return true;
    if (hasGot("udp", "unresolved") || hasGot("echo", "unresolved")) return true;
    // "Port unreachable" from another address may be a Cisco router's, unless an echo is rejected as well.
    return hasGot("udp", "other-address")
      ? hasGot("echo", "rejected")
      : hasGot("udp", "rejected", "nothing", "no-host");
  }
}
