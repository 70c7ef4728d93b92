/** Faults belong to routers. A neighbor with a claim that is refused on evidence is suspect, until its claims hold again. */
import type { Neighbor } from "../../rip/neighbors.js";
import type { Speaker } from "../../rip/speaker.js";
import type { Way } from "../paths/path.js";
import type { Standing } from "../paths/probe-state.js";

/** In update periods: the least time between two rounds of checks on one neighbor. */
const ROUND_PAUSE = 2;

interface NeighborState {
  /** Each with the standing in which it was refused. */
  readonly refused: Map<Way, Standing>;
  /** Its ways are checked if they have not been since. */
  roundAt: number;
}

export class Suspicion {
  private readonly neighbors = new WeakMap<Neighbor, NeighborState>();

  constructor(private readonly speaker: Speaker) {}

  isSuspect(neighbor: Neighbor): boolean {
    return (this.neighbors.get(neighbor)?.refused.size ?? 0) > 0;
  }

  roundAt(neighbor: Neighbor): number {
    return this.neighbors.get(neighbor)?.roundAt ?? -Infinity;
  }

  /** Suspicion changes rulings in its turn. So only a new standing takes back what a ruling has given. */
  weigh(way: Way, isRefused: boolean): void {
    if (isRefused || this.neighbors.get(way.neighbor)?.refused.get(way) !== way.standing) this.set(way, isRefused);
  }

  /** A claim that fails, or holds again, may well be one of many. */
  set(way: Way, isRefused: boolean): void {
    const known = this.neighbors.get(way.neighbor);
    if (!known && !isRefused) return;
    const state = known ?? { refused: new Map<Way, Standing>(), roundAt: -Infinity };
    this.neighbors.set(way.neighbor, state);
    const wasRefused = state.refused.has(way);
    if (isRefused) state.refused.set(way, way.standing);
    else state.refused.delete(way);
    if (isRefused === wasRefused) return;
    const now = this.speaker.ports.clock.now();
    const beginsRound = now >= state.roundAt + ROUND_PAUSE * this.speaker.rib.slowest.update;
    if (beginsRound) state.roundAt = now;
    if (beginsRound || state.refused.size === Number(isRefused)) this.speaker.reconsiderAll("validation");
  }
}
