/** Reads the kernel's netlink events, and tracks whether any were lost and how far the recovery from that has come. */
import type { ThrottledLog } from "../runtime/log.js";
import type { Message, NetlinkSocket } from "./netlink.js";

const EVENTS_PER_TURN = 250;

/**
 * - `inactive`: the router has not started, or its start was abandoned.
 * - `synchronized`: the mirrors have seen every event that has been read.
 * - `reloading`: events were lost, and none is read until the interfaces have been reloaded.
 * - `rescanning`: events are read again, but the mirror of routes may be incomplete until a table scan ends.
 * - `closing`: the router has stopped, and its last writes are going out.
 */
type Phase = "inactive" | "synchronized" | "reloading" | "rescanning" | "closing";

interface StreamListener {
  onMessage(message: Message): void;
  afterBatch(): void;
  /** The listener must reload the interfaces, and then call `listen("rescanning")`. */
  onReloadNeeded(): void;
}

export class EventStream {
  private currentPhase: Phase = "inactive";
  private reloads = 0;

  constructor(
    private readonly socket: NetlinkSocket,
    private readonly log: ThrottledLog,
    private readonly listener: StreamListener,
  ) {}

  get phase(): Phase {
    return this.currentPhase;
  }

  get isListening(): boolean {
    return this.phase === "synchronized" || this.phase === "rescanning";
  }

  /** Whether no event is lost or unread. */
  get isUpToDate(): boolean {
    return this.phase === "synchronized" && !this.socket.hasWaiting;
  }

  listen(phase: "synchronized" | "rescanning"): void {
    this.currentPhase = phase;
    this.socket.watchStream(() => this.read(EVENTS_PER_TURN));
  }

  close(phase: "inactive" | "closing"): void {
    this.currentPhase = phase;
    this.socket.close();
  }

  /** Handles up to `limit` waiting events. Returns whether the mirrors then have every change so far. */
  catchUp(limit = EVENTS_PER_TURN): boolean {
    return this.read(limit) && this.phase === "synchronized";
  }

  /** Has the interfaces and then the table read again, because the mirrors may have missed something. */
  resynchronize(): void {
    this.currentPhase = "reloading";
    this.reloads++;
    this.socket.unwatch();
    this.listener.onReloadNeeded();
  }

  discardQueued(): Generator<void> {
    return this.socket.discard();
  }

  /**
   * Returns a function to call if the table scan that begins now turns out complete. Such a scan ends a recovery only
   * if it began after the interfaces were reloaded, and no more events were lost meanwhile.
   */
  beginScan(): () => void {
    const { phase, reloads } = this;
    return () => {
      if (phase === "rescanning" && this.phase === "rescanning" && reloads === this.reloads)
        this.currentPhase = "synchronized";
    };
  }

  /** Returns false if it stopped at the limit, so that more events may be waiting. */
  private read(limit: number): boolean {
    let count = 0;
    for (; this.isListening && count < limit; count++) {
      const messages = this.socket.read();
      if (messages === "empty") break;
      if (messages === "overrun") {
        this.log.warn("netlink overrun: reading the kernel's state anew", () => ({}));
        this.resynchronize();
      } else for (const message of messages) this.listener.onMessage(message);
    }
    this.listener.afterBatch();
    return count < limit;
  }
}
