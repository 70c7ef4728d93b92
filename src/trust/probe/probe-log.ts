/**
 * What validation has done lately, for `riptp show probes`, the debug log and the metrics. The latest probes are always
 * kept. Failed triangle checks and verdicts are kept only while somebody follows them, since a large table brings many.
 */
import type { Neighbor } from "../../rip/neighbors.js";
import type { Clock } from "../../runtime/clock.js";
import type { ThrottledLog } from "../../runtime/log.js";
import { formatPrefix, type Prefix } from "../../wire/address.js";
import type { TriangleClass } from "../triangle.js";
import type { Checks } from "../triangle-inputs.js";
import type { ClaimRecord } from "../verdict.js";
import type { Answer, Probe } from "./probe.js";

export const MAX_LOGGED_PROBES = 1000;
const MAX_EVENTS = 1000;
/** Events are recorded for this long after a follower last asked for them. */
const FOLLOW_LEASE_MS = 5000;

/** What a probe is about. A probe onto a network of our own has no neighbor. */
export interface ProbeSubject {
  readonly neighbor: Neighbor | undefined;
  readonly prefix: Prefix;
  readonly purpose: "check" | "trace" | "spot-check" | "learn";
}

export interface LoggedProbe {
  readonly subject: ProbeSubject;
  readonly probe: Probe;
  /** The wall time at which it was sent. */
  readonly time: number;
  answer: Answer | undefined;
}

type Happening =
  | ({ readonly event: "probe"; readonly isLate?: true } & LoggedProbe)
  | ({ readonly neighbor: Neighbor; readonly prefix: Prefix; readonly time: number } & (
      | { readonly event: "checks"; readonly checks: Checks }
      | { readonly event: "verdict"; readonly claimed: number; readonly record: ClaimRecord }
    ));

/** `sequence` counts up by one, so a follower can tell how many events it has missed. */
export type ProbeEvent = Happening & { readonly sequence: number };

/** Keeps the latest items, and overwrites the oldest. */
class Ring<Item> {
  private readonly items: Item[] = [];
  added = 0;

  constructor(private readonly size: number) {}

  add(item: Item): void {
    this.items[this.added++ % this.size] = item;
  }

  oldestFirst(): Item[] {
    const oldest = this.added % this.size;
    return [...this.items.slice(oldest), ...this.items.slice(0, oldest)];
  }
}

export class ProbeLog {
  /** How many claims have got each class, over the life of the router. */
  readonly classes: Record<TriangleClass, number> = { consistent: 0, "potentially-invalid": 0, "probably-invalid": 0 };
  private readonly probes = new Ring<LoggedProbe>(MAX_LOGGED_PROBES);
  private readonly events = new Ring<ProbeEvent>(MAX_EVENTS);
  private followedUntil: number | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly log: ThrottledLog,
  ) {}

  /** Whether anybody reads the details of checks and verdicts now. */
  get wantsDetails(): boolean {
    return this.log.isDebugging || this.isFollowed;
  }

  /** The probes that have been answered or are overdue, in the order in which they were sent. */
  recentProbes(): LoggedProbe[] {
    return this.probes.oldestFirst().sort((a, b) => a.time - b.time);
  }

  /** Returns the latest events, and has further ones recorded for a few seconds. */
  follow(): ProbeEvent[] {
    this.followedUntil = this.clock.now() + FOLLOW_LEASE_MS;
    return this.events.oldestFirst();
  }

  /** Takes a probe that has been answered, or whose timer has run out. */
  onProbe(logged: LoggedProbe): void {
    this.probes.add(logged);
    if (this.isFollowed) this.addEvent({ event: "probe", ...logged });
  }

  /** Takes an answer that has come after the probe's timer ran out. */
  onLateAnswer(logged: LoggedProbe, answer: Answer): void {
    logged.answer = answer;
    if (this.isFollowed) this.addEvent({ event: "probe", isLate: true, ...logged });
  }

  onChecked(neighbor: Neighbor, prefix: Prefix, checks: Checks): void {
    const { check1, check2 } = checks;
    this.classes[checks.class]++;
    this.log.debug("triangle checks", () => ({
      ...neighbor.describe(),
      prefix: formatPrefix(prefix),
      claimed: check1.metric,
      triangle: checks.class,
      check1: `${check1.ourMetric} ${check1.passes ? "<=" : ">"} ${check1.cost} + ${check1.metric}`,
      ...(check2 && {
        check2: `${check2.other.metric} ${check2.passes ? "<=" : ">"} ${check2.distance} + ${check1.metric}`,
        other: check2.other.neighbor.name,
      }),
    }));
    if (!check1.passes && this.isFollowed)
      this.addEvent({ event: "checks", neighbor, prefix, checks, time: this.clock.wallTime() });
  }

  onVerdict(neighbor: Neighbor, prefix: Prefix, claimed: number, record: ClaimRecord): void {
    const { verdict, measured } = record;
    this.log.debug("verdict", () => ({
      ...neighbor.describe(),
      prefix: formatPrefix(prefix),
      claimed,
      verdict,
      ...(measured !== undefined && { measured }),
    }));
    if (this.isFollowed)
      this.addEvent({ event: "verdict", neighbor, prefix, claimed, record, time: this.clock.wallTime() });
  }

  private get isFollowed(): boolean {
    if (this.followedUntil !== undefined && this.clock.now() >= this.followedUntil) this.followedUntil = undefined;
    return this.followedUntil !== undefined;
  }

  private addEvent(happening: Happening): void {
    this.events.add({ ...happening, sequence: this.events.added });
  }
}
