/** The check of a received packet's key, and the defence against replay (RFC 4822 2.3.2). */
import type { Clock } from "../runtime/clock.js";
import type { ThrottledLog } from "../runtime/log.js";
import { type Address, formatAddress } from "../wire/address.js";
import { keyIdOf, sequenceOf, verifies } from "../wire/auth.js";
import type { Layout } from "../wire/rip.js";
import type { RipInterface } from "./interfaces.js";
import { accepts, isAlive } from "./key-chain.js";
import type { ChainKey } from "./settings.js";

/** How many senders' numbers are kept, over all interfaces and keys. */
const MAX_SENDERS = 16_384;
/**
 * A router that has forgotten its number begins at zero by the RFC. FRR begins at one and counts over all its
 * interfaces, and a first packet can be lost, so any number below this is a beginning.
 */
const BEGINNING = 256;

export interface Source {
  readonly on: RipInterface;
  readonly address: Address;
  readonly hasRoutes: boolean;
}

export class Authenticator {
  /** Oldest first. Kept apart from the neighbours, so that a link's bounce does not forget them. */
  private readonly senders = new Map<string, { sequence: number; heardAt: number }>();

  constructor(
    private readonly clock: Clock,
    private readonly log: ThrottledLog,
  ) {}

  /** The packet's key, or why it must be ignored. A sender's number is forgotten after `timeout` without a valid one. */
  check(source: Source, packet: DataView, layout: Layout, timeout: number): ChainKey | string {
    const { settings, host } = source.on;
    if (layout.auth === "none") return "not authenticated";
    const time = this.clock.wallTime();
    const matching = settings.keys.filter((key) => verifies(packet, layout, key));
    const key = matching.find((each) => accepts(settings, each, time));
    if (!key) {
      if (matching.length > 0) return "its key is outside its accept lifetime";
      const isKnown = layout.auth === "text" || settings.keys.some(({ id }) => id === keyIdOf(packet));
      return isKnown ? "no valid key matches" : "the interface has no key with this id";
    }
    const fault = layout.auth === "text" ? undefined : this.replayFault(source, key, sequenceOf(packet), timeout);
    if (!fault && !isAlive(key.accept, time)) {
      this.log.warn("THE LAST KEY HAS EXPIRED, and is still accepted: add a new key", () => ({
        interface: host.name,
        keyId: key.id,
      }));
    }
    return fault ?? key;
  }

  private replayFault(source: Source, key: ChainKey, sequence: number, timeout: number): string | undefined {
    const { on, address, hasRoutes } = source;
    const now = this.clock.now();
    const sender = `${on.host.name} ${address} ${key.id}`;
    const last = this.senders.get(sender);
    if (last && sequence < last.sequence && now < last.heardAt + timeout) {
      const beginsAgain = !hasRoutes && sequence < Math.min(BEGINNING, last.sequence / 2);
      if (!beginsAgain) return "replayed: its sequence number is old";
      this.log.info("a neighbour begins its sequence numbers again", () => ({
        neighbor: formatAddress(address),
        interface: on.host.name,
        keyId: key.id,
      }));
    }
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
