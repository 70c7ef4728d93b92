import {
  type Address,
  bitsOf,
  formatPrefix,
  isLinkLocal,
  isRoutable,
  isUsableIn,
  keyOf,
  networkOf,
  overlap,
  type PrefixKey,
} from "../wire/address.js";
import { Health } from "./health.js";
import { selectInterface } from "./interface-selection.js";
import { holdsNeighbor, isOnSubnet, type LinkPlan, subnetsOf, substitutesForDeprecated } from "./links.js";
import { appliesTo } from "./policy.js";
import type { Envelope, HostInterface, InterfaceAddress, RipPorts } from "./ports.js";
import { RuleList } from "./rule-list.js";
import type { InterfaceSettings, RipSettings, Rule, Timers } from "./settings.js";

/** RFC 5082: no router has forwarded a packet that arrives with it. */
export const MAX_TTL = 255;

/** A subnet of an interface, with our address on it. */
export interface Network extends LinkPlan {
  readonly interface: RipInterface;
  readonly upSince: number;
  /** Our address on it for probes: `local`, unless that is deprecated. Undefined if all that we have there are. */
  source: Address | undefined;
}

/** Where neighbors can be: a network, or in IPv6 the link-local one. It has updates and a split horizon of its own. */
export type Link = Network;

/** The network whose address far routers can answer, if the link has one. */
export function networkOn(link: Link): Network | undefined {
  if (!isLinkLocal(link.local)) return link;
  const { networks } = link.interface;
  return networks.find(({ source }) => source !== undefined) ?? networks[0];
}

/** Whether the neighbors on one link take the updates of the other too, as where one subnet lies in another. */
export function sharesHorizon(a: Link, b: Link): boolean {
  if (a === b) return true;
  return a.interface === b.interface && overlap(a.subnet, b.subnet);
}

/** A host interface that the settings name. */
export class RipInterface {
  /** Those of the host's addresses. Empty while the interface is down, as the links are. */
  networks: readonly Network[] = [];
  links: readonly Link[] = [];
  /** The named neighbors that lie in none of its subnets. */
  offSubnet: readonly Address[] = [];
  importRules = new RuleList([]);
  /** Whether any of them does. */
  setsNextHop = false;
  /** Whether its socket is open. */
  speaks = false;
  /** Why the socket could not be opened. */
  fault: string | undefined;
  health = new Health(0);
  /** Infinity while it is down. */
  upSince = Infinity;
  readonly counters = { received: 0, sent: 0, unsent: 0, badPackets: 0, badRoutes: 0 };

  constructor(
    public host: HostInterface,
    public settings: InterfaceSettings,
    public timers: Timers,
  ) {}

  get passive(): boolean {
    return this.settings.passive || this.host.loopback;
  }

  linkTo(address: Address): Link | undefined {
    for (const link of this.links) if (isUsableIn(link.subnet, address)) return link;
    return this.offSubnet.includes(address) ? this.links[0] : undefined;
  }

  hears(address: Address): boolean {
    return this.settings.mode !== "unicast" || this.settings.neighbors.includes(address);
  }

  /** Whether it sends nothing to a router that the settings do not name. */
  get isDiscreet(): boolean {
    return this.settings.mode === "unicast" || this.settings.mode === "listen";
  }

  /** Those of the settings' neighbors that are on this link. */
  configuredNeighborsOn(link: Link): Address[] {
    return this.settings.neighbors.filter((address) => this.linkTo(address) === link);
  }
}

/** Whether an interface has links, and which. `hosts` are all the host's interfaces. */
export type LinkPlanner = (
  on: RipInterface,
  networks: readonly LinkPlan[],
  hosts: readonly HostInterface[],
) => LinkPlan[];

/** Whether a link-local address was made from a MAC or at random. One like `fe80::1` was chosen by hand. */
const isGenerated = (address: Address): boolean => networkOf(address, 96) !== networkOf(address, 64);

/** Keeps the interfaces and their links in step with the host and the settings. */
export class Interfaces {
  private readonly byIndex = new Map<number, RipInterface>();
  private allHosts: readonly HostInterface[] = [];
  private anySource: InterfaceAddress | undefined;
  private substitutes = new Map<Address, Address | undefined>();
  private allNetworks: readonly Network[] = [];
  private allLinks: readonly Link[] = [];
  private twins = new Set<Link>();
  private ownAddresses = new Set<Address>();

  constructor(
    private readonly ports: RipPorts,
    private readonly planLinks: LinkPlanner,
  ) {}

  all(): RipInterface[] {
    return [...this.byIndex.values()];
  }

  networks(): readonly Network[] {
    return this.allNetworks;
  }

  links(): readonly Link[] {
    return this.allLinks;
  }

  get(index: number): RipInterface | undefined {
    return this.byIndex.get(index);
  }

  /** All the host's, named in the settings or not. */
  hosts(): readonly HostInterface[] {
    return this.allHosts;
  }

  /** An address of the host to which far routers could answer. An IPv6 router can do without one. */
  get source(): Address | undefined {
    return this.anySource?.local;
  }

  /** Whether `source` is deprecated, which it is only if all such addresses are. */
  get isSourceDeprecated(): boolean {
    return this.anySource?.isDeprecated === true;
  }

  /** A link-local address is ours only on the interface that has it. Without `on`, one chosen by hand never is. */
  isOwn(address: Address, on?: RipInterface): boolean {
    if (!this.ownAddresses.has(address)) return false;
    if (!isLinkLocal(address)) return true;
    return on ? on.host.addresses.some(({ local }) => local === address) : isGenerated(address);
  }

  /** Whether this is a generated link-local address of ours, so that a packet from it is more likely ours than not. */
  isOwnOnSomeLink(address: Address): boolean {
    return isLinkLocal(address) && this.isOwn(address);
  }

  /** A link that is still there stays the same object; one that went down and came back is a new one. */
  update(hosts: readonly HostInterface[], settings: RipSettings): void {
    this.allHosts = hosts;
    const routable = hosts
      .flatMap(({ up, addresses }) => (up ? addresses : []))
      .filter(({ local }) => !isLinkLocal(local));
    this.anySource = routable.find(({ isDeprecated }) => !isDeprecated) ?? routable[0];
    this.substitutes = substitutesForDeprecated(hosts);
    this.ownAddresses = new Set(hosts.flatMap((host) => host.addresses.map((address) => address.local)));
    const selections = hosts.map((host) => selectInterface(settings, host));
    const entries = selections.map((selection) => selection?.entry);
    const offSubnet = new Map<InterfaceSettings, Address[]>();
    const needsSubnet = (address: Address) => !isLinkLocal(address) && !this.isOwn(address);
    for (const entry of new Set(entries)) {
      // A pattern's neighbor is on whichever of its interfaces has the subnet.
      const isNear = (address: Address) => hosts.some((host, at) => entries[at] === entry && isOnSubnet(host, address));
      if (entry)
        offSubnet.set(
          entry,
          entry.neighbors.filter((address) => needsSubnet(address) && !isNear(address)),
        );
    }
    const named = new Set<number>();
    for (const { host, entry, scoped, settings: own } of selections.filter((selection) => selection !== undefined)) {
      const timers = own.timers ?? settings.timers;
      named.add(host.index);
      const each = this.byIndex.get(host.index) ?? new RipInterface(host, own, timers);
      this.byIndex.set(host.index, each);
      each.host = host;
      each.upSince = host.up ? Math.min(each.upSince, this.ports.clock.now()) : Infinity;
      each.settings = own;
      each.timers = timers;
      const far = scoped.filter((address) => needsSubnet(address) && !isOnSubnet(host, address));
      each.offSubnet = host.loopback ? [] : [...new Set([...(offSubnet.get(entry) ?? []), ...far])];
      const applies = (rule: Rule) => appliesTo(rule.interfaces, host.name);
      each.importRules = new RuleList(settings.import, applies);
      each.setsNextHop = settings.import.some((rule) => rule.setNextHop !== undefined && applies(rule));
      const subnets = subnetsOf(host).map(({ local, subnet }) => ({ local, subnet, isOffSubnet: false }));
      this.setNetworks(each, subnets, this.planLinks(each, subnets, hosts));
    }
    for (const [index, each] of this.byIndex) {
      if (named.has(index)) continue;
      this.setNetworks(each, [], []);
      this.byIndex.delete(index);
    }
    this.allNetworks = this.all().flatMap((each) => each.networks);
    this.allLinks = this.all().flatMap((each) => each.links);
    this.warnOfTwins();
  }

  close(): void {
    for (const each of this.byIndex.values()) this.setSpeaking(each, false);
  }

  /** Keepalived's `use_vmac` makes such a twin. Neighbors hear one router as two, and it has each of them twice. */
  private warnOfTwins(): void {
    const [firstOn, before] = [new Map<PrefixKey, Link>(), this.twins];
    this.twins = new Set();
    const isSubnet = ({ local, subnet }: Link) => !isLinkLocal(local) && subnet.length < bitsOf(local);
    for (const link of this.allLinks.filter((each) => each.interface.speaks && isSubnet(each))) {
      const key = keyOf(link.subnet);
      const first = firstOn.get(key);
      if (!first) firstOn.set(key, link);
      else this.twins.add(link);
      if (!first || before.has(link)) continue;
      this.ports.log.warn(
        { interfaces: [first, link].map((each) => each.interface.host.name), network: formatPrefix(link.subnet) },
        "two interfaces speak RIP on one subnet: leave one of them out, or make it passive",
      );
    }
  }

  private setNetworks(each: RipInterface, subnets: readonly LinkPlan[], plans: readonly LinkPlan[]): void {
    const { clock, log } = this.ports;
    const { networks, links } = each;
    const known = new Map([...networks, ...links].map((network) => [keyOf(network.subnet), network]));
    const networkFor = ({ local, subnet, isOffSubnet }: LinkPlan): Network => {
      const kept = known.get(keyOf(subnet));
      if (kept?.local === local && kept.isOffSubnet === isOffSubnet) return kept;
      const network = { local, subnet, isOffSubnet, interface: each, upSince: clock.now(), source: local };
      known.set(keyOf(subnet), network);
      return network;
    };
    each.networks = subnets.map(networkFor);
    each.links = plans.map(networkFor);
    for (const network of [...each.networks, ...each.links])
      network.source = this.substitutes.has(network.local) ? this.substitutes.get(network.local) : network.local;
    const [before, after] = [new Set(links), new Set(each.links)];
    const fields = (link: Link) => ({ interface: each.host.name, network: formatPrefix(link.subnet) });
    for (const link of links) if (!after.has(link)) log.info(fields(link), "link down");
    for (const link of each.links) if (!before.has(link)) log.info(fields(link), "link up");
    if (!each.passive && networks.length === 0 && subnets.length > 0 && ![...subnets, ...plans].some(holdsNeighbor))
      log.warn({ interface: each.host.name }, "no subnet here can hold a neighbor: name the far end under neighbors");
    this.setSpeaking(each, each.links.length > 0 && !each.passive);
  }

  private setSpeaking(each: RipInterface, wanted: boolean): void {
    const { transport, log, clock } = this.ports;
    if (!wanted) {
      if (each.speaks) transport.close(each.host.index);
      each.speaks = false;
      each.fault = undefined;
    } else if (!each.speaks) {
      const fault = transport.open(each.host);
      if (fault && fault !== each.fault) log.warn({ interface: each.host.name, cause: fault }, "cannot speak RIP");
      each.fault = fault;
      each.health = new Health(clock.now());
      each.speaks = fault === undefined;
    }
  }
}

/** How a datagram for this address leaves the link. */
export function envelopeOf(link: Link, destination: Address, port: number): Envelope {
  const { host, offSubnet, settings } = link.interface;
  // An asker with a global address may be beyond the reach of a link-local one.
  const source = (isRoutable(destination, bitsOf(destination)) ? networkOn(link)?.local : undefined) ?? link.local;
  const plain = { interfaceIndex: host.index, source, destination, port };
  const envelope = (settings.ttlSecurity ?? "off") === "off" ? plain : { ...plain, ttl: MAX_TTL };
  if (isUsableIn(link.subnet, destination) && !link.isOffSubnet) return { ...envelope, direct: true };
  return offSubnet.includes(destination) ? { ...envelope, onlink: true } : envelope;
}
