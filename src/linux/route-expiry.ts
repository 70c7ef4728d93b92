/**
 * Decides when the table must be scanned because of routes with an expiry time, such as those from router
 * advertisements. The kernel stops using such a route on time, but reports its removal up to 30 s later. It never
 * reports that an advertisement has extended or shortened a lifetime, or has revived an expired route.
 */
import type { Clock } from "../runtime/clock.js";
import type { KernelRoute } from "./route-messages.js";

/** A scan waits this long after an expiry, because the kernel gives the time in hundredths of a second. */
const MARGIN_MS = 50;
/** Lifetimes are read again at an interval that grows with the table, so that this takes well under 1 % of a core. */
const MIN_POLL_MS = 3000;
const POLL_MS_PER_ROUTE = 5;
/** An expired route is soon removed or revived, so even a large table is read this often meanwhile. */
const MAX_EXPIRED_POLL_MS = 10_000;

export class RouteExpiry {
  private firstExpiryAt = Infinity;
  private hasExpired = false;
  /** The number of routes with an expiry time that were noted since the last scan began, and before that. */
  private count = 0;
  private previousCount = 0;
  private tableSize = 0;

  constructor(private readonly clock: Clock) {}

  /** Notes a route that the router depends on, from a scan or an event. */
  note({ expiresIn }: KernelRoute): void {
    if (expiresIn === undefined) return;
    this.count++;
    if (expiresIn < 0) this.hasExpired = true;
    else this.firstExpiryAt = Math.min(this.firstExpiryAt, this.clock.now() + expiresIn + MARGIN_MS);
  }

  beginScan(): void {
    this.previousCount = this.count;
    this.count = 0;
    this.firstExpiryAt = Infinity;
    this.hasExpired = false;
  }

  endScan(tableSize: number): void {
    this.tableSize = tableSize;
    // In the moment of its expiry a route is listed as if it had none, so one that seems to be gone is looked for again.
    if (this.count < this.previousCount)
      this.firstExpiryAt = Math.min(this.firstExpiryAt, this.clock.now() + MARGIN_MS);
  }

  /** Returns the time until the next scan is needed, which is Infinity if none is. */
  scanDelay(): number {
    const poll = this.count > 0 ? Math.max(MIN_POLL_MS, this.tableSize * POLL_MS_PER_ROUTE) : Infinity;
    return Math.min(this.firstExpiryAt - this.clock.now(), poll, this.hasExpired ? MAX_EXPIRED_POLL_MS : Infinity);
  }
}
