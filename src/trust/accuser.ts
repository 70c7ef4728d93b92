/** Protection is immediate, accusation is patient: honest routers are stale too while a network converges. */
import { Alarm } from "../rip/alarm.js";
import type { Finding, Findings } from "../rip/findings.js";
import type { Neighbor } from "../rip/neighbors.js";
import type { Clock } from "../rip/ports.js";
import type { Rib } from "../rip/rib.js";
import { formatAddress, formatPrefix, type Prefix } from "../wire/address.js";

/** More false claims than this at one time go without a finding, until others end. */
const MAX_SPELLS = 10_000;

/** The time during which one neighbour's claim to one prefix has been refuted at every check. */
interface Spell {
  since: number;
  /** A metric that keeps rising is a network counting to infinity, and starts the wait again. */
  highestClaim: number;
  mayBeOldLoop: boolean;
  pausedAt: number | undefined;
  finding: Finding | undefined;
}

export interface Refutation {
  readonly claimed: number;
  readonly measured: number;
  readonly exact: boolean;
  /** The probe went round in a loop, and the claim may once have been true. */
  readonly mayBeOldLoop: boolean;
  /** When the claim was last made. */
  readonly heardAt: number;
}

const keyOf = (neighbor: Neighbor, prefix: Prefix): string => `${neighbor.address} ${prefix.address}/${prefix.length}`;

export class Accuser {
  private readonly spells = new Map<string, Spell>();
  private readonly alarm: Alarm;

  constructor(
    private readonly clock: Clock,
    private readonly rib: Rib,
    private readonly findings: Findings,
  ) {
    this.alarm = new Alarm(clock, () => this.endLapsed());
  }

  /** Whether the next refutation of this claim would raise a finding. */
  isRipe(neighbor: Neighbor, prefix: Prefix): boolean {
    const spell = this.spells.get(keyOf(neighbor, prefix));
    return spell !== undefined && !spell.finding && this.clock.now() >= spell.since + 2 * this.period;
  }

  refuted(neighbor: Neighbor, prefix: Prefix, { claimed, measured, exact, mayBeOldLoop, heardAt }: Refutation): void {
    const now = this.clock.now();
    const key = keyOf(neighbor, prefix);
    const spell = this.spells.get(key) ?? {
      since: now,
      highestClaim: 0,
      mayBeOldLoop: false,
      pausedAt: undefined,
      finding: undefined,
    };
    if (!this.spells.has(key) && this.spells.size >= MAX_SPELLS) return;
    this.spells.set(key, spell);
    this.resume(neighbor, prefix);
    this.alarm.setFor(now + this.period);
    spell.mayBeOldLoop ||= mayBeOldLoop;
    if (claimed > spell.highestClaim) spell.since = now;
    spell.highestClaim = Math.max(claimed, spell.highestClaim);
    if (!this.isRipe(neighbor, prefix) || heardAt < spell.since + this.period) return;
    // Under simple split horizon, honest routers keep a loop until a route times out.
    if (spell.mayBeOldLoop && !exact && now < spell.since + 2 * this.period + this.rib.settings.timers.timeout) return;
    spell.finding = this.findings.begin({
      kind: "false-distance",
      neighbor: formatAddress(neighbor.address),
      interface: neighbor.link.interface.host.name,
      prefix: formatPrefix(prefix),
      claimed,
      measured,
      exact,
    });
  }

  /** The claim is withdrawn. Its spell waits for it a while, so that a liar gains nothing by withdrawing. */
  pause(neighbor: Neighbor, prefix: Prefix): void {
    const spell = this.spells.size > 0 ? this.spells.get(keyOf(neighbor, prefix)) : undefined;
    if (spell) spell.pausedAt ??= this.clock.now();
  }

  /** The claim is made again. The time without it does not count against the neighbour. */
  resume(neighbor: Neighbor, prefix: Prefix): void {
    const spell = this.spells.size > 0 ? this.spells.get(keyOf(neighbor, prefix)) : undefined;
    if (spell?.pausedAt === undefined) return;
    spell.since += this.clock.now() - spell.pausedAt;
    spell.pausedAt = undefined;
  }

  /** The claim is true now, or can no longer be shown to be false. */
  clear(neighbor: Neighbor, prefix: Prefix): void {
    if (this.spells.size > 0) this.end(keyOf(neighbor, prefix));
  }

  /** Ends every finding. */
  stop(): void {
    this.alarm.cancel();
    for (const key of this.spells.keys()) this.end(key);
  }

  private get period(): number {
    return this.rib.settings.timers.update;
  }

  private end(key: string): void {
    const finding = this.spells.get(key)?.finding;
    if (finding) this.findings.end(finding);
    this.spells.delete(key);
  }

  private endLapsed(): void {
    const now = this.clock.now();
    for (const [key, { pausedAt }] of this.spells) {
      if (pausedAt !== undefined && now >= pausedAt + 2 * this.period) this.end(key);
    }
    if (this.spells.size > 0) this.alarm.setFor(now + this.period);
  }
}
