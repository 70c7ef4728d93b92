/** What one probe and its answer say about a distance. */

import { type Address, bitsOf, isIpv4, lastAddressOf, offset, type Prefix } from "../wire/address.js";
import type { Answer, Evidence, Probe } from "./probe/probe.js";
import type { TrustSettings } from "./settings.js";

/** Far enough to measure any path that RIP can describe, and one twice as long. */
export const MEASURING_TTL = 32;
/** A failed search for a host takes seconds, while a reject route says "host unreachable" at once. */
const MIN_SEARCH = 1000;
const SPARE_ADDRESSES = 12;

export type Reading =
  /** The address itself answered, from exactly this many hops away. */
  | { readonly kind: "reached"; readonly hops: number }
  /** The address replied to an echo, and so is no farther than this. */
  | { readonly kind: "within"; readonly hops: number }
  /** "Port unreachable" in another name: a Cisco router that has the address, or a firewall on the way. */
  | { readonly kind: "other-name"; readonly hops: number }
  /** The router this many hops away has the address on a link of its own, and found no host there. */
  | { readonly kind: "vacant"; readonly hops: number }
  /** The router this many hops away would have sent the probe on. */
  | { readonly kind: "beyond"; readonly hops: number }
  /** The neighbour's way leads back through us. `hops` is as far as the probe came. */
  | { readonly kind: "returned"; readonly hops: number }
  /** A router on the way has no route. */
  | { readonly kind: "no-route"; readonly hops: number }
  /** A firewall or a reject route has turned the probe away. That tells no distance. */
  | { readonly kind: "rejected"; readonly hops: number }
  /** The next hop does not answer ARP or Neighbor Discovery, so nothing at all gets through it. */
  | { readonly kind: "unresolved"; readonly hops: number }
  /** Aggregates, firewalls, loss and rate limits look like this, and so do black holes. */
  | { readonly kind: "nothing"; readonly hops: 0 };

export function read(probe: Probe, answer: Answer | undefined): Reading {
  if (!answer) return { kind: "nothing", hops: 0 };
  const { kind, from, hops, roundTrip } = answer;
  if (kind === "returned" || kind === "unresolved") return { kind, hops };
  if (kind === "echo-reply") return { kind: "within", hops };
  if (kind === "time-exceeded") return { kind: "beyond", hops: probe.ttl };
  if (kind === "network-unreachable") return { kind: "no-route", hops };
  if (kind === "port-unreachable" && probe.kind === "udp")
    return { kind: from === probe.address ? "reached" : "other-name", hops };
  // The last router has counted the TTL down before it looks for the host.
  if (kind === "host-unreachable" && roundTrip >= MIN_SEARCH && (hops > 1 || from === probe.gateway))
    return { kind: "vacant", hops: Math.max(1, hops - 1) };
  return { kind: "rejected", hops };
}

const namedFor = (prefix: Prefix, named: TrustSettings["probeAddresses"]): Address[] =>
  named
    .filter((each) => each.prefix.address === prefix.address && each.prefix.length === prefix.length)
    .map((each) => each.address);

const hostBitsOf = ({ address, length }: Prefix): number => bitsOf(address) - length;

/**
 * Where to probe a prefix: at the operator's address for it, or else where routers usually are. That is the first, second
 * and last in IPv4. In IPv6 it is `::0`, which a router on the network should answer (RFC 4291 2.6.1), `::1` and `::2`.
 * A default route has none.
 */
export function addressesOf(prefix: Prefix, named: TrustSettings["probeAddresses"]): Address[] {
  const own = namedFor(prefix, named);
  if (own.length > 0 || prefix.length === 0) return own;
  const [{ address }, last, bits] = [prefix, lastAddressOf(prefix), hostBitsOf(prefix)];
  if (bits <= 1) return bits === 0 ? [address] : [address, last];
  if (!isIpv4(address)) return [address, offset(address, 1), offset(address, 2)];
  return bits === 2 ? [address + 1, address + 2] : [address + 1, address + 2, offset(last, -1)];
}

/** The usual addresses, and one far from them. That is likely to be vacant, so that the last router answers for it. */
export function secondAddressesOf(prefix: Prefix, named: TrustSettings["probeAddresses"]): Address[] {
  const usual = addressesOf(prefix, named);
  if (namedFor(prefix, named).length > 0 || hostBitsOf(prefix) < 3) return usual;
  return [...usual, offset(prefix.address, 2 ** Math.min(31, hostBitsOf(prefix) - 1) - 1)];
}

/** Further addresses, to which a router with equal paths may choose another than to the usual ones. */
export function spareAddressesOf(prefix: Prefix, named: TrustSettings["probeAddresses"]): Address[] {
  if (namedFor(prefix, named).length > 0 || hostBitsOf(prefix) < 4) return addressesOf(prefix, named);
  return Array.from({ length: SPARE_ADDRESSES }, (_, place) => offset(prefix.address, 2 + place));
}

/** Each way may end at a router of its own for this address, and not every router answers there. */
export const isAnycast = (address: Address, prefix: Prefix): boolean =>
  address === prefix.address && !isIpv4(address) && hostBitsOf(prefix) > 1;

/** IPv6 says "no route" for an `unreachable` route too, such as the last router has for its aggregate. */
export const mayBeRejection = ({ address }: Probe, hops: number, metric: number): boolean =>
  !isIpv4(address) && hops >= metric;

export function showsLoop({ probe, answer }: Omit<Evidence, "time">): boolean {
  return answer?.kind === "returned" || (answer?.kind === "time-exceeded" && probe.ttl === MEASURING_TTL);
}
