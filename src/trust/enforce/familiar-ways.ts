import type { Claim } from "../../rip/claims.js";
import { doubled, INITIAL_ROWS } from "../../rip/columns.js";
import type { Rib } from "../../rip/rib.js";
import { type Address, type Prefix, prefixKey, prefixOfKey } from "../../wire/address.js";

/** Of a neighbour's withdrawn ways, as many are kept as it once had claims, and this many at least. */
const LEAST_KEPT = 1000;

/** From which announced metric up a way is familiar, and why. 0 is never. */
export interface FamiliarFrom {
  readonly believedFrom: number;
  /** Believed on the operator's word, and not for having come first. */
  readonly isTrusted: boolean;
  readonly answeredFrom: number;
}

export interface FamiliarWay extends FamiliarFrom {
  readonly prefix: Prefix;
  readonly neighbor: Address;
  readonly interface: string;
}

interface Withdrawn {
  readonly neighbor: Address;
  readonly interface: string;
  /** By the prefix's key, the oldest first. */
  readonly ways: Map<number, number>;
  room: number;
}

export const UNFAMILIAR: FamiliarFrom = { believedFrom: 0, isTrusted: false, answeredFrom: 0 };

const pack = ({ believedFrom, answeredFrom, isTrusted }: FamiliarFrom): number =>
  believedFrom | (answeredFrom << 4) | (Number(isTrusted) << 8);
/** By the packed value. Each claim is looked up several times as it comes in, and this leaves no garbage. */
const UNPACKED = Array.from({ length: 512 }, (_, packed) => ({
  believedFrom: packed & 15,
  answeredFrom: (packed >> 4) & 15,
  isTrusted: packed >> 8 === 1,
}));
const unpack = (packed: number): FamiliarFrom => UNPACKED[packed] ?? UNFAMILIAR;

/** A way that is claimed now costs two bytes beside its claim. Only the others need an entry of their own. */
export class FamiliarWays {
  private claimed = new Uint16Array(INITIAL_ROWS);
  private claimedCount = 0;
  /** By interface and neighbour, the longest unchanged first. */
  private readonly withdrawn = new Map<string, Withdrawn>();
  private withdrawnCount = 0;

  constructor(private readonly rib: Rib) {}

  get size(): number {
    return this.claimedCount + this.withdrawnCount;
  }

  get(claim: Claim): FamiliarFrom {
    return unpack(this.packedOf(claim));
  }

  /** Returns whether that is new. */
  set(claim: Claim, from: FamiliarFrom): boolean {
    return this.setPacked(claim, pack(from));
  }

  /** Believes the way from this metric up. Returns whether that is new. */
  believe(claim: Claim, metric: number): boolean {
    const { believedFrom } = this.get(claim);
    return (
      (believedFrom === 0 || metric < believedFrom) && this.setPacked(claim, (this.packedOf(claim) & ~15) | metric)
    );
  }

  /** For a new claim. Returns whether its way was known. */
  recall(claim: Claim): boolean {
    if (this.withdrawnCount === 0) return false;
    const { address, link } = this.rib.claims.neighbor(claim);
    const withdrawn = this.withdrawn.get(`${link.interface.host.name} ${address}`);
    const packed = withdrawn?.ways.get(this.keyOf(claim));
    if (!withdrawn || packed === undefined) return false;
    this.drop(withdrawn, this.keyOf(claim));
    return this.setPacked(claim, packed);
  }

  /** For a claim that is about to go. Returns whether its way is familiar. */
  retain(claim: Claim): boolean {
    const packed = this.packedOf(claim);
    if (packed === 0) return false;
    const { address, link, claims } = this.rib.claims.neighbor(claim);
    this.keep(link.interface.host.name, address, this.keyOf(claim), packed, claims);
    return this.setPacked(claim, 0);
  }

  restore(way: FamiliarWay): void {
    this.keep(way.interface, way.neighbor, prefixKey(way.prefix.address, way.prefix.length), pack(way), undefined);
  }

  *all(): Generator<FamiliarWay> {
    const { routes, claims } = this.rib;
    for (let claim = 0; claim < this.claimed.length; claim++) {
      if (this.packedOf(claim) === 0) continue;
      const { address, link } = claims.neighbor(claim);
      const prefix = routes.prefix(claims.route(claim));
      yield { prefix, neighbor: address, interface: link.interface.host.name, ...this.get(claim) };
    }
    for (const { neighbor, interface: name, ways } of [...this.withdrawn.values()]) {
      for (const [key, packed] of ways)
        yield { prefix: prefixOfKey(key), neighbor, interface: name, ...unpack(packed) };
    }
  }

  private packedOf(claim: Claim): number {
    return claim < this.claimed.length ? (this.claimed[claim] ?? 0) : 0;
  }

  private setPacked(claim: Claim, packed: number): boolean {
    const before = this.packedOf(claim);
    if (before === packed) return false;
    while (claim >= this.claimed.length) this.claimed = doubled(this.claimed, Uint16Array);
    this.claimed[claim] = packed;
    this.claimedCount += Number(packed !== 0) - Number(before !== 0);
    return true;
  }

  private keyOf(claim: Claim): number {
    const { routes, claims } = this.rib;
    return routes.key(claims.route(claim));
  }

  /** `claims` is the size of the neighbour's table, which is not known for a way from the last run. */
  private keep(name: string, neighbor: Address, key: number, packed: number, claims: number | undefined): void {
    const { limits } = this.rib.settings;
    const id = `${name} ${neighbor}`;
    const withdrawn = this.withdrawn.get(id) ?? { neighbor, interface: name, ways: new Map(), room: LEAST_KEPT };
    this.withdrawn.delete(id);
    this.withdrawn.set(id, withdrawn);
    if (!withdrawn.ways.has(key)) this.withdrawnCount++;
    withdrawn.ways.set(key, packed);
    withdrawn.room = Math.max(withdrawn.room, claims ?? withdrawn.ways.size);
    if (withdrawn.ways.size > Math.min(withdrawn.room, limits.routesPerNeighbor)) this.dropOldest(withdrawn);
    if (this.withdrawnCount > limits.routes) this.dropOldest(this.withdrawn.values().next().value ?? withdrawn);
  }

  /** A Map is slow to find its first entry after many have gone from its front, so several go at once. */
  private dropOldest(withdrawn: Withdrawn): void {
    let count = Math.ceil(withdrawn.ways.size / 1000);
    for (const key of withdrawn.ways.keys()) {
      this.drop(withdrawn, key);
      if (--count === 0) return;
    }
  }

  private drop({ ways, interface: name, neighbor }: Withdrawn, key: number): void {
    ways.delete(key);
    this.withdrawnCount--;
    if (ways.size === 0) this.withdrawn.delete(`${name} ${neighbor}`);
  }
}
