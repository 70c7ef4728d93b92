/** WATCHERS (Bradley, Cheung, Puketza, Mukherjee and Olsson), the baseline: counters on each link, and conservation of flow. */
import { harmBeyondTolerance } from "../../watch/traffic-validation.js";

export class Watchers {
  /** Transit packets over each link, as its sender and as its receiver count them. */
  private readonly counters = new Map<string, { sent: number; received: number }>();
  private readonly balances = new Map<number, { entered: number; left: number }>();

  constructor(private readonly neighbors: readonly (readonly number[])[]) {}

  /** `arrives` is false for a packet that the sender drops and counts as sent. */
  count(from: number, to: number, isTransit: { from: boolean; to: boolean }, arrives = true): void {
    const link = this.link(from, to);
    link.sent++;
    if (arrives) link.received++;
    if (isTransit.from) this.balance(from).left++;
    if (isTransit.to && arrives) this.balance(to).entered++;
  }

  /** The routers that some correct one accuses. */
  accused(isCorrect: (router: number) => boolean, tolerance: number): number[] {
    const differs = (more: number, fewer: number) => harmBeyondTolerance(more - fewer, more, tolerance) > 0;
    const disagree = (a: number, b: number) =>
      [this.link(a, b), this.link(b, a)].some(({ sent, received }) => differs(sent, received));
    return [...this.neighbors.keys()].filter((router) => {
      const around = this.neighbors[router] ?? [];
      // Where two others disagree, a router leaves it to them. That is the flaw that consorting routers use.
      const isTested = !around.some((other) => disagree(router, other));
      const { entered, left } = this.balance(router);
      return around.filter(isCorrect).some((judge) => disagree(judge, router) || (isTested && differs(entered, left)));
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
