import type { Claim } from "../../rip/claims.js";
import { doubled, INITIAL_ROWS } from "../../rip/columns.js";
import type { Neighbor } from "../../rip/neighbors.js";
import { PrefixBytes } from "../../rip/prefix-bytes.js";
import type { Speaker } from "../../rip/speaker.js";
import { type Address, type Prefix, type PrefixKey, prefixOfKey } from "../../wire/address.js";

/** Of a neighbor's withdrawn ways, as many are kept as it once had claims, and this many at least. */
const LEAST_KEPT = 1000;

/** The mildest first. "first-use" and "trusted" have yet to answer. They become "answered" and "trusted-answered" when they do. */
export const GROUNDS = ["first-use", "trusted", "answered", "trusted-answered", "distrusted"] as const;

/** From which announced metric up a way is accepted, and why. */
export interface Accepted {
  readonly from: number;
  readonly ground: (typeof GROUNDS)[number];
}

export interface AcceptedPath extends Accepted {
  readonly prefix: Prefix;
  readonly neighbor: Address;
  readonly interface: string;
}

interface Withdrawn {
  readonly neighbor: Address;
  readonly interface: string;
  /** By the prefix's key, the oldest first. */
  readonly ways: PrefixBytes;
  room: number;
}

const pack = ({ from, ground }: Accepted): number => from | (GROUNDS.indexOf(ground) << 4);
/** By the packed value. Each claim is looked up several times as it comes in, and this leaves no garbage. */
const UNPACKED = GROUNDS.flatMap((ground) =>
  Array.from({ length: 16 }, (_, from) => (from ? { from, ground } : undefined)),
);

/** A way that is claimed now costs a byte beside its claim. Only the others need an entry of their own, outside the heap. */
export class AcceptedPaths {
  private claimed = new Uint8Array(INITIAL_ROWS);
  /** One for each interface on which the address has been a neighbor. The longest unchanged come first. */
  private readonly withdrawn = new Map<Address, Withdrawn[]>();
  private withdrawnCount = 0;

  constructor(private readonly speaker: Speaker) {}

  get size(): number {
    return this.speaker.rib.claims.size + this.withdrawnCount;
  }

  get(claim: Claim): Accepted | undefined {
    return claim < this.claimed.length ? UNPACKED[this.claimed[claim] ?? 0] : undefined;
  }

  /** Returns whether that is new. */
  set(claim: Claim, accepted: Accepted | undefined): boolean {
    while (claim >= this.claimed.length) this.claimed = doubled(this.claimed, Uint8Array);
    const before = this.claimed[claim];
    this.claimed[claim] = accepted ? pack(accepted) : 0;
    return this.claimed[claim] !== before;
  }

  /** Of a way that is not claimed now. */
  remembered(neighbor: Neighbor, key: PrefixKey, metric: number): Accepted | undefined {
    return UNPACKED[this.holdersOf(neighbor, key, metric).from?.ways.get(key) ?? 0];
  }

  /** For a new claim. */
  recall(claim: Claim): void {
    const { routes, claims } = this.speaker.rib;
    if (this.withdrawnCount === 0) return;
    const key = routes.key(claims.route(claim));
    const { from, spent } = this.holdersOf(claims.neighbor(claim), key, claims.metric(claim));
    if (from) this.set(claim, UNPACKED[from.ways.get(key)]);
    if (spent) this.drop(spent, key);
  }

  /** For a claim that is about to go. */
  retain(claim: Claim): void {
    const { routes, claims } = this.speaker.rib;
    const [accepted, { address, link, claims: count }] = [this.get(claim), claims.neighbor(claim)];
    if (accepted) this.keep(link.interface.host.name, address, routes.key(claims.route(claim)), accepted, count);
    this.set(claim, undefined);
  }

  /** `claims` is the size of the neighbor's table, which is not known for a way from the last run. */
  keep(name: string, neighbor: Address, key: PrefixKey, accepted: Accepted, claims?: number): void {
    const { ports, rib } = this.speaker;
    const { limits } = rib.settings;
    const all = this.withdrawn.get(neighbor) ?? [];
    const known = all.find((each) => each.interface === name);
    const withdrawn = known ?? { neighbor, interface: name, ways: new PrefixBytes(() => ports.random()), room: 0 };
    if (!known) all.push(withdrawn);
    this.withdrawn.delete(neighbor);
    this.withdrawn.set(neighbor, all);
    if (withdrawn.ways.set(key, pack(accepted))) this.withdrawnCount++;
    withdrawn.room = Math.max(LEAST_KEPT, withdrawn.room, claims ?? withdrawn.ways.size);
    if (withdrawn.ways.size > Math.min(withdrawn.room, limits.routesPerNeighbor)) this.dropOldest(withdrawn);
    if (this.withdrawnCount > limits.routes) this.dropOldest(this.withdrawn.values().next().value?.[0] ?? withdrawn);
  }

  *all(): Generator<AcceptedPath> {
    const { routes, claims } = this.speaker.rib;
    for (let claim = 0; claim < this.claimed.length; claim++) {
      const accepted = this.get(claim);
      if (!accepted) continue;
      const { address, link } = claims.neighbor(claim);
      const prefix = routes.prefix(claims.route(claim));
      yield { prefix, neighbor: address, interface: link.interface.host.name, ...accepted };
    }
    for (const { neighbor, interface: name, ways } of [...this.withdrawn.values()].flat()) {
      for (const [key, packed] of ways) {
        const accepted = UNPACKED[packed];
        if (accepted) yield { prefix: prefixOfKey(key), neighbor, interface: name, ...accepted };
      }
    }
  }

  /**
   * Where a claim finds its way, and which entry that uses up. What was heard from its address on an interface that is
   * no more, was heard before that was renamed. But several neighbors may be `fe80::1`, and a rename must change nothing
   * for any. So each gets the mildest ground that may be its own, and uses up only the strictest at its very metric.
   */
  private holdersOf(neighbor: Neighbor, key: PrefixKey, metric: number): { from?: Withdrawn; spent?: Withdrawn } {
    const holders = this.withdrawn.get(neighbor.address)?.filter(({ ways }) => ways.get(key) !== 0);
    const own = holders?.find((each) => each.interface === neighbor.link.interface.host.name);
    if (own || !holders?.length) return { from: own, spent: own };
    const names = this.speaker.interfaces.all().map(({ host }) => host.name);
    const packedBy = ({ ways }: Withdrawn) => ways.get(key);
    const renamed = holders.filter((each) => !names.includes(each.interface)).sort((a, b) => packedBy(a) - packedBy(b));
    const alike = renamed.filter((each) => UNPACKED[packedBy(each)]?.from === metric);
    return { from: alike[0] ?? renamed[0], spent: alike.at(-1) };
  }

  private dropOldest(withdrawn: Withdrawn): void {
    const key = withdrawn.ways.oldest();
    if (key !== undefined) this.drop(withdrawn, key);
  }

  private drop(withdrawn: Withdrawn, key: PrefixKey): void {
    withdrawn.ways.delete(key);
    this.withdrawnCount--;
    if (withdrawn.ways.size > 0) return;
    const others = this.withdrawn.get(withdrawn.neighbor)?.filter((each) => each !== withdrawn) ?? [];
    if (others.length > 0) this.withdrawn.set(withdrawn.neighbor, others);
    else this.withdrawn.delete(withdrawn.neighbor);
  }
}
