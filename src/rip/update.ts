import type { Address } from "../wire/address.js";
import type { Claim } from "./claims.js";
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

/** The valid entries of one response. The entries' objects serve the next packet too: copy them to keep them. */
export interface Update {
  readonly neighbor: Neighbor;
  readonly entries: readonly UpdateEntry[];
}
