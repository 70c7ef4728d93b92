/** What a session's changes mean for one RIP neighbor (RFC 5882). */
import type { Neighbor } from "../rip/neighbors.js";
import type { BfdSettings } from "../rip/settings.js";
import type { Random } from "../runtime/random.js";
import { type BfdState, DIAGNOSTICS } from "../wire/bfd.js";
import { Authentication } from "./authentication.js";
import { Session } from "./session.js";

/**
 * A failed neighbor's updates are ignored until its BFD has been silent for this long. They may have waited in our
 * socket, or come over a link that works one way. After that it may simply have stopped using BFD.
 */
const SUSPENSION = 3000;
/** So long a failed neighbor's session waits for its return. */
const PATIENCE = 3_600_000;
const FAREWELL = 3000;
/** Unread packets put a timeout off by so long, up to so much in all. A flood must not put it off for ever. */
const READING_TIME = 1;
const MAX_DELAY = 1000;

/** "failed" drops the neighbor's claims. "returned" and "unsuspended" ask for them again. */
export type Change = "up" | "failed" | "returned" | "disabled" | "unsuspended";

export class Adjacency {
  readonly session: Session;
  readonly authentication: Authentication;
  readonly counters = { failures: 0, badPackets: 0 };
  private changedAt: number;
  private fault: string | undefined;
  private suspendedUntil = Infinity;
  /** When it is retired, or once it is, removed. */
  private endsAt = Infinity;
  private delay: { readonly since: number; readonly until: number } | undefined;

  constructor(
    private known: Neighbor,
    private current: BfdSettings,
    discriminator: number,
    random: Random,
    now: number,
  ) {
    this.session = new Session(discriminator, current, random);
    this.authentication = new Authentication(random);
    this.changedAt = now;
  }

  /** After a failure it is `gone`, until its next update. */
  get neighbor(): Neighbor {
    return this.known;
  }

  get settings(): BfdSettings {
    return this.current;
  }

  /** When the session last came up or left that state. */
  get since(): number {
    return this.changedAt;
  }

  /** Why the session has failed, until it is up again. */
  get failure(): string | undefined {
    return this.fault;
  }

  get isSuspended(): boolean {
    return this.suspendedUntil !== Infinity;
  }

  get isRetired(): boolean {
    return this.session.state === "admin-down";
  }

  get dueAt(): number {
    const { sendsAt, expiresAt } = this.session;
    return Math.min(sendsAt, this.delay?.until ?? expiresAt, this.suspendedUntil, this.endsAt);
  }

  isOver(now: number): boolean {
    return this.isRetired && now >= this.endsAt;
  }

  configure(settings: BfdSettings): void {
    this.current = settings;
    this.session.configure(settings);
  }

  /** RIP hears the neighbor again. */
  attach(neighbor: Neighbor): void {
    this.known = neighbor;
    this.endsAt = Infinity;
  }

  /** RIP has dropped the neighbor, whether for our sake or not. */
  detach(now: number): void {
    if (this.endsAt === Infinity) this.retire(now);
  }

  /** RFC 5880 6.8.16: a neighbor that listens is told AdminDown for a while. */
  retire(now: number): void {
    const { session } = this;
    if (this.isRetired) return;
    if (session.state === "up") this.changedAt = now;
    session.disable();
    this.suspendedUntil = Infinity;
    this.endsAt = now + (session.remote ? FAREWELL : 0);
  }

  /** The session has taken a packet, and was in this state before. */
  heard(before: BfdState, now: number): Change | undefined {
    const { state, remote, detectionTime = 0 } = this.session;
    this.delay = undefined;
    if (state === "up") return before === "up" ? undefined : this.comeUp(now);
    if (remote?.state === "admin-down") {
      if (before !== "up") return this.unsuspend();
      this.changedAt = now;
      return "disabled";
    }
    if (before === "up") return this.fail(now, `it says Down (${DIAGNOSTICS[remote?.diagnostic ?? 0] ?? "unknown"})`);
    if (this.isSuspended) this.suspendedUntil = now + Math.max(SUSPENSION, detectionTime);
    return undefined;
  }

  /** Runs the timers. After a pause of the process, the packets that look missing may be waiting in the socket. */
  advance(now: number, hasUnread: () => boolean): Change | undefined {
    const { session } = this;
    if (now >= this.endsAt) this.retire(now);
    if (now >= (this.delay?.until ?? session.expiresAt)) {
      const { since = now } = this.delay ?? {};
      this.delay = now < since + MAX_DELAY && hasUnread() ? { since, until: now + READING_TIME } : undefined;
      const { state, detectionTime = 0 } = session;
      if (!this.delay) session.expire();
      if (!this.delay && state === "up") return this.fail(now, `no packet for ${Math.round(detectionTime)} ms`);
    }
    return now >= this.suspendedUntil ? this.unsuspend() : undefined;
  }

  private comeUp(now: number): Change {
    const change = this.fault ? "returned" : "up";
    this.changedAt = now;
    this.fault = undefined;
    this.suspendedUntil = Infinity;
    if (this.known.gone) this.endsAt = now + this.known.link.interface.timers.timeout;
    return change;
  }

  private fail(now: number, cause: string): Change {
    this.changedAt = now;
    this.fault = cause;
    this.counters.failures++;
    this.suspendedUntil = now + SUSPENSION;
    this.endsAt = now + PATIENCE;
    return "failed";
  }

  private unsuspend(): Change | undefined {
    if (!this.isSuspended) return undefined;
    this.suspendedUntil = Infinity;
    return "unsuspended";
  }
}
