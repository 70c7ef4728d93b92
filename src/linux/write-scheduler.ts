/**
 * Decides when queued routes are written. Another program may just have added a route that a queued one would replace,
 * so a write waits until the blocked prefixes are known to be up to date.
 */
import { Alarm, type Clock } from "../runtime/clock.js";
import type { PrefixKey } from "../wire/address.js";
import type { BlockedPrefixes } from "./blocked-prefixes.js";
import type { EventStream } from "./event-stream.js";
import type { RouteWriter } from "./route-writer.js";

/** A route counts as an isolated change if no batch has begun within this time before it. */
const IDLE_MS = 20;
/** This is more than the event socket can hold. */
const EVENTS_AT_CLOSE = 20_000;

export class WriteScheduler {
  private readonly flushAlarm: Alarm;
  private batchBeganAt = 0;

  constructor(
    private readonly clock: Clock,
    private readonly writer: RouteWriter,
    private readonly events: EventStream,
    private readonly blocked: BlockedPrefixes,
  ) {
    this.flushAlarm = new Alarm(clock, () => writer.flush());
  }

  /** Has the queue written in the next turn of the event loop. */
  requestFlush(): void {
    this.flushAlarm.setFor(0);
  }

  cancelFlush(): void {
    this.flushAlarm.cancel();
  }

  /**
   * Called for the first route of a batch. An isolated change is written before the router does its other work on it.
   */
  flushIfIdle(): void {
    const now = this.clock.now();
    const isIdle = now >= this.batchBeganAt + IDLE_MS;
    this.batchBeganAt = now;
    // Events cannot be handled in the middle of the router's work, so any unread event postpones the write.
    if (isIdle && this.events.isUpToDate) this.writer.write(this.blocked.keys);
    if (!this.writer.isEmpty) this.requestFlush();
  }

  /** Returns the prefixes that must not be written, or undefined if they are not known yet and the write must wait. */
  blockedPrefixes(): ReadonlySet<PrefixKey> | undefined {
    const { events, blocked } = this;
    if (events.phase === "inactive") return undefined;
    if (events.phase === "closing" || blocked.update(() => events.catchUp())) return blocked.keys;
    // After lost events, the flush is left to the end of the table scan.
    if (events.phase === "synchronized") this.requestFlush();
    return undefined;
  }

  /**
   * Reads the events for the last time. If the blocked prefixes stay uncertain, no queued write may replace a route.
   */
  prepareToClose(): void {
    if (!this.blocked.update(() => this.events.catchUp(EVENTS_AT_CLOSE))) this.writer.forbidReplacing();
  }
}
