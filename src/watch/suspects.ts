/** From faults to findings, and to routes that go round the suspected segment while there is another way. */

import type { Peers } from "../peers/peers.js";
import { NONE } from "../rip/columns.js";
import type { NeighborId } from "../rip/neighbor-id.js";
import type { Neighbor } from "../rip/neighbors.js";
import type { Route } from "../rip/routes.js";
import type { Speaker } from "../rip/speaker.js";
import type { Finding, Findings } from "../runtime/findings.js";
import { type Address, formatAddress, formatPrefix, type PrefixKey } from "../wire/address.js";
import type { Fault } from "./context.js";
import { adjacentRouters } from "./messages.js";
import type { Paths } from "./paths.js";
import type { WatchSettings } from "./settings.js";

/** One bad round may be a burst of congestion, or a failure that routing has yet to notice. */
const CONFIRMING_ROUNDS = 3;
const MAX_SUSPICIONS = 256;

interface Suspicion {
  readonly segment: readonly string[];
  /** The beginning of the last bad round. */
  badAt: number;
  raisedAt: number;
  finding: Finding | undefined;
  /** For each destination, the neighbor to keep its traffic from. */
  readonly detours: Map<Address, string>;
}

function summaryOf({ segment, cause, question }: Fault): string {
  const where = segment.join(" → ");
  if (cause === "no summary") return `${where}: a summary did not arrive`;
  if (cause === "two summaries") return `${where} signed two different summaries`;
  if (cause === "restless routes") return `${where}: routes change in every round, so that none can be checked`;
  const flow = question.flows[cause.flow ?? -1];
  const packets = flow ? `from ${formatAddress(flow.source)} to ${formatAddress(flow.destination)}` : "in all";
  const verb = { loss: "lost", alteration: "altered", reordering: "reordered" }[cause.kind];
  return `${where} ${verb} ${cause.harmed} of ${cause.sampled} sampled packets ${packets}`;
}

export class Response {
  private readonly suspicions = new Map<string, Suspicion>();
  /** By the key of a prefix. */
  private readonly avoided = new Map<PrefixKey, ReadonlySet<NeighborId>>();

  constructor(
    private readonly settings: WatchSettings,
    private readonly speaker: Speaker,
    private readonly peers: Peers,
    private readonly paths: Paths,
    private readonly findings: Findings,
  ) {}

  deprefers(route: Route): ReadonlySet<NeighborId> | undefined {
    return this.avoided.size > 0 ? this.avoided.get(this.speaker.rib.routes.key(route)) : undefined;
  }

  suspect(fault: Fault): void {
    const { segment, cause, question } = fault;
    const key = segment.join();
    const all = [...this.suspicions.values()];
    const isNarrowed = all.some(
      (other) =>
        other.badAt === question.from &&
        other.segment.length < segment.length &&
        other.segment.every((id) => segment.includes(id)),
    );
    const known = this.suspicions.get(key);
    if (isNarrowed || (!known && all.length >= MAX_SUSPICIONS)) return;
    const suspicion = known ?? { segment, badAt: question.from, raisedAt: 0, finding: undefined, detours: new Map() };
    const isConfirmed = suspicion.badAt < question.from || cause === "two summaries" || cause === "restless routes";
    suspicion.badAt = question.from;
    this.suspicions.set(key, suspicion);
    if (!isConfirmed) return;

    // Only a router beside the segment acts, and no more than by avoiding its own neighbor.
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
    this.steer();
  }

  /** Once a round: ends what has had its time, and looks for ways round the rest. */
  review(now: number): void {
    const { round, retry } = this.settings;
    for (const [key, { finding, badAt, raisedAt }] of this.suspicions) {
      if (now < badAt + (CONFIRMING_ROUNDS + 1) * round || (finding && now < raisedAt + retry)) continue;
      if (finding) this.findings.end(finding);
      this.suspicions.delete(key);
    }
    this.steer();
  }

  stop(): void {
    for (const { finding } of this.suspicions.values()) if (finding) this.findings.end(finding);
    this.suspicions.clear();
    this.steer();
  }

  private steer(): void {
    const { rib } = this.speaker;
    const { routes, claims } = rib;
    const before = [...this.avoided.keys()];
    const idOf = ({ link, address }: Neighbor) => this.peers.channelTo(link, address)?.remote.id;
    this.avoided.clear();
    for (const [destination, suspect] of [...this.suspicions.values()].flatMap(({ detours }) => [...detours])) {
      const route = routes.longestMatch(destination);
      const all = route === NONE ? [] : claims.of(route);
      const nearest = Math.min(...all.map((claim) => claims.importedMetric(claim)));
      // A longer way may lead back through us. Taking it would count to infinity, again and again.
      const detoured = all.filter((claim) => {
        const id = idOf(claims.neighbor(claim));
        if (id === undefined || !this.paths.nextHops(id, destination))
          return id === suspect || claims.metric(claim) > nearest;
        return [suspect, this.peers.id].some((other) => this.paths.leadsThrough(id, destination, other));
      });
      if (route === NONE || detoured.length === all.length) continue;
      const key = routes.key(route);
      this.avoided.set(
        key,
        new Set([...(this.avoided.get(key) ?? []), ...detoured.map((claim) => claims.neighbor(claim).id)]),
      );
    }
    for (const key of new Set([...before, ...this.avoided.keys()])) rib.reconsiderPrefix(key, "forwarding watch");
  }
}
