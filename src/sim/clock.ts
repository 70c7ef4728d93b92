import type { Clock, Timer } from "../router/ports.js";

/** The wall time at which every simulation begins. */
const EPOCH = Date.UTC(2030, 0, 1);

class Event implements Timer {
  constructor(
    readonly time: number,
    readonly order: number,
    public action: (() => void) | undefined,
  ) {}

  cancel(): void {
    this.action = undefined;
  }

  precedes(other: Event): boolean {
    return this.time < other.time || (this.time === other.time && this.order < other.order);
  }
}

/** Time that passes only when asked to. Events of the same moment run in the order in which they were set. */
export class VirtualClock implements Clock {
  private time = 0;
  private count = 0;
  private readonly heap: Event[] = [];

  now(): number {
    return this.time;
  }

  wallTime(): number {
    return EPOCH + this.time;
  }

  after(delay: number, action: () => void): Timer {
    const { heap } = this;
    const event = new Event(this.time + Math.max(0, delay), this.count++, action);
    let at = heap.length;
    for (
      let parent = heap[(at - 1) >> 1];
      at > 0 && parent && event.precedes(parent);
      parent = heap[Math.max(0, at - 1) >> 1]
    ) {
      heap[at] = parent;
      at = (at - 1) >> 1;
    }
    heap[at] = event;
    return event;
  }

  advance(duration: number): void {
    const end = this.time + duration;
    for (let next = this.heap[0]; next && next.time <= end; next = this.heap[0]) {
      this.removeFirst();
      this.time = next.time;
      next.action?.();
    }
    this.time = end;
  }

  private removeFirst(): void {
    const { heap } = this;
    const last = heap.pop();
    if (!last || heap.length === 0) return;
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      let earlier: Event = heap[child] ?? last;
      const right = child + 1 < heap.length ? heap[child + 1] : undefined;
      if (right?.precedes(earlier)) {
        earlier = right;
        child++;
      }
      if (!earlier.precedes(last)) break;
      heap[at] = earlier;
      at = child;
    }
    heap[at] = last;
  }
}
