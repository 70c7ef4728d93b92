/** The interfaces on which RIP runs, with their networks and links, as the host and the settings define them. */
import {
  type Address,
  bitsOf,
  formatPrefix,
  isLinkLocal,
  isUsableIn,
  keyOf,
  networkOf,
  overlap,
  type PrefixKey,
} from "../wire/address.js";
import { Health } from "./health.js";
import { selectInterface } from "./interface-selection.js";
import { hasRoomForNeighbor, isOnSubnet, type LinkPlan, subnetsOf, substitutesForDeprecated } from "./links.js";
import { appliesTo } from "./policy.js";
import type { Envelope, HostInterface, InterfaceAddress, RipPorts } from "./ports.js";
import { RuleList } from "./rule-list.js";
import type { InterfaceSettings, RipSettings, Rule, Timers } from "./settings.js";

/** A packet that arrives with this TTL has not been forwarded by any router (RFC 5082). */
export const MAX_TTL = 255;

/** A subnet of an interface, with our address on it. */
export interface Network extends LinkPlan {
  readonly interface: RipInterface;
  readonly upSince: number;
  /**
   * Our source address for probes. It is `local` unless that is deprecated, and undefined if all our addresses in the
   * subnet are.
   */
  source: Address | undefined;
}

/**
 * A network on which we exchange updates with neighbors: a subnet in IPv4, and the link-local network in IPv6. Each
 * link has its own updates and its own split horizon.
 */
export type Link = Network;

/** Returns a network on the link whose address distant routers can reach, if there is one. */
export function networkOn(link: Link): Network | undefined {
  if (!isLinkLocal(link.local)) return link;
  const { networks } = link.interface;
  return networks.find(({ source }) => source !== undefined) ?? networks[0];
}

/** Whether the neighbors on one link also accept the updates for the other, as when one subnet contains the other. */
export function sharesHorizon(a: Link, b: Link): boolean {
  if (a === b) return true;
  return a.interface === b.interface && overlap(a.subnet, b.subnet);
}

/** A host interface that the settings name. */
export class RipInterface {
  /** The subnets of the interface's addresses. This list and `links` are empty while the interface is down. */
  networks: readonly Network[] = [];
  links: readonly Link[] = [];
  /** The configured neighbors that are in none of the interface's subnets. */
  offSubnet: readonly Address[] = [];
  importRules = new RuleList([]);
  /** Whether any of the import rules sets a next hop. */
  setsNextHop = false;
  /** Whether RIP is active here, which means that the interface's socket is open. */
  speaks = false;
  /** Why the socket could not be opened. */
  fault: string | undefined;
  health = new Health(0);
  /** When the interface came up, or Infinity while it is down. */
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

  /** Whether packets from this address are accepted. In unicast mode, only those of configured neighbors are. */
  hears(address: Address): boolean {
    return this.settings.mode !== "unicast" || this.settings.neighbors.includes(address);
  }

  /** Whether the interface sends packets only to its configured neighbors. */
  get sendsOnlyToConfigured(): boolean {
    return this.settings.mode === "unicast" || this.settings.mode === "listen";
  }

  /** Returns the configured neighbors that are on this link. */
  configuredNeighborsOn(link: Link): Address[] {
    return this.settings.neighbors.filter((address) => this.linkTo(address) === link);
  }
}

/** Decides which links an interface has. `hosts` are all the host's interfaces. */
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
  private routableSource: InterfaceAddress | undefined;
  private substitutes = new Map<Address, Address | undefined>();
  private allNetworks: readonly Network[] = [];
  private allLinks: readonly Link[] = [];
  private duplicateLinks = new Set<Link>();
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

  /** Returns all interfaces of the host, whether or not the settings name them. */
  hosts(): readonly HostInterface[] {
    return this.allHosts;
  }

  /** An address of the host that distant routers could reach. An IPv6 router may have none. */
  get source(): Address | undefined {
    return this.routableSource?.local;
  }

  /** Whether `source` is deprecated, which it is only if all such addresses are. */
  get isSourceDeprecated(): boolean {
    return this.routableSource?.isDeprecated === true;
  }

  /**
   * A link-local address is ours only on the interface that has it. If `on` is not given, a generated link-local
   * address counts as ours and a manually chosen one does not.
   */
  isOwn(address: Address, on?: RipInterface): boolean {
    if (!this.ownAddresses.has(address)) return false;
    if (!isLinkLocal(address)) return true;
    return on ? on.host.addresses.some(({ local }) => local === address) : isGenerated(address);
  }

  /** Whether this is a generated link-local address of ours, so that a packet from it is more likely ours than not. */
  isOwnOnSomeLink(address: Address): boolean {
    return isLinkLocal(address) && this.isOwn(address);
  }

  /**
   * Applies the host's state and the settings. A link that stays up remains the same object, and one that comes back is
   * a new one.
   */
  update(hosts: readonly HostInterface[], settings: RipSettings): void {
    this.allHosts = hosts;
    const routable = hosts
      .flatMap(({ up, addresses }) => (up ? addresses : []))
      .filter(({ local }) => !isLinkLocal(local));
    this.routableSource = routable.find(({ isDeprecated }) => !isDeprecated) ?? routable[0];
    this.substitutes = substitutesForDeprecated(hosts);
    this.ownAddresses = new Set(hosts.flatMap((host) => host.addresses.map((address) => address.local)));
    const selections = hosts.map((host) => selectInterface(settings, host));
    const entries = selections.map((selection) => selection?.entry);
    const offSubnet = new Map<InterfaceSettings, Address[]>();
    const needsSubnet = (address: Address) => !isLinkLocal(address) && !this.isOwn(address);
    for (const entry of new Set(entries)) {
      // If an entry matches several interfaces, its neighbor belongs to the one that has the neighbor's subnet.
      const isOnAnySubnet = (address: Address) =>
        hosts.some((host, at) => entries[at] === entry && isOnSubnet(host, address));
      if (entry)
        offSubnet.set(
          entry,
          entry.neighbors.filter((address) => needsSubnet(address) && !isOnAnySubnet(address)),
        );
    }
    const selectedIndexes = new Set<number>();
    for (const { host, entry, scoped, settings: effective } of selections.filter(
      (selection) => selection !== undefined,
    )) {
      const timers = effective.timers ?? settings.timers;
      selectedIndexes.add(host.index);
      const on = this.byIndex.get(host.index) ?? new RipInterface(host, effective, timers);
      this.byIndex.set(host.index, on);
      on.host = host;
      on.upSince = host.up ? Math.min(on.upSince, this.ports.clock.now()) : Infinity;
      on.settings = effective;
      on.timers = timers;
      const scopedOffSubnet = scoped.filter((address) => needsSubnet(address) && !isOnSubnet(host, address));
      on.offSubnet = host.loopback ? [] : [...new Set([...(offSubnet.get(entry) ?? []), ...scopedOffSubnet])];
      const applies = (rule: Rule) => appliesTo(rule.interfaces, host.name);
      on.importRules = new RuleList(settings.import, applies);
      on.setsNextHop = settings.import.some((rule) => rule.setNextHop !== undefined && applies(rule));
      const subnets = subnetsOf(host).map(({ local, subnet }) => ({ local, subnet, isOffSubnet: false }));
      this.setNetworks(on, subnets, this.planLinks(on, subnets, hosts));
    }
    for (const [index, on] of this.byIndex) {
      if (selectedIndexes.has(index)) continue;
      this.setNetworks(on, [], []);
      this.byIndex.delete(index);
    }
    this.allNetworks = this.all().flatMap((on) => on.networks);
    this.allLinks = this.all().flatMap((on) => on.links);
    this.warnOfDuplicateSubnets();
  }

  close(): void {
    for (const on of this.byIndex.values()) this.setSpeaking(on, false);
  }

  /**
   * Warns when two interfaces run RIP on one subnet, as Keepalived's `use_vmac` causes. The neighbors then see this
   * router as two, and it sees each of them twice.
   */
  private warnOfDuplicateSubnets(): void {
    const firstBySubnet = new Map<PrefixKey, Link>();
    const before = this.duplicateLinks;
    this.duplicateLinks = new Set();
    const isSubnet = ({ local, subnet }: Link) => !isLinkLocal(local) && subnet.length < bitsOf(local);
    for (const link of this.allLinks.filter((link) => link.interface.speaks && isSubnet(link))) {
      const key = keyOf(link.subnet);
      const first = firstBySubnet.get(key);
      if (!first) firstBySubnet.set(key, link);
      else this.duplicateLinks.add(link);
      if (!first || before.has(link)) continue;
      this.ports.log.warn(
        {
          interfaces: [first, link].map((duplicate) => duplicate.interface.host.name),
          network: formatPrefix(link.subnet),
        },
        "two interfaces speak RIP on one subnet: leave one of them out, or make it passive",
      );
    }
  }

  private setNetworks(on: RipInterface, subnets: readonly LinkPlan[], plans: readonly LinkPlan[]): void {
    const { clock, log } = this.ports;
    const { networks, links } = on;
    const known = new Map([...networks, ...links].map((network) => [keyOf(network.subnet), network]));
    const networkFor = ({ local, subnet, isOffSubnet }: LinkPlan): Network => {
      const kept = known.get(keyOf(subnet));
      if (kept?.local === local && kept.isOffSubnet === isOffSubnet) return kept;
      const network = { local, subnet, isOffSubnet, interface: on, upSince: clock.now(), source: local };
      known.set(keyOf(subnet), network);
      return network;
    };
    on.networks = subnets.map(networkFor);
    on.links = plans.map(networkFor);
    for (const network of [...on.networks, ...on.links])
      network.source = this.substitutes.has(network.local) ? this.substitutes.get(network.local) : network.local;
    const before = new Set(links);
    const after = new Set(on.links);
    const fields = (link: Link) => ({ interface: on.host.name, network: formatPrefix(link.subnet) });
    for (const link of links) if (!after.has(link)) log.info(fields(link), "link down");
    for (const link of on.links) if (!before.has(link)) log.info(fields(link), "link up");
    if (!on.passive && networks.length === 0 && subnets.length > 0 && ![...subnets, ...plans].some(hasRoomForNeighbor))
      log.warn({ interface: on.host.name }, "no subnet here can hold a neighbor: name the far end under neighbors");
    this.setSpeaking(on, on.links.length > 0 && !on.passive);
  }

  private setSpeaking(on: RipInterface, wanted: boolean): void {
    const { transport, log, clock } = this.ports;
    if (!wanted) {
      if (on.speaks) transport.close(on.host.index);
      on.speaks = false;
      on.fault = undefined;
    } else if (!on.speaks) {
      const fault = transport.open(on.host);
      if (fault && fault !== on.fault) log.warn({ interface: on.host.name, cause: fault }, "cannot speak RIP");
      on.fault = fault;
      on.health = new Health(clock.now());
      on.speaks = fault === undefined;
    }
  }
}

/** Returns the interface, source address and options with which to send a datagram to this destination. */
export function envelopeOf(link: Link, destination: Address, port: number, source = link.local): Envelope {
  const { host, offSubnet, settings } = link.interface;
  const plain = { interfaceIndex: host.index, source, destination, port };
  const envelope = (settings.ttlSecurity ?? "off") === "off" ? plain : { ...plain, ttl: MAX_TTL };
  if (isUsableIn(link.subnet, destination) && !link.isOffSubnet) return { ...envelope, direct: true };
  return offSubnet.includes(destination) ? { ...envelope, onlink: true } : envelope;
}
