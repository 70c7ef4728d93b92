import type { LogFields, ThrottledLog } from "../runtime/log.js";
import { type Address, formatAddress, withZone } from "../wire/address.js";
import type { Link } from "./interfaces.js";
import { type NeighborId, type NeighborSelector, neighborId, selects } from "./neighbor-id.js";
import type { NextHop } from "./ports.js";
import type { ChainKey } from "./settings.js";

/** A router from which we have accepted a response on one link. If it is lost and returns, it is a new object. */
export class Neighbor {
  /** The number of this neighbor's claims in the table. */
  claims = 0;
  heardAt = 0;
  version = 2;
  /**
   * Whether the neighbor has been dropped. Its claims are then unusable, though the table may hold them until the next
   * sweep.
   */
  gone = false;
  /** Why the neighbor was dropped, for the log. */
  goneCause = "";
  /** The key with which we must sign packets for this neighbor. `keyUsedAt` is when the neighbor last used it. */
  key: ChainKey | undefined;
  keyUsedAt = 0;
  /** When a route from this neighbor was last refused because of a limit. */
  overLimitAt = -Infinity;
  readonly counters = { received: 0, badPackets: 0, badRoutes: 0, overLimit: 0 };
  /**
   * The neighbor's address, with the interface if the address is link-local. Two IPv4 neighbors can have the same name;
   * see `id`.
   */
  readonly name: string;
  /** Whether a neighbor on another interface has had the same address, as on unnumbered links to one router. */
  sharesAddress = false;
  readonly nextHop: NextHop;
  /** The next hops of a route through this neighbor alone. */
  readonly asNextHops: readonly NextHop[];
  private identity: { readonly interfaceName: string; readonly id: NeighborId } | undefined;

  constructor(
    readonly link: Link,
    readonly address: Address,
  ) {
    this.name = withZone(address, link.interface.host.name);
    const nextHop = { gateway: address, interfaceIndex: link.interface.host.index };
    this.nextHop = link.interface.offSubnet.includes(address) ? { ...nextHop, onlink: true } : nextHop;
    this.asNextHops = [this.nextHop];
  }

  /** The neighbor's address and interface name. The id changes when the interface is renamed. */
  get id(): NeighborId {
    const { name } = this.link.interface.host;
    if (this.identity?.interfaceName !== name)
      this.identity = { interfaceName: name, id: neighborId(this.address, name) };
    return this.identity.id;
  }

  /** The shortest text that names this neighbor and no other in a command or a setting. */
  get uniqueName(): string {
    return this.sharesAddress ? this.id : this.name;
  }

  isSelectedBy(selector: NeighborSelector): boolean {
    return selects(selector, this.address, this.link.interface.host.name);
  }

  /** Returns `others` plus the next hop for this gateway on the neighbor's interface, without a duplicate. */
  addNextHop(gateway: Address, others: readonly NextHop[] = []): readonly NextHop[] {
    const { interfaceIndex } = this.nextHop;
    if (others.some((hop) => hop.gateway === gateway && hop.interfaceIndex === interfaceIndex)) return others;
    return [gateway === this.address ? this.nextHop : { gateway, interfaceIndex }, ...others];
  }

  /**
   * This becomes false when a change of the host or the settings means that we would no longer hear the neighbor on
   * this link, or under this name.
   */
  get isOnItsLink(): boolean {
    const { link, address } = this;
    if (this.name !== withZone(address, link.interface.host.name)) return false;
    return link.interface.speaks && link.interface.linkTo(address) === link && link.interface.hears(address);
  }

  describe(): LogFields {
    return { neighbor: formatAddress(this.address), interface: this.link.interface.host.name };
  }
}

/** The neighbor table. A neighbor that has routes is never evicted to make room for a new one. */
export class Neighbors {
  private readonly byLink = new Map<Link, Map<Address, Neighbor>>();

  constructor(
    private readonly log: ThrottledLog,
    private readonly listener: (neighbor: Neighbor) => void,
  ) {}

  all(): Neighbor[] {
    return [...this.byLink.values()].flatMap((known) => [...known.values()]);
  }

  find(link: Link, address: Address): Neighbor | undefined {
    return this.byLink.get(link)?.get(address);
  }

  /** Returns the neighbors with this name or id. A bare IPv4 address can name several. */
  named(name: string): Neighbor[] {
    return this.all().filter((neighbor) => neighbor.name === name || neighbor.id === name);
  }

  keysOn(link: Link): Set<ChainKey> {
    const keys = new Set<ChainKey>();
    for (const { key } of this.byLink.get(link)?.values() ?? []) if (key) keys.add(key);
    return keys;
  }

  /** Adds a neighbor. Returns undefined if the interface already has `limit` neighbors and all of them have routes. */
  add(link: Link, address: Address, limit: number): Neighbor | undefined {
    const tables = link.interface.links.flatMap((sibling) => this.byLink.get(sibling) ?? []);
    if (tables.reduce((count, known) => count + known.size, 0) >= limit && !this.evictOneWithoutRoutes(tables))
      return undefined;
    const neighbor = new Neighbor(link, address);
    for (const known of this.byLink.values()) {
      const other = known.get(address);
      if (other && other.link.interface !== link.interface) other.sharesAddress = neighbor.sharesAddress = true;
    }
    this.byLink.set(link, (this.byLink.get(link) ?? new Map<Address, Neighbor>()).set(address, neighbor));
    this.log.info("new neighbor", () => neighbor.describe());
    this.listener(neighbor);
    return neighbor;
  }

  /** Drops the neighbors that `isGone` selects, and returns whether there were any. */
  drop(isGone: (neighbor: Neighbor) => boolean, cause: string): boolean {
    const gone = this.all().filter(isGone);
    for (const neighbor of gone) {
      this.forget(neighbor);
      neighbor.goneCause = cause;
      this.log.info("neighbor lost", () => ({ ...neighbor.describe(), cause }));
    }
    return gone.length > 0;
  }

  private evictOneWithoutRoutes(tables: readonly Map<Address, Neighbor>[]): boolean {
    for (const known of tables) {
      for (const neighbor of known.values()) {
        if (neighbor.claims > 0) continue;
        this.forget(neighbor);
        return true;
      }
    }
    return false;
  }

  private forget(neighbor: Neighbor): void {
    neighbor.gone = true;
    const known = this.byLink.get(neighbor.link);
    known?.delete(neighbor.address);
    if (known?.size === 0) this.byLink.delete(neighbor.link);
    this.listener(neighbor);
  }
}
