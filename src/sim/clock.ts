import type { Clock, Timer } from "../router/ports.js";

/** The wall time at which every simulation begins. */
const EPOCH = Date.UTC(2030, 0, 1);

class Event implements Timer {
  /** In its lane. */
  next: Event | undefined;

  constructor(
    readonly time: number,
    readonly order: number,
    public action: (() => void) | undefined,
    readonly link: { readonly up: boolean } | undefined,
  ) {}

  cancel(): void {
    this.action = undefined;
  }

  precedes(other: Event): boolean {
    return this.time < other.time || (this.time === other.time && this.order < other.order);
  }
}

/** Events of one delay are set in the order in which they are due, and need no sorting. */
class Lane {
  first: Event | undefined;
  private last: Event | undefined;

  add(event: Event): void {
    if (this.first && this.last) this.last.next = event;
    else this.first = event;
    this.last = event;
  }

  removeFirst(): void {
    const { first } = this;
    this.first = first?.next;
    if (first) first.next = undefined;
  }
}

const earlier = (a: Event | undefined, b: Event | undefined): Event | undefined => (a && !b?.precedes(a) ? a : b);

/** Time that passes only when asked to. Events of the same moment run in the order in which they were set. */
export class VirtualClock implements Clock {
  private time = 0;
  private count = 0;
  private readonly heap: Event[] = [];
  /** Most events are due at once, or after a hop of a millisecond. */
  private readonly atOnce = new Lane();
  private readonly afterHop = new Lane();

  now(): number {
    return this.time;
  }

  wallTime(): number {
    return EPOCH + this.time;
  }

  /** With a link, the action is taken only if that is up then. */
  after(delay: number, action: () => void, link?: Event["link"]): Timer {
    const event = new Event(this.time + Math.max(0, delay), this.count++, action, link);
    if (delay <= 0) this.atOnce.add(event);
    else if (delay === 1) this.afterHop.add(event);
    else this.insert(event);
    return event;
  }

  advance(duration: number): void {
    const { heap, atOnce, afterHop } = this;
    const end = this.time + duration;
    for (;;) {
      const next = earlier(earlier(atOnce.first, afterHop.first), heap[0]);
      if (!next || next.time > end) break;
      if (next === atOnce.first) atOnce.removeFirst();
      else if (next === afterHop.first) afterHop.removeFirst();
      else this.removeFirst();
      this.time = next.time;
      if (next.link?.up !== false) next.action?.();
    }
    this.time = end;
  }

  private insert(event: Event): void {
    const { heap } = this;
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
  }

  private removeFirst(): void {
    const { heap } = this;
    const last = heap.pop();
    if (!last || heap.length === 0) return;
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      let least: Event = heap[child] ?? last;
      const right = child + 1 < heap.length ? heap[child + 1] : undefined;
      if (right?.precedes(least)) {
        least = right;
        child++;
      }
      if (!least.precedes(last)) break;
      heap[at] = least;
      at = child;
    }
    heap[at] = last;
  }
}
