/** The protocol's settings, already checked. Times are in milliseconds. */

import type { Address, Prefix } from "../wire/address.js";
import type { Key } from "../wire/auth.js";
import type { BfdAuthType, BfdKey } from "../wire/bfd.js";
import type { Family, FamilyName } from "../wire/family.js";
import type { NeighborSelector, ScopedAddress } from "./neighbor-id.js";
import type { Origin, Protocol } from "./routes.js";

/** The most next hops that a route can be given. */
export const MAX_PATHS = 64;

export interface Lifetime {
  readonly from: number;
  readonly until: number;
}

export interface ChainKey extends Key {
  readonly send: Lifetime;
  readonly accept: Lifetime;
}

export interface Timers {
  readonly update: number;
  readonly timeout: number;
  readonly garbage: number;
}

/**
 * RIP does not use these settings. It only passes them from an entry under `interfaces` to the interfaces that match
 * it.
 */
export interface BfdSettings {
  readonly interval: number;
  readonly multiplier: number;
  /** The first key is used to sign, and any of the keys is accepted. */
  readonly auth?: { readonly type: BfdAuthType; readonly keys: readonly [BfdKey, ...BfdKey[]] } | undefined;
}

export interface InterfaceSettings {
  /** A name, or a pattern with `*` and `?`. */
  readonly name: string;
  /** If these are given, RIP uses only addresses inside them, and only interfaces that have such an address. */
  readonly networks?: readonly Prefix[];
  /**
   * The families that this entry enables. An interface uses the first entry that matches it, and other entries of the
   * same name.
   */
  readonly families: readonly FamilyName[];
  readonly passive: boolean;
  /** Whether the interface's own networks are announced. */
  readonly advertise: boolean;
  readonly cost: number;
  readonly splitHorizon: "poison" | "simple" | "none";
  /**
   * If set, a route that is advertised back to its own link (without split horizon) names us as next hop, not its
   * gateway.
   */
  readonly nextHopSelf?: boolean;
  readonly send: "v2" | "v1" | "both" | "none";
  readonly receive: "v2" | "v1" | "both" | "none";
  /** The modes "unicast" and "listen" send only to the `neighbors`, and "unicast" also ignores all other routers. */
  readonly mode: "multicast" | "broadcast" | "unicast" | "listen";
  readonly neighbors: readonly Address[];
  /** Neighbors that count among the `neighbors` only on the interface that each one names. */
  readonly scopedNeighbors?: readonly ScopedAddress[];
  readonly answerOffLink: boolean;
  /** Unless this is "off", packets are sent with a TTL of 255. With "on" they must also arrive with it (RFC 5082). */
  readonly ttlSecurity?: "off" | "tx-only" | "on";
  /** Timers that override the router's. */
  readonly timers?: Timers;
  /** The sending rate, in packets per second. */
  readonly pace: number;
  /** The key chain, which is empty if the interface has no authentication. */
  readonly keys: readonly ChainKey[];
  /** Whether RIP stops on the interface when its last key expires. */
  readonly failSecure: boolean;
  readonly bfd?: BfdSettings | undefined;
}

/** The prefixes inside `prefix` whose length is from `ge` to `le`. */
export interface PrefixRange {
  readonly prefix: Prefix;
  readonly ge: number;
  readonly le: number;
  /** If set, these prefixes are excluded from the list, whatever its later entries say. */
  readonly denies?: boolean;
}

/** An import or export rule. It applies to a route that meets all of its conditions. */
export interface Rule {
  readonly action: "permit" | "deny";
  /** The name by which an operator can find the rule, such as "import rule 2 (line 14)". */
  readonly name?: string;
  readonly families?: readonly FamilyName[];
  readonly prefixes?: readonly PrefixRange[];
  /** The route must not be in this list. */
  readonly unless?: readonly PrefixRange[];
  readonly from?: readonly NeighborSelector[];
  readonly to?: readonly NeighborSelector[];
  readonly interfaces?: readonly string[];
  readonly tags?: readonly number[];
  /** An import rule matches the metric that the neighbor announced, and an export rule matches ours. */
  readonly metrics?: readonly number[];
  readonly origins?: readonly Origin[];
  readonly setMetric?: number;
  readonly addMetric: number;
  readonly setTag?: number;
  /** The next hop to set. It takes effect only on a link whose subnet contains the address. */
  readonly setNextHop?: Address;
}

export interface Summary {
  readonly prefix: Prefix;
  readonly interfaces?: readonly string[];
}

export interface Origination {
  readonly metric: number;
  readonly tag: number;
  /** Whether the routes of FRR's daemons are left out. Only `redistribute.kernel` has this. */
  readonly exceptFrr?: boolean;
}

export interface RipSettings {
  /** The router's address family. Any address of the other family in these settings matches nothing. */
  readonly family: Family;
  readonly interfaces: readonly InterfaceSettings[];
  /** Router-wide neighbors. Each belongs to the interface that it names, or else to the one that has its subnet. */
  readonly neighbors?: readonly NeighborSelector[];
  readonly timers: Timers & { readonly triggeredMin: number; readonly triggeredMax: number };
  readonly maxPaths: number;
  readonly limits: {
    readonly routes: number;
    readonly routesPerNeighbor: number;
    readonly neighborsPerInterface: number;
  };
  readonly import: readonly Rule[];
  readonly export: readonly Rule[];
  readonly summaries: readonly Summary[];
  readonly redistribute: Readonly<Partial<Record<"connected" | "static" | "kernel" | Protocol, Origination>>>;
  /** Prefixes that are advertised whether or not the host has a route to them. */
  readonly originate?: readonly (Origination & { readonly prefix: Prefix })[];
  readonly originateDefault?: Origination & { readonly whenRoute?: Prefix | undefined };
}

/** Returns the longest (`Math.max`) or shortest (`Math.min`) value of each timer over all interfaces. */
export function extremeTimers(settings: RipSettings, pick: (...times: number[]) => number): Timers {
  const all = settings.interfaces.map(({ timers }) => timers ?? settings.timers);
  const extreme = (timer: keyof Timers) =>
    all.length > 0 ? pick(...all.map((timers) => timers[timer])) : settings.timers[timer];
  return { update: extreme("update"), timeout: extreme("timeout"), garbage: extreme("garbage") };
}
