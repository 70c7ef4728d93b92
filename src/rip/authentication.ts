/** The check of a received packet's key, and the defence against replay (RFC 4822 2.3.2). */
import type { Clock } from "../runtime/clock.js";
import type { ThrottledLog } from "../runtime/log.js";
import { type Address, formatAddress } from "../wire/address.js";
import { keyIdOf, sequenceOf, verifies } from "../wire/auth.js";
import type { Layout } from "../wire/rip.js";
import type { RipInterface } from "./interfaces.js";
import { accepts, isAlive, isSameKey } from "./key-chain.js";
import type { ChainKey } from "./settings.js";

/** How many senders' numbers are kept, over all interfaces. */
const MAX_SENDERS = 16_384;
/**
 * A router that has forgotten its number begins at zero by the RFC. FRR begins at one and counts over all its
 * interfaces, and a first packet can be lost, so any number below this is a beginning.
 */
const BEGINNING = 256;

export type KeyFault =
  | "not authenticated"
  | "authenticated, but the interface has no keys"
  | "the interface has no key with this id"
  | "no valid key matches"
  | "its key is outside its accept lifetime"
  | "replayed: its sequence number is old"
  | "too many authenticated senders";

export interface Source {
  readonly on: RipInterface;
  readonly address: Address;
  readonly hasRoutes: boolean;
}

/** The highest number under one key, and when it was first heard. */
interface Mark {
  readonly key: ChainKey;
  readonly sequence: number;
  readonly since: number;
}

interface Sender {
  /** One for each key id, the last heard first. */
  readonly marks: readonly Mark[];
  readonly heardAt: number;
}

export class Authenticator {
  /** Oldest first. Kept apart from the neighbors, so that a link's bounce does not forget them. */
  private readonly senders = new Map<string, Sender>();

  constructor(
    private readonly clock: Clock,
    private readonly log: ThrottledLog,
  ) {}

  /** The packet's key, or why it must be ignored. A sender's numbers last until `timeout` passes without a valid packet under any key. */
  check(source: Source, packet: DataView, layout: Layout, timeout: number): ChainKey | KeyFault {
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

  private replayFault(source: Source, key: ChainKey, sequence: number, timeout: number): KeyFault | undefined {
    const { on, address, hasRoutes } = source;
    const now = this.clock.now();
    const name = `${on.host.name} ${address}`;
    const sender = this.senders.get(name);
    let marks = sender && now < sender.heardAt + timeout ? sender.marks : [];
    const last = marks.find((mark) => isSameKey(mark.key, key));
    // An equal number counts, but not for ever under a key that the sender has left.
    const isLeft = last !== marks[0] && now >= (last?.since ?? now) + timeout;
    if (last && sequence < last.sequence + Number(isLeft)) {
      const beginsAgain = !hasRoutes && sequence < Math.min(BEGINNING, last.sequence / 2);
      if (!beginsAgain) return "replayed: its sequence number is old";
      marks = [];
      this.log.info("a neighbor begins its sequence numbers again", () => ({
        neighbor: formatAddress(address),
        interface: on.host.name,
        keyId: key.id,
      }));
    }
    if (!sender && !this.makeRoom(now - timeout)) return "too many authenticated senders";
    const mark = last?.sequence === sequence ? last : { key, sequence, since: now };
    this.senders.delete(name);
    this.senders.set(name, { marks: [mark, ...marks.filter((each) => each.key.id !== key.id)], heardAt: now });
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
