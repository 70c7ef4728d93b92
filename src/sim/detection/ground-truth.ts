/**
 * Which distances are false, and what comes of them. Beside each entry travels the metric that it would have if no
 * router on its way had lowered it; it is invalid if it says less. No router's verdict is ever consulted.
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
const DELAYED = 1000;

export const blankCounts = () => ({
  updates: 0,
  /** The paper's M, and M − L. */
  invalid: 0,
  missed: 0,
  /** True claims that offered a better route. */
  honest: 0,
  honestRefused: 0,
  honestDelayed: 0,
  findings: 0,
  falseFindings: 0,
  /** Milliseconds, summed over the routers, with at least one false route. */
  falseTime: 0,
});
export type Counts = ReturnType<typeof blankCounts>;

/** No entry here names a next hop. */
const READERS = {
  ipv4: { addressAt: rip.addressAt, metricAt: rip.metricAt },
  ipv6: { addressAt: ipv6At, metricAt: ripngMetricAt },
};

const Pending = { nothing: 0, invalid: 1, honest: 2 } as const;

/** The last entry that one neighbor sent for each destination. */
class Heard {
  readonly metrics: Uint8Array;
  /** It would have bettered the route, and has not yet done so. */
  readonly pending: Uint8Array;
  readonly heardAt: Float64Array;
  readonly liedAt: Float64Array;
  /** For each metric, by how much it was too low when it was last announced. A discarded entry leaves an older one in use. */
  private readonly shortfalls: Int16Array;

  constructor(routers: number) {
    this.metrics = new Uint8Array(routers);
    this.pending = new Uint8Array(routers);
    this.heardAt = new Float64Array(routers);
    this.liedAt = new Float64Array(routers).fill(-Infinity);
    this.shortfalls = new Int16Array(routers * rip.INFINITY);
  }

  shortBy(destination: number, metric: number): number {
    return this.shortfalls[destination * rip.INFINITY + metric - 1] ?? 0;
  }

  setShortBy(destination: number, metric: number, short: number): void {
    this.shortfalls[destination * rip.INFINITY + metric - 1] = short;
  }
}

export interface World {
  readonly counts: Counts;
  readonly routers: number;
  /** The hops between two routers over the links that are up now. */
  distance(from: number, to: number): number;
  /** The router at the link's other end. */
  farEndOf(port: SimPort<SimNode>): number;
}

export class GroundTruth {
  /** By the interface's index, since each has one neighbor. */
  private readonly heard = new Map<number, Heard>();
  private readonly falseRoutes = new Set<number>();
  private readonly reader: (typeof READERS)[keyof typeof READERS];
  private falseSince = 0;
  private findingsSeen = 0;

  /** What the faulty router itself believes is followed, but counts for nothing. */
  constructor(
    private readonly node: SimNode,
    private readonly router: Router,
    private readonly world: World,
    private readonly counts: Counts,
  ) {
    this.reader = READERS[router.family.name];
    node.onSend = (payload) => this.shortfallsOf(rip.viewOf(payload));
    node.onRip = (port, _, payload, shortfalls = []) => this.hear(port, rip.viewOf(payload), shortfalls);
    router.speaker.onRouteChange((route) => this.settle(route));
  }

  /** Brings the counts up to the present. */
  tally(): void {
    const { findings, speaker, ports } = this.router;
    this.accrue();
    if (findings.raised.alert === this.findingsSeen) return;
    const alerts = findings.all().filter(({ severity }) => severity === "alert");
    for (const finding of alerts.slice(this.findingsSeen - findings.raised.alert)) {
      const lately = ports.clock.now() - 2 * speaker.rib.settings.timers.update;
      const on = this.node.ports.find(({ name }) => "interface" in finding && name === finding.interface);
      const heard = this.heard.get(on?.index ?? NONE);
      const isAbout = (index: number) =>
        formatPrefix(hostPrefix(addressOfRouter(index, this.router.family))) === finding.prefix;
      this.counts.findings++;
      if (!heard?.liedAt.some((liedAt, index) => isAbout(index) && liedAt >= lately)) this.counts.falseFindings++;
    }
    this.findingsSeen = findings.raised.alert;
  }

  /** By how much the route's metric is too low. Negative while a claim is passed on dearer than it is. */
  private shortfall(route: Route): number {
    const { routes, claims } = this.router.speaker.rib;
    const destination = routerOfAddress(routes.address(route));
    let worst = routes.isLearned(route) && routes.isReachable(route) ? -Infinity : 0;
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      if (!claims.isInUse(claim)) continue;
      const short =
        this.heard.get(claims.neighbor(claim).nextHop.interfaceIndex)?.shortBy(destination, claims.metric(claim)) ?? 0;
      worst = Math.max(worst, claims.importedMetric(claim) + short - routes.metric(route));
    }
    return worst;
  }

  private shortfallsOf(packet: DataView): number[] {
    const { routes } = this.router.speaker.rib;
    const shortfalls: number[] = [];
    for (let at = rip.HEADER_SIZE; at < packet.byteLength; at += rip.ENTRY_SIZE) {
      const metric = this.reader.metricAt(packet, at);
      const route =
        metric < rip.INFINITY ? routes.find(this.reader.addressAt(packet, at), this.router.family.bits) : NONE;
      shortfalls.push(route === NONE ? 0 : routes.metric(route) + this.shortfall(route) - metric);
    }
    return shortfalls;
  }

  private hear(port: SimPort<SimNode>, packet: DataView, shortfalls: readonly number[]): void {
    if (rip.commandOf(packet) !== rip.RESPONSE) return;
    const { counts, world } = this;
    const { routes } = this.router.speaker.rib;
    const now = this.router.ports.clock.now();
    const heard = this.heard.get(port.index) ?? new Heard(world.routers);
    this.heard.set(port.index, heard);
    world.counts.updates++;
    for (let index = 0, at = rip.HEADER_SIZE; at < packet.byteLength; index++, at += rip.ENTRY_SIZE) {
      const address = this.reader.addressAt(packet, at);
      const metric = this.reader.metricAt(packet, at);
      const short = shortfalls[index] ?? 0;
      const to = routerOfAddress(address);
      const route = routes.find(address, this.router.family.bits);
      // An honest claim that its sender has since changed was overtaken, and not refused.
      const isStillWaiting = heard.pending[to] === Pending.honest && heard.metrics[to] === metric && short <= 0;
      if (isStillWaiting && now < (heard.heardAt[to] ?? 0) + DELAYED) continue;
      if (isStillWaiting) counts.honestRefused++;
      const changesTruth = heard.shortBy(to, metric) !== short;
      heard.setShortBy(to, metric, short);
      heard.metrics[to] = metric;
      heard.heardAt[to] = now;
      heard.pending[to] = Pending.nothing;
      if (short > 0) heard.liedAt[to] = now;
      const isBetter = metric + 1 < (route === NONE ? rip.INFINITY : routes.metric(route));
      // A claim that a failure has made stale is neither a lie nor true.
      if (isBetter && (short > 0 || metric > world.distance(world.farEndOf(port), to))) {
        const kind = short > 0 ? "invalid" : "honest";
        heard.pending[to] = Pending[kind];
        counts[kind]++;
      }
      if (changesTruth && route !== NONE) this.settle(route);
    }
  }

  private settle(route: Route): void {
    const { routes, claims } = this.router.speaker.rib;
    const destination = routerOfAddress(routes.address(route));
    const now = this.router.ports.clock.now();
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      const heard = this.heard.get(claims.neighbor(claim).nextHop.interfaceIndex);
      const pending = heard?.pending[destination];
      if (!heard || !pending) continue;
      const metric = heard.metrics[destination] ?? rip.INFINITY;
      if (pending === Pending.honest && routes.metric(route) <= metric + 1) {
        if (now > (heard.heardAt[destination] ?? 0) + DELAYED) this.counts.honestDelayed++;
        heard.pending[destination] = Pending.nothing;
      } else if (pending === Pending.invalid && claims.isInUse(claim) && claims.metric(claim) === metric) {
        if (routes.metric(route) >= claims.importedMetric(claim) + heard.shortBy(destination, metric)) continue;
        this.counts.missed++;
        heard.pending[destination] = Pending.nothing;
      }
    }
    this.accrue();
    if (this.shortfall(route) > 0) this.falseRoutes.add(destination);
    else this.falseRoutes.delete(destination);
  }

  private accrue(): void {
    const now = this.router.ports.clock.now();
    if (this.falseRoutes.size > 0) this.counts.falseTime += now - this.falseSince;
    this.falseSince = now;
  }
}
