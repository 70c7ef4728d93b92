/**
 * Decides which routes are ours: those with our table, priority and protocol. After `kernel.protocol` has changed, the
 * numbers of earlier runs count as ours too, so their routes are replaced or removed like any other leftovers. That
 * takeover ends when nothing has those numbers any more, and from then on they are other programs' numbers.
 */
import type { KernelRoute, KernelSettings } from "./route-messages.js";

export class Ownership {
  private numbers: readonly number[];

  constructor(
    private readonly settings: KernelSettings,
    earlierProtocols: readonly number[] = [],
    private readonly onTakenOver: () => void = () => {},
  ) {
    this.numbers = [...new Set([settings.protocol, ...earlierProtocols])];
  }

  /** The protocols that our routes and nexthop objects may have now. The configured one comes first. */
  get protocols(): readonly number[] {
    return this.numbers;
  }

  get isTakingOver(): boolean {
    return this.numbers.length > 1;
  }

  isOurs({ protocol, table, priority, from }: KernelRoute): boolean {
    const { settings } = this;
    return priority === settings.priority && table === settings.table && !from && this.numbers.includes(protocol);
  }

  endTakeover(): void {
    if (!this.isTakingOver) return;
    this.numbers = [this.settings.protocol];
    this.onTakenOver();
  }
}
