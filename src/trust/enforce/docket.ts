import type { Neighbor } from "../../rip/neighbors.js";
import type { Dossier } from "./dossier.js";

/** Claims that are held, and the routes that they challenge: the probably invalid ones, and the rest. */
export const URGENT = ["suspect", "challenge"] as const;
/**
 * These take turns. "contested" and "first" hold routes in use that were never checked, with and without a rival.
 * The others hold checked claims in the order in which they fall due.
 */
export const BACKGROUND = ["contested", "retry", "doubted", "first", "routine"] as const;
/** A "tie" is held too, but would only add a path, so it comes after those. */
export type Queue = (typeof URGENT)[number] | "tie" | (typeof BACKGROUND)[number];

/** What finds its queue full stays as it is, and asks again with the neighbour's next update. */
const CAPACITY: Record<Queue, number> = {
  suspect: 256,
  challenge: 256,
  tie: 256,
  contested: 256,
  first: 64,
  retry: Infinity,
  doubted: Infinity,
  routine: Infinity,
};

/** When a link returns, a few packets better many routes. What quiet times have saved pays for those probes. */
const SAVINGS = 25;

export interface Place {
  readonly queue: Queue;
  /** No probe before this time. */
  dueAt: number;
  /** The challenger, who pays for a probe of the incumbent if the incumbent's packets cannot. */
  readonly sponsor: Neighbor | undefined;
}

export const isUrgent = (queue: Queue): boolean => queue === "suspect" || queue === "challenge" || queue === "tie";

/** The probes that wait to go through one neighbour, and what its packets have paid for. */
export class Docket {
  readonly queues: Record<Queue, Map<Dossier, Place>> = {
    suspect: new Map(),
    challenge: new Map(),
    tie: new Map(),
    contested: new Map(),
    retry: new Map(),
    doubted: new Map(),
    first: new Map(),
    routine: new Map(),
  };
  /** The background queue to try first. */
  turn = 0;
  private readonly places = new Map<Dossier, Place>();
  private newCredit = 0;
  private oldCredit = 0;
  private agedAt = 0;

  constructor(readonly neighbor: Neighbor) {}

  hasRoom(queue: Queue): boolean {
    return this.queues[queue].size < CAPACITY[queue];
  }

  placeOf(dossier: Dossier): Place | undefined {
    return this.places.get(dossier);
  }

  add(dossier: Dossier, place: Place): void {
    this.remove(dossier);
    this.places.set(dossier, place);
    this.queues[place.queue].set(dossier, place);
  }

  remove(dossier: Dossier): void {
    const place = this.places.get(dossier);
    if (place) this.queues[place.queue].delete(dossier);
    this.places.delete(dossier);
  }

  /** A packet's probes can be spent for one to two update periods; after that, only as savings. */
  credit(now: number, period: number): number {
    const periods = Math.floor((now - this.agedAt) / period);
    if (periods > 0) {
      this.oldCredit =
        periods === 1
          ? Math.min(SAVINGS, this.oldCredit) + this.newCredit
          : Math.min(SAVINGS, this.oldCredit + this.newCredit);
      this.newCredit = 0;
      this.agedAt += periods * period;
    }
    return this.oldCredit + this.newCredit;
  }

  savings(now: number, period: number): number {
    return this.credit(now, period) - this.newCredit;
  }

  earn(probes: number, now: number, period: number): void {
    this.credit(now, period);
    this.newCredit += probes;
  }

  spend(): void {
    if (this.oldCredit > 0) this.oldCredit--;
    else this.newCredit--;
  }
}
