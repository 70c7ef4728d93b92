/** A probe log that also notes which paths have been probed in vain since the last answer, for `probes-unanswered`. */
import type { Neighbor } from "../../rip/neighbors.js";
import type { Clock } from "../../runtime/clock.js";
import type { ThrottledLog } from "../../runtime/log.js";
import { keyOf, type Prefix } from "../../wire/address.js";
import type { Answer } from "../probe/probe.js";
import { type LoggedProbe, ProbeLog } from "../probe/probe-log.js";
import { read } from "../probe/reading.js";

/** This many of the unanswered paths are kept, the latest ones. */
const MAX_UNANSWERED = 64;

export interface ProbedClaim {
  readonly neighbor: Neighbor;
  readonly prefix: Prefix;
}

export interface UnansweredClaim extends ProbedClaim {
  /** When it was first probed in vain. A claim that takes the place of an older one takes that one's time. */
  readonly since: number;
}

export class MonitoredProbeLog extends ProbeLog {
  lastAnswered: ProbedClaim | undefined;
  private readonly unansweredClaims = new Map<string, UnansweredClaim>();
  private readonly now: () => number;

  constructor(clock: Clock, log: ThrottledLog) {
    super(clock, log);
    this.now = () => clock.now();
  }

  /** The claims that have been probed since the last answer, the oldest first. */
  unanswered(): UnansweredClaim[] {
    return [...this.unansweredClaims.values()];
  }

  override onProbe(logged: LoggedProbe): void {
    super.onProbe(logged);
    this.note(logged);
  }

  override onLateAnswer(logged: LoggedProbe, answer: Answer): void {
    super.onLateAnswer(logged, answer);
    this.note(logged);
  }

  private note({ subject: { neighbor, prefix, purpose }, probe, answer }: LoggedProbe): void {
    if (!neighbor || purpose === "trace") return;
    const { kind } = read(probe, answer);
    // A firewall and the routers in front of it still say "time exceeded", so only the far end's answer counts.
    if (kind === "reached" || kind === "within" || kind === "no-host") {
      this.lastAnswered = { neighbor, prefix };
      if (this.unansweredClaims.size > 0) this.unansweredClaims.clear();
      return;
    }
    // A firewall's rejection is no better than its silence.
    if (kind !== "nothing" && kind !== "rejected" && kind !== "other-address") return;
    // An address that was merely seen in the traffic may be forged, and need not answer.
    if (purpose !== "check") return;
    const key = `${neighbor.id} ${keyOf(prefix)}`;
    const [oldest] = this.unansweredClaims;
    const known = this.unansweredClaims.get(key);
    const replaced = !known && this.unansweredClaims.size >= MAX_UNANSWERED ? oldest : undefined;
    if (replaced) this.unansweredClaims.delete(replaced[0]);
    const since = (known?.neighbor === neighbor ? known : replaced?.[1])?.since ?? this.now();
    this.unansweredClaims.set(key, { neighbor, prefix, since });
  }
}
