/** One session's keyed SHA-1, and its defence against replay (RFC 5880 6.7.4). */
import type { BfdSettings } from "../rip/settings.js";
import type { Random } from "../runtime/random.js";
import { isSignedWith, type ReceivedPacket, type Signing } from "../wire/bfd.js";

type Auth = BfdSettings["auth"];

export class Authentication {
  private sent: number;
  private received = 0;
  /** Until then `received` binds the neighbor. After it, a router that has restarted can begin anywhere. */
  private knownUntil = 0;

  constructor(random: Random) {
    this.sent = Math.floor(random() * 2 ** 32);
  }

  /** The number rises with every packet, which suits both types. */
  signing(auth: Auth): Signing | undefined {
    if (!auth) return undefined;
    this.sent = (this.sent + 1) >>> 0;
    return { type: auth.type, key: auth.keys[0], sequence: this.sent };
  }

  /** Why the packet must be ignored, if it must. */
  faultOf(auth: Auth, packet: ReceivedPacket, bytes: Uint8Array, now: number): string | undefined {
    if (!auth) return packet.auth && "authenticated, but bfd.auth is not set";
    if (!packet.auth) return "not authenticated";
    const { type, keyId, sequence } = packet.auth;
    if (type !== auth.type) return `its authentication is ${type}, and ours ${auth.type}`;
    const key = auth.keys.find(({ id }) => id === keyId);
    if (!key) return "bfd.auth has no key with this id";
    if (sequence === undefined || !isSignedWith(bytes, key.secret)) return "the key does not match";
    const step = (sequence - this.received) >>> 0;
    const isInWindow = step <= 3 * packet.multiplier && (step > 0 || type === "keyed-sha1");
    return now < this.knownUntil && !isInWindow ? "its sequence number is out of turn" : undefined;
  }

  accept({ auth }: ReceivedPacket, now: number, detectionTime: number): void {
    if (auth?.sequence === undefined) return;
    this.received = auth.sequence;
    this.knownUntil = now + 2 * detectionTime;
  }
}
