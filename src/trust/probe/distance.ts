/**
 * The outcome of measuring a path, and the one rule for "is it longer than claimed?". Hops are counted from us, with
 * the neighbor as hop 1. A neighbor announces its own networks at metric 1, so an honest metric equals the hops to the
 * prefix's last router.
 */
import type { Probe } from "./probe.js";

/** A host is one hop farther away than the router of its network. */
export const HOST_HOP = 1;

export interface HopCount {
  /** The hops to whoever answered. */
  readonly hops: number;
  /** The answer was "host unreachable" from the last router, and not from the address itself. */
  readonly isHostUnreachable?: boolean;
}

/** An address has answered, or its last router has said that no host has it. */
export interface Distance extends HopCount {
  /** "close" is one hop more than claimed, which is either a host or a lie by one hop. */
  readonly verdict: "proven" | "close" | "refuted";
  /** The probe that was answered. If that is an echo and the verdict is "proven", `hops` is only an upper bound. */
  readonly probe: Probe;
  /** The figure rests on shorter echoes that got no answer, and those may merely have been lost. */
  readonly isInferred?: boolean;
}

/** Answers show that the path is not as claimed, but give no distance. */
export interface DeadEnd {
  readonly verdict: "refuted";
  readonly probe: Probe;
  readonly cause: "expired" | "loop" | "no-route";
  /** The hops after which the probe came back to us, if it did. */
  readonly returnedAfter?: number | undefined;
}

export type Measurement = Distance | DeadEnd | { readonly verdict: "silent" };

export const isDistance = (measurement: Measurement | undefined): measurement is Distance =>
  measurement !== undefined && "hops" in measurement;
export const isDeadEnd = (measurement: Measurement): measurement is DeadEnd => "cause" in measurement;

/** An address that no host has is located where a host would be: one hop behind the router that says so. */
export const hopsToAddress = ({ hops, isHostUnreachable }: HopCount): number =>
  hops + (isHostUnreachable ? HOST_HOP : 0);

/**
 * By how many hops the path is longer than `metric` claims. `extraHops` are those by which the address is known to be
 * beyond an honest metric. The claim holds if the result is zero or less.
 */
export const excessHops = (count: HopCount, metric: number, extraHops = 0): number =>
  hopsToAddress(count) - metric - extraHops;

/** Judges a hop count when nothing is known about the address, except that it may be a host's. */
export function verdictFor(count: HopCount, metric: number): Distance["verdict"] {
  if (excessHops(count, metric, HOST_HOP) > 0) return "refuted";
  return count.isHostUnreachable || excessHops(count, metric) <= 0 ? "proven" : "close";
}
