/** Key chains, and the defence against replay (RFC 4822 2.3 and 5.1). */
import type { Clock } from "../runtime/clock.js";
import type { Address } from "../wire/address.js";
import { keyIdOf, sequenceOf, verifies } from "../wire/auth.js";
import type { Layout } from "../wire/rip.js";
import type { RipInterface } from "./interfaces.js";
import type { ChainKey, Lifetime } from "./settings.js";

/** How many senders' numbers are kept, over all interfaces and keys. */
const MAX_SENDERS = 16_384;

function isAlive({ from, until }: Lifetime, time: number): boolean {
  return from <= time && time < until;
}

/** The youngest key that may be sent. Without one the interface is silent: it never falls back to no authentication. */
export function sendingKey(keys: readonly ChainKey[], time: number): ChainKey | undefined {
  let youngest: ChainKey | undefined;
  for (const key of keys) {
    if (isAlive(key.send, time) && (!youngest || key.send.from > youngest.send.from)) youngest = key;
  }
  return youngest;
}

export class Authenticator {
  /** Oldest first. Kept apart from the neighbours, so that a link's bounce opens no window for replay. */
  private readonly senders = new Map<string, { sequence: number; heardAt: number }>();

  constructor(private readonly clock: Clock) {}

  /** Why the packet must be ignored, if so. A sender's number is forgotten after `timeout` without a valid packet. */
  fault(on: RipInterface, source: Address, packet: DataView, layout: Layout, timeout: number): string | undefined {
    const { keys } = on.settings;
    if (keys.length === 0) return layout.auth === "none" ? undefined : "authenticated, but the interface has no keys";
    if (layout.auth === "none") return "not authenticated";
    const time = this.clock.wallTime();
    if (!keys.some((key) => isAlive(key.accept, time) && verifies(packet, layout, key))) return "no valid key matches";
    if (layout.auth === "text") return undefined;

    const now = this.clock.now();
    const sender = `${on.host.name} ${source} ${keyIdOf(packet)}`;
    const last = this.senders.get(sender);
    const sequence = sequenceOf(packet);
    if (last && sequence < last.sequence && now < last.heardAt + timeout) return "replayed: its sequence number is old";
    if (!last && !this.makeRoom(now - timeout)) return "too many authenticated senders";
    this.senders.delete(sender);
    this.senders.set(sender, { sequence, heardAt: now });
    return undefined;
  }

  private makeRoom(forgetBefore: number): boolean {
    for (const [sender, { heardAt }] of this.senders) {
      if (heardAt > forgetBefore) break;
      this.senders.delete(sender);
    }
    return this.senders.size < MAX_SENDERS;
  }
}
