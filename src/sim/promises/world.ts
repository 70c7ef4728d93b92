/** Builds a story's network in the simulator, with Linux's ICMP rate limits, and applies the story's events. */

import { type Address, contains, offset, type Prefix } from "../../wire/address.js";
import { FAMILIES } from "../../wire/family.js";
import { decodeUdpHeaders } from "../../wire/ip.js";
import { type ProbeKind, trafficOf } from "../../wire/traffic.js";
import { SimNetwork, type SimPort } from "../network.js";
import { SimNode } from "../node.js";
import { type Flow, flowTo, type User, UserTraffic } from "../user-traffic.js";
import { ADDRESS_PLANS } from "./address-plan.js";
import { type BuiltLink, buildLink } from "./links.js";
import { type BuiltNetwork, settingsOf } from "./router-settings.js";
import { type BuiltSite, SiteBuilder } from "./sites.js";
import { StaticRoutes } from "./static-routes.js";
import { type Blocked, type Duplicate, type Fault, faultsOf, type Site, type Story, type StoryEvent } from "./story.js";

const RESTART_DELAY_MS = 2000;
/** The answers that show that a probe reached the destination network. */
const DESTINATION_ANSWER_KINDS = ["echo-reply", "port-unreachable", "host-unreachable"];
/** The faults with which a router discards all that it should forward. */
const DISCARDING_FAULTS: readonly Fault["how"][] = ["attract", "halves", "drop", "default-route"];

interface Firewall {
  readonly blocks: Blocked;
  /** The firewall filters only probes to this prefix. If it is omitted, the firewall filters all forwarded probes. */
  readonly protects?: Prefix;
}

export class World extends SimNetwork implements BuiltNetwork {
  readonly routers = new Map<string, SimNode>();
  readonly links = new Map<string, BuiltLink>();
  readonly sites = new Map<string, BuiltSite>();
  readonly duplicates = new Map<SimNode, { port: SimPort<SimNode>; metric: number }>();
  readonly faults = new Map<string, Fault>();
  readonly traffic = new UserTraffic(
    this,
    () => this.flows(),
    (node, { destination }) => this.discards(node, destination, undefined),
  );
  /** The routers that have crashed, and the hosts that are switched off. */
  private readonly offline = new Set<SimNode>();
  private readonly firewalls = new Map<SimNode, Firewall[]>();
  private readonly staticRoutes = new StaticRoutes();
  private readonly siteBuilder = new SiteBuilder(this.family, this.staticRoutes, (name) => this.addNode(name));
  private readonly answeredAt = new Map<string, number>();
  private isValidating = false;

  constructor(readonly story: Story) {
    super({ family: FAMILIES[story.family ?? "ipv4"], seed: story.seed, delay: 1, icmpLimits: true });
    for (const { name, isLikeIos = false, keepsTtl = false, filtersReversePath = false, blocks } of story.routers) {
      const node = Object.assign(this.addNode(name), { isLikeIos, keepsTtl, filtersReversePath, keepsMemory: true });
      this.routers.set(name, node);
      if (blocks) this.addFirewall(node, { blocks });
    }
    for (const link of story.links) {
      const ends = link.between.map((name) => this.node(name));
      this.links.set(
        link.prefix,
        buildLink(link, ends, (node) => this.loopbackOf(node)),
      );
    }
    for (const site of story.sites) this.addExits(site, false);
    for (const duplicate of story.duplicates ?? []) this.addDuplicate(duplicate);
  }

  node(name: string): SimNode {
    const node = this.routers.get(name);
    if (!node) throw new RangeError(`the story has no router ${name}`);
    return node;
  }

  /** Returns the routers that are running, are not faulty, and validate when validation is enabled. */
  validators(): SimNode[] {
    return this.story.routers
      .filter(({ name, isPlain, isStray }) => !isPlain && !isStray && !this.faults.has(name))
      .map(({ name }) => this.node(name))
      .filter((node) => !this.offline.has(node));
  }

  /** Starts the routers with validation enabled or disabled. Routers that already run are reconfigured. */
  run(isValidating: boolean): void {
    this.isValidating = isValidating;
    for (const { name, isStray } of this.story.routers) {
      const startsWithFault = isStray && faultsOf(this.story).some(({ router }) => router === name);
      if (!startsWithFault) this.startOrReload(this.node(name));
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
    for (const name of this.faults.keys()) this.crash(this.node(name));
  }

  /** Returns whether the node discards an arriving packet. `kind` is undefined for answers and for user traffic. */
  discards(node: SimNode, destination: Address, kind: ProbeKind | undefined): boolean {
    if (this.offline.has(node)) return true;
    const fault = this.faults.get(node.name);
    if (fault && DISCARDING_FAULTS.includes(fault.how) && !node.owns(destination)) return true;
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
    if (event.kind === "fault") this.beginFault(event);
    else if (event.kind === "repair") this.repair(this.node(event.router));
    else if ("link" in event) this.changeLink(event);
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
    built.link = { ...built.link, costs: [event.cost, ...(built.link.costs?.slice(1) ?? [])] };
    for (const { node } of built.subnet.ports.slice(0, 1)) this.reload(node);
  }

  private changeSite(event: Exclude<Extract<StoryEvent, { site: string }>, Fault>): void {
    const { hosts = [], exits = [], detourToggles = [] } = this.sites.get(event.site) ?? {};
    const site = this.story.sites.find(({ prefix }) => prefix === event.site);
    if (event.kind === "hosts") for (const host of hosts) this.toggleHost(host, true);
    if (event.kind === "host") for (const host of hosts.slice(0, 1)) this.toggleHost(host, false);
    if (event.kind === "detour") for (const toggle of detourToggles) toggle();
    if (event.kind === "new-exit" && site) this.addExits(site, true);
    if (event.kind !== "seed-metric" || !exits[0]) return;
    exits[0] = { ...exits[0], metric: event.metric };
    this.reload(this.node(exits[0].router));
  }

  private toggleHost(host: SimNode, answersArpWhileOff: boolean): void {
    const wasOffline = this.offline.delete(host);
    if (!wasOffline) this.offline.add(host);
    host.answersArp = wasOffline || answersArpWhileOff;
  }

  private changeRouter(node: SimNode, event: Extract<StoryEvent, { router: string }>): void {
    const startAfter = (delay: number) =>
      this.clock.after(delay, () => {
        this.offline.delete(node);
        if (event.kind === "rename") for (const port of node.ports) port.name = port.name.replace(/^to-/, "to-n");
        this.staticRoutes.reboot(node);
        node.start(this.settingsOf(node));
      });
    if (event.kind === "firewall") this.addFirewall(node, { blocks: "both" });
    else if (event.kind === "crash") {
      this.crash(node);
      startAfter(event.seconds * 1000);
    } else node.router?.stop(() => startAfter(RESTART_DELAY_MS));
  }

  private crash(node: SimNode): void {
    node.router?.abandon();
    this.offline.add(node);
  }

  private beginFault(fault: Fault): void {
    const node = this.node(fault.router);
    const lan = "site" in fault ? this.sites.get(fault.site)?.lan : undefined;
    this.faults.set(fault.router, fault);
    if (fault.how === "duplicate") this.addDuplicate({ ...fault, metric: 1 });
    // RIP must remove its learned route from the table before a null route takes its place.
    this.startOrReload(node);
    if (fault.how === "null-route" && lan) this.staticRoutes.set(node, lan.prefix, []);
    if (fault.how === "wrong-vlan") for (const port of node.ports) port.isIsolated ||= port.subnet === lan;
  }

  private repair(node: SimNode): void {
    const fault = this.faults.get(node.name);
    const lan = fault && "site" in fault ? this.sites.get(fault.site)?.lan : undefined;
    this.faults.delete(node.name);
    if (fault?.how === "duplicate") this.duplicates.get(node)?.port.subnet.setUp(false);
    if (fault?.how === "null-route" && lan) this.staticRoutes.remove(node, lan.prefix);
    for (const port of node.ports) port.isIsolated = false;
    this.reload(node);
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

  /** Returns the router's loopback address. A router gets one only if an unnumbered link needs it. */
  private loopbackOf(node: SimNode): Address {
    const address = offset(ADDRESS_PLANS[this.family.name].firstLoopback, [...this.routers.keys()].indexOf(node.name));
    if (node.loopbacks.length === 0) node.loopbacks.push(address);
    return address;
  }

  private addFirewall(node: SimNode, firewall: Firewall): void {
    this.firewalls.set(node, [...(this.firewalls.get(node) ?? []), firewall]);
  }

  private addExits(site: Site, areLate: boolean): void {
    for (const exit of site.exits.filter(({ isLate = false }) => isLate === areLate)) {
      const built = this.sites.get(site.prefix) ?? this.siteBuilder.emptySite(site);
      const router = this.node(exit.router);
      this.sites.set(site.prefix, built);
      built.exits.push(exit);
      // RIP must remove its learned route from the table before the static route takes its place.
      this.reload(router);
      const last = this.siteBuilder.connect(router, exit, site, built);
      if (site.blocks)
        this.addFirewall(last, { blocks: site.blocks, protects: site.lan ? built.lan.prefix : built.prefix });
    }
  }

  private addDuplicate({ router, site, metric }: Duplicate): void {
    const node = this.node(router);
    const built = this.sites.get(site);
    if (built) this.duplicates.set(node, { port: this.siteBuilder.addDuplicate(node, built), metric });
  }

  private startOrReload(node: SimNode): void {
    if (node.router) this.reload(node);
    else node.start(this.settingsOf(node));
  }

  private reload(node: SimNode): void {
    node.router?.configure(this.settingsOf(node));
  }

  private settingsOf(node: SimNode) {
    return settingsOf(node, this, this.isValidating && this.validators().includes(node));
  }
}
