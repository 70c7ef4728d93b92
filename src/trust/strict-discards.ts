/** Why the strict mode has kept an entry out of the table. The paper keeps nothing of this; `riptp explain` needs it. */
import type { Neighbor } from "../rip/neighbors.js";
import { type Prefix, prefixKey } from "../wire/address.js";
import type { Checks } from "./triangle-inputs.js";
import type { ClaimRecord } from "./verdict.js";

/** Past this many, the oldest is forgotten. */
const MAX_DISCARDS = 4096;

export interface Discard {
  readonly checks: Checks;
  /** The verdict and the probe, if the entry itself got a NACK. */
  readonly nack: ClaimRecord | undefined;
  /** This is given if Thresh_Drop dropped the whole update. */
  readonly droppedUpdate: { readonly nacks: number; readonly threshold: number } | undefined;
}

export const entryKey = (neighbor: Neighbor, { address, length }: Prefix): string =>
  `${neighbor.id} ${prefixKey(address, length)}`;

export class Discards {
  private readonly discards = new Map<string, Discard>();

  get(neighbor: Neighbor, prefix: Prefix): Discard | undefined {
    return this.discards.get(entryKey(neighbor, prefix));
  }

  set(neighbor: Neighbor, prefix: Prefix, discard: Discard): void {
    const key = entryKey(neighbor, prefix);
    this.discards.delete(key);
    this.discards.set(key, discard);
    if (this.discards.size > MAX_DISCARDS) this.discards.delete(this.discards.keys().next().value ?? key);
  }

  /** Forgets the entries that have now gone into the table. */
  forget(neighbor: Neighbor, prefixes: readonly Prefix[]): void {
    if (this.discards.size > 0) for (const prefix of prefixes) this.discards.delete(entryKey(neighbor, prefix));
  }
}
