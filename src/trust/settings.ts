import type { NeighborSelector } from "../rip/neighbor-id.js";
import type { PrefixRange } from "../rip/settings.js";
import type { Address, Prefix } from "../wire/address.js";

/** The `validation` settings, as the router uses them. Times are in milliseconds. */
export interface TrustSettings {
  readonly mode: "off" | "observe" | "enforce" | "strict";
  /** With "doubt", every prefix is protected from the start, and no path is trusted on first use. */
  readonly firstUse: "trust" | "doubt";
  /** The paper's Cmin and Cmax, by default 2 and 5. */
  readonly minProbes: number;
  readonly maxProbes: number;
  /** The paper's Thresh_min and Thresh_max. */
  readonly minDropThreshold: number;
  readonly maxDropThreshold: number;
  /** Whether an update is dropped when its NACKs reach Thresh_Drop, or only when they exceed it. */
  readonly dropWhen: "reached" | "exceeded";
  /** The delay of one hop until it has been measured. */
  readonly hopDelay: number;
  /** The 6 in the paper's timer of 6 × TTL × hop delay. */
  readonly timerFactor: number;
  /** The most UDP probes, and the most echoes, that the whole router sends in any one second. The defaults are 50 and 250. */
  readonly maxRate: number;
  readonly maxEchoRate: number;
  /** The time in which the routes in use are all checked again, if the budget allows. */
  readonly recheck: number;
  /** Whether updates carry the count of verified entries. */
  readonly announceVerified: boolean;
  /** Whether probe addresses are learned from traffic. The default is true. "everywhere" includes strangers' addresses. */
  readonly learnAddresses?: boolean | "everywhere";
  readonly probeAddresses: readonly { readonly prefix: Prefix; readonly address: Address }[];
  readonly exempt: {
    readonly prefixes: readonly PrefixRange[];
    readonly tags: readonly number[];
    readonly neighbors: readonly NeighborSelector[];
  };
}
