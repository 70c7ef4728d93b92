/**
 * Faults belong to routers, and not to prefixes. So a neighbor is suspect while any claim of its own is refused on strong
 * evidence. All its paths are then rechecked, each gets fewer chances, and its new claims are not trusted on first use.
 */
import type { Neighbor } from "../../rip/neighbors.js";
import type { Speaker } from "../../rip/speaker.js";
import type { Path } from "../paths/path.js";
import type { ProbeState } from "../paths/probe-state.js";

/** At least this many update periods pass between two full rechecks of one neighbor. */
const RECHECK_PAUSE_PERIODS = 2;

interface NeighborRecord {
  /** The neighbor's refused paths, each with the state in which it was refused. */
  readonly refused: Map<Path, ProbeState>;
  /** When the last full recheck of this neighbor began. Paths last checked before then are due. */
  recheckStartedAt: number;
  /** The same for the last recheck that an outage caused. It has its own pause, so that it never delays one for a fault. */
  outageAt: number;
}

export class SuspectNeighbors {
  private readonly neighbors = new WeakMap<Neighbor, NeighborRecord>();

  constructor(private readonly speaker: Speaker) {}

  isSuspect(neighbor: Neighbor): boolean {
    return (this.neighbors.get(neighbor)?.refused.size ?? 0) > 0;
  }

  recheckStartedAt(neighbor: Neighbor): number {
    const record = this.neighbors.get(neighbor);
    return record ? Math.max(record.recheckStartedAt, record.outageAt) : -Infinity;
  }

  /** Traffic through the neighbor is being lost. That does not make it suspect, but has all its paths rechecked. */
  onOutage(neighbor: Neighbor): void {
    const record = this.recordOf(neighbor);
    if (!this.hasPaused(record.outageAt)) return;
    record.outageAt = this.speaker.ports.clock.now();
    this.speaker.reconsiderAll("validation");
  }

  /**
   * Takes a decision about the path. Being suspect changes decisions in its turn, so the two could oscillate. A refusal
   * is therefore taken back only when a new check has changed the path's state.
   */
  onDecided(path: Path, isRefused: boolean): void {
    if (isRefused || this.neighbors.get(path.neighbor)?.refused.get(path) !== path.state)
      this.setRefused(path, isRefused);
  }

  /** Stops holding the path against its neighbor, because it is gone, exempt or trusted. */
  clear(path: Path): void {
    this.setRefused(path, false);
  }

  private recordOf(neighbor: Neighbor): NeighborRecord {
    const record = this.neighbors.get(neighbor) ?? {
      refused: new Map(),
      recheckStartedAt: -Infinity,
      outageAt: -Infinity,
    };
    this.neighbors.set(neighbor, record);
    return record;
  }

  private hasPaused(since: number): boolean {
    return this.speaker.ports.clock.now() >= since + RECHECK_PAUSE_PERIODS * this.speaker.rib.longestTimers.update;
  }

  private setRefused(path: Path, isRefused: boolean): void {
    if (!isRefused && !this.neighbors.has(path.neighbor)) return;
    const record = this.recordOf(path.neighbor);
    const wasRefused = record.refused.has(path);
    const wasSuspect = record.refused.size > 0;
    if (isRefused) record.refused.set(path, path.state);
    else record.refused.delete(path);
    if (isRefused === wasRefused) return;
    // A claim that fails, or holds again, is often one of many.
    const startsRecheck = this.hasPaused(record.recheckStartedAt);
    if (startsRecheck) record.recheckStartedAt = this.speaker.ports.clock.now();
    if (startsRecheck || wasSuspect !== record.refused.size > 0) this.speaker.reconsiderAll("validation");
  }
}
