/**
 * The recovery paper's router: plain distance-vector routing with real-valued link weights, driven by the daemon's own
 * recovery code.
 */
import { Archive, type ArchiveSettings } from "../../recovery/archive.js";
import { Recovery, type RecoveryMessage, type RecoveryTable } from "../../recovery/recovery.js";
import type { Clock } from "../../router/ports.js";
import type { Arc } from "../../topology/graph.js";

export const NO_NEXT_HOP = -1;

export class EpochRouter implements RecoveryTable<number> {
  /**
   * Each neighbor's link weight and its claim for each destination. This is the paper's dmatrix, without the link's
   * cost added.
   */
  readonly neighbors = new Map<number, { weight: number; readonly claims: Float64Array }>();
  readonly distances: Float64Array;
  readonly nextHops: Int32Array;
  /** The destinations whose routes have changed since the last epoch, and which the next update contains. */
  changed = new Set<number>();
  outbox: { to: number; message: RecoveryMessage }[] = [];
  readonly recovery: Recovery<number>;
  private readonly archive: Archive<number> | undefined;
  private readonly frozen = new Set<number>();
  private readonly removed = new Set<number>();

  constructor(
    readonly index: number,
    size: number,
    arcs: readonly Arc[],
    private readonly clock: Clock,
    archiving: ArchiveSettings,
  ) {
    const archive = new Archive<number>(archiving, -Infinity);
    this.archive = archiving.size > 0 ? archive : undefined;
    this.recovery = new Recovery(this, archive, clock, { limit: Infinity, settle: 0 });
    this.distances = new Float64Array(size).fill(Infinity).fill(0, index, index + 1);
    this.nextHops = new Int32Array(size).fill(NO_NEXT_HOP);
    for (const { to, weight } of arcs)
      this.neighbors.set(to, { weight, claims: new Float64Array(size).fill(Infinity) });
  }

  /** Records a neighbor's claim, and returns whether it differs from the previous one. */
  receiveClaim(neighbor: number, destination: number, claim: number): boolean {
    const link = this.neighbors.get(neighbor);
    const before = link?.claims[destination];
    if (!link || before === undefined || before === claim) return false;
    this.archive?.record({ time: this.clock.now(), neighbor, destination, before });
    link.claims[destination] = claim;
    if (this.nextHops[destination] === neighbor || claim + link.weight < (this.distances[destination] ?? 0))
      this.select(destination);
    return true;
  }

  setWeight(neighbor: number, weight: number): void {
    const link = this.neighbors.get(neighbor);
    if (link) link.weight = weight;
    this.selectAll();
  }

  selectAll(): void {
    for (let destination = 0; destination < this.distances.length; destination++) this.select(destination);
  }

  peers(): number[] {
    return [...this.neighbors.keys()];
  }

  send(to: number, message: RecoveryMessage): void {
    this.outbox.push({ to, message });
    // The neighbors have rolled back too, so they need our whole table to learn what has changed since.
    if (message.kind === "rolled-back") this.changed = new Set(this.distances.keys());
  }

  dependents(neighbor: number, among: readonly number[] = [...this.nextHops.keys()]): number[] {
    return among.filter((destination) => this.nextHops[destination] === neighbor);
  }

  forget(neighbor: number, destinations: readonly number[]): void {
    for (const destination of destinations) this.receiveClaim(neighbor, destination, Infinity);
  }

  cut(neighbor: number): void {
    this.neighbors.delete(neighbor);
    this.selectAll();
  }

  freeze(destinations: readonly number[]): void {
    for (const destination of destinations) {
      this.frozen.add(destination);
      this.select(destination);
    }
  }

  thaw(destinations: readonly number[]): void {
    for (const destination of destinations) if (this.frozen.delete(destination)) this.select(destination);
  }

  remove(destinations: readonly number[]): void {
    for (const destination of destinations) {
      this.removed.add(destination);
      for (const { claims } of this.neighbors.values()) claims[destination] = Infinity;
      this.select(destination);
    }
  }

  restore(neighbor: number, destination: number, claim: number): void {
    if (!this.removed.has(destination)) this.receiveClaim(neighbor, destination, claim);
  }

  resume(): void {}

  /** Selects the best route to a destination. The current next hop wins a tie. */
  private select(destination: number): void {
    if (destination === this.index) return;
    let best = Infinity;
    let nextHop = NO_NEXT_HOP;
    if (!this.frozen.has(destination) && !this.removed.has(destination)) {
      for (const [neighbor, { weight, claims }] of this.neighbors) {
        const distance = weight + (claims[destination] ?? Infinity);
        const losesTie = distance === best && neighbor !== this.nextHops[destination];
        if (distance > best || distance === Infinity || losesTie) continue;
        best = distance;
        nextHop = neighbor;
      }
    }
    if (best === this.distances[destination] && nextHop === this.nextHops[destination]) return;
    this.distances[destination] = best;
    this.nextHops[destination] = nextHop;
    this.changed.add(destination);
  }
}
