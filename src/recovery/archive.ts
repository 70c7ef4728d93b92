export interface ArchiveSettings {
  /** How many changes are kept. */
  readonly size: number;
  /** A checkpoint is a whole multiple of this interval, so that all routers roll back to the same moments. */
  readonly checkpointInterval: number;
  /** The most by which two routers' clocks differ. */
  readonly clockOffset: number;
}

export interface Change<Neighbor> {
  readonly time: number;
  readonly neighbor: Neighbor;
  readonly destination: number;
  /** The neighbor's claim before the change, encoded as the table chooses. */
  readonly before: number;
}

/** A ring buffer of the latest changes to the neighbors' claims, from which the table can be rolled back. */
export class Archive<Neighbor> {
  private readonly changes: Change<Neighbor>[] = [];
  private oldest = 0;

  /** `completeSince` is the time from which the archive holds every change. */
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

  /**
   * Returns each claim's first change after the last checkpoint that is certainly before `time`. Returns undefined if
   * the archive does not reach back that far.
   */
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
