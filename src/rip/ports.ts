/** What the protocol needs from the world. The daemon binds these to Linux, the simulator to a virtual network. */
import type { Clock } from "../runtime/clock.js";
import type { Log } from "../runtime/log.js";
import type { Random } from "../runtime/random.js";
import type { Address, Prefix } from "../wire/address.js";

export interface InterfaceAddress {
  readonly local: Address;
  /** What the address puts on the link. On a point-to-point link that is the far end, and need not hold `local`. */
  readonly subnet: Prefix;
  /** The host has no route onto the subnet, as with `noprefixroute`. So it is no connected network. */
  readonly isUnrouted?: true;
  /** Its preferred lifetime is over (RFC 4862). It still receives, but is the last choice as a source. */
  readonly isDeprecated?: true;
}

export interface HostInterface {
  readonly index: number;
  readonly name: string;
  /** Enabled, and with a carrier. */
  readonly up: boolean;
  readonly loopback: boolean;
  /** Without it, RIPng's packets fit IPv6's least. */
  readonly mtu?: number;
  /** Those of the router's family that can be used. */
  readonly addresses: readonly InterfaceAddress[];
}

export interface Envelope {
  readonly interfaceIndex: number;
  readonly source: Address;
  readonly destination: Address;
  readonly port: number;
  /** The destination is on the link, though in none of its subnets. No route may take the packet elsewhere. */
  readonly onlink?: true;
  /** The destination is in a subnet of the link. No route, such as one to that host alone, may take the packet elsewhere. */
  readonly direct?: true;
  /** In place of the usual one. */
  readonly ttl?: number;
}

export interface Transport {
  /** Begins to deliver the interface's RIP packets. Returns why not, if it cannot. */
  open(host: HostInterface): string | undefined;
  close(interfaceIndex: number): void;
  /** Sends from RIP's port. The payload's memory is reused when the call returns. */
  send(envelope: Envelope, payload: Uint8Array): void;
  /** Sends at once what would wait for the end of this turn. */
  flush?(): void;
  /** Whether packets have arrived that are not yet delivered: on this interface, or on any. */
  isBacklogged?(interfaceIndex?: number): boolean;
}

export interface NextHop {
  readonly gateway: Address;
  readonly interfaceIndex: number;
  /** The gateway is on the link, though in none of its subnets. */
  readonly onlink?: true;
}

/** Next hops that many routes share. Each is known by its very object, as `install` gets it. */
export interface HopSharing {
  share(nextHop: NextHop): void;
  /** Routes that were installed with `from` alone since it was shared now lead to `to`. Each is installed anew later. */
  redirect(from: NextHop, to: NextHop): void;
  /** No route has it any more. */
  release(nextHop: NextHop): void;
}

export interface ForwardingTable {
  readonly sharing?: HopSharing | undefined;
  /** Adds or replaces our route. One without next hops discards its traffic. */
  install(address: Address, length: number, nextHops: readonly NextHop[]): void;
  remove(address: Address, length: number): void;
  /** The gateways of a route that a killed run left, for as long as the table keeps it. */
  leftover?(address: Address, length: number): readonly Address[] | undefined;
  /** Whether another program's route to exactly this prefix can forward traffic. */
  hasForeign?(prefix: Prefix): boolean;
  /** Where another program's route to exactly this prefix stands beside ours, if there is one. */
  placeOfForeign?(prefix: Prefix): "ahead" | "behind" | undefined;
  /** The gateways of that route. One that discards, or leads onto a link, has none. */
  gatewaysOfForeign?(prefix: Prefix): readonly Address[] | undefined;
  /** The prefixes to which other programs have routes. `Router.foreignChanged` is told of each change. */
  foreignPrefixes?(): Iterable<Prefix>;
  /** The four above need know only the prefixes that the settings name. This reads all, a slice in each step. */
  surveyForeign?(found: (prefix: Prefix, isAhead: boolean) => void): Iterable<void>;
}

export interface RipPorts {
  readonly clock: Clock;
  readonly random: Random;
  readonly transport: Transport;
  readonly forwarding: ForwardingTable;
  readonly log: Log;
  /** The sequence number for an authenticated packet. Never lower than an earlier one, of this run or any other. */
  readonly sequence: () => number;
}
