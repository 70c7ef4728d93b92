/**
 * The probe budget of `enforce`, which holds every limit on the rate of probes. The scheduler asks it when a check may
 * start and when a probe may go, and otherwise only decides the order. Where UDP has to wait, an echo usually goes instead.
 *
 * | limit                       | protects                               | holds back                          | is counted in          |
 * | --------------------------- | -------------------------------------- | ----------------------------------- | ---------------------- |
 * | `max-echo-rate`             | the network, as the operator wants     | everything, unless echoes are off   | `prober.ts`            |
 * | `max-rate`                  | the same                               | UDP                                 | `prober.ts`            |
 * | retries after a failed send | this host                              | that kind, through that next hop    | `send-failures.ts`     |
 * | the paper's C per packet    | the routers that answer                | UDP                                 | `neighbor-budget.ts`   |
 * | ICMP errors left            | our verdicts, from others' rate limits | UDP                                 | `icmp-error-budget.ts` |
 * | quiet before a last probe   | our verdicts, from a policer           | UDP that can end a route            | here                   |
 * | the gap after a lost echo   | our verdicts, from a policer           | echoes, and the start of any check  | `neighbor-budget.ts`   |
 * | starts per second           | a large, silent table from a sweep     | first checks, retries, rechecks     | `neighbor-budget.ts`   |
 * | probes per packet received  | the paper's overhead                   | routine checks, rechecks on changes | `overhead.ts`          |
 * | a share of the two rates    | the checks, from a flood of traffic    | spot checks, probes of candidates   | here                   |
 */
import type { Claim } from "../../rip/claims.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { Clock } from "../../runtime/clock.js";
import type { Address } from "../../wire/address.js";
import type { ProbeKind } from "../../wire/traffic.js";
import type { Check, UdpUse } from "./check.js";
import { IcmpErrorBudget } from "./icmp-error-budget.js";
import { NeighborBudget } from "./neighbor-budget.js";
import { Overhead } from "./overhead.js";
import { isSettled, isUrgent, Priority } from "./priority.js";
import type { Answer, Probe } from "./probe.js";
import type { Prober } from "./prober.js";
import type { ProbeHop } from "./send-failures.js";
import type { Admission } from "./tracer.js";

/** A check leaves this much of the neighbor's UDP credit to other checks. */
const CREDIT_LEFT: Record<UdpUse, number> = { required: 0, first: 0, "if-plentiful": 5, "after-echoes": Infinity };
/** Once its first two probes have not settled the matter, a check leaves no more than this. */
const CREDIT_LEFT_AFTER_ECHOES = 1;
/** The probes of addresses seen in traffic leave this much, which is enough for one comparison. */
const CREDIT_LEFT_BY_TRAFFIC = 2;
/** Before the probe that can end a route, nothing goes through its neighbor for this long, because it may police ICMP. */
const QUIET_BEFORE_LAST_PROBE_MS = 1100;
/** The least time between two routine checks through one neighbor. */
const MIN_ROUTINE_PAUSE_MS = 200;
/** Whatever the overhead, each neighbor gets one routine check in this many update periods. */
const MAX_ROUTINE_PAUSE_PERIODS = 2;
/** The probes that traffic causes get this share of each rate, and may use a second's worth at once. */
const TRAFFIC_SHARE = 0.2;
const TRAFFIC_BURST_MS = 1000;

/** These are functions, since a reload or the table can change them. */
export interface BudgetInputs {
  tableSize(): number;
  updatePeriod(): number;
  /** The time in which the routes in use should all be checked again. */
  recheckInterval(): number;
  /** The most probes of this kind in a second. */
  rateOf(kind: ProbeKind): number;
}

export class ProbeBudget {
  private readonly neighbors = new WeakMap<Neighbor, NeighborBudget>();
  private readonly errors = new IcmpErrorBudget();
  private readonly overhead: Overhead;
  /** Until when the share of each rate is used up by the probes that traffic has caused. */
  private readonly trafficSpentUntil: Record<ProbeKind, number> = { udp: -Infinity, echo: -Infinity };

  constructor(
    private readonly clock: Clock,
    private readonly prober: Prober,
    private readonly inputs: BudgetInputs,
  ) {
    this.overhead = new Overhead(() => inputs.tableSize());
  }

  of(neighbor: Neighbor): NeighborBudget {
    const budget = this.neighbors.get(neighbor) ?? new NeighborBudget();
    this.neighbors.set(neighbor, budget);
    return budget;
  }

  isLossy(neighbor: Neighbor): boolean {
    return this.of(neighbor).isLossy(this.clock.now());
  }

  /** Whether more probes have been sent lately than the paper's overhead allows. */
  get isOverdrawn(): boolean {
    return this.overhead.isInDebt;
  }

  /** Whether checks may be waiting for the probes that the neighbor's next packet pays for. */
  isWaitingForPacket(neighbor: Neighbor): boolean {
    const { allowsRoutine, allowsBurst } = this.overhead;
    return !allowsRoutine || !allowsBurst || this.of(neighbor).credit <= CREDIT_LEFT["if-plentiful"];
  }

  /** When the router's rates allow any probe at all. */
  anyProbeAt(): number {
    return this.prober.freeAt(this.hasEchoes ? "echo" : "udp");
  }

  /** When a check of this priority may start through the neighbor, where `waiting` claims have that priority. */
  checkMayStartAt(neighbor: Neighbor, priority: Priority, waiting: number): number {
    const budget = this.of(neighbor);
    return Math.max(budget.nextEchoAt(), isUrgent(priority) ? 0 : this.backgroundStartAt(neighbor, priority, waiting));
  }

  /** When the check may send a probe of this kind. */
  probeMayGoAt(check: Check, kind: ProbeKind, source: Address, hop: ProbeHop): number {
    const budget = this.of(check.request.neighbor);
    const retryAt = this.prober.failures.retryAt(kind, hop);
    if (kind === "echo") return Math.max(retryAt, budget.nextEchoAt());
    // A dead neighbor pays for no probes, but a probe that cannot leave costs nothing either.
    const paidAt = budget.unresolvedGateway === hop.gateway ? 0 : this.udpPaidAt(check, source);
    return Math.max(retryAt, this.prober.freeAt("udp"), paidAt);
  }

  /** Whether the check should send UDP from this source next, and not an echo. */
  choosesUdp(check: Check, source: Address): boolean {
    const { hop, request, probes } = check;
    if (this.isBlocked("udp", hop)) return false;
    // Echoes are plentiful, so they are the ones to find out whether a dead next hop resolves again.
    if (this.of(request.neighbor).unresolvedGateway === hop.gateway) return false;
    const waitsUntil = request.udp === "required" && probes.length === 0 ? Number.MAX_VALUE : this.clock.now();
    return this.probeMayGoAt(check, "udp", source, hop) <= waitsUntil;
  }

  /** Where the host cannot send echoes, a check makes do with UDP. */
  mayEcho({ request, hop }: Check): boolean {
    return request.plan.mayEcho && !this.isBlocked("echo", hop);
  }

  /** Whether the host keeps failing to send this kind of probe through the next hop. */
  isBlocked(kind: ProbeKind, hop: ProbeHop): boolean {
    return this.prober.failures.isBlocked(kind, hop);
  }

  /** Whether a probe of a finding's trace may go. It gets only what the checks can spare. */
  admissionOfTrace(neighbor: Neighbor, kind: ProbeKind): Admission {
    const budget = this.of(neighbor);
    // A path that loses echoes may be policing them. A trace would add to that, and would end at a random hop.
    if (this.isLossy(neighbor) || budget.nextEchoAt() > this.clock.now()) return "wait";
    const left = this.hasEchoes ? CREDIT_LEFT["if-plentiful"] : CREDIT_LEFT_AFTER_ECHOES;
    if (kind === "echo" || budget.credit - budget.reserved.size > left) return "send";
    return this.hasEchoes ? "skip" : "wait";
  }

  /**
   * Charges a probe that traffic has caused, if there is one to spare. Such probes are outside the paper's overhead.
   * Without a neighbor to pay for UDP, only echoes are admitted.
   */
  admitForTraffic(neighbor: Neighbor | undefined, probe: Probe, expectsError: boolean): boolean {
    const { kind, source } = probe;
    const now = this.clock.now();
    const budget = neighbor && this.of(neighbor);
    const rate = this.inputs.rateOf(kind) * TRAFFIC_SHARE;
    if (rate === 0 || now < this.trafficSpentUntil[kind]) return false;
    if (now < Math.max(budget?.nextEchoAt() ?? 0, this.prober.failures.retryAt(kind, probe))) return false;
    const credit = budget ? budget.credit - budget.reserved.size : 0;
    if (kind === "udp" && credit <= CREDIT_LEFT_BY_TRAFFIC) return false;
    if ((kind === "udp" || expectsError) && now < this.errors.freeAt(source, false)) return false;
    this.trafficSpentUntil[kind] = Math.max(this.trafficSpentUntil[kind], now - TRAFFIC_BURST_MS) + 1000 / rate;
    if (neighbor) this.charge(neighbor, probe);
    return true;
  }

  /** A packet from the neighbor pays for this many UDP probes. One is reserved for each of the claims, in their order. */
  onPacket(neighbor: Neighbor, probes: number, claims: readonly Claim[]): void {
    this.of(neighbor).earn(probes, claims);
    this.overhead.onPacketReceived();
  }

  onCheckStarted(neighbor: Neighbor, priority: Priority): void {
    const budget = this.of(neighbor);
    budget.lastStartAt[priority] = this.clock.now();
    if (!isUrgent(priority) && !isSettled(priority)) budget.onBackgroundCheckStarted(neighbor.claims, this.clock.now());
  }

  /** A silence that lasts is no passing flap. The network is not settled, so the overhead must not stop other checks. */
  onLastingSilence(): void {
    this.overhead.forgiveDebts();
  }

  /** The users' traffic is being lost, and the search for a spare must not wait for the overhead. */
  onOutage(): void {
    this.overhead.onOutage();
  }

  /** A probe is paid for before it leaves, so that those that wait for ARP cannot overdraw the budget together. */
  charge(neighbor: Neighbor, { kind, source }: Probe): void {
    const budget = this.of(neighbor);
    budget.onProbe(this.clock.now());
    if (kind !== "udp") return;
    budget.credit--;
    this.errors.spend(source, this.clock.now());
  }

  /** A trace that nobody has asked for counts toward the paper's overhead, in place of routine checks. */
  chargeTrace(neighbor: Neighbor, probe: Probe): void {
    this.charge(neighbor, probe);
    this.overhead.onProbeSent(true);
  }

  /** Gives back what was charged for a probe that has not left. */
  refund(neighbor: Neighbor, { kind, source }: Probe): void {
    if (kind !== "udp") return;
    this.of(neighbor).credit++;
    this.errors.refund(source, this.clock.now());
  }

  onProbeLeft({ request, priority, hop }: Check): void {
    const budget = this.of(request.neighbor);
    if (budget.unresolvedGateway === hop.gateway) budget.unresolvedGateway = undefined;
    // First checks and retries come to an end by themselves, and must not use up what the rechecks have.
    if (isUrgent(priority) || priority >= Priority.afterChange) this.overhead.onProbeSent(isSettled(priority));
  }

  onAnswer(neighbor: Neighbor, probe: Probe, { kind, roundTrip }: Answer): void {
    const budget = this.of(neighbor);
    if (kind === "unresolved") {
      budget.unresolvedGateway = probe.gateway;
      return;
    }
    // "Host unreachable" takes seconds of ARP, which say nothing about the path's delay.
    if (kind !== "host-unreachable") budget.onAnswer(roundTrip);
    // An echo that causes an ICMP error uses up one of the few that the far router will send.
    if (probe.kind === "echo" && kind !== "echo-reply" && kind !== "returned")
      this.errors.spend(probe.source, this.clock.now());
  }

  private get hasEchoes(): boolean {
    return this.prober.kinds.includes("echo");
  }

  private backgroundStartAt(neighbor: Neighbor, priority: Priority, waiting: number): number {
    const budget = this.of(neighbor);
    if (priority === Priority.afterChange && !this.overhead.allowsBurst) return Infinity;
    if (priority === Priority.udpRetry && budget.credit <= CREDIT_LEFT_AFTER_ECHOES) return Infinity;
    if (!isSettled(priority)) return budget.nextStartAt(neighbor.claims);
    const lastAt = budget.lastStartAt[priority] ?? 0;
    const pause = Math.max(MIN_ROUTINE_PAUSE_MS, this.inputs.recheckInterval() / waiting);
    const latestAt =
      priority === Priority.routine ? lastAt + MAX_ROUTINE_PAUSE_PERIODS * this.inputs.updatePeriod() : Infinity;
    return Math.min(latestAt, this.overhead.allowsRoutine ? lastAt + pause : Infinity);
  }

  private udpPaidAt(check: Check, source: Address): number {
    const { request, priority, hasReservedUdp, probes } = check;
    const budget = this.of(request.neighbor);
    if (hasReservedUdp && probes.length === 0 && budget.credit > 0) return 0;
    const use = this.mayEcho(check) ? request.udp : "required";
    const left = probes.length < 2 ? CREDIT_LEFT[use] : Math.min(CREDIT_LEFT[use], CREDIT_LEFT_AFTER_ECHOES);
    // A check that requires UDP ignores the reservations, because the claims that have them are queued behind it.
    if (budget.credit - (use === "required" ? 0 : budget.reserved.size) <= left) return Infinity;
    const errorsAt = this.errors.freeAt(source, isUrgent(priority) || probes.length > 0);
    const canEndRoute = request.udp === "required" && request.waitsForLateAnswers;
    return Math.max(errorsAt, canEndRoute ? budget.lastProbeAt + QUIET_BEFORE_LAST_PROBE_MS : 0);
  }
}
