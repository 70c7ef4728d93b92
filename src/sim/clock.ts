import type { Clock, Timer } from "../router/ports.js";

/** The wall time at which every simulation begins. */
const START_WALL_TIME = Date.UTC(2030, 0, 1);

class ScheduledEvent implements Timer {
  /** The event that follows this one in its `EventQueue`. */
  next: ScheduledEvent | undefined;

  constructor(
    readonly time: number,
    readonly order: number,
    public action: (() => void) | undefined,
    readonly link: { readonly up: boolean } | undefined,
  ) {}

  cancel(): void {
    this.action = undefined;
  }

  precedes(other: ScheduledEvent): boolean {
    return this.time < other.time || (this.time === other.time && this.order < other.order);
  }
}

/**
 * A FIFO queue for events that all have the same delay. They are scheduled in the order in which they are due, so they
 * need no sorting.
 */
class EventQueue {
  first: ScheduledEvent | undefined;
  private last: ScheduledEvent | undefined;

  add(event: ScheduledEvent): void {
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

const earlier = (a: ScheduledEvent | undefined, b: ScheduledEvent | undefined): ScheduledEvent | undefined =>
  a && !b?.precedes(a) ? a : b;

/**
 * A clock that moves only when `advance` is called. Events that are due at the same time run in the order in which they
 * were scheduled.
 */
export class VirtualClock implements Clock {
  private time = 0;
  private nextOrder = 0;
  private readonly heap: ScheduledEvent[] = [];
  /** Most events are due immediately, or after a hop of one millisecond. These two queues keep them out of the heap. */
  private readonly dueNow = new EventQueue();
  private readonly dueInOneMs = new EventQueue();

  now(): number {
    return this.time;
  }

  wallTime(): number {
    return START_WALL_TIME + this.time;
  }

  /** Schedules an action. If a link is given, the action is skipped when that link is down at the due time. */
  after(delay: number, action: () => void, link?: ScheduledEvent["link"]): Timer {
    const event = new ScheduledEvent(this.time + Math.max(0, delay), this.nextOrder++, action, link);
    if (delay <= 0) this.dueNow.add(event);
    else if (delay === 1) this.dueInOneMs.add(event);
    else this.insertIntoHeap(event);
    return event;
  }

  advance(duration: number): void {
    const { heap, dueNow, dueInOneMs } = this;
    const end = this.time + duration;
    for (;;) {
      const next = earlier(earlier(dueNow.first, dueInOneMs.first), heap[0]);
      if (!next || next.time > end) break;
      if (next === dueNow.first) dueNow.removeFirst();
      else if (next === dueInOneMs.first) dueInOneMs.removeFirst();
      else this.removeHeapRoot();
      this.time = next.time;
      if (next.link?.up !== false) next.action?.();
    }
    this.time = end;
  }

  private insertIntoHeap(event: ScheduledEvent): void {
    const { heap } = this;
    let index = heap.length;
    for (
      let parent = heap[(index - 1) >> 1];
      index > 0 && parent && event.precedes(parent);
      parent = heap[Math.max(0, index - 1) >> 1]
    ) {
      heap[index] = parent;
      index = (index - 1) >> 1;
    }
    heap[index] = event;
  }

  private removeHeapRoot(): void {
    const { heap } = this;
    const last = heap.pop();
    if (!last || heap.length === 0) return;
    let index = 0;
    for (let child = 1; child < heap.length; child = 2 * index + 1) {
      let earliest: ScheduledEvent = heap[child] ?? last;
      const right = child + 1 < heap.length ? heap[child + 1] : undefined;
      if (right?.precedes(earliest)) {
        earliest = right;
        child++;
      }
      if (!earliest.precedes(last)) break;
      heap[index] = earliest;
      index = child;
    }
    heap[index] = last;
  }
}
