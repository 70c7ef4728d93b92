import { type Address, formatPrefix, isRoutable, isUsableIn, type Prefix } from "../wire/address.js";
import { appliesTo, matchesName } from "./policy.js";
import type { HostInterface, InterfaceAddress, RipPorts } from "./ports.js";
import type { InterfaceSettings, RipSettings, Rule } from "./settings.js";

/** One subnet of an interface. It has updates, neighbours and a split horizon of its own. */
export interface Link {
  readonly interface: RipInterface;
  readonly local: Address;
  readonly subnet: Prefix;
  readonly upSince: number;
}

/** A host interface that the settings name. */
export class RipInterface {
  /** Empty while the interface is down. */
  links: readonly Link[] = [];
  importRules: readonly Rule[] = [];
  /** Whether its socket is open. */
  speaks = false;
  /** Why the socket could not be opened. */
  fault: string | undefined;
  readonly counters = { received: 0, sent: 0, badPackets: 0, badRoutes: 0 };

  constructor(
    public host: HostInterface,
    public settings: InterfaceSettings,
  ) {}

  get passive(): boolean {
    return this.settings.passive || this.host.loopback;
  }

  linkTo(address: Address): Link | undefined {
    for (const link of this.links) if (isUsableIn(link.subnet, address)) return link;
    return undefined;
  }
}

function samePrefix(a: Prefix, b: Prefix): boolean {
  return a.address === b.address && a.length === b.length;
}

/** The addresses that RIP can use: the first of each subnet. */
export function subnetsOf(host: HostInterface): InterfaceAddress[] {
  if (!host.up) return [];
  return host.addresses.filter(
    ({ subnet }, index, all) =>
      isRoutable(subnet.address, subnet.length) && all.findIndex((other) => samePrefix(other.subnet, subnet)) === index,
  );
}

/** Keeps the interfaces and their links in step with the host and the settings. */
export class Interfaces {
  private readonly byIndex = new Map<number, RipInterface>();
  private allLinks: readonly Link[] = [];
  private ownAddresses = new Set<Address>();

  constructor(private readonly ports: RipPorts) {}

  all(): RipInterface[] {
    return [...this.byIndex.values()];
  }

  links(): readonly Link[] {
    return this.allLinks;
  }

  get(index: number): RipInterface | undefined {
    return this.byIndex.get(index);
  }

  isOwn(address: Address): boolean {
    return this.ownAddresses.has(address);
  }

  /** A link that is still there stays the same object; one that went down and came back is a new one. */
  update(hosts: readonly HostInterface[], settings: RipSettings): void {
    this.ownAddresses = new Set(hosts.flatMap((host) => host.addresses.map((address) => address.local)));
    const named = new Set<number>();
    for (const host of hosts) {
      const own = settings.interfaces.find((candidate) => matchesName(candidate.name, host.name));
      if (!own) continue;
      named.add(host.index);
      const each = this.byIndex.get(host.index) ?? new RipInterface(host, own);
      this.byIndex.set(host.index, each);
      each.host = host;
      each.settings = own;
      each.importRules = settings.import.filter((rule) => appliesTo(rule.interfaces, host.name));
      this.setLinks(each, subnetsOf(host));
    }
    for (const [index, each] of this.byIndex) {
      if (named.has(index)) continue;
      this.setLinks(each, []);
      this.byIndex.delete(index);
    }
    this.allLinks = this.all().flatMap((each) => each.links);
  }

  close(): void {
    for (const each of this.byIndex.values()) this.setSpeaking(each, false);
  }

  private setLinks(each: RipInterface, addresses: readonly InterfaceAddress[]): void {
    const { clock, log } = this.ports;
    const before = each.links;
    each.links = addresses.map(
      ({ local, subnet }) =>
        before.find((link) => link.local === local && samePrefix(link.subnet, subnet)) ?? {
          interface: each,
          local,
          subnet,
          upSince: clock.now(),
        },
    );
    const fields = (link: Link) => ({ interface: each.host.name, network: formatPrefix(link.subnet) });
    for (const link of before) if (!each.links.includes(link)) log.info(fields(link), "link down");
    for (const link of each.links) if (!before.includes(link)) log.info(fields(link), "link up");
    this.setSpeaking(each, each.links.length > 0 && !each.passive);
  }

  private setSpeaking(each: RipInterface, wanted: boolean): void {
    const { transport, log } = this.ports;
    if (!wanted) {
      if (each.speaks) transport.close(each.host.index);
      each.speaks = false;
      each.fault = undefined;
    } else if (!each.speaks) {
      const fault = transport.open(each.host);
      if (fault && fault !== each.fault) log.warn({ interface: each.host.name, cause: fault }, "cannot speak RIP");
      each.fault = fault;
      each.speaks = fault === undefined;
    }
  }
}
