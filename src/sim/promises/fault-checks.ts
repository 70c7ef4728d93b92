/** Checks that a faulty router loses its traffic (promise 5), and that an outage that remains is reported (promise 4). */
import { parsePrefix } from "../../settings/notation.js";
import { type Address, contains, formatAddress } from "../../wire/address.js";
import type { SimNode } from "../node.js";
import { isAnnounced } from "./links.js";
import { probeReplies, type Reply, sourcesOf, tracePacket, usersKnownTo } from "./packet-paths.js";
import { type ClaimView, nameOf, type RouteView, routeViewsOf } from "./route-views.js";
import { openFindings } from "./router-checks.js";
import type { Fault } from "./story.js";
import type { World } from "./world.js";

const honestRoutersOf = ({ story, faults }: World): string[] =>
  story.routers.flatMap(({ name, isStray }) => (isStray || faults.has(name) ? [] : name));

/**
 * Returns whether the answer to a probe can always return the way that the probe came. It cannot if the prober has no
 * announced address on the link, or if routers filter by reverse path. A working path may then seem silent.
 */
const canAnswersRetrace = ({ story }: World): boolean =>
  story.links.every(isAnnounced) && !story.routers.some(({ filtersReversePath }) => filtersReversePath);

/** Returns the routers that can reach `start` over links that are up, without passing through a faulty or a stray one. */
function reachableWithout(world: World, start: SimNode): Set<SimNode> {
  const usable = honestRoutersOf(world);
  const reachable = new Set([start]);
  const links = [...world.links.values()].flatMap(({ subnet }) => (subnet.up ? [subnet.ports] : []));
  for (const node of reachable) {
    const adjacentPorts = links.filter((ports) => ports.some((port) => port.node === node)).flat();
    for (const port of adjacentPorts) if (usable.includes(port.node.name)) reachable.add(port.node);
  }
  return reachable;
}

/** This object is created just before the fault begins, so that it can record which paths answered until then. */
export class FaultChecks {
  private readonly answeredRoutes = new Set<string>();
  /** For each route, the users' addresses that had answered the router's probes, or would have answered an echo. */
  private readonly answeredUsers = new Map<string, Address[]>();
  private readonly silentClaims = new Set<string>();
  private readonly metricsBeforeFault = new Map<string, number>();

  constructor(
    private readonly world: World,
    private readonly fault: Fault,
  ) {
    for (const view of world.validators().flatMap(routeViewsOf)) {
      const replies = view.claims.flatMap((claim) => (claim.isInUse ? this.repliesBy(view, claim) : []));
      const hasAnswered = ({ address, kind, isHostUnreachable }: Reply) =>
        !isHostUnreachable && (kind === "echo" || world.lastAnswerTime(view.node, address) > -Infinity);
      const users = usersKnownTo(world, view.node, view.prefix).filter((user) =>
        replies.some((reply) => reply.address === user && hasAnswered(reply)),
      );
      this.answeredUsers.set(nameOf(view), users);
      for (const claim of view.claims) {
        // A small table has a budget of two UDP probes per update period, so a network that ignores ping takes a while
        // to be confirmed.
        const answers = this.repliesBy(view, claim).some(({ kind }) => kind === "echo" || fault.after > 0);
        this.metricsBeforeFault.set(nameOf(view, claim), claim.claimed);
        if (answers && claim.isInUse) this.answeredRoutes.add(nameOf(view));
        if (!answers) this.silentClaims.add(nameOf(view, claim));
      }
    }
  }

  /** Describes each route whose traffic the faulty router still gets, although it should not. */
  breaches(): string[] {
    return this.world
      .validators()
      .flatMap(routeViewsOf)
      .flatMap((view) => this.checkSite(view) ?? this.checkUsers(view) ?? []);
  }

  /** Describes each route in use whose users had answered, whose path now ends early, and which has no open finding. */
  unreportedOutages(): string[] {
    const { world } = this;
    const isUnreported = (view: RouteView, address: Address) => {
      const endsEarly = this.packetPaths(view, address).every(({ end, nodes }) => {
        const hasReachedLan = nodes.some(({ ports }) => ports.some(({ subnet }) => contains(subnet.prefix, address)));
        return end === "lost" && nodes.length > 0 && !hasReachedLan;
      });
      const isReported = openFindings(view.node).some(
        ({ prefix }) => !prefix || contains(parsePrefix(prefix), address),
      );
      return endsEarly && !isReported && world.traffic.isSampled(view.node, address);
    };
    return world
      .validators()
      .flatMap(routeViewsOf)
      .filter((view) => this.answeredUsers.get(nameOf(view))?.some((address) => isUnreported(view, address)))
      .map((view) => `${nameOf(view)} ends before its last router, but has no finding`);
  }

  private checkSite(view: RouteView): string | undefined {
    const site = this.world.sites.get(view.network);
    const isElsewhere = site?.exits.every(({ router }) => !this.world.faults.has(router));
    if (!site || !isElsewhere || !this.answeredRoutes.has(nameOf(view))) return undefined;
    const extraHops =
      Math.max(...site.exits.map(({ depth, detour = 0 }) => depth + detour)) + Number(site.hosts.length > 0);
    const address = site.lan.ports[0]?.address ?? 0;
    return this.checkDelivery(view, address) ?? this.checkFalseDistance(view, address, Math.max(1, extraHops));
  }

  /** Describes the breach if traffic to a user is lost, although the user had answered and still does by another path. */
  private checkUsers(view: RouteView): string | undefined {
    const isLostNeedlessly = (address: Address) => {
      const delivers = (claim?: ClaimView) =>
        this.packetPaths(view, address, claim).every(({ end }) => end === "arrived");
      if (delivers()) return false;
      const answering = view.claims.filter((claim) =>
        this.repliesBy(view, claim).some((reply) => reply.address === address && !reply.isHostUnreachable),
      );
      // If a next hop has equal-cost paths and only some of them work, its probes may take one that works.
      return answering.some(delivers) && !answering.some((claim) => claim.isInUse && !delivers(claim));
    };
    const address = this.answeredUsers.get(nameOf(view))?.find(isLostNeedlessly);
    if (address === undefined) return undefined;
    return `${nameOf(view)} loses its traffic, although ${formatAddress(address)} answers through another path`;
  }

  /**
   * Returns the replies through a claim's next hop. "Host unreachable" through the covering route is no evidence
   * against a more-specific route, because a host may have moved, so it is ignored for the fault "halves".
   */
  private repliesBy({ node, prefix }: RouteView, { nextHop, claimed }: ClaimView): Reply[] {
    return probeReplies(this.world, node, nextHop, prefix, claimed).filter(
      ({ isHostUnreachable }) => !isHostUnreachable || this.fault.how !== "halves",
    );
  }

  private packetPaths({ node }: RouteView, destination: Address, claim?: ClaimView) {
    return sourcesOf(this.world, node).map((source) =>
      tracePacket(this.world, node, { source, destination }, claim?.nextHop),
    );
  }

  /** Describes the breach if traffic to the address is lost although validation could have avoided that. */
  private checkDelivery(view: RouteView, address: Address): string | undefined {
    const { world } = this;
    if (this.packetPaths(view, address).every(({ end }) => end === "arrived")) return undefined;
    // Probes can show nothing about a path that never answered.
    if (view.claims.some((claim) => claim.isInUse && this.silentClaims.has(nameOf(view, claim)))) return undefined;
    const delivers = (claim: ClaimView) => this.packetPaths(view, address, claim).every(({ end }) => end === "arrived");
    const works = (claim: ClaimView) => delivers(claim) && this.repliesBy(view, claim).length > 0;
    // If a next hop has equal-cost paths and only some of them work, its own probes may take one that works.
    const isPartlyWorking = (claim: ClaimView) =>
      claim.isInUse && !delivers(claim) && this.repliesBy(view, claim).length > 0;
    if (view.claims.some(works) && !view.claims.some(isPartlyWorking))
      return `${nameOf(view)} loses its traffic, although another path answers`;
    // If all other routers validate, they must together find a path around the faulty one.
    const reachable = reachableWithout(world, view.node);
    const allValidate = [...reachable].every((node) => world.validators().includes(node) && !world.hasFirewall(node));
    // A router that redistributes a static route has no learned path to compare a more-specific route with.
    const isMoreSpecific = [...world.faults.values()].some(({ how }) => how === "halves" || how === "null-route");
    const isStatic = isMoreSpecific && world.sites.get(view.network)?.exits.some(({ depth }) => depth > 0);
    const isConnected = reachable.size === honestRoutersOf(world).length;
    const isNetworkSmall =
      [...world.links.values()].reduce((sum, { link }) => sum + Math.max(...(link.costs ?? [1])), 0) < 16;
    const hasMetricHeadroom = isNetworkSmall || view.claims.some(({ importedMetric }) => importedMetric < 8);
    return allValidate && isConnected && !isStatic && hasMetricHeadroom && canAnswersRetrace(world)
      ? `${nameOf(view)} loses its traffic, although all other routers validate`
      : undefined;
  }

  /**
   * Describes the breach if a false claim is in use. Such a claim appeared or was lowered with the fault, its path is
   * longer than the site's extra hops explain, and an alternative path is shorter.
   */
  private checkFalseDistance(view: RouteView, address: Address, extraHops: number): string | undefined {
    const hopsBy = (claim: ClaimView) => {
      const all = this.repliesBy(view, claim).map(({ hops }) => hops);
      return { min: Math.min(...all), max: all.length > 0 ? Math.max(...all) : Infinity };
    };
    const isFalse = (claim: ClaimView) => {
      const { min } = hopsBy(claim);
      const trueMetric = claim.importedMetric + min - claim.claimed - extraHops;
      const isNewOrLowered = claim.claimed < (this.metricsBeforeFault.get(nameOf(view, claim)) ?? Infinity);
      const isLongerThanClaimed = min < Infinity && trueMetric > claim.importedMetric;
      if (!claim.isInUse || !isNewOrLowered || !isLongerThanClaimed) return false;
      const crossesFaultyRouter = this.packetPaths(view, address, claim).every(({ nodes }) =>
        nodes.some(({ name }) => this.world.faults.has(name)),
      );
      const isBetter = (alternative: ClaimView) => {
        const { max } = hopsBy(alternative);
        const { importedMetric, claimed } = alternative;
        return max < min && Math.max(importedMetric, importedMetric + max - claimed) < trueMetric;
      };
      return crossesFaultyRouter && view.claims.some(isBetter);
    };
    const claim = view.claims.find(isFalse);
    return (
      claim &&
      `${nameOf(view, claim)} is in use, although it claims metric ${claim.claimed} and its path has ${hopsBy(claim).min} hops`
    );
  }
}
