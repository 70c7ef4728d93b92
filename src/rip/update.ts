import type { Address, Prefix } from "../wire/address.js";
import { INFINITY } from "../wire/rip.js";
import type { Claim } from "./claims.js";
import { NONE } from "./columns.js";
import type { Neighbor } from "./neighbors.js";

export interface UpdateEntry {
  address: Address;
  length: number;
  metric: number;
  tag: number;
  gateway: Address;
  /** Whether the sender says that it has verified the entry. */
  vouched: boolean;
  /** Once the update is applied: the claim that the entry made or renewed, or NONE. */
  claim: Claim;
}

export function blankEntry(): UpdateEntry {
  return { address: 0, length: 0, metric: 0, tag: 0, gateway: 0, vouched: false, claim: NONE };
}

/** What we say of one prefix. */
export interface OutgoingEntry {
  address: Address;
  length: number;
  metric: number;
  tag: number;
  /** Undefined for ourselves. */
  nextHop: Address | undefined;
  /** In the answer for a prefix that we lack: RIPv2's mask as it was asked for, which may have holes. */
  readonly mask?: number;
}

export function unreachableEntry({ address, length }: Prefix): OutgoingEntry {
  return { address, length, metric: INFINITY, tag: 0, nextHop: undefined };
}

/** The valid entries of one response. The entries' objects serve the next packet too: copy them to keep them. */
export interface Update {
  readonly neighbor: Neighbor;
  readonly entries: readonly UpdateEntry[];
}
