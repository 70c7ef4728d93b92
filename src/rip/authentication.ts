/** Checks the key of a received packet, and rejects replayed packets (RFC 4822 2.3.2). */
import type { Clock } from "../runtime/clock.js";
import type { ThrottledLog } from "../runtime/log.js";
import { type Address, formatAddress } from "../wire/address.js";
import { keyIdOf, sequenceOf, verifies } from "../wire/auth.js";
import type { Layout } from "../wire/rip.js";
import type { RipInterface } from "./interfaces.js";
import { accepts, isSameKey, isWithinLifetime } from "./key-chain.js";
import type { ChainKey } from "./settings.js";

/** The most senders whose sequence numbers are remembered, over all interfaces. */
const MAX_SENDERS = 16_384;
/**
 * A sequence number below this may mean that the sender has restarted. The RFC has it restart at zero, but FRR restarts
 * at one and counts over all its interfaces, and the first packets can be lost.
 */
const RESTART_SEQUENCE_LIMIT = 256;

export type KeyFault =
  | "not authenticated"
  | "authenticated, but the interface has no keys"
  | "the interface has no key with this id"
  | "no valid key matches"
  | "its key is outside its accept lifetime"
  | "replayed: its sequence number is old"
  | "too many authenticated senders";

export interface PacketSource {
  readonly on: RipInterface;
  readonly address: Address;
  readonly hasRoutes: boolean;
}

/** The highest sequence number that a sender has used with one key, and when that number was first received. */
interface SequenceRecord {
  readonly key: ChainKey;
  readonly sequence: number;
  readonly since: number;
}

interface SenderState {
  /** One record for each key id. The key that was used last comes first. */
  readonly records: readonly SequenceRecord[];
  readonly heardAt: number;
}

export class Authenticator {
  /**
   * The senders, least recently heard first. They are kept apart from the neighbors, so that they survive a link flap.
   */
  private readonly senders = new Map<string, SenderState>();

  constructor(
    private readonly clock: Clock,
    private readonly log: ThrottledLog,
  ) {}

  /**
   * Returns the packet's key, or why the packet must be ignored. A sender's sequence numbers are forgotten once
   * `timeout` passes without a valid packet under any key.
   */
  check(source: PacketSource, packet: DataView, layout: Layout, timeout: number): ChainKey | KeyFault {
    const { settings, host } = source.on;
    if (layout.auth === "none") return "not authenticated";
    const time = this.clock.wallTime();
    const matching = settings.keys.filter((key) => verifies(packet, layout, key));
    const key = matching.find((candidate) => accepts(settings, candidate, time));
    if (!key) {
      if (matching.length > 0) return "its key is outside its accept lifetime";
      const isKnownId = layout.auth === "text" || settings.keys.some(({ id }) => id === keyIdOf(packet));
      return isKnownId ? "no valid key matches" : "the interface has no key with this id";
    }
    const fault = layout.auth === "text" ? undefined : this.checkSequence(source, key, sequenceOf(packet), timeout);
    if (!fault && !isWithinLifetime(key.accept, time)) {
      this.log.warn("THE LAST KEY HAS EXPIRED, and is still accepted: add a new key", () => ({
        interface: host.name,
        keyId: key.id,
      }));
    }
    return fault ?? key;
  }

  /** Returns why the sequence number is refused. If it is accepted, it is recorded. */
  private checkSequence(source: PacketSource, key: ChainKey, sequence: number, timeout: number): KeyFault | undefined {
    const { on, address, hasRoutes } = source;
    const now = this.clock.now();
    const name = `${on.host.name} ${address}`;
    const sender = this.senders.get(name);
    let records = sender && now < sender.heardAt + timeout ? sender.records : [];
    const last = records.find((record) => isSameKey(record.key, key));
    // A repeated number is accepted, but only for one timeout if the sender has since moved to another key.
    const isKeyAbandoned = last !== records[0] && now >= (last?.since ?? now) + timeout;
    if (last && sequence < last.sequence + Number(isKeyAbandoned)) {
      const hasRestarted = !hasRoutes && sequence < Math.min(RESTART_SEQUENCE_LIMIT, last.sequence / 2);
      if (!hasRestarted) return "replayed: its sequence number is old";
      records = [];
      this.log.info("a neighbor begins its sequence numbers again", () => ({
        neighbor: formatAddress(address),
        interface: on.host.name,
        keyId: key.id,
      }));
    }
    if (!sender && !this.makeRoom(now - timeout)) return "too many authenticated senders";
    const record = last?.sequence === sequence ? last : { key, sequence, since: now };
    this.senders.delete(name);
    this.senders.set(name, { records: [record, ...records.filter((other) => other.key.id !== key.id)], heardAt: now });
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
