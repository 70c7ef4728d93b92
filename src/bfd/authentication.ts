/** Keyed SHA-1 authentication for one session, with its protection against replay (RFC 5880 6.7.4). */
import type { BfdSettings } from "../rip/settings.js";
import type { Random } from "../runtime/random.js";
import { isSignedWith, type ReceivedPacket, type Signing } from "../wire/bfd.js";

type Auth = BfdSettings["auth"];

export class Authentication {
  private sentSequence: number;
  private receivedSequence = 0;
  /**
   * Until this time, the neighbor's sequence numbers must follow the last one received. Afterwards any number is
   * accepted, since the neighbor may have restarted.
   */
  private sequenceKnownUntil = 0;

  constructor(random: Random) {
    this.sentSequence = Math.floor(random() * 2 ** 32);
  }

  /**
   * Returns how to sign the next packet. The sequence number rises with every packet, which both the meticulous and the
   * plain type allow.
   */
  signing(auth: Auth): Signing | undefined {
    if (!auth) return undefined;
    this.sentSequence = (this.sentSequence + 1) >>> 0;
    return { type: auth.type, key: auth.keys[0], sequence: this.sentSequence };
  }

  /** Returns the reason if the packet fails authentication. */
  rejectionReason(auth: Auth, packet: ReceivedPacket, bytes: Uint8Array, now: number): string | undefined {
    if (!auth) return packet.auth && "authenticated, but bfd.auth is not set";
    if (!packet.auth) return "not authenticated";
    const { type, keyId, sequence } = packet.auth;
    if (type !== auth.type) return `its authentication is ${type}, and ours ${auth.type}`;
    const key = auth.keys.find(({ id }) => id === keyId);
    if (!key) return "bfd.auth has no key with this id";
    if (sequence === undefined || !isSignedWith(bytes, key.secret)) return "the key does not match";
    const step = (sequence - this.receivedSequence) >>> 0;
    const isInWindow = step <= 3 * packet.multiplier && (step > 0 || type === "keyed-sha1");
    return now < this.sequenceKnownUntil && !isInWindow ? "its sequence number is out of turn" : undefined;
  }

  /** Records the sequence number of a packet that the session has accepted. */
  accept({ auth }: ReceivedPacket, now: number, detectionTime: number): void {
    if (auth?.sequence === undefined) return;
    this.receivedSequence = auth.sequence;
    this.sequenceKnownUntil = now + 2 * detectionTime;
  }
}
