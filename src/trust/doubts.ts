/** Protection is immediate, accusation is patient: honest routers are stale too while a network converges. */
import type { Neighbor } from "../rip/neighbors.js";
import type { Rib } from "../rip/rib.js";
import { Alarm, type Clock } from "../runtime/clock.js";
import type { Finding, Findings, Severity } from "../runtime/findings.js";
import { formatAddress, formatPrefix, type Prefix } from "../wire/address.js";

/** More doubted claims than this at one time go without a finding, until others end. Notices leave room for alerts. */
const MAX_DOUBTS: Record<Severity, number> = { alert: 10_000, notice: 5000 };

/** What one check has found against a claim. */
export interface Objection {
  readonly severity: Severity;
  readonly claimed: number;
  /** Without this or `owners`, the way is silent while another answers. */
  readonly distance?: { readonly measured: number; readonly exact: boolean } | undefined;
  /** Given if somebody else answers in their place. */
  readonly owners?: readonly string[];
  /** The claim may once have been true, and fails as a route does that has yet to time out. */
  readonly mayBeStale: boolean;
  /** When the claim was last made. */
  readonly heardAt: number;
}

/** The time during which every check has objected to one neighbour's claim to one prefix. */
interface Doubt {
  readonly severity: Severity;
  since: number;
  /** A metric that keeps rising is a network counting to infinity, and starts the wait again. */
  highestClaim: number;
  mayBeStale: boolean;
  pausedAt: number | undefined;
  finding: Finding | undefined;
}

const keyOf = (neighbor: Neighbor, prefix: Prefix): string => `${neighbor.address} ${prefix.address}/${prefix.length}`;

export class Doubts {
  private readonly doubts = new Map<string, Doubt>();
  private readonly alarm: Alarm;

  constructor(
    private readonly clock: Clock,
    private readonly rib: Rib,
    private readonly findings: Findings,
  ) {
    this.alarm = new Alarm(clock, () => this.endLapsed());
  }

  /** Whether the claim is in doubt, and has no finding yet. */
  isWaiting(neighbor: Neighbor, prefix: Prefix): boolean {
    const doubt = this.find(neighbor, prefix);
    return doubt !== undefined && !doubt.finding;
  }

  /** Whether the next objection to this claim may raise a finding. */
  isRipe(neighbor: Neighbor, prefix: Prefix): boolean {
    const doubt = this.find(neighbor, prefix);
    return doubt !== undefined && !doubt.finding && this.clock.now() >= doubt.since + 2 * this.period;
  }

  /** Returns the finding, if there is one by now. */
  add(neighbor: Neighbor, prefix: Prefix, objection: Objection): Finding | undefined {
    const { severity, claimed, distance, owners, heardAt } = objection;
    const now = this.clock.now();
    if (this.find(neighbor, prefix)?.severity !== severity) {
      this.clear(neighbor, prefix);
      if (this.doubts.size >= MAX_DOUBTS[severity]) return undefined;
    }
    const doubt = this.find(neighbor, prefix) ?? {
      severity,
      since: now,
      highestClaim: 0,
      mayBeStale: false,
      pausedAt: undefined,
      finding: undefined,
    };
    this.doubts.set(keyOf(neighbor, prefix), doubt);
    // The time without the claim does not count against the neighbour.
    doubt.since += now - (doubt.pausedAt ?? now);
    doubt.pausedAt = undefined;
    doubt.mayBeStale ||= objection.mayBeStale;
    if (claimed > doubt.highestClaim) doubt.since = now;
    doubt.highestClaim = Math.max(claimed, doubt.highestClaim);
    if (doubt.finding?.kind === "false-distance" && distance?.exact)
      this.findings.refine(doubt.finding, distance.measured);
    if (!this.isRipe(neighbor, prefix) || heardAt < doubt.since + this.period) return doubt.finding;
    // Behind a dead router, or in a loop under simple split horizon, honest routers repeat a route until it times out.
    const timedOutAt = doubt.since + 2 * this.period + this.rib.slowest.timeout;
    if (doubt.mayBeStale && !distance?.exact && now < timedOutAt) return undefined;
    const claim = {
      severity,
      neighbor: formatAddress(neighbor.address),
      interface: neighbor.link.interface.host.name,
      prefix: formatPrefix(prefix),
      claimed,
    };
    if (owners) doubt.finding = this.findings.begin({ kind: "impostor", ...claim, owners });
    else if (distance) doubt.finding = this.findings.begin({ kind: "false-distance", ...claim, ...distance });
    else doubt.finding = this.findings.begin({ kind: "silent-way", ...claim });
    return doubt.finding;
  }

  /** The claim is withdrawn. The doubt waits for it a while, so that a liar gains nothing by withdrawing. */
  pause(neighbor: Neighbor, prefix: Prefix): void {
    const doubt = this.find(neighbor, prefix);
    if (!doubt) return;
    doubt.pausedAt ??= this.clock.now();
    this.alarm.setFor(this.clock.now() + this.period);
  }

  /** The claim is true now, or can no longer be shown to be false. */
  clear(neighbor: Neighbor, prefix: Prefix): void {
    if (this.doubts.size > 0) this.end(keyOf(neighbor, prefix));
  }

  /** Ends every finding. */
  stop(): void {
    this.alarm.cancel();
    for (const key of this.doubts.keys()) this.end(key);
  }

  private get period(): number {
    return this.rib.slowest.update;
  }

  private find(neighbor: Neighbor, prefix: Prefix): Doubt | undefined {
    return this.doubts.size > 0 ? this.doubts.get(keyOf(neighbor, prefix)) : undefined;
  }

  private end(key: string): void {
    const finding = this.doubts.get(key)?.finding;
    if (finding) this.findings.end(finding);
    this.doubts.delete(key);
  }

  private endLapsed(): void {
    const now = this.clock.now();
    for (const [key, { pausedAt }] of this.doubts) {
      if (pausedAt === undefined) continue;
      if (now >= pausedAt + 2 * this.period) this.end(key);
      else this.alarm.setFor(now + this.period);
    }
  }
}
