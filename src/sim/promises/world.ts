/**
 * Builds a story's network in the simulator, with RIP's default timers and Linux's ICMP rate limits, and applies the
 * story's events.
 */

import { parseAddress, parsePrefix } from "../../settings/notation.js";
import { interpretSettings } from "../../settings/settings.js";
import {
  type Address,
  contains,
  formatPrefix,
  lastAddressOf,
  networkOf,
  offset,
  type Prefix,
} from "../../wire/address.js";
import { FAMILIES } from "../../wire/family.js";
import { decodeUdpHeaders } from "../../wire/ip.js";
import { type ProbeKind, trafficOf } from "../../wire/traffic.js";
import { SimNetwork, type SimPort, SimSubnet } from "../network.js";
import { SimNode } from "../node.js";
import { type Flow, flowTo, type User, UserTraffic } from "../user-traffic.js";
import type { Blocked, Exit, Fault, Site, Story, StoryEvent, StoryLink } from "./story.js";

/** For each family, the first address of the links between an exit and its LAN, and the prefix length of a LAN. */
const ADDRESS_PLANS = {
  ipv4: { firstInnerLink: parseAddress("192.168.0.0"), lanLength: 24 },
  ipv6: { firstInnerLink: parseAddress("fd00::"), lanLength: 64 },
};
const RESTART_DELAY_MS = 2000;
/** The answers that show that a probe reached the destination network. */
const DESTINATION_ANSWER_KINDS = ["echo-reply", "port-unreachable", "host-unreachable"];

type Subnet = SimSubnet<SimNode>;

interface Firewall {
  readonly blocks: Blocked;
  /** The firewall filters only probes to this prefix. If it is omitted, the firewall filters all forwarded probes. */
  readonly protects?: Prefix;
}

interface BuiltSite {
  readonly prefix: Prefix;
  readonly lan: Subnet;
  /** The exits that exist so far, with their current metrics. */
  readonly exits: Exit[];
  readonly hosts: SimNode[];
  /** The hosts, or the first router's address on the LAN if there are none. */
  readonly users: User[];
}

const hopTo = (from: SimPort<SimNode>, to: SimPort<SimNode>) => [{ gateway: to.local, interfaceIndex: from.index }];

export class World extends SimNetwork {
  readonly routers = new Map<string, SimNode>();
  readonly links = new Map<string, { link: StoryLink; readonly subnet: Subnet }>();
  readonly sites = new Map<string, BuiltSite>();
  fault: Fault | undefined;
  readonly traffic = new UserTraffic(
    this,
    () => this.flows(),
    (node, { destination }) => this.discards(node, destination, undefined),
  );
  /** The routers that have crashed, and the hosts that are switched off. */
  private readonly offline = new Set<SimNode>();
  private readonly firewalls = new Map<SimNode, Firewall[]>();
  private readonly staticRoutes: { node: SimNode; prefix: Prefix; hops: ReturnType<typeof hopTo> }[] = [];
  private readonly answeredAt = new Map<string, number>();
  private readonly addressPlan = ADDRESS_PLANS[this.family.name];
  private readonly defaultRoute = { address: this.family.unspecified, length: 0 };
  private isValidating = false;
  private innerLinks = 0;

  constructor(readonly story: Story) {
    super({ family: FAMILIES[story.family ?? "ipv4"], seed: story.seed, delay: 1, icmpLimits: true });
    for (const { name, isLikeIos = false, keepsTtl = false, blocks } of story.routers) {
      const node = Object.assign(this.addNode(name), { isLikeIos, keepsTtl, keepsMemory: true });
      this.routers.set(name, node);
      if (blocks) this.addFirewall(node, { blocks });
    }
    for (const link of story.links) {
      const subnet = Object.assign(new SimSubnet<SimNode>(parsePrefix(link.prefix)), { loss: link.loss ?? 0 });
      subnet.up = !link.startsDown;
      for (const [end, name] of link.between.entries())
        this.node(name).attach(subnet, offset(subnet.prefix.address, 1 + end), `to-${link.between[1 - end]}`);
      this.links.set(link.prefix, { link, subnet });
    }
    for (const site of story.sites) this.addExits(site, false);
  }

  node(name: string): SimNode {
    const node = this.routers.get(name);
    if (!node) throw new RangeError(`the story has no router ${name}`);
    return node;
  }

  /** Returns the routers that are running, are not faulty, and validate when validation is enabled. */
  validators(): SimNode[] {
    const names = this.story.routers.filter(({ name, isPlain }) => !isPlain && name !== this.fault?.router);
    return names.map(({ name }) => this.node(name)).filter((node) => !this.offline.has(node));
  }

  /** Starts the routers with validation enabled or disabled. Routers that already run are reconfigured. */
  run(isValidating: boolean): void {
    this.isValidating = isValidating;
    for (const node of this.routers.values()) {
      if (node.router) this.reload(node);
      else node.start(this.settingsOf(node));
    }
  }

  /** Starts or stops the users' traffic. Without validation nothing would look at it, so it is left out. */
  setUsersActive(areActive: boolean): void {
    if (areActive && this.isValidating) this.traffic.start();
    else this.traffic.stop();
  }

  /** Returns the users whose traffic a route to this prefix is meant for. Those of more-specific sites are left out. */
  usersIn(prefix: Prefix): User[] {
    return [...this.sites.values()].flatMap((site) =>
      site.prefix.length > prefix.length ? [] : site.users.filter(({ address }) => contains(prefix, address)),
    );
  }

  isOffline(node: SimNode): boolean {
    return this.offline.has(node);
  }

  switchOffFaultyRouters(): void {
    if (!this.fault) return;
    const node = this.node(this.fault.router);
    node.router?.abandon();
    this.offline.add(node);
  }

  /** Returns whether the node discards an arriving packet. `kind` is undefined for answers and for user traffic. */
  discards(node: SimNode, destination: Address, kind: ProbeKind | undefined): boolean {
    if (this.offline.has(node)) return true;
    const { fault } = this;
    if (fault?.router === node.name && fault.how !== "distance" && !node.owns(destination)) return true;
    const stops = ({ blocks, protects }: Firewall) =>
      (blocks === "both" || blocks === kind) && (protects ? contains(protects, destination) : !node.owns(destination));
    return kind !== undefined && (this.firewalls.get(node)?.some(stops) ?? false);
  }

  /** Returns when the router last received an answer to a probe of this address. */
  lastAnswerTime(node: SimNode, address: Address): number {
    return this.answeredAt.get(`${node.name} ${address}`) ?? -Infinity;
  }

  /** Returns whether the node filters probes in transit, and not only those to its own site. */
  hasFirewall(node: SimNode): boolean {
    return this.firewalls.get(node)?.some(({ protects }) => !protects) ?? false;
  }

  apply(event: StoryEvent): void {
    if ("link" in event) this.changeLink(event);
    else if ("site" in event) this.changeSite(event);
    else this.changeRouter(this.node(event.router), event);
    this.forwardingChanged();
  }

  /** Every user who is online sends to every user of every other site. */
  private flows(): Flow[] {
    const sites = [...this.sites.values()];
    return sites.flatMap((site) => {
      const others = sites.flatMap((other) => (other === site ? [] : other.users));
      const senders = site.users.filter(({ node }) => !this.offline.has(node));
      return senders.flatMap((sender) => others.map(({ address }) => flowTo(sender, address)));
    });
  }

  private changeLink(event: Extract<StoryEvent, { link: string }>): void {
    const built = this.links.get(event.link);
    if (built && event.kind !== "cost") built.subnet.setUp(!built.subnet.up);
    if (!built || event.kind !== "cost") return;
    built.link = { ...built.link, costs: [event.cost, built.link.costs?.[1] ?? 1] };
    this.reload(this.node(built.link.between[0]));
  }

  private changeSite(event: Extract<StoryEvent, { site: string }>): void {
    const { hosts = [], exits = [] } = this.sites.get(event.site) ?? {};
    const site = this.story.sites.find(({ prefix }) => prefix === event.site);
    if (event.kind === "hosts") for (const host of hosts) if (!this.offline.delete(host)) this.offline.add(host);
    if (event.kind === "new-exit" && site) this.addExits(site, true);
    if (event.kind !== "seed-metric" || !exits[0]) return;
    exits[0] = { ...exits[0], metric: event.metric };
    this.reload(this.node(exits[0].router));
  }

  private changeRouter(node: SimNode, event: Extract<StoryEvent, { router: string }>): void {
    const startAfter = (delay: number) =>
      this.clock.after(delay, () => {
        this.offline.delete(node);
        if (event.kind === "rename") for (const port of node.ports) port.name = port.name.replace(/^to-/, "to-n");
        node.table.clear();
        for (const route of this.staticRoutes) if (route.node === node) this.install(route);
        node.start(this.settingsOf(node));
      });
    if (event.kind === "firewall") this.addFirewall(node, { blocks: "both" });
    else if (event.kind === "fault") {
      this.fault = event;
      this.reload(node);
    } else if (event.kind === "crash") {
      node.router?.abandon();
      this.offline.add(node);
      startAfter(event.seconds * 1000);
    } else node.router?.stop(() => startAfter(RESTART_DELAY_MS));
  }

  private addNode(name: string): SimNode {
    const node = new SimNode(this, name);
    node.drops = ({ destination, isAnswer, bytes, prober }) => {
      const traffic = isAnswer && prober === node ? trafficOf(bytes) : undefined;
      if (traffic?.kind === "answer" && DESTINATION_ANSWER_KINDS.includes(traffic.answer.kind))
        this.answeredAt.set(`${name} ${traffic.answer.probe.destination}`, this.clock.now());
      return this.discards(node, destination, isAnswer ? undefined : decodeUdpHeaders(bytes) ? "udp" : "echo");
    };
    return node;
  }

  private addFirewall(node: SimNode, firewall: Firewall): void {
    this.firewalls.set(node, [...(this.firewalls.get(node) ?? []), firewall]);
  }

  private install({ node, prefix, hops }: World["staticRoutes"][number]): void {
    node.table.install(prefix.address, prefix.length, hops);
  }

  private addStatic(node: SimNode, prefix: Prefix, hops: ReturnType<typeof hopTo>): void {
    this.staticRoutes.push({ node, prefix, hops });
    this.install({ node, prefix, hops });
  }

  private addExits(site: Site, areLate: boolean): void {
    const prefix = parsePrefix(site.prefix);
    const lan = new SimSubnet<SimNode>({
      address: prefix.address,
      length: Math.max(this.addressPlan.lanLength, prefix.length),
    });
    for (const exit of site.exits.filter(({ isLate = false }) => isLate === areLate)) {
      const built = this.sites.get(site.prefix) ?? { prefix, lan, exits: [], hosts: [], users: [] };
      this.sites.set(site.prefix, built);
      built.exits.push(exit);
      // RIP must remove its learned route from the table before the static route takes its place.
      this.reload(this.node(exit.router));
      const last = this.addRouterChain(exit, prefix);
      const address = offset(prefix.address, site.gateway + built.exits.length - 1);
      const port = last.attach(built.lan, address, `lan${last.ports.length}`);
      if (site.blocks) this.addFirewall(last, { blocks: site.blocks, protects: prefix });
      for (const number of built.exits.length === 1 ? (site.hosts ?? []) : []) {
        const host = Object.assign(this.addNode(`host ${number} of ${site.prefix}`), { isHost: true });
        this.addStatic(
          host,
          this.defaultRoute,
          hopTo(host.attach(built.lan, offset(prefix.address, number), "eth0"), port),
        );
        built.hosts.push(host);
        built.users.push({ node: host, address: offset(prefix.address, number) });
      }
      if (built.users.length === 0) built.users.push({ node: last, address });
    }
  }

  /** Adds the routers without RIP between an exit and its LAN, and returns the one that attaches to the LAN. */
  private addRouterChain({ router, depth }: Exit, prefix: Prefix): SimNode {
    let last = this.node(router);
    for (let step = 1; step <= depth; step++) {
      const next = this.addNode(`${step} behind ${router}`);
      const subnet = new SimSubnet<SimNode>({
        address: offset(this.addressPlan.firstInnerLink, 4 * this.innerLinks++),
        length: this.family.bits - 2,
      });
      const near = last.attach(subnet, offset(subnet.prefix.address, 1), `in${last.ports.length}`);
      const far = next.attach(subnet, offset(subnet.prefix.address, 2), "out");
      this.addStatic(last, prefix, hopTo(near, far));
      this.addStatic(next, this.defaultRoute, hopTo(far, near));
      last = next;
    }
    if (prefix.length < this.addressPlan.lanLength) this.addStatic(last, prefix, []);
    return last;
  }

  private reload(node: SimNode): void {
    node.router?.configure(this.settingsOf(node));
  }

  private settingsOf(node: SimNode) {
    const costs = [...this.links.values()].flatMap(({ link, subnet }) =>
      subnet.ports.flatMap((port, end) => (port.node === node ? { name: port.name, cost: link.costs?.[end] } : [])),
    );
    const originate = [...this.sites].flatMap(([prefix, { exits }]) =>
      exits.flatMap(({ router, depth, metric }) => (router === node.name && depth > 0 ? { prefix, metric } : [])),
    );
    return interpretSettings({
      interfaces: [...costs, { name: "lan*", passive: true }].map((entry) => ({
        ...entry,
        families: this.family.name,
      })),
      originate,
      validation: { mode: this.isValidating && this.validators().includes(node) ? "enforce" : "off" },
      ...(this.fault?.router === node.name && { misbehave: { claims: this.falseClaimsOf(this.fault) } }),
    }).routerFor(this.family);
  }

  private falseClaimsOf({ how }: Fault): { prefix: string; metric: number }[] {
    const halves = ({ prefix }: BuiltSite) => {
      const length = prefix.length + 1;
      const ends = prefix.length === this.addressPlan.lanLength ? [prefix.address, lastAddressOf(prefix)] : [];
      return ends.map((end) => formatPrefix({ address: networkOf(end, length), length }));
    };
    const all = how === "drop" ? [] : [...this.sites.keys(), ...this.links.keys()];
    return (how === "halves" ? [...this.sites.values()].flatMap(halves) : all).map((prefix) => ({ prefix, metric: 1 }));
  }
}
