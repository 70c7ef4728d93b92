/**
 * Tracks which announced distances are false, and what the routers do with them.
 *
 * Each RIP entry travels with its shortfall: how far its metric is below what it would be if no router along the path
 * had lowered it. An entry with a positive shortfall is invalid. The validators' own verdicts are never used to decide
 * this.
 */

import { NONE } from "../../rip/columns.js";
import type { Route } from "../../rip/routes.js";
import type { Router } from "../../router/router.js";
import { formatPrefix, hostPrefix } from "../../wire/address.js";
import { ipv6At } from "../../wire/ipv6.js";
import * as rip from "../../wire/rip.js";
import { ripngMetricAt } from "../../wire/ripng.js";
import { addressOfRouter, routerOfAddress } from "../graph-network.js";
import type { SimPort } from "../network.js";
import type { SimNode } from "../node.js";

/** An honest claim that waits longer than this counts as delayed. */
const DELAY_THRESHOLD_MS = 1000;

export const zeroCounts = () => ({
  updates: 0,
  /** The invalid entries that offered a better route. This is the paper's M. */
  invalid: 0,
  /** The invalid entries that a router used. This is the paper's M − L. */
  missed: 0,
  /** True claims that offered a better route. */
  honest: 0,
  honestRefused: 0,
  honestDelayed: 0,
  findings: 0,
  falseFindings: 0,
  /** The time during which a router had at least one false route, in milliseconds, summed over all routers. */
  falseTime: 0,
});
export type Counts = ReturnType<typeof zeroCounts>;

/** The functions that read an entry in each family. The experiment's packets contain no RIPng next-hop entries. */
const READERS = {
  ipv4: { addressAt: rip.addressAt, metricAt: rip.metricAt },
  ipv6: { addressAt: ipv6At, metricAt: ripngMetricAt },
};

const Pending = { nothing: 0, invalid: 1, honest: 2 } as const;

/** The last entry that one neighbor sent for each destination. */
class ReceivedEntries {
  readonly metrics: Uint8Array;
  /**
   * A `Pending` value for each destination. An entry is pending if it offers a better route that the router has not yet
   * taken.
   */
  readonly pending: Uint8Array;
  readonly receivedAt: Float64Array;
  readonly liedAt: Float64Array;
  /**
   * The shortfall of the last entry for each destination and metric. It is kept per metric because a router that
   * discards an entry goes on using an older one.
   */
  private readonly shortfalls: Int16Array;

  constructor(routers: number) {
    this.metrics = new Uint8Array(routers);
    this.pending = new Uint8Array(routers);
    this.receivedAt = new Float64Array(routers);
    this.liedAt = new Float64Array(routers).fill(-Infinity);
    this.shortfalls = new Int16Array(routers * rip.INFINITY);
  }

  shortfall(destination: number, metric: number): number {
    return this.shortfalls[destination * rip.INFINITY + metric - 1] ?? 0;
  }

  setShortfall(destination: number, metric: number, shortfall: number): void {
    this.shortfalls[destination * rip.INFINITY + metric - 1] = shortfall;
  }
}

export interface TrueTopology {
  readonly counts: Counts;
  readonly routers: number;
  /** Returns the number of hops between two routers over the links that are up now. */
  distance(from: number, destination: number): number;
  /** Returns the index of the router at the other end of the port's link. */
  farEndOf(port: SimPort<SimNode>): number;
}

export class GroundTruth {
  /** The entries received from each neighbor, by interface index. Each interface has exactly one neighbor. */
  private readonly received = new Map<number, ReceivedEntries>();
  private readonly falseRoutes = new Set<number>();
  private readonly reader: (typeof READERS)[keyof typeof READERS];
  private falseSince = 0;
  private findingsSeen = 0;

  /** Observes one router. The faulty router is observed too, but it is given `counts` that nobody reads. */
  constructor(
    private readonly node: SimNode,
    private readonly router: Router,
    private readonly topology: TrueTopology,
    private readonly counts: Counts,
  ) {
    this.reader = READERS[router.family.name];
    node.onSend = (payload) => this.shortfallsOf(rip.viewOf(payload));
    node.onRip = (port, _, payload, shortfalls = []) => this.onUpdate(port, rip.viewOf(payload), shortfalls);
    router.speaker.onRouteChange((route) => this.onRouteChange(route));
  }

  /** Adds the time with false routes, and the alerts raised, since the last call. */
  updateCounts(): void {
    const { findings, speaker, ports } = this.router;
    this.accumulateFalseTime();
    if (findings.raised.alert === this.findingsSeen) return;
    const alerts = findings.all().filter(({ severity }) => severity === "alert");
    for (const finding of alerts.slice(this.findingsSeen - findings.raised.alert)) {
      const recentSince = ports.clock.now() - 2 * speaker.rib.settings.timers.update;
      const port = this.node.ports.find(({ name }) => "interface" in finding && name === finding.interface);
      const received = this.received.get(port?.index ?? NONE);
      const isAbout = (index: number) =>
        formatPrefix(hostPrefix(addressOfRouter(index, this.router.family))) === finding.prefix;
      this.counts.findings++;
      if (!received?.liedAt.some((liedAt, index) => isAbout(index) && liedAt >= recentSince))
        this.counts.falseFindings++;
    }
    this.findingsSeen = findings.raised.alert;
  }

  /**
   * Returns by how much the route's metric is too low. The result is negative while the router advertises more than the
   * true metric.
   */
  private routeShortfall(route: Route): number {
    const { routes, claims } = this.router.speaker.rib;
    const destination = routerOfAddress(routes.address(route));
    let worst = routes.isLearned(route) && routes.isReachable(route) ? -Infinity : 0;
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      if (!claims.isInUse(claim)) continue;
      const shortfall =
        this.received
          .get(claims.neighbor(claim).nextHop.interfaceIndex)
          ?.shortfall(destination, claims.metric(claim)) ?? 0;
      worst = Math.max(worst, claims.importedMetric(claim) + shortfall - routes.metric(route));
    }
    return worst;
  }

  private shortfallsOf(packet: DataView): number[] {
    const { routes } = this.router.speaker.rib;
    const shortfalls: number[] = [];
    for (let position = rip.HEADER_SIZE; position < packet.byteLength; position += rip.ENTRY_SIZE) {
      const metric = this.reader.metricAt(packet, position);
      const route =
        metric < rip.INFINITY ? routes.find(this.reader.addressAt(packet, position), this.router.family.bits) : NONE;
      shortfalls.push(route === NONE ? 0 : routes.metric(route) + this.routeShortfall(route) - metric);
    }
    return shortfalls;
  }

  private onUpdate(port: SimPort<SimNode>, packet: DataView, shortfalls: readonly number[]): void {
    if (rip.commandOf(packet) !== rip.RESPONSE) return;
    const { counts, topology } = this;
    const { routes } = this.router.speaker.rib;
    const now = this.router.ports.clock.now();
    const received = this.received.get(port.index) ?? new ReceivedEntries(topology.routers);
    this.received.set(port.index, received);
    topology.counts.updates++;
    for (let index = 0, position = rip.HEADER_SIZE; position < packet.byteLength; index++, position += rip.ENTRY_SIZE) {
      const address = this.reader.addressAt(packet, position);
      const metric = this.reader.metricAt(packet, position);
      const shortfall = shortfalls[index] ?? 0;
      const destination = routerOfAddress(address);
      const route = routes.find(address, this.router.family.bits);
      // An honest claim that its sender has since changed counts as superseded, not as refused.
      const isStillWaiting =
        received.pending[destination] === Pending.honest && received.metrics[destination] === metric && shortfall <= 0;
      if (isStillWaiting && now < (received.receivedAt[destination] ?? 0) + DELAY_THRESHOLD_MS) continue;
      if (isStillWaiting) counts.honestRefused++;
      const changesTruth = received.shortfall(destination, metric) !== shortfall;
      received.setShortfall(destination, metric, shortfall);
      received.metrics[destination] = metric;
      received.receivedAt[destination] = now;
      received.pending[destination] = Pending.nothing;
      if (shortfall > 0) received.liedAt[destination] = now;
      const isBetter = metric + 1 < (route === NONE ? rip.INFINITY : routes.metric(route));
      // A claim that a link failure has made stale counts as neither invalid nor honest.
      if (isBetter && (shortfall > 0 || metric > topology.distance(topology.farEndOf(port), destination))) {
        const kind = shortfall > 0 ? "invalid" : "honest";
        received.pending[destination] = Pending[kind];
        counts[kind]++;
      }
      if (changesTruth && route !== NONE) this.onRouteChange(route);
    }
  }

  private onRouteChange(route: Route): void {
    const { routes, claims } = this.router.speaker.rib;
    const destination = routerOfAddress(routes.address(route));
    const now = this.router.ports.clock.now();
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      const received = this.received.get(claims.neighbor(claim).nextHop.interfaceIndex);
      const pending = received?.pending[destination];
      if (!received || !pending) continue;
      const metric = received.metrics[destination] ?? rip.INFINITY;
      if (pending === Pending.honest && routes.metric(route) <= metric + 1) {
        if (now > (received.receivedAt[destination] ?? 0) + DELAY_THRESHOLD_MS) this.counts.honestDelayed++;
        received.pending[destination] = Pending.nothing;
      } else if (pending === Pending.invalid && claims.isInUse(claim) && claims.metric(claim) === metric) {
        if (routes.metric(route) >= claims.importedMetric(claim) + received.shortfall(destination, metric)) continue;
        this.counts.missed++;
        received.pending[destination] = Pending.nothing;
      }
    }
    this.accumulateFalseTime();
    if (this.routeShortfall(route) > 0) this.falseRoutes.add(destination);
    else this.falseRoutes.delete(destination);
  }

  private accumulateFalseTime(): void {
    const now = this.router.ports.clock.now();
    if (this.falseRoutes.size > 0) this.counts.falseTime += now - this.falseSince;
    this.falseSince = now;
  }
}
