import type { Address, Prefix } from "../wire/address.js";
import { INFINITY } from "../wire/rip.js";
import type { Claim } from "./claims.js";
import { NONE } from "./columns.js";
import type { Neighbor } from "./neighbors.js";

/** One valid entry of a received response. */
export interface UpdateEntry {
  address: Address;
  length: number;
  metric: number;
  tag: number;
  gateway: Address;
  /** Whether the sender says that it has verified the entry. */
  isVerifiedBySender: boolean;
  /** `Rib.apply` sets this to the claim that the entry created or refreshed, or to NONE. */
  claim: Claim;
}

export function blankEntry(): UpdateEntry {
  return { address: 0, length: 0, metric: 0, tag: 0, gateway: 0, isVerifiedBySender: false, claim: NONE };
}

/** One entry of a response that we send. */
export interface OutgoingEntry {
  address: Address;
  length: number;
  metric: number;
  tag: number;
  /** The next hop to advertise. Undefined means this router. */
  nextHop: Address | undefined;
  /**
   * The RIPv2 mask exactly as it was requested, which may not be contiguous. It is set only in the answer for a prefix
   * that we lack.
   */
  readonly mask?: number;
}

export function unreachableEntry({ address, length }: Prefix): OutgoingEntry {
  return { address, length, metric: INFINITY, tag: 0, nextHop: undefined };
}

/** The valid entries of one response. The entry objects are reused for the next packet, so copy them to keep them. */
export interface Update {
  readonly neighbor: Neighbor;
  readonly entries: readonly UpdateEntry[];
}
