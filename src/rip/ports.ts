/** What the protocol needs from the world. The daemon binds these to Linux, the simulator to a virtual network. */
import type { Clock } from "../runtime/clock.js";
import type { Log } from "../runtime/log.js";
import type { Random } from "../runtime/random.js";
import type { Address, Prefix } from "../wire/address.js";

export interface InterfaceAddress {
  readonly local: Address;
  /**
   * The subnet that the address makes reachable. On a point-to-point link this is the far end, and need not contain
   * `local`.
   */
  readonly subnet: Prefix;
  /**
   * Set if the host has no route to the subnet, as with `noprefixroute`. The connected networks are then these narrower
   * routes onto the link, of which there may be none.
   */
  readonly routedParts?: readonly Prefix[];
  /**
   * Set if the address's preferred lifetime is over (RFC 4862). It still receives, but is the last choice as a source.
   */
  readonly isDeprecated?: true;
}

export interface HostInterface {
  readonly index: number;
  readonly name: string;
  /** Whether the interface is enabled and has a carrier. */
  readonly up: boolean;
  readonly loopback: boolean;
  /** If the MTU is not given, RIPng's packets fit IPv6's minimum of 1280 bytes. */
  readonly mtu?: number;
  /** The usable addresses of the router's family. */
  readonly addresses: readonly InterfaceAddress[];
}

/** Where and how to send one datagram. */
export interface Envelope {
  readonly interfaceIndex: number;
  readonly source: Address;
  readonly destination: Address;
  readonly port: number;
  /** The destination is on the link, though in none of its subnets. No route may take the packet elsewhere. */
  readonly onlink?: true;
  /** The destination is in a subnet of the link. No route, such as one to that host alone, may take the packet elsewhere. */
  readonly direct?: true;
  /** The TTL or hop limit to use in place of the default. */
  readonly ttl?: number;
}

export interface Transport {
  /** Starts delivering the interface's RIP packets. Returns the reason if it cannot. */
  open(host: HostInterface): string | undefined;
  close(interfaceIndex: number): void;
  /** Sends from RIP's port. The payload's memory is reused when the call returns. */
  send(envelope: Envelope, payload: Uint8Array): void;
  /** Sends queued packets now, instead of at the end of this turn of the event loop. */
  flush?(): void;
  /** Whether received packets are waiting to be delivered on this interface, or on any if none is given. */
  isBacklogged?(interfaceIndex?: number): boolean;
}

export interface NextHop {
  readonly gateway: Address;
  readonly interfaceIndex: number;
  /** The gateway is on the link, though in none of its subnets. */
  readonly onlink?: true;
}

/**
 * Manages next hops that many routes share, such as Linux's nexthop objects. A next hop is identified by the very
 * object that `install` receives.
 */
export interface HopSharing {
  share(nextHop: NextHop): void;
  /**
   * Moves to `to` the routes that were installed with only `from` since it was shared. Each of them is installed again
   * later.
   */
  redirect(from: NextHop, to: NextHop): void;
  /** Called when no route uses the next hop any more. */
  release(nextHop: NextHop): void;
}

/** What a forwarding table may tell about another program's route. */
export interface ForeignDetails {
  /** The route's protocol as `ip route` names it, such as "static" or "bird". */
  readonly protocol: string;
  /** False for a discard route, and for one without a carrier. */
  readonly forwards: boolean;
}

export interface ForwardingTable {
  readonly sharing?: HopSharing | undefined;
  /** Adds or replaces our route. A route without next hops discards its traffic. */
  install(address: Address, length: number, nextHops: readonly NextHop[]): void;
  remove(address: Address, length: number): void;
  /** Returns the gateways of a route that an earlier run left behind, for as long as the table keeps it. */
  leftover?(address: Address, length: number): readonly Address[] | undefined;
  /** Where the table sends a packet to the address now. On a link, the gateway is the address itself. */
  nextHopTo?(address: Address): NextHop | undefined;
  /** Whether another program's route to exactly this prefix can forward traffic, from all sources or from some. */
  hasForeign?(prefix: Prefix): boolean;
  /**
   * Whether another program's route to exactly this prefix takes precedence over ours ("ahead") or not. Undefined means
   * that there is none.
   */
  placeOfForeign?(prefix: Prefix): "ahead" | "behind" | undefined;
  /**
   * Returns the gateways of another program's route to exactly this prefix. A discard route or a connected route has
   * none.
   */
  gatewaysOfForeign?(prefix: Prefix): readonly Address[] | undefined;
  /** The prefixes to which other programs have routes. `Router.foreignChanged` is told of each change. */
  foreignPrefixes?(): Iterable<Prefix>;
  /**
   * Reports all other programs' routes, a slice in each step of the iteration. The four methods above need to know only
   * the prefixes that the settings name.
   */
  surveyForeign?(found: (prefix: Prefix, isAhead: boolean, details?: ForeignDetails) => void): Iterable<void>;
}

export interface RipPorts {
  readonly clock: Clock;
  readonly random: Random;
  readonly transport: Transport;
  readonly forwarding: ForwardingTable;
  readonly log: Log;
  /**
   * Returns the sequence number for an authenticated packet. It is never lower than an earlier one, even from an
   * earlier run.
   */
  readonly sequence: () => number;
}
