/**
 * Records which paths are accepted. A path stays accepted while it is withdrawn, so that a link that returns is nothing
 * new. A path that is claimed now costs one byte beside its claim, and a withdrawn one an entry outside the heap.
 */
import type { Claim } from "../../rip/claims.js";
import { doubled, INITIAL_ROWS } from "../../rip/columns.js";
import type { Neighbor } from "../../rip/neighbors.js";
import { PrefixBytes } from "../../rip/prefix-bytes.js";
import type { Speaker } from "../../rip/speaker.js";
import { type Address, type Prefix, type PrefixKey, prefixOfKey } from "../../wire/address.js";

/** A neighbor keeps as many withdrawn paths as it once had claims, and at least this many. */
const MIN_WITHDRAWN_KEPT = 1000;

/**
 * Why a path is accepted, the most lenient first. The memory file stores these words. "first-use" and "trusted" (by the
 * operator) become "answered" and "trusted-answered" when the path answers. "distrusted" records `riptp distrust`.
 */
export const GROUNDS = ["first-use", "trusted", "answered", "trusted-answered", "distrusted"] as const;

export interface Accepted {
  /** The path is accepted at this announced metric, and at any higher one. */
  readonly from: number;
  readonly ground: (typeof GROUNDS)[number];
}

export interface AcceptedPath extends Accepted {
  readonly prefix: Prefix;
  readonly neighbor: Address;
  readonly interface: string;
}

/** The withdrawn paths of one neighbor address on one interface. */
interface WithdrawnPaths {
  readonly neighbor: Address;
  readonly interface: string;
  /** The packed `Accepted` of each prefix, the oldest first. */
  readonly paths: PrefixBytes;
  capacity: number;
}

const pack = ({ from, ground }: Accepted): number => from | (GROUNDS.indexOf(ground) << 4);
/** Maps a packed value back. Each claim is looked up several times as it arrives, and this table leaves no garbage. */
const UNPACKED = GROUNDS.flatMap((ground) =>
  Array.from({ length: 16 }, (_, from) => (from ? { from, ground } : undefined)),
);

export class AcceptedPaths {
  private byClaim = new Uint8Array(INITIAL_ROWS);
  /** An address has one entry for each interface on which it has been a neighbor. The longest unchanged come first. */
  private readonly withdrawn = new Map<Address, WithdrawnPaths[]>();
  private withdrawnCount = 0;

  constructor(private readonly speaker: Speaker) {}

  /** An upper bound on the number of entries. */
  get size(): number {
    return this.speaker.rib.claims.size + this.withdrawnCount;
  }

  get(claim: Claim): Accepted | undefined {
    return claim < this.byClaim.length ? UNPACKED[this.byClaim[claim] ?? 0] : undefined;
  }

  /** Returns whether that has changed anything. */
  set(claim: Claim, accepted: Accepted | undefined): boolean {
    while (claim >= this.byClaim.length) this.byClaim = doubled(this.byClaim, Uint8Array);
    const before = this.byClaim[claim];
    this.byClaim[claim] = accepted ? pack(accepted) : 0;
    return this.byClaim[claim] !== before;
  }

  /** Looks up a path that is not claimed now. */
  getWithdrawn(neighbor: Neighbor, key: PrefixKey, metric: number): Accepted | undefined {
    return UNPACKED[this.findWithdrawn(neighbor, key, metric).source?.paths.get(key) ?? 0];
  }

  /** Gives a new claim the acceptance that its path had when it was withdrawn. */
  onClaimAdded(claim: Claim): void {
    const { routes, claims } = this.speaker.rib;
    if (this.withdrawnCount === 0) return;
    const key = routes.key(claims.route(claim));
    const { source, consumed } = this.findWithdrawn(claims.neighbor(claim), key, claims.metric(claim));
    if (source) this.set(claim, UNPACKED[source.paths.get(key)]);
    if (consumed) this.drop(consumed, key);
  }

  /** Keeps the acceptance of a claim that is about to be deleted. */
  onClaimGone(claim: Claim): void {
    const { routes, claims } = this.speaker.rib;
    const accepted = this.get(claim);
    const { address, link, claims: tableSize } = claims.neighbor(claim);
    if (accepted)
      this.addWithdrawn(link.interface.host.name, address, routes.key(claims.route(claim)), accepted, tableSize);
    this.set(claim, undefined);
  }

  /** `tableSize` is the number of the neighbor's claims, which is not known for a path from the last run. */
  addWithdrawn(interfaceName: string, neighbor: Address, key: PrefixKey, accepted: Accepted, tableSize?: number): void {
    const { ports, rib } = this.speaker;
    const { limits } = rib.settings;
    const all = this.withdrawn.get(neighbor) ?? [];
    const known = all.find((entry) => entry.interface === interfaceName);
    const withdrawn = known ?? {
      neighbor,
      interface: interfaceName,
      paths: new PrefixBytes(() => ports.random()),
      capacity: 0,
    };
    if (!known) all.push(withdrawn);
    this.withdrawn.delete(neighbor);
    this.withdrawn.set(neighbor, all);
    if (withdrawn.paths.set(key, pack(accepted))) this.withdrawnCount++;
    withdrawn.capacity = Math.max(MIN_WITHDRAWN_KEPT, withdrawn.capacity, tableSize ?? withdrawn.paths.size);
    if (withdrawn.paths.size > Math.min(withdrawn.capacity, limits.routesPerNeighbor)) this.dropOldest(withdrawn);
    if (this.withdrawnCount > limits.routes) this.dropOldest(this.withdrawn.values().next().value?.[0] ?? withdrawn);
  }

  *all(): Generator<AcceptedPath> {
    const { routes, claims } = this.speaker.rib;
    for (let claim = 0; claim < this.byClaim.length; claim++) {
      const accepted = this.get(claim);
      if (!accepted) continue;
      const { address, link } = claims.neighbor(claim);
      const prefix = routes.prefix(claims.route(claim));
      yield { prefix, neighbor: address, interface: link.interface.host.name, ...accepted };
    }
    for (const { neighbor, interface: interfaceName, paths } of [...this.withdrawn.values()].flat()) {
      for (const [key, packed] of paths) {
        const accepted = UNPACKED[packed];
        if (accepted) yield { prefix: prefixOfKey(key), neighbor, interface: interfaceName, ...accepted };
      }
    }
  }

  /**
   * Finds the entry that gives a claim its acceptance (`source`), and the entry that the claim uses up (`consumed`).
   * These are normally the one of the neighbor's own interface. An entry under the name of an interface that no longer
   * exists counts too, because the interface may have been renamed. Several renamed neighbors can all be `fe80::1`, and
   * a rename must change nothing for any of them. So each gets the most lenient entry that may be its own, and uses up
   * only the strictest one at its very metric.
   */
  private findWithdrawn(
    neighbor: Neighbor,
    key: PrefixKey,
    metric: number,
  ): { source?: WithdrawnPaths; consumed?: WithdrawnPaths } {
    const entries = this.withdrawn.get(neighbor.address)?.filter(({ paths }) => paths.get(key) !== 0);
    const own = entries?.find((entry) => entry.interface === neighbor.link.interface.host.name);
    if (own || !entries?.length) return { source: own, consumed: own };
    const presentNames = this.speaker.interfaces.all().map(({ host }) => host.name);
    const packedIn = ({ paths }: WithdrawnPaths) => paths.get(key);
    const renamed = entries
      .filter((entry) => !presentNames.includes(entry.interface))
      .sort((a, b) => packedIn(a) - packedIn(b));
    const atMetric = renamed.filter((entry) => UNPACKED[packedIn(entry)]?.from === metric);
    return { source: atMetric[0] ?? renamed[0], consumed: atMetric.at(-1) };
  }

  private dropOldest(withdrawn: WithdrawnPaths): void {
    const key = withdrawn.paths.oldest();
    if (key !== undefined) this.drop(withdrawn, key);
  }

  private drop(withdrawn: WithdrawnPaths, key: PrefixKey): void {
    withdrawn.paths.delete(key);
    this.withdrawnCount--;
    if (withdrawn.paths.size > 0) return;
    const others = this.withdrawn.get(withdrawn.neighbor)?.filter((entry) => entry !== withdrawn) ?? [];
    if (others.length > 0) this.withdrawn.set(withdrawn.neighbor, others);
    else this.withdrawn.delete(withdrawn.neighbor);
  }
}
