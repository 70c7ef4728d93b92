/** What one link has to send, and when it may. */
import { TokenBucket } from "../runtime/token-bucket.js";
import type { Address } from "../wire/address.js";
import { RowSet } from "./columns.js";
import type { Pass } from "./entry-sources.js";
import type { Link } from "./interfaces.js";
import type { ChainKey } from "./settings.js";

const MAX_WAITING_ANSWERS = 16;
const ANSWER_INTERVAL = 100;

export interface Target {
  readonly destination: Address;
  readonly port: number;
  /** 1 is RIPv1, without masks. RIPng counts as 2. */
  readonly version: 1 | 2;
  /** That of the request which is being answered. */
  readonly key?: ChainKey | undefined;
}

export interface Job {
  readonly kind: "request" | "triggered" | "table" | "answer";
  readonly target: Target;
  readonly pass: Pass;
}

/** Those whom one update reaches: the multicast group, the broadcast address or one configured neighbor. */
export interface Audience extends Target {
  readonly changed: RowSet;
  /** The routes that it may hold from us. */
  readonly told: RowSet;
}

const VERSIONS = { v2: [2], v1: [1], both: [2, 1], none: [] } as const;

const isSame = (a: Target, b: Target | undefined): boolean =>
  a.destination === b?.destination && a.port === b.port && a.version === b.version;

/** How a family sends on a link. */
export interface Manners {
  readonly port: number;
  /** The address that reaches every router there. */
  everyoneOn(link: Link, version: Target["version"]): Address;
  /** For an interface's `pace`: so many packets at once, and then one in so many milliseconds. */
  pacing(pace: number): { readonly burst: number; readonly interval: number };
}

function targetsOf(link: Link, manners: Manners): Target[] {
  const { settings, isDiscreet } = link.interface;
  const named = link.interface.configuredNeighborsOn(link);
  return VERSIONS[settings.send].flatMap((version) => {
    const destinations = isDiscreet || link.isOffSubnet ? named : [manners.everyoneOn(link, version), ...named];
    return destinations.map((destination) => ({ destination, port: manners.port, version }));
  });
}

export class Sender {
  audiences: readonly Audience[] = [];
  jobs: Job[] = [];
  pace = new TokenBucket(1, 1);
  private burst = 1;
  /** When a triggered update is to begin, if any route has changed. */
  triggerAt = Infinity;
  /** The end of the pause after the last triggered update. */
  dampedUntil = 0;
  private readonly answerRate = new TokenBucket(MAX_WAITING_ANSWERS, ANSWER_INTERVAL);

  constructor(
    readonly link: Link,
    private readonly manners: Manners,
  ) {}

  /** Takes up the interface's settings, and drops what was being sent under the old ones. */
  configure(): void {
    const { burst, interval } = this.manners.pacing(this.link.interface.settings.pace);
    [this.pace, this.burst] = [new TokenBucket(burst, interval), burst];
    this.jobs = [];
    this.audiences = targetsOf(this.link, this.manners).map((target) => ({
      ...target,
      changed: new RowSet(),
      told: this.audiences.find((former) => isSame(target, former))?.told ?? new RowSet(),
    }));
  }

  /** A named neighbor moves to another link when the host's addresses change. */
  get hasItsAudiences(): boolean {
    const targets = targetsOf(this.link, this.manners);
    return targets.length === this.audiences.length && targets.every((each, at) => isSame(each, this.audiences[at]));
  }

  isSending(kind: Job["kind"], target: Target): boolean {
    return this.jobs.some((job) => job.kind === kind && isSame(job.target, target));
  }

  admitsAnswer(now: number): boolean {
    return this.jobs.filter((job) => job.kind === "answer").length < MAX_WAITING_ANSWERS && this.answerRate.take(now);
  }

  /** When there is next something to do. Waiting for a whole burst saves wake-ups. */
  dueAt(): number {
    return Math.min(this.triggerAt, this.jobs.length > 0 ? this.pace.timeOf(this.burst) : Infinity);
  }
}
