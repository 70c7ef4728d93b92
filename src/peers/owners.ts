/** Who owns which prefix by the keyring, and the signed answers by which an owner shows that a way leads to it. */
import { NONE } from "../rip/columns.js";
import type { Speaker } from "../rip/speaker.js";
import { TokenBucket } from "../runtime/token-bucket.js";
import { isRoutable, networkOf, type Prefix, type PrefixKey, prefixKey } from "../wire/address.js";
import { bytesToSign, type Challenge, type ChallengeDatagram, encodeChallenge, type Proof } from "../wire/challenge.js";
import { FIRST_PROBER_PORT, isProbePort } from "../wire/ip.js";
import { isSignedBy, SIGNATURE_SIZE, signed } from "./keys.js";
import type { PeerSettings } from "./peers.js";

/** Answers: so many at once, and then one in this many milliseconds. A limit by source could be turned against one way. */
const BURST = 200;
const INTERVAL = 2;
const ANSWER_TTL = 64;

/** Hands each challenge or answer that arrives, for this host or to be forwarded, to `Router.receiveChallenge`. */
export interface ChallengeTap {
  /** Returns why not, if it cannot. */
  start(): string | undefined;
  stop(): void;
  /** Sends a whole IP datagram by the host's routes. */
  send(datagram: Uint8Array): void;
}

export class Owners {
  /** By the key of the prefix. */
  private readonly ids = new Map<PrefixKey, string[]>();
  private readonly lengths = new Set<number>();
  private readonly rate = new TokenBucket(BURST, INTERVAL);

  constructor(private readonly settings: PeerSettings) {
    for (const [id, { owns = [] }] of settings.keyring) {
      for (const { address, length } of owns) {
        const key = prefixKey(address, length);
        this.ids.set(key, [...(this.ids.get(key) ?? []), id]);
        this.lengths.add(length);
      }
    }
  }

  get isEmpty(): boolean {
    return this.ids.size === 0;
  }

  /** Those who own the prefix, or one that holds it. */
  of(prefix: Prefix): string[] {
    return [...new Set(this.around(prefix).flatMap(({ ids }) => ids))];
  }

  /** Whether it has owners, and we are none of them. */
  isOthers(prefix: Prefix): boolean {
    const ids = this.of(prefix);
    return ids.length > 0 && !ids.includes(this.settings.identity.id);
  }

  proves(prefix: Prefix, challenge: Challenge, { owner, ttl, signature }: Proof): boolean {
    const bytes = Buffer.concat([bytesToSign(challenge, ttl), signature]);
    return this.of(prefix).includes(owner) && isSignedBy(this.settings.keyring, owner, "answer", bytes);
  }

  /**
   * The datagram to send back, if the address is ours. The challenge has passed no firewall, and its source is a
   * stranger's word. So nothing is answered that a prober would not send. Without a route, the host sends nothing.
   */
  answer(challenge: ChallengeDatagram, { rib, ports, interfaces }: Speaker): Uint8Array | undefined {
    const { identity } = this.settings;
    if (!isRoutable(challenge.prober, 32) || interfaces.isOwn(challenge.prober)) return undefined;
    const [from, to] = [challenge.ports >>> 16, challenge.ports & 0xffff];
    if (challenge.kind === "udp" && (from < FIRST_PROBER_PORT || !isProbePort(to))) return undefined;
    const isHeld = ({ address, length }: Prefix) => {
      // While we learn the prefix from another router, a way through us is no better than any other.
      const route = rib.routes.find(address, length);
      return route === NONE || !rib.routes.isLearned(route) || !rib.routes.isReachable(route);
    };
    const isOurs = this.around({ address: challenge.address, length: 32 }).some(
      (owned) => owned.ids.includes(identity.id) && isHeld(owned),
    );
    if (!isOurs || !this.rate.take(ports.clock.now())) return undefined;
    const signature = signed(identity, "answer", bytesToSign(challenge, challenge.ttl)).subarray(-SIGNATURE_SIZE);
    const proof = { owner: identity.id, ttl: challenge.ttl, signature };
    return encodeChallenge({ ...challenge, isReply: true, ttl: ANSWER_TTL, proof });
  }

  private around(prefix: Prefix): (Prefix & { readonly ids: string[] })[] {
    return [...this.lengths].flatMap((length) => {
      const address = networkOf(prefix.address, length);
      const ids = length <= prefix.length && this.ids.get(prefixKey(address, length));
      return ids ? { address, length, ids } : [];
    });
  }
}
