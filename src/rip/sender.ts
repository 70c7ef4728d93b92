/** The send queue of one link, with its rate limits and the state of its triggered updates. */
import { TokenBucket } from "../runtime/token-bucket.js";
import type { Address } from "../wire/address.js";
import { RowSet } from "./columns.js";
import type { EntrySource } from "./entry-sources.js";
import type { Link } from "./interfaces.js";
import type { ChainKey } from "./settings.js";

const MAX_WAITING_ANSWERS = 16;
const ANSWER_INTERVAL_MS = 100;

/** Where a packet goes, and in which version. */
export interface Target {
  readonly destination: Address;
  readonly port: number;
  /** Version 1 is RIPv1, which has no masks. RIPng counts as version 2. */
  readonly version: 1 | 2;
  /** The key of the request that is being answered. */
  readonly key?: ChainKey | undefined;
  /** The address to send from, if it is not the link's own. */
  readonly source?: Address | undefined;
}

export interface Job {
  readonly kind: "request" | "triggered" | "table" | "answer";
  readonly target: Target;
  readonly source: EntrySource;
}

/** A target of regular updates: the multicast group, the broadcast address or one configured neighbor. */
export interface Destination extends Target {
  /** The routes that have changed since they were last sent here. */
  readonly changed: RowSet;
  /** The routes that have been advertised here as reachable, and that the receivers may still hold. */
  readonly advertised: RowSet;
}

const VERSIONS = { v2: [2], v1: [1], both: [2, 1], none: [] } as const;

const isSameTarget = (a: Target, b: Target | undefined): boolean =>
  a.destination === b?.destination && a.port === b.port && a.version === b.version;

/** How a dialect sends packets on a link. */
export interface SendParameters {
  readonly port: number;
  /** Returns the multicast or broadcast address that reaches every router on the link. */
  allRoutersAddress(link: Link, version: Target["version"]): Address;
  /** Converts an interface's `pace` to the packets in a burst, and the milliseconds per packet after that. */
  pacing(pace: number): { readonly burst: number; readonly interval: number };
}

function targetsOf(link: Link, parameters: SendParameters): Target[] {
  const { settings, sendsOnlyToConfigured } = link.interface;
  const configured = link.interface.configuredNeighborsOn(link);
  return VERSIONS[settings.send].flatMap((version) => {
    const addresses =
      sendsOnlyToConfigured || link.isOffSubnet
        ? configured
        : [parameters.allRoutersAddress(link, version), ...configured];
    return addresses.map((destination) => ({ destination, port: parameters.port, version }));
  });
}

export class Sender {
  destinations: readonly Destination[] = [];
  jobs: Job[] = [];
  pace = new TokenBucket(1, 1);
  private burst = 1;
  /** When a triggered update is to begin, if any route has changed. */
  triggerAt = Infinity;
  /** The end of the pause after the last triggered update. */
  dampedUntil = 0;
  private readonly answerRate = new TokenBucket(MAX_WAITING_ANSWERS, ANSWER_INTERVAL_MS);

  constructor(
    readonly link: Link,
    private readonly parameters: SendParameters,
  ) {}

  /** Applies the interface's settings, and drops the jobs that were queued under the old ones. */
  configure(): void {
    const { burst, interval } = this.parameters.pacing(this.link.interface.settings.pace);
    this.pace = new TokenBucket(burst, interval);
    this.burst = burst;
    this.jobs = [];
    this.destinations = targetsOf(this.link, this.parameters).map((target) => ({
      ...target,
      changed: new RowSet(),
      advertised: this.destinations.find((former) => isSameTarget(target, former))?.advertised ?? new RowSet(),
    }));
  }

  /**
   * Whether `destinations` is still right. A configured neighbor can move to another link when the host's addresses
   * change.
   */
  get hasCurrentDestinations(): boolean {
    const targets = targetsOf(this.link, this.parameters);
    return (
      targets.length === this.destinations.length &&
      targets.every((target, at) => isSameTarget(target, this.destinations[at]))
    );
  }

  isSending(kind: Job["kind"], target: Target): boolean {
    return this.jobs.some((job) => job.kind === kind && isSameTarget(job.target, target));
  }

  admitsAnswer(now: number): boolean {
    return this.jobs.filter((job) => job.kind === "answer").length < MAX_WAITING_ANSWERS && this.answerRate.take(now);
  }

  /** Returns when this sender next has work. It waits until a whole burst is allowed, which saves wake-ups. */
  dueAt(): number {
    return Math.min(this.triggerAt, this.jobs.length > 0 ? this.pace.timeOf(this.burst) : Infinity);
  }
}
