/** Interprets one answer: what does it say about the distance of the probed address? */
import { isIpv4 } from "../../wire/address.js";
import { type Answer, MEASURING_TTL, type Probe, type ProbeResult } from "./probe.js";

/** A router needs seconds of ARP to find that no host has an address. A reject route says "host unreachable" at once. */
const MIN_HOST_SEARCH_MS = 1000;

export type Reading =
  /** The address itself answered a UDP probe, from exactly this many hops away. */
  | { readonly kind: "reached"; readonly hops: number }
  /** The address replied to an echo, and so is no farther away than this. */
  | { readonly kind: "within"; readonly hops: number }
  /** "Port unreachable" came from another address. A Cisco router that has the address does that, and so does a firewall. */
  | { readonly kind: "other-address"; readonly hops: number }
  /** The router this many hops away has the address on a link of its own, and found no host there. */
  | { readonly kind: "no-host"; readonly hops: number }
  /** The TTL ran out at a router this many hops away, which would have forwarded the probe. */
  | { readonly kind: "expired"; readonly hops: number }
  /** The neighbor's path leads back through us, after this many hops. */
  | { readonly kind: "returned"; readonly hops: number }
  /** A router on the path has no route. */
  | { readonly kind: "no-route"; readonly hops: number }
  /** A firewall or a reject route has rejected the probe, which says nothing about the distance. */
  | { readonly kind: "rejected"; readonly hops: number }
  /** The next hop does not answer ARP or Neighbor Discovery, so nothing at all gets through it. */
  | { readonly kind: "unresolved"; readonly hops: number }
  /** No answer came. Summaries, firewalls, loss and rate limits look like this, and so do black holes. */
  | { readonly kind: "nothing"; readonly hops: 0 };

export function read(probe: Probe, answer: Answer | undefined): Reading {
  if (!answer) return { kind: "nothing", hops: 0 };
  const { kind, from, hops, roundTrip } = answer;
  if (kind === "returned" || kind === "unresolved") return { kind, hops };
  if (kind === "echo-reply") return { kind: "within", hops };
  if (kind === "time-exceeded") return { kind: "expired", hops: probe.ttl };
  if (kind === "network-unreachable") return { kind: "no-route", hops };
  if (kind === "port-unreachable" && probe.kind === "udp")
    return { kind: from === probe.address ? "reached" : "other-address", hops };
  // The last router has decremented the TTL before it looks for the host, so it is one hop nearer than the quote says.
  if (kind === "host-unreachable" && roundTrip >= MIN_HOST_SEARCH_MS && (hops > 1 || from === probe.gateway))
    return { kind: "no-host", hops: Math.max(1, hops - 1) };
  return { kind: "rejected", hops };
}

/** Whether the probed address has answered for itself. */
export const isFromAddress = ({ kind }: Reading): boolean => kind === "reached" || kind === "within";

/**
 * Cisco routers send ICMP errors from the incoming interface's address, and not from the probed one. A firewall that
 * rejects the probe looks the same, but is usually nearer than the metric.
 */
export const mayBeCiscoRouter = ({ kind, hops }: Reading, metric: number): boolean =>
  kind === "other-address" && hops >= metric;

/** IPv6 says "no route" for an `unreachable` route too, such as the last router has for its summary. */
export const mayBeRejectRoute = ({ address }: Probe, hops: number, metric: number): boolean =>
  !isIpv4(address) && hops >= metric;

/** A probe that comes back to us, or runs out of the largest TTL, has met a forwarding loop. */
export function showsLoop({ probe, answer }: ProbeResult): boolean {
  return answer?.kind === "returned" || (answer?.kind === "time-exceeded" && probe.ttl === MEASURING_TTL);
}
