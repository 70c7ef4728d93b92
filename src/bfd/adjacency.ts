/**
 * An adjacency ties one BFD session to one RIP neighbor, and decides what the session's changes mean for RIP (RFC
 * 5882).
 */
import type { Neighbor } from "../rip/neighbors.js";
import type { BfdSettings } from "../rip/settings.js";
import type { Random } from "../runtime/random.js";
import { type BfdState, DIAGNOSTICS } from "../wire/bfd.js";
import { Authentication } from "./authentication.js";
import { Session } from "./session.js";

/**
 * A failed neighbor is suspended: its RIP updates are ignored until it has sent no BFD packet for this long. The
 * updates may have waited in our socket, or have come over a link that works in only one direction. After this much
 * silence, the neighbor may simply have stopped using BFD.
 */
const SUSPENSION_MS = 3000;
/** How long a failed session is kept, in case the neighbor returns. */
const SESSION_RETENTION_MS = 3_600_000;
/** How long a retired session goes on sending AdminDown before it is removed. */
const ADMIN_DOWN_MS = 3000;
/** While the socket has unread packets, a session's timeout is postponed in steps of this length. */
const POSTPONE_STEP_MS = 1;
/** The longest postponement of a timeout, so that a flood of packets cannot postpone it forever. */
const MAX_POSTPONE_MS = 1000;

/**
 * An event that RIP acts on or logs. "failed" drops the neighbor's claims, and "returned" and "unsuspended" request
 * them again.
 */
export type Change = "up" | "failed" | "returned" | "disabled" | "unsuspended";

export class Adjacency {
  readonly session: Session;
  readonly authentication: Authentication;
  readonly counters = { failures: 0, badPackets: 0 };
  private changedAt: number;
  private failureCause: string | undefined;
  private suspendedUntil = Infinity;
  /** When the session will be retired or, if it is retired already, removed. */
  private endsAt = Infinity;
  /** When the postponement of the timeout began, and when its current step ends. */
  private postponement: { readonly since: number; readonly until: number } | undefined;

  constructor(
    private ripNeighbor: Neighbor,
    private bfdSettings: BfdSettings,
    discriminator: number,
    random: Random,
    now: number,
  ) {
    this.session = new Session(discriminator, bfdSettings, random);
    this.authentication = new Authentication(random);
    this.changedAt = now;
  }

  /** The RIP neighbor. After a failure, the neighbor is marked `gone` until its next update. */
  get neighbor(): Neighbor {
    return this.ripNeighbor;
  }

  get settings(): BfdSettings {
    return this.bfdSettings;
  }

  /** When the session last came up or left that state. */
  get since(): number {
    return this.changedAt;
  }

  /** Why the session has failed, until it is up again. */
  get failure(): string | undefined {
    return this.failureCause;
  }

  get isSuspended(): boolean {
    return this.suspendedUntil !== Infinity;
  }

  /** Whether we have disabled the session, and keep it only to send AdminDown. */
  get isRetired(): boolean {
    return this.session.state === "admin-down";
  }

  /** When the next timer expires, or the next packet must be sent. */
  get dueAt(): number {
    const { sendsAt, expiresAt } = this.session;
    return Math.min(sendsAt, this.postponement?.until ?? expiresAt, this.suspendedUntil, this.endsAt);
  }

  canBeRemoved(now: number): boolean {
    return this.isRetired && now >= this.endsAt;
  }

  configure(settings: BfdSettings): void {
    this.bfdSettings = settings;
    this.session.configure(settings);
  }

  /** Called when RIP hears the neighbor again. */
  attach(neighbor: Neighbor): void {
    this.ripNeighbor = neighbor;
    this.endsAt = Infinity;
  }

  /** Called when RIP has dropped the neighbor. A session that has failed is kept, and any other is retired. */
  detach(now: number): void {
    if (this.endsAt === Infinity) this.retire(now);
  }

  /** Disables the session. A neighbor that speaks BFD is sent AdminDown for a while (RFC 5880 6.8.16). */
  retire(now: number): void {
    const { session } = this;
    if (this.isRetired) return;
    if (session.state === "up") this.changedAt = now;
    session.disable();
    this.suspendedUntil = Infinity;
    this.endsAt = now + (session.remote ? ADMIN_DOWN_MS : 0);
  }

  /** Called after the session has accepted a packet. `before` is the session's state before that packet. */
  onPacket(before: BfdState, now: number): Change | undefined {
    const { state, remote, detectionTime = 0 } = this.session;
    this.postponement = undefined;
    if (state === "up") return before === "up" ? undefined : this.comeUp(now);
    if (remote?.state === "admin-down") {
      if (before !== "up") return this.unsuspend();
      this.changedAt = now;
      return "disabled";
    }
    if (before === "up") return this.fail(now, `it says Down (${DIAGNOSTICS[remote?.diagnostic ?? 0] ?? "unknown"})`);
    if (this.isSuspended) this.suspendedUntil = now + Math.max(SUSPENSION_MS, detectionTime);
    return undefined;
  }

  /** Runs the timers. After a pause of the process, the packets that look missing may be waiting in the socket. */
  runTimers(now: number, hasUnread: () => boolean): Change | undefined {
    const { session } = this;
    if (now >= this.endsAt) this.retire(now);
    if (now >= (this.postponement?.until ?? session.expiresAt)) {
      const { since = now } = this.postponement ?? {};
      this.postponement =
        now < since + MAX_POSTPONE_MS && hasUnread() ? { since, until: now + POSTPONE_STEP_MS } : undefined;
      const { state, detectionTime = 0 } = session;
      if (!this.postponement) session.expire();
      if (!this.postponement && state === "up") return this.fail(now, `no packet for ${Math.round(detectionTime)} ms`);
    }
    return now >= this.suspendedUntil ? this.unsuspend() : undefined;
  }

  private comeUp(now: number): Change {
    const change = this.failureCause ? "returned" : "up";
    this.changedAt = now;
    this.failureCause = undefined;
    this.suspendedUntil = Infinity;
    if (this.ripNeighbor.gone) this.endsAt = now + this.ripNeighbor.link.interface.timers.timeout;
    return change;
  }

  private fail(now: number, cause: string): Change {
    this.changedAt = now;
    this.failureCause = cause;
    this.counters.failures++;
    this.suspendedUntil = now + SUSPENSION_MS;
    this.endsAt = now + SESSION_RETENTION_MS;
    return "failed";
  }

  private unsuspend(): Change | undefined {
    if (!this.isSuspended) return undefined;
    this.suspendedUntil = Infinity;
    return "unsuspended";
  }
}
