import type { Clock, Timer } from "../../runtime/clock.js";

const SLOT = 50;

/** Hands back items at their times, to a twentieth of a second, with one timer for all that are due together. */
export class Calendar<Item> {
  private readonly slots = new Map<number, { readonly items: Item[]; readonly timer: Timer }>();

  constructor(
    private readonly clock: Clock,
    private readonly due: (item: Item) => void,
  ) {}

  add(item: Item, time: number): void {
    const at = Math.ceil(time / SLOT) * SLOT;
    const slot = this.slots.get(at);
    if (slot) slot.items.push(item);
    else this.slots.set(at, { items: [item], timer: this.clock.after(at - this.clock.now(), () => this.ring(at)) });
  }

  clear(): void {
    for (const { timer } of this.slots.values()) timer.cancel();
    this.slots.clear();
  }

  private ring(at: number): void {
    const items = this.slots.get(at)?.items ?? [];
    this.slots.delete(at);
    for (const item of items) this.due(item);
  }
}
