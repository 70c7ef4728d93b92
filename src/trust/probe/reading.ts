/** What one probe and its answer say about a distance. */

import { isIpv4 } from "../../wire/address.js";
import type { Answer, Evidence, Probe } from "./probe.js";

/** Far enough to measure any path that RIP can describe, and one twice as long. */
export const MEASURING_TTL = 32;
/** A failed search for a host takes seconds, while a reject route says "host unreachable" at once. */
const MIN_SEARCH = 1000;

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
  /** The neighbor's way leads back through us. `hops` is as far as the probe came. */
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

/** IPv6 says "no route" for an `unreachable` route too, such as the last router has for its aggregate. */
export const mayBeRejection = ({ address }: Probe, hops: number, metric: number): boolean =>
  !isIpv4(address) && hops >= metric;

export function showsLoop({ probe, answer }: Omit<Evidence, "time">): boolean {
  return answer?.kind === "returned" || (answer?.kind === "time-exceeded" && probe.ttl === MEASURING_TTL);
}
