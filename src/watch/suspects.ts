/** Turns repeated faults into alerts, and steers traffic around each suspect segment while there is another path. */

import type { Peers } from "../peers/peers.js";
import { NONE } from "../rip/columns.js";
import type { NeighborId } from "../rip/neighbor-id.js";
import type { Neighbor } from "../rip/neighbors.js";
import type { Route } from "../rip/routes.js";
import type { Speaker } from "../rip/speaker.js";
import type { Finding } from "../runtime/finding.js";
import type { Findings } from "../runtime/findings.js";
import { type Address, formatAddress, formatPrefix, type PrefixKey } from "../wire/address.js";
import type { Fault } from "./context.js";
import { adjacentRouters } from "./messages.js";
import type { Paths } from "./paths.js";
import type { WatchSettings } from "./settings.js";

/**
 * An alert needs a second bad round within this many rounds. A single one may be a burst of congestion, or a failure
 * that routing has yet to notice.
 */
const CONFIRMING_ROUNDS = 3;
const MAX_SUSPECT_SEGMENTS = 256;

interface SuspectSegment {
  readonly segment: readonly string[];
  /** The start time of the last bad round. */
  badAt: number;
  /** When the alert was raised. */
  raisedAt: number;
  finding: Finding | undefined;
  /** For each destination, the id of the neighbor that its traffic should avoid. */
  readonly detours: Map<Address, string>;
}

function summaryOf({ segment, cause, question }: Fault): string {
  const where = segment.join(" → ");
  if (cause === "no summary") return `${where}: a router's traffic summary did not arrive`;
  if (cause === "two summaries") return `${where} signed two different summaries of the same traffic`;
  if (cause === "restless routes")
    return `${where}: the routes change in every round, so the traffic cannot be checked`;
  const flow = question.flows[cause.flow ?? -1];
  const packets = flow ? `from ${formatAddress(flow.source)} to ${formatAddress(flow.destination)}` : "in all";
  const verb = { loss: "lost", alteration: "altered", reordering: "reordered" }[cause.kind];
  return `${where} ${verb} ${cause.harmed} of ${cause.sampled} sampled packets ${packets}`;
}

export class Suspects {
  private readonly segments = new Map<string, SuspectSegment>();
  /** The neighbors to avoid for each prefix. */
  private readonly avoided = new Map<PrefixKey, ReadonlySet<NeighborId>>();

  constructor(
    private readonly settings: WatchSettings,
    private readonly speaker: Speaker,
    private readonly peers: Peers,
    private readonly paths: Paths,
    private readonly findings: Findings,
  ) {}

  /** An inherited alert counts as if it had just been raised, so one more bad round steers traffic around its segment. */
  start(): void {
    const now = this.speaker.ports.clock.wallTime();
    for (const finding of this.findings.inherit(["forwarding-fault"], "alert")) {
      const { segment } = finding;
      const duplicate = this.segments.get(segment.join())?.finding;
      if (duplicate) this.findings.end(duplicate);
      this.segments.set(segment.join(), { segment, badAt: now, raisedAt: now, finding, detours: new Map() });
    }
  }

  deprefers(route: Route): ReadonlySet<NeighborId> | undefined {
    return this.avoided.size > 0 ? this.avoided.get(this.speaker.rib.routes.key(route)) : undefined;
  }

  /** Records a fault. Once a segment's fault is confirmed, raises an alert and steers traffic around the segment. */
  suspect(fault: Fault): void {
    const { segment, cause, question } = fault;
    const key = segment.join();
    const all = [...this.segments.values()];
    const isNarrowed = all.some(
      (other) =>
        other.badAt === question.from &&
        other.segment.length < segment.length &&
        other.segment.every((id) => segment.includes(id)),
    );
    const known = this.segments.get(key);
    if (isNarrowed || (!known && all.length >= MAX_SUSPECT_SEGMENTS)) return;
    const suspicion = known ?? { segment, badAt: question.from, raisedAt: 0, finding: undefined, detours: new Map() };
    const isConfirmed = suspicion.badAt < question.from || cause === "two summaries" || cause === "restless routes";
    suspicion.badAt = question.from;
    this.segments.set(key, suspicion);
    if (!isConfirmed) return;

    // Only the router at the head of the segment, or just before it, reroutes. It avoids only its own neighbor.
    const onward = adjacentRouters(question, this.peers.id, 1).filter((id) => segment.includes(id));
    const [suspect] = segment.indexOf(this.peers.id) <= 0 ? onward : [];
    const harmed = typeof cause === "string" ? undefined : question.flows[cause.flow ?? -1];
    for (const { destination } of suspect === undefined ? [] : question.flows)
      suspicion.detours.set(destination, suspect ?? "");
    if (!suspicion.finding) {
      const { routes } = this.speaker.rib;
      const route = routes.longestMatch((harmed ?? question.flows[0])?.destination ?? 0);
      const channel = this.peers.all().find(({ remote }) => remote.id === suspect);
      suspicion.raisedAt = this.speaker.ports.clock.wallTime();
      suspicion.finding = this.findings.begin({
        severity: "alert",
        kind: "forwarding-fault",
        neighbor: channel ? formatAddress(channel.remote.address) : null,
        prefix: route === NONE ? null : formatPrefix(routes.prefix(route)),
        segment,
        evidence: {
          cause: typeof cause === "string" ? cause : cause.kind,
          round: new Date(question.from).toISOString(),
          ...(harmed && { source: formatAddress(harmed.source), destination: formatAddress(harmed.destination) }),
          ...(typeof cause === "object" && { sampled: cause.sampled, harmed: cause.harmed }),
        },
        summary: summaryOf(fault),
      });
    }
    this.reroute();
  }

  /** Ends the suspicions that have expired, and looks again for paths around the rest. Called once per round. */
  review(now: number): void {
    const { round, retry } = this.settings;
    for (const [key, { finding, badAt, raisedAt }] of this.segments) {
      if (now < badAt + (CONFIRMING_ROUNDS + 1) * round || (finding && now < raisedAt + retry)) continue;
      if (finding) this.findings.end(finding);
      this.segments.delete(key);
    }
    this.reroute();
  }

  stop(): void {
    for (const { finding } of this.segments.values()) if (finding) this.findings.handOver(finding);
    this.segments.clear();
    this.reroute();
  }

  /** Works out which neighbors to avoid for each prefix, and has RIP choose those routes again. */
  private reroute(): void {
    const { rib } = this.speaker;
    const { routes, claims } = rib;
    const before = [...this.avoided.keys()];
    const idOf = ({ link, address }: Neighbor) => this.peers.channelTo(link, address)?.remote.id;
    this.avoided.clear();
    for (const [destination, suspect] of [...this.segments.values()].flatMap(({ detours }) => [...detours])) {
      const route = routes.longestMatch(destination);
      const all = route === NONE ? [] : claims.of(route);
      const nearest = Math.min(...all.map((claim) => claims.importedMetric(claim)));
      // A longer path may lead back through us, so it is avoided too. Taking it would count to infinity repeatedly.
      const toAvoid = all.filter((claim) => {
        const id = idOf(claims.neighbor(claim));
        if (id === undefined || !this.paths.nextHops(id, destination))
          return id === suspect || claims.metric(claim) > nearest;
        return [suspect, this.peers.id].some((other) => this.paths.leadsThrough(id, destination, other));
      });
      if (route === NONE || toAvoid.length === all.length) continue;
      const key = routes.key(route);
      this.avoided.set(
        key,
        new Set([...(this.avoided.get(key) ?? []), ...toAvoid.map((claim) => claims.neighbor(claim).id)]),
      );
    }
    for (const key of new Set([...before, ...this.avoided.keys()])) rib.reconsiderPrefix(key, "forwarding watch");
  }
}
