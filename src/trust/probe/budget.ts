/** When a check may send each kind of probe, by all the limits that apply, and what a probe costs. */
import type { Clock } from "../../runtime/clock.js";
import type { Address } from "../../wire/address.js";
import type { ProbeKind } from "../../wire/traffic.js";
import type { Check } from "./check.js";
import { ErrorLimits } from "./icmp-error-budget.js";
import type { Pace } from "./neighbor-budget.js";
import type { Answer, Probe } from "./probe.js";
import type { Prober } from "./prober.js";
import type { ProbeHop } from "./send-failures.js";

/** Of the UDP probes that a neighbor has paid for, a check leaves this many to others: at first, and once echoes fail. */
export const SPARED = { needed: 0, wanted: 0, spare: 5, last: Infinity };
export const SPARED_AT_LAST = 1;
/** Before the probe that can end a route, nothing goes through its neighbor for this long, because it may police ICMP. */
const QUIET_BEFORE_LAST_PROBE_MS = 1100;

/** Each method takes the `Pace` of the neighbor whose packets pay for the check. */
export class ProbeBudget {
  private readonly errors = new ErrorLimits();

  constructor(
    private readonly clock: Clock,
    private readonly prober: Prober,
  ) {}

  freeAt(check: Check, pace: Pace, kind: ProbeKind, source: Address, hop: ProbeHop): number {
    const retryAt = this.prober.failures.retryAt(kind, hop);
    if (kind === "echo") return Math.max(retryAt, pace.nextEchoAt());
    // A dead neighbor pays for no probes, but one that cannot leave costs nothing either.
    const paidAt = pace.unresolvedGateway === hop.gateway ? 0 : this.udpPaidAt(check, pace, source);
    return Math.max(retryAt, this.prober.freeAt("udp"), paidAt);
  }

  /** Whether the check should send UDP from this source next, and not an echo. */
  choosesUdp(check: Check, pace: Pace, source: Address): boolean {
    const { hop, order, trials } = check;
    // Echoes are plentiful, so they are the ones to find out whether a dead next hop resolves again.
    if (this.prober.failures.isBlocked("udp", hop) || pace.unresolvedGateway === hop.gateway) return false;
    const waitsUntil = order.udp === "needed" && trials.length === 0 ? Number.MAX_VALUE : this.clock.now();
    return this.freeAt(check, pace, "udp", source, hop) <= waitsUntil;
  }

  /** Where the host cannot send one kind of probe, a check makes do with the other. */
  mayEcho({ order, hop }: Check): boolean {
    return order.question.mayEcho && !this.prober.failures.isBlocked("echo", hop);
  }

  /** A probe is paid for before it leaves, so that those that wait for ARP cannot overdraw the budget together. */
  charge(pace: Pace, { kind, source }: Probe): void {
    pace.sent(this.clock.now());
    if (kind !== "udp") return;
    pace.credit--;
    this.errors.spend(source, this.clock.now());
  }

  /** Gives back what was charged for a probe that has not left. */
  refund(pace: Pace, { kind, source }: Probe): void {
    if (kind !== "udp") return;
    pace.credit++;
    this.errors.refund(source, this.clock.now());
  }

  onAnswer(pace: Pace, probe: Probe, { kind, roundTrip }: Answer): void {
    if (kind === "unresolved") {
      pace.unresolvedGateway = probe.gateway;
      return;
    }
    if (kind !== "host-unreachable") pace.answered(roundTrip);
    // An echo that causes an ICMP error uses up one of the few that the far router will send.
    if (probe.kind === "echo" && kind !== "echo-reply" && kind !== "returned")
      this.errors.spend(probe.source, this.clock.now());
  }

  private udpPaidAt(check: Check, pace: Pace, source: Address): number {
    const { order, isUrgent, hasReserve, trials } = check;
    if (hasReserve && trials.length === 0 && pace.credit > 0) return 0;
    const spared = SPARED[this.mayEcho(check) ? order.udp : "needed"];
    // Without echoes a check can only wait for credit, and the claims for which it is kept wait behind that check.
    const credit = pace.credit - (this.mayEcho(check) && order.udp !== "needed" ? pace.reserved.size : 0);
    if (credit <= (trials.length < 2 ? spared : Math.min(spared, SPARED_AT_LAST))) return Infinity;
    const errorsAt = this.errors.freeAt(source, isUrgent || trials.length > 0);
    const quietAt = order.udp === "needed" && order.isPatient ? pace.sentAt + QUIET_BEFORE_LAST_PROBE_MS : 0;
    return Math.max(errorsAt, quietAt);
  }
}
