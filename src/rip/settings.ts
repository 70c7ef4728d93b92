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

/** RIP only carries these, from the settings' entry to the interface that it matches. */
export interface BfdSettings {
  readonly interval: number;
  readonly multiplier: number;
  /** The first key signs, and any is accepted. */
  readonly auth?: { readonly type: BfdAuthType; readonly keys: readonly [BfdKey, ...BfdKey[]] } | undefined;
}

export interface InterfaceSettings {
  /** A name, or a pattern with `*` and `?`. */
  readonly name: string;
  /** If given, only addresses inside these are used, and only an interface that has one. */
  readonly networks?: readonly Prefix[];
  /** An interface takes the first entry that matches, and its namesakes. Those say in which families it is used. */
  readonly families: readonly FamilyName[];
  readonly passive: boolean;
  /** Whether the interface's own networks are announced. */
  readonly advertise: boolean;
  readonly cost: number;
  readonly splitHorizon: "poison" | "simple" | "none";
  /** Without split horizon, a route that goes back to its link does not name its next hop there. */
  readonly nextHopSelf?: boolean;
  readonly send: "v2" | "v1" | "both" | "none";
  readonly receive: "v2" | "v1" | "both" | "none";
  /** "unicast" and "listen" send to the `neighbors` alone, and "unicast" hears no others. */
  readonly mode: "multicast" | "broadcast" | "unicast" | "listen";
  readonly neighbors: readonly Address[];
  /** Each counts among the `neighbors` only on the interface that it names. */
  readonly scopedNeighbors?: readonly ScopedAddress[];
  readonly answerOffLink: boolean;
  /** RFC 5082: packets leave with a TTL of 255, and with "on" must arrive so. */
  readonly ttlSecurity?: "off" | "tx-only" | "on";
  /** In place of the router's. */
  readonly timers?: Timers;
  /** Packets a second. */
  readonly pace: number;
  /** Empty without authentication. */
  readonly keys: readonly ChainKey[];
  /** RIP ends on the interface when its last key expires. */
  readonly failSecure: boolean;
  readonly bfd?: BfdSettings | undefined;
}

/** The prefixes inside `prefix` whose length is from `ge` to `le`. */
export interface PrefixRange {
  readonly prefix: Prefix;
  readonly ge: number;
  readonly le: number;
  /** These are not in the list, whatever its later entries say. */
  readonly denies?: boolean;
}

/** Applies to a route that meets every condition given. */
export interface Rule {
  readonly action: "permit" | "deny";
  /** What an operator finds it by: "import rule 2 (line 14)". */
  readonly name?: string;
  readonly families?: readonly FamilyName[];
  readonly prefixes?: readonly PrefixRange[];
  /** The route must not be in this list. */
  readonly unless?: readonly PrefixRange[];
  readonly from?: readonly NeighborSelector[];
  readonly to?: readonly NeighborSelector[];
  readonly interfaces?: readonly string[];
  readonly tags?: readonly number[];
  /** As the neighbor announces it on import, and ours on export. */
  readonly metrics?: readonly number[];
  readonly origins?: readonly Origin[];
  readonly setMetric?: number;
  readonly addMetric: number;
  readonly setTag?: number;
  /** Has effect only on a link that holds the address. */
  readonly setNextHop?: Address;
}

export interface Summary {
  readonly prefix: Prefix;
  readonly interfaces?: readonly string[];
}

export interface Origination {
  readonly metric: number;
  readonly tag: number;
}

export interface RipSettings {
  /** The router's. Whatever else is here is of that family, or matches nothing in it. */
  readonly family: Family;
  readonly interfaces: readonly InterfaceSettings[];
  /** Each counts among the `neighbors` of the interface that it names, or else of the one that has its subnet. */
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
  /** Announced whether or not there is a route. */
  readonly originate?: readonly (Origination & { readonly prefix: Prefix })[];
  readonly originateDefault?: Origination & { readonly whenRoute?: Prefix | undefined };
}

/** Each timer at its longest (`Math.max`) or shortest (`Math.min`) over the interfaces. */
export function extremeTimers(settings: RipSettings, pick: (...times: number[]) => number): Timers {
  const all = settings.interfaces.map(({ timers }) => timers ?? settings.timers);
  const extreme = (timer: keyof Timers) =>
    all.length > 0 ? pick(...all.map((each) => each[timer])) : settings.timers[timer];
  return { update: extreme("update"), timeout: extreme("timeout"), garbage: extreme("garbage") };
}
