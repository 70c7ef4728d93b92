/** A story's network on the virtual clock, with the default timers and Linux's limits on ICMP. */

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
import type { Blocked, Exit, Fault, Site, Story, StoryEvent, StoryLink } from "./story.js";

/** From where the links behind an exit are numbered, and how long a LAN's prefix is. */
const PLANS = {
  ipv4: { firstInner: parseAddress("192.168.0.0"), lan: 24 },
  ipv6: { firstInner: parseAddress("fd00::"), lan: 64 },
};
const STOPPING = 2000;
const FROM_THE_END = ["echo-reply", "port-unreachable", "host-unreachable"];

type Subnet = SimSubnet<SimNode>;

interface Firewall {
  readonly blocks: Blocked;
  /** Without it, the firewall stands in the way of all that is forwarded. */
  readonly before?: Prefix;
}

interface BuiltSite {
  readonly prefix: Prefix;
  readonly lan: Subnet;
  /** Each with its metric now. */
  readonly exits: Exit[];
  readonly hosts: SimNode[];
}

const hopTo = (from: SimPort<SimNode>, to: SimPort<SimNode>) => [{ gateway: to.local, interfaceIndex: from.index }];

export class World extends SimNetwork {
  readonly routers = new Map<string, SimNode>();
  readonly links = new Map<string, { link: StoryLink; readonly subnet: Subnet }>();
  readonly sites = new Map<string, BuiltSite>();
  fault: Fault | undefined;
  /** Crashed routers and sleeping hosts. */
  private readonly dead = new Set<SimNode>();
  private readonly firewalls = new Map<SimNode, Firewall[]>();
  private readonly statics: { node: SimNode; prefix: Prefix; hops: ReturnType<typeof hopTo> }[] = [];
  private readonly answeredAt = new Map<string, number>();
  private readonly plan = PLANS[this.family.name];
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

  /** The routers that run, are sound, and validate if the world does. */
  validators(): SimNode[] {
    const names = this.story.routers.filter(({ name, isPlain }) => !isPlain && name !== this.fault?.router);
    return names.map(({ name }) => this.node(name)).filter((node) => !this.dead.has(node));
  }

  /** Starts the routers, or has those that run take up the mode. */
  run(isValidating: boolean): void {
    this.isValidating = isValidating;
    for (const node of this.routers.values()) {
      if (node.router) this.reload(node);
      else node.start(this.settingsOf(node));
    }
  }

  /** Whether the node discards a packet that arrives. Answers and users' traffic are of no kind. */
  discards(node: SimNode, destination: Address, kind: ProbeKind | undefined): boolean {
    if (this.dead.has(node)) return true;
    const { fault } = this;
    if (fault?.router === node.name && fault.how !== "distance" && !node.owns(destination)) return true;
    const stops = ({ blocks, before }: Firewall) =>
      (blocks === "both" || blocks === kind) && (before ? contains(before, destination) : !node.owns(destination));
    return kind !== undefined && (this.firewalls.get(node)?.some(stops) ?? false);
  }

  /** When a probe of the router's was last answered for this address. */
  lastAnswer(node: SimNode, address: Address): number {
    return this.answeredAt.get(`${node.name} ${address}`) ?? -Infinity;
  }

  hasFirewall(node: SimNode): boolean {
    return this.firewalls.get(node)?.some(({ before }) => !before) ?? false;
  }

  apply(event: StoryEvent): void {
    if ("link" in event) this.changeLink(event);
    else if ("site" in event) this.changeSite(event);
    else this.changeRouter(this.node(event.router), event);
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
    if (event.kind === "hosts") for (const host of hosts) if (!this.dead.delete(host)) this.dead.add(host);
    if (event.kind === "new-exit" && site) this.addExits(site, true);
    if (event.kind !== "seed-metric" || !exits[0]) return;
    exits[0] = { ...exits[0], metric: event.metric };
    this.reload(this.node(exits[0].router));
  }

  private changeRouter(node: SimNode, event: Extract<StoryEvent, { router: string }>): void {
    const startAfter = (delay: number) =>
      this.clock.after(delay, () => {
        this.dead.delete(node);
        if (event.kind === "rename") for (const port of node.ports) port.name = port.name.replace(/^to-/, "to-n");
        node.table.clear();
        for (const route of this.statics) if (route.node === node) this.install(route);
        node.start(this.settingsOf(node));
      });
    if (event.kind === "firewall") this.addFirewall(node, { blocks: "both" });
    else if (event.kind === "fault") {
      this.fault = event;
      this.reload(node);
    } else if (event.kind === "crash") {
      node.router?.abandon();
      this.dead.add(node);
      startAfter(event.seconds * 1000);
    } else node.router?.stop(() => startAfter(STOPPING));
  }

  private addNode(name: string): SimNode {
    const node = new SimNode(this, name);
    node.drops = ({ destination, isAnswer, bytes, prober }) => {
      const traffic = isAnswer && prober === node ? trafficOf(bytes) : undefined;
      if (traffic?.kind === "answer" && FROM_THE_END.includes(traffic.answer.kind))
        this.answeredAt.set(`${name} ${traffic.answer.probe.destination}`, this.clock.now());
      return this.discards(node, destination, isAnswer ? undefined : decodeUdpHeaders(bytes) ? "udp" : "echo");
    };
    return node;
  }

  private addFirewall(node: SimNode, firewall: Firewall): void {
    this.firewalls.set(node, [...(this.firewalls.get(node) ?? []), firewall]);
  }

  private install({ node, prefix, hops }: World["statics"][number]): void {
    node.table.install(prefix.address, prefix.length, hops);
  }

  private addStatic(node: SimNode, prefix: Prefix, hops: ReturnType<typeof hopTo>): void {
    this.statics.push({ node, prefix, hops });
    this.install({ node, prefix, hops });
  }

  private addExits(site: Site, areLate: boolean): void {
    const prefix = parsePrefix(site.prefix);
    const lan = new SimSubnet<SimNode>({ address: prefix.address, length: Math.max(this.plan.lan, prefix.length) });
    for (const exit of site.exits.filter(({ isLate = false }) => isLate === areLate)) {
      const built = this.sites.get(site.prefix) ?? { prefix, lan, exits: [], hosts: [] };
      this.sites.set(site.prefix, built);
      built.exits.push(exit);
      // RIP must let go of a route that it has learned before a static one takes its place in the table.
      this.reload(this.node(exit.router));
      const last = this.addChain(exit, prefix);
      const address = offset(prefix.address, site.gateway + built.exits.length - 1);
      const port = last.attach(built.lan, address, `lan${last.ports.length}`);
      if (site.blocks) this.addFirewall(last, { blocks: site.blocks, before: prefix });
      for (const number of built.exits.length === 1 ? (site.hosts ?? []) : []) {
        const host = Object.assign(this.addNode(`host ${number} of ${site.prefix}`), { isHost: true });
        this.addStatic(
          host,
          this.defaultRoute,
          hopTo(host.attach(built.lan, offset(prefix.address, number), "eth0"), port),
        );
        built.hosts.push(host);
      }
    }
  }

  /** Returns the last router of the exit. */
  private addChain({ router, depth }: Exit, prefix: Prefix): SimNode {
    let last = this.node(router);
    for (let step = 1; step <= depth; step++) {
      const next = this.addNode(`${step} behind ${router}`);
      const subnet = new SimSubnet<SimNode>({
        address: offset(this.plan.firstInner, 4 * this.innerLinks++),
        length: this.family.bits - 2,
      });
      const near = last.attach(subnet, offset(subnet.prefix.address, 1), `in${last.ports.length}`);
      const far = next.attach(subnet, offset(subnet.prefix.address, 2), "out");
      this.addStatic(last, prefix, hopTo(near, far));
      this.addStatic(next, this.defaultRoute, hopTo(far, near));
      last = next;
    }
    if (prefix.length < this.plan.lan) this.addStatic(last, prefix, []);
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
      ...(this.fault?.router === node.name && { misbehave: { claims: this.liesOf(this.fault) } }),
    }).routerFor(this.family);
  }

  private liesOf({ how }: Fault): { prefix: string; metric: number }[] {
    const halves = ({ prefix }: BuiltSite) => {
      const length = prefix.length + 1;
      const ends = prefix.length === this.plan.lan ? [prefix.address, lastAddressOf(prefix)] : [];
      return ends.map((end) => formatPrefix({ address: networkOf(end, length), length }));
    };
    const all = how === "drop" ? [] : [...this.sites.keys(), ...this.links.keys()];
    return (how === "halves" ? [...this.sites.values()].flatMap(halves) : all).map((prefix) => ({ prefix, metric: 1 }));
  }
}
