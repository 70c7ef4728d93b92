/** What one probe and its answer say about a distance. */
import { type Address, lastAddressOf, type Prefix } from "../wire/address.js";
import type { Answer, Probe } from "./prober.js";
import type { TrustSettings } from "./settings.js";

/** Far enough to measure any path that RIP can describe, and one twice as long. */
export const MEASURING_TTL = 32;
/** A failed search for a host takes seconds, while a reject route says "host unreachable" at once. */
const MIN_SEARCH = 1000;

export type Reading =
  /** The address itself answered, from this many hops away. */
  | { readonly kind: "reached"; readonly hops: number }
  /** The router this many hops away has the address on a link of its own, and found no host there. */
  | { readonly kind: "vacant"; readonly hops: number }
  /** The router this many hops away would have sent the probe on. */
  | { readonly kind: "beyond"; readonly hops: number }
  /** The neighbour's way leads back through us. `hops` is as far as the probe came. */
  | { readonly kind: "returned"; readonly hops: number }
  /** Aggregates, firewalls and rate limits look like this, and so do black holes. */
  | { readonly kind: "nothing" };

export function read(probe: Probe, answer: Answer | undefined): Reading {
  if (answer?.kind === "returned") return { kind: "returned", hops: answer.hops };
  if (answer?.kind === "time-exceeded") return { kind: "beyond", hops: probe.ttl };
  // A firewall on the way rejects with "port unreachable" too, but in its own name.
  if (answer?.kind === "port-unreachable" && answer.from === probe.address)
    return { kind: "reached", hops: answer.hops };
  // The last router has counted the TTL down before it looks for the host.
  if (answer?.kind === "host-unreachable" && answer.roundTrip >= MIN_SEARCH && answer.hops > 1) {
    return { kind: "vacant", hops: answer.hops - 1 };
  }
  return { kind: "nothing" };
}

/** Where to probe a prefix: at the operator's address for it, or its first, second and last. A default route has none. */
export function addressesOf(prefix: Prefix, named: TrustSettings["probeAddresses"]): Address[] {
  const own = named.filter((each) => each.prefix.address === prefix.address && each.prefix.length === prefix.length);
  if (own.length > 0 || prefix.length === 0) return own.map((each) => each.address);
  const last = lastAddressOf(prefix);
  const usual = prefix.length >= 31 ? [prefix.address, last] : [prefix.address + 1, prefix.address + 2, last - 1];
  return [...new Set(usual)];
}

/** A probe and what came of it, for the operator. */
export interface Evidence {
  readonly probe: Probe;
  readonly answer: Answer | undefined;
  /** Wall time. */
  readonly time: number;
}

export function showsLoop({ probe, answer }: Omit<Evidence, "time">): boolean {
  return answer?.kind === "returned" || (answer?.kind === "time-exceeded" && probe.ttl === MEASURING_TTL);
}
