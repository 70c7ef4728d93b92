export interface ArchiveSettings {
  /** How many changes are kept. */
  readonly size: number;
  /** Routers go back to the same moments: the whole multiples of this. */
  readonly checkpointInterval: number;
  /** The most by which two routers' clocks differ. */
  readonly clockOffset: number;
}

export interface Change<Neighbor> {
  readonly time: number;
  readonly neighbor: Neighbor;
  readonly destination: number;
  /** What the neighbor had claimed until then, in the table's own form. */
  readonly before: number;
}

/** The latest changes to what the neighbors claim, by which the table can be taken back. */
export class Archive<Neighbor> {
  private readonly changes: Change<Neighbor>[] = [];
  private oldest = 0;

  /** It knows nothing from before `completeSince`. */
  constructor(
    private readonly settings: ArchiveSettings,
    private completeSince: number,
  ) {}

  record(change: Change<Neighbor>): void {
    if (this.changes.length < this.settings.size) {
      this.changes.push(change);
      return;
    }
    this.completeSince = this.changes[this.oldest]?.time ?? change.time;
    this.changes[this.oldest] = change;
    this.oldest = (this.oldest + 1) % this.changes.length;
  }

  /** For each claim, its first change after the last checkpoint that is surely before `time`. Undefined if that is too long ago. */
  since(time: number): Change<Neighbor>[] | undefined {
    const { checkpointInterval, clockOffset } = this.settings;
    const checkpoint = (Math.ceil((time - clockOffset) / checkpointInterval) - 1) * checkpointInterval;
    if (checkpoint < this.completeSince) return undefined;
    const seen = new Map<Neighbor, Set<number>>();
    return [...this.changes.slice(this.oldest), ...this.changes.slice(0, this.oldest)].filter((change) => {
      const destinations = seen.get(change.neighbor) ?? new Set();
      if (change.time <= checkpoint || destinations.has(change.destination)) return false;
      seen.set(change.neighbor, destinations.add(change.destination));
      return true;
    });
  }
}
