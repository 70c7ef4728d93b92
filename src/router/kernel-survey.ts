/**
 * Reads other programs' routes from the kernel's table for an operator's command. The daemon does not mirror them all,
 * since a BGP daemon beside it may have a million. Each step of these generators reads one slice of the table.
 */
import { NONE } from "../rip/columns.js";
import { ShardedMap } from "../runtime/sharded-map.js";
import { keyOf, networkOf, type Prefix, prefixKey } from "../wire/address.js";
import type { Router } from "./router.js";

/** Returns the protocol of the route that the kernel prefers to ours, for each of our prefixes that has one. */
export function* shadowingRoutes({ speaker, ports }: Router): Generator<undefined, ShardedMap<string>> {
  const protocols = new ShardedMap<string>();
  const steps = ports.forwarding.surveyForeign?.((prefix, isAhead, details) => {
    if (!isAhead || speaker.rib.routes.find(prefix.address, prefix.length) === NONE) return;
    // The kernel lists the routes to one prefix in its order of preference.
    if (!protocols.get(keyOf(prefix))) protocols.set(keyOf(prefix), details?.protocol ?? "unknown");
  });
  for (const _ of steps ?? []) yield;
  return protocols;
}

export interface ForeignMatch extends Prefix {
  /** False for a route that discards its traffic. */
  readonly forwards: boolean;
}

/** Returns a function that finds the most specific route of another program that is equal to a prefix or covers it. */
export function* foreignRouteFinder({
  ports,
}: Router): Generator<undefined, (prefix: Prefix) => ForeignMatch | undefined> {
  const forwarding = new ShardedMap<boolean>();
  const lengths = new Set<number>();
  const steps = ports.forwarding.surveyForeign?.((prefix, _, details) => {
    lengths.add(prefix.length);
    if (forwarding.get(keyOf(prefix)) === undefined) forwarding.set(keyOf(prefix), details?.forwards ?? true);
  });
  for (const _ of steps ?? []) yield;
  const longestFirst = [...lengths].sort((a, b) => b - a);
  return (prefix) => {
    for (const length of longestFirst.filter((each) => each <= prefix.length)) {
      const address = networkOf(prefix.address, length);
      const forwards = forwarding.get(prefixKey(address, length));
      if (forwards !== undefined) return { address, length, forwards };
    }
    return undefined;
  };
}
