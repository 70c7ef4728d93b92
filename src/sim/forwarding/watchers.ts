/**
 * Implements WATCHERS (Bradley, Cheung, Puketza, Mukherjee and Olsson) for comparison. It counts packets on each link,
 * and tests each router for conservation of flow.
 */
import { harmBeyondTolerance } from "../../watch/traffic-validation.js";

export class Watchers {
  /** The packets on each link, as counted by its sender and by its receiver. */
  private readonly counters = new Map<string, { sent: number; received: number }>();
  private readonly balances = new Map<number, { entered: number; left: number }>();

  constructor(private readonly neighbors: readonly (readonly number[])[]) {}

  /**
   * Counts one packet on a link. `arrives` is false if the sender counts the packet as sent and the receiver never gets
   * it.
   */
  count(from: number, to: number, isTransit: { from: boolean; to: boolean }, arrives = true): void {
    const link = this.link(from, to);
    link.sent++;
    if (arrives) link.received++;
    if (isTransit.from) this.balance(from).left++;
    if (isTransit.to && arrives) this.balance(to).entered++;
  }

  /** Returns the routers that at least one correct router accuses. */
  accused(isCorrect: (router: number) => boolean, tolerance: number): number[] {
    const differs = (more: number, fewer: number) => harmBeyondTolerance(more - fewer, more, tolerance) > 0;
    const disagree = (a: number, b: number) =>
      [this.link(a, b), this.link(b, a)].some(({ sent, received }) => differs(sent, received));
    return [...this.neighbors.keys()].filter((router) => {
      const neighbors = this.neighbors[router] ?? [];
      // If the counters of two other routers disagree, a router leaves the matter to them and skips its test. Colluding
      // routers exploit this flaw.
      const isTested = !neighbors.some((other) => disagree(router, other));
      const { entered, left } = this.balance(router);
      return neighbors
        .filter(isCorrect)
        .some((accuser) => disagree(accuser, router) || (isTested && differs(entered, left)));
    });
  }

  private link(from: number, to: number) {
    const link = this.counters.get(`${from} ${to}`) ?? { sent: 0, received: 0 };
    this.counters.set(`${from} ${to}`, link);
    return link;
  }

  private balance(router: number) {
    const balance = this.balances.get(router) ?? { entered: 0, left: 0 };
    this.balances.set(router, balance);
    return balance;
  }
}
