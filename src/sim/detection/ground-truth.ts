/**
 * Which distances are false, and what comes of them. Beside each entry travels the metric that it would have if no
 * router on its way had lowered it; it is invalid if it says less. No router's verdict is ever consulted.
 */
import { NONE } from "../../rip/columns.js";
import type { Route } from "../../rip/routes.js";
import type { Router } from "../../router/router.js";
import { type Address, formatAddress } from "../../wire/address.js";
import * as rip from "../../wire/rip.js";
import { addressOfRouter, routerOfAddress } from "../graph-network.js";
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

/** The last entry that one neighbour sent for one destination. */
interface Heard {
  metric: number;
  /** For each metric, by how much it was too low when it was last announced. A discarded entry leaves an older one in use. */
  readonly shortBy: number[];
  /** It would have bettered the route, and has not yet done so. */
  pending: "invalid" | "honest" | undefined;
  heardAt: number;
  liedAt: number;
}

export interface World {
  readonly counts: Counts;

  /** The hops between two routers over the links that are up now. */
  distance(from: number, to: number): number;
  indexOf(gateway: Address): number;
}

export class GroundTruth {
  private readonly heard = new Map<Address, Heard[]>();
  private readonly falseRoutes = new Set<number>();
  private falseSince = 0;
  private findingsSeen = 0;

  /** What the faulty router itself believes is followed, but counts for nothing. */
  constructor(
    node: SimNode,
    private readonly router: Router,
    private readonly world: World,
    private readonly counts: Counts,
  ) {
    node.onSend = (payload) => this.shortfallsOf(rip.viewOf(payload));
    node.onRip = (_, source, payload, shortfalls = []) => this.hear(source, rip.viewOf(payload), shortfalls);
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
      const entries = [...this.heard].find(([address]) => formatAddress(address) === finding.neighbor)?.[1];
      const isAbout = (index: number) => `${formatAddress(addressOfRouter(index))}/32` === finding.prefix;
      this.counts.findings++;
      if (!entries?.some(({ liedAt }, index) => isAbout(index) && liedAt >= lately)) this.counts.falseFindings++;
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
      const short = this.heard.get(claims.neighbor(claim).address)?.[destination]?.shortBy[claims.metric(claim)] ?? 0;
      worst = Math.max(worst, claims.faceValue(claim) + short - routes.metric(route));
    }
    return worst;
  }

  private shortfallsOf(packet: DataView): number[] {
    const { routes } = this.router.speaker.rib;
    const shortfalls: number[] = [];
    for (let at = rip.HEADER_SIZE; at < packet.byteLength; at += rip.ENTRY_SIZE) {
      const metric = rip.metricAt(packet, at);
      const route = metric < rip.INFINITY ? routes.find(rip.addressAt(packet, at), 32) : NONE;
      shortfalls.push(route === NONE ? 0 : routes.metric(route) + this.shortfall(route) - metric);
    }
    return shortfalls;
  }

  private hear(source: Address, packet: DataView, shortfalls: readonly number[]): void {
    if (rip.commandOf(packet) !== rip.RESPONSE) return;
    const { counts, world } = this;
    const { routes } = this.router.speaker.rib;
    const now = this.router.ports.clock.now();
    const entries = this.heard.get(source) ?? [];
    this.heard.set(source, entries);
    world.counts.updates++;
    for (let index = 0, at = rip.HEADER_SIZE; at < packet.byteLength; index++, at += rip.ENTRY_SIZE) {
      const [address, metric, short] = [rip.addressAt(packet, at), rip.metricAt(packet, at), shortfalls[index] ?? 0];
      const destination = routerOfAddress(address);
      const route = routes.find(address, 32);
      entries[destination] ??= { metric, shortBy: [], pending: undefined, heardAt: 0, liedAt: -Infinity };
      const heard = entries[destination];
      // An honest claim that its sender has since changed was overtaken, and not refused.
      const isStillWaiting = heard.pending === "honest" && heard.metric === metric && short <= 0;
      if (isStillWaiting && now < heard.heardAt + DELAYED) continue;
      if (isStillWaiting) counts.honestRefused++;
      const changesTruth = (heard.shortBy[metric] ?? 0) !== short;
      heard.shortBy[metric] = short;
      heard.metric = metric;
      heard.heardAt = now;
      heard.pending = undefined;
      if (short > 0) heard.liedAt = now;
      if (metric + 1 < (route === NONE ? rip.INFINITY : routes.metric(route))) {
        if (short > 0) heard.pending = "invalid";
        // A claim that a failure has made stale is neither a lie nor true.
        else if (metric > world.distance(world.indexOf(source), destination)) heard.pending = "honest";
        if (heard.pending) counts[heard.pending]++;
      }
      if (changesTruth && route !== NONE) this.settle(route);
    }
  }

  private settle(route: Route): void {
    const { routes, claims } = this.router.speaker.rib;
    const destination = routerOfAddress(routes.address(route));
    const now = this.router.ports.clock.now();
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      const heard = this.heard.get(claims.neighbor(claim).address)?.[destination];
      if (heard?.pending === "honest" && routes.metric(route) <= heard.metric + 1) {
        if (now > heard.heardAt + DELAYED) this.counts.honestDelayed++;
        heard.pending = undefined;
      } else if (heard?.pending === "invalid" && claims.isInUse(claim) && claims.metric(claim) === heard.metric) {
        if (routes.metric(route) >= claims.faceValue(claim) + (heard.shortBy[heard.metric] ?? 0)) continue;
        this.counts.missed++;
        heard.pending = undefined;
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
