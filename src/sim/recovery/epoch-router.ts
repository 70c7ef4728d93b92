/** The paper's router: plain distance-vector with real weights, under the daemon's own recovery code. */
import { Archive, type ArchiveSettings } from "../../recovery/archive.js";
import { Recovery, type RecoveryMessage, type RecoveryTable } from "../../recovery/recovery.js";
import type { Clock } from "../../router/ports.js";
import type { Arc } from "../../topology/graph.js";

export const NOBODY = -1;

export class EpochRouter implements RecoveryTable<number> {
  /** The paper's dmatrix, less the cost of the link: what each neighbor claims for each destination. */
  readonly ways = new Map<number, { weight: number; readonly claims: Float64Array }>();
  readonly distances: Float64Array;
  readonly nextHops: Int32Array;
  /** The destinations that the neighbors may have to be told of. */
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
    this.nextHops = new Int32Array(size).fill(NOBODY);
    for (const { to, weight } of arcs) this.ways.set(to, { weight, claims: new Float64Array(size).fill(Infinity) });
  }

  /** Returns whether it is news. */
  hear(neighbor: number, destination: number, claim: number): boolean {
    const way = this.ways.get(neighbor);
    const before = way?.claims[destination];
    if (!way || before === undefined || before === claim) return false;
    this.archive?.record({ time: this.clock.now(), neighbor, destination, before });
    way.claims[destination] = claim;
    if (this.nextHops[destination] === neighbor || claim + way.weight < (this.distances[destination] ?? 0))
      this.select(destination);
    return true;
  }

  setWeight(neighbor: number, weight: number): void {
    const way = this.ways.get(neighbor);
    if (way) way.weight = weight;
    this.selectAll();
  }

  selectAll(): void {
    for (let destination = 0; destination < this.distances.length; destination++) this.select(destination);
  }

  peers(): number[] {
    return [...this.ways.keys()];
  }

  send(to: number, message: RecoveryMessage): void {
    this.outbox.push({ to, message });
    // The others have gone back too, and must hear of whatever has changed for us since.
    if (message.kind === "rolled-back") this.changed = new Set(this.distances.keys());
  }

  dependents(neighbor: number, among: readonly number[] = [...this.nextHops.keys()]): number[] {
    return among.filter((destination) => this.nextHops[destination] === neighbor);
  }

  forget(neighbor: number, destinations: readonly number[]): void {
    for (const destination of destinations) this.hear(neighbor, destination, Infinity);
  }

  cut(neighbor: number): void {
    this.ways.delete(neighbor);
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
      for (const { claims } of this.ways.values()) claims[destination] = Infinity;
      this.select(destination);
    }
  }

  restore(neighbor: number, destination: number, claim: number): void {
    if (!this.removed.has(destination)) this.hear(neighbor, destination, claim);
  }

  resume(): void {}

  /** The next hop in use keeps its place in a tie. */
  private select(destination: number): void {
    if (destination === this.index) return;
    let [best, nextHop] = [Infinity, NOBODY];
    if (!this.frozen.has(destination) && !this.removed.has(destination)) {
      for (const [neighbor, { weight, claims }] of this.ways) {
        const distance = weight + (claims[destination] ?? Infinity);
        if (distance > best || distance === Infinity || (distance === best && neighbor !== this.nextHops[destination]))
          continue;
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
