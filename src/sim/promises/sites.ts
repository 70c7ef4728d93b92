/** Builds what is behind the RIP routers: the LANs, their hosts, and the routers without RIP that lead to them. */
import { parsePrefix } from "../../settings/notation.js";
import { offset, type Prefix } from "../../wire/address.js";
import type { Family } from "../../wire/family.js";
import { type SimPort, SimSubnet } from "../network.js";
import type { SimNode } from "../node.js";
import type { User } from "../user-traffic.js";
import { ADDRESS_PLANS } from "./address-plan.js";
import { hopTo, type StaticRoutes } from "./static-routes.js";
import type { Exit, Site } from "./story.js";

type Port = SimPort<SimNode>;

export interface BuiltSite {
  readonly prefix: Prefix;
  readonly lan: SimSubnet<SimNode>;
  /** The exits that exist so far, with their current metrics. */
  readonly exits: Exit[];
  readonly hosts: SimNode[];
  /** The hosts, or the first router's address on the LAN if there are none. */
  readonly users: User[];
  /** For each exit with a detour, a function that moves the traffic onto the detour or back. */
  readonly detourToggles: (() => void)[];
}

export class SiteBuilder {
  private readonly plan;
  private readonly defaultRoute: Prefix;
  private innerLinks = 0;

  constructor(
    private readonly family: Family,
    private readonly staticRoutes: StaticRoutes,
    private readonly addNode: (name: string) => SimNode,
  ) {
    this.plan = ADDRESS_PLANS[family.name];
    this.defaultRoute = { address: family.unspecified, length: 0 };
  }

  /** Returns the site without any exit or host. */
  emptySite(site: Site): BuiltSite {
    const prefix = parsePrefix(site.prefix);
    const lanAtStart = { address: prefix.address, length: Math.max(this.plan.lanLength, prefix.length) };
    const lan = new SimSubnet<SimNode>(site.lan ? parsePrefix(site.lan) : lanAtStart);
    return { prefix, lan, exits: [], hosts: [], users: [], detourToggles: [] };
  }

  /**
   * Connects a router to the site's LAN, and returns the node that is attached to the LAN. The first exit brings the
   * hosts, and is their default gateway.
   */
  connect(router: SimNode, exit: Exit, site: Site, built: BuiltSite): SimNode {
    const { lan } = built;
    const last = this.addRouterChain(router, exit, built);
    const address = offset(lan.prefix.address, site.gateway + built.exits.length - 1);
    const port = last.attach(lan, address, `lan${last.ports.length}`);
    port.ignoresProbes = site.isGatewayQuiet ?? false;
    if (built.users.length > 0) return last;
    for (const number of site.hosts ?? []) {
      const host = Object.assign(this.addNode(`host ${number} of ${site.prefix}`), { isHost: true });
      const hostPort = host.attach(lan, offset(lan.prefix.address, number), "eth0");
      this.staticRoutes.set(host, this.defaultRoute, hopTo(hostPort, port));
      built.hosts.push(host);
      built.users.push({ node: host, address: hostPort.address });
    }
    if (built.users.length === 0) built.users.push({ node: last, address });
    return last;
  }

  /** Gives a router a LAN of its own with the same subnet as the site's. The router has the first address there. */
  addDuplicate(router: SimNode, { lan: { prefix } }: BuiltSite): Port {
    return router.attach(new SimSubnet<SimNode>(prefix), offset(prefix.address, 1), `lan${router.ports.length}`);
  }

  /** Adds the routers without RIP between an exit and its LAN, and returns the one that attaches to the LAN. */
  private addRouterChain(router: SimNode, { depth, detour }: Exit, built: BuiltSite): SimNode {
    let last = router;
    for (let step = 1; step <= depth; step++) {
      const next = this.addNode(`${step} behind ${router.name}`);
      const direct = [this.join(last, next)];
      this.routeAlong(direct, built.prefix);
      if (step === 1 && detour) built.detourToggles.push(this.addDetour(last, next, detour, direct, built.prefix));
      last = next;
    }
    if (built.prefix.length < this.plan.lanLength) this.staticRoutes.set(last, built.prefix, []);
    return last;
  }

  /** Adds a second path with `length` more routers, and returns a function that switches between the two paths. */
  private addDetour(from: SimNode, to: SimNode, length: number, direct: [Port, Port][], prefix: Prefix): () => void {
    const between = Array.from({ length }, (_, step) => this.addNode(`${step + 1} on the detour behind ${from.name}`));
    const detour = [...between, to].map((node, step) => this.join(between[step - 1] ?? from, node));
    let isDetoured = false;
    return () => {
      isDetoured = !isDetoured;
      this.routeAlong(isDetoured ? detour : direct, prefix);
    };
  }

  private join(from: SimNode, to: SimNode): [Port, Port] {
    const subnet = new SimSubnet<SimNode>({
      address: offset(this.plan.firstInnerLink, 4 * this.innerLinks++),
      length: this.family.bits - 2,
    });
    return [
      from.attach(subnet, offset(subnet.prefix.address, 1), `in${from.ports.length}`),
      to.attach(subnet, offset(subnet.prefix.address, 2), `out${to.ports.length}`),
    ];
  }

  /** Routes the site's prefix outward over the links, and the rest of the network back over them. */
  private routeAlong(links: readonly [Port, Port][], prefix: Prefix): void {
    const returnRoutes = prefix.length === 0 ? this.plan.ownPrefixes : [this.defaultRoute];
    for (const [near, far] of links) {
      this.staticRoutes.set(near.node, prefix, hopTo(near, far));
      for (const back of returnRoutes) this.staticRoutes.set(far.node, back, hopTo(far, near));
    }
  }
}
