/** Records since when each router of the keyring has been out of reach on the map of peers. */
import type { Keyring } from "./keys.js";
import type { PeerMap } from "./map.js";

export class Absences {
  private readonly absentSince = new Map<string, number>();
  private isStale = true;

  constructor(
    private readonly ownId: string,
    private readonly keyring: Keyring,
    private readonly map: PeerMap,
  ) {}

  /** Returns undefined for a router that is within reach. */
  since(id: string): number | undefined {
    return this.absentSince.get(id);
  }

  /** Makes the next `update` search the map again. One search then covers a whole burst of statements. */
  mapChanged(): void {
    this.isStale = true;
  }

  update(now: number): void {
    if (!this.isStale) return;
    this.isStale = false;
    const reachable = this.map.reachFrom(this.ownId);
    for (const id of this.keyring.keys()) {
      if (reachable.has(id)) this.absentSince.delete(id);
      else if (!this.absentSince.has(id)) this.absentSince.set(id, now);
    }
  }
}
