/** The protocol's settings, already checked. Times are in milliseconds. */
import type { Address, Prefix } from "../wire/address.js";
import type { Key } from "../wire/auth.js";

export interface Lifetime {
  readonly from: number;
  readonly until: number;
}

export interface ChainKey extends Key {
  readonly send: Lifetime;
  readonly accept: Lifetime;
}

export interface InterfaceSettings {
  /** A name, or a pattern with `*` and `?`. */
  readonly name: string;
  readonly passive: boolean;
  /** Whether the interface's own networks are announced. */
  readonly advertise: boolean;
  readonly cost: number;
  readonly splitHorizon: "poison" | "simple" | "none";
  readonly send: "v2" | "v1" | "none";
  readonly receive: "v2" | "v1" | "both" | "none";
  readonly mode: "multicast" | "broadcast" | "unicast";
  readonly neighbors: readonly Address[];
  readonly answerOffLink: boolean;
  /** Packets a second. */
  readonly pace: number;
  /** Empty without authentication. */
  readonly keys: readonly ChainKey[];
  /** RIP ends on the interface when its last key expires. */
  readonly failSecure: boolean;
}

/** The prefixes inside `prefix` whose length is from `ge` to `le`. */
export interface PrefixRange {
  readonly prefix: Prefix;
  readonly ge: number;
  readonly le: number;
}

/** Applies to a route that meets every condition given. */
export interface Rule {
  readonly action: "permit" | "deny";
  readonly prefixes?: readonly PrefixRange[];
  readonly from?: readonly Address[];
  readonly to?: readonly Address[];
  readonly interfaces?: readonly string[];
  readonly tags?: readonly number[];
  readonly addMetric: number;
  readonly setTag?: number;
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
  readonly interfaces: readonly InterfaceSettings[];
  readonly timers: {
    readonly update: number;
    readonly timeout: number;
    readonly garbage: number;
    readonly triggeredMin: number;
    readonly triggeredMax: number;
  };
  readonly maxPaths: number;
  readonly limits: {
    readonly routes: number;
    readonly routesPerNeighbor: number;
    readonly neighborsPerInterface: number;
  };
  readonly import: readonly Rule[];
  readonly export: readonly Rule[];
  readonly summaries: readonly Summary[];
  readonly redistribute: Readonly<Partial<Record<"connected" | "static" | "kernel", Origination>>>;
  readonly originateDefault?: Origination & { readonly whenRoute?: Prefix | undefined };
}
