/** Remembers through which next hops the host has failed to send probes, and when it is worth trying again. */
import type { Clock } from "../../runtime/clock.js";
import { type Address, formatAddress } from "../../wire/address.js";
import type { ProbeKind } from "../../wire/traffic.js";

const FIRST_RETRY_MS = 100;
const MAX_RETRY_MS = 5000;
/** After this many failures in a row, the cause is assumed to last, as a firewall rule does. */
const FAILURES_UNTIL_BLOCKED = 3;
/** A failure that has not happened again for this long is forgotten. */
const RETENTION_MS = 60_000;
const MAX_REMEMBERED = 4096;

export interface ProbeHop {
  readonly gateway: Address;
  readonly interfaceIndex: number;
}

export interface SendFailure extends ProbeHop {
  readonly kind: ProbeKind;
  readonly cause: string;
  readonly count: number;
  readonly failedAt: number;
}

const keyOf = (kind: ProbeKind, { interfaceIndex, gateway }: ProbeHop): string =>
  `${kind} ${interfaceIndex} ${formatAddress(gateway)}`;

export class SendFailures {
  /** The failure that happened longest ago comes first. */
  private readonly failures = new Map<string, SendFailure>();

  constructor(private readonly clock: Clock) {}

  onFailed(kind: ProbeKind, { gateway, interfaceIndex }: ProbeHop, cause: string): void {
    const hop = { gateway, interfaceIndex };
    // Probes that were sent in one burst fail together, and count once.
    if (this.clock.now() < this.retryAt(kind, hop)) return;
    const count = 1 + (this.find(kind, hop)?.count ?? 0);
    this.failures.delete(keyOf(kind, hop));
    for (const [key, oldest] of this.failures) {
      if (this.isRecent(oldest) && this.failures.size < MAX_REMEMBERED) break;
      this.failures.delete(key);
    }
    this.failures.set(keyOf(kind, hop), { ...hop, kind, cause, count, failedAt: this.clock.now() });
  }

  onSent(kind: ProbeKind, hop: ProbeHop): void {
    if (this.failures.size > 0) this.failures.delete(keyOf(kind, hop));
  }

  /** When the next probe of this kind should be tried through this next hop. The pause doubles with each failure. */
  retryAt(kind: ProbeKind, hop: ProbeHop): number {
    const failure = this.find(kind, hop);
    return failure ? failure.failedAt + Math.min(MAX_RETRY_MS, FIRST_RETRY_MS * 2 ** (failure.count - 1)) : 0;
  }

  /** Whether probes of this kind keep failing, and the time for another try has not come. */
  isBlocked(kind: ProbeKind, hop: ProbeHop): boolean {
    return this.keepsFailing(kind, hop) && this.clock.now() < this.retryAt(kind, hop);
  }

  /** The latest failure of each next hop through which none of these kinds can be sent. */
  blockedHops(kinds: readonly ProbeKind[]): SendFailure[] {
    return [...this.failures.values()].filter(
      (failure) => failure.kind === kinds[0] && kinds.every((kind) => this.keepsFailing(kind, failure)),
    );
  }

  private keepsFailing(kind: ProbeKind, hop: ProbeHop): boolean {
    return (this.find(kind, hop)?.count ?? 0) >= FAILURES_UNTIL_BLOCKED;
  }

  private find(kind: ProbeKind, hop: ProbeHop): SendFailure | undefined {
    const failure = this.failures.size > 0 ? this.failures.get(keyOf(kind, hop)) : undefined;
    return failure && this.isRecent(failure) ? failure : undefined;
  }

  private isRecent({ failedAt }: SendFailure): boolean {
    return this.clock.now() < failedAt + RETENTION_MS;
  }
}
