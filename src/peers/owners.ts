/**
 * The keyring may name the owners of a prefix. An owner signs its answer to a challenge, which proves that the path
 * which the challenge took leads to that owner.
 */
import { NONE } from "../rip/columns.js";
import type { Speaker } from "../rip/speaker.js";
import { TokenBucket } from "../runtime/token-bucket.js";
import { isRoutable, networkOf, type Prefix, type PrefixKey, prefixKey } from "../wire/address.js";
import { bytesToSign, type Challenge, type ChallengeDatagram, encodeChallenge, type Proof } from "../wire/challenge.js";
import { FIRST_PROBE_SOURCE_PORT, isProbePort } from "../wire/ip.js";
import { isSignedBy, SIGNATURE_SIZE, withSignature } from "./keys.js";
import type { PeerSettings } from "./peers.js";

/**
 * Answers are limited to a burst, and then to one per interval. The limit is shared by all sources, since an attacker
 * could use a limit per source to block the answers on one path.
 */
const ANSWER_BURST = 200;
const ANSWER_INTERVAL_MS = 2;
const ANSWER_TTL = 64;

/** Hands each challenge or answer that arrives, for this host or to be forwarded, to `Router.receiveChallenge`. */
export interface ChallengeTap {
  /** Returns the reason if the tap cannot be started. */
  start(): string | undefined;
  stop(): void;
  /** Sends a whole IP datagram, which the host routes as usual. */
  send(datagram: Uint8Array): void;
}

export class Owners {
  /** The ids of each prefix's owners. */
  private readonly ownerIds = new Map<PrefixKey, string[]>();
  private readonly lengths = new Set<number>();
  private readonly rateLimit = new TokenBucket(ANSWER_BURST, ANSWER_INTERVAL_MS);

  constructor(private readonly settings: PeerSettings) {
    for (const [id, { owns = [] }] of settings.keyring) {
      for (const { address, length } of owns) {
        const key = prefixKey(address, length);
        this.ownerIds.set(key, [...(this.ownerIds.get(key) ?? []), id]);
        this.lengths.add(length);
      }
    }
  }

  get isEmpty(): boolean {
    return this.ownerIds.size === 0;
  }

  /** Returns the ids of the routers that own this prefix or a prefix that covers it. */
  of(prefix: Prefix): string[] {
    return [...new Set(this.ownedCovering(prefix).flatMap(({ ids }) => ids))];
  }

  /** Whether the prefix has owners, and this router is not one of them. */
  isOwnedByOthers(prefix: Prefix): boolean {
    const ids = this.of(prefix);
    return ids.length > 0 && !ids.includes(this.settings.identity.id);
  }

  /** Whether the proof is a valid signature on the challenge by an owner of the prefix. */
  isValidProof(prefix: Prefix, challenge: Challenge, { owner, ttl, signature }: Proof): boolean {
    const bytes = Buffer.concat([bytesToSign(challenge, ttl), signature]);
    return this.of(prefix).includes(owner) && isSignedBy(this.settings.keyring, owner, "answer", bytes);
  }

  /**
   * Returns the signed answer to a challenge, if we own the challenged address.
   *
   * The challenge has passed no firewall, and its source address may be spoofed. So we answer only what a real prober
   * could have sent. If the host has no route to the source, it does not send the answer.
   */
  answer(challenge: ChallengeDatagram, { rib, ports, interfaces }: Speaker): Uint8Array | undefined {
    const { identity } = this.settings;
    if (!isRoutable(challenge.prober, 32) || interfaces.isOwn(challenge.prober)) return undefined;
    const sourcePort = challenge.ports >>> 16;
    const destinationPort = challenge.ports & 0xffff;
    if (challenge.kind === "udp" && (sourcePort < FIRST_PROBE_SOURCE_PORT || !isProbePort(destinationPort)))
      return undefined;
    const isNotLearned = ({ address, length }: Prefix) => {
      // While we learn the prefix from another router, a path through us is no better than any other.
      const route = rib.routes.find(address, length);
      return route === NONE || !rib.routes.isLearned(route) || !rib.routes.isReachable(route);
    };
    const isOurs = this.ownedCovering({ address: challenge.address, length: 32 }).some(
      (owned) => owned.ids.includes(identity.id) && isNotLearned(owned),
    );
    if (!isOurs || !this.rateLimit.take(ports.clock.now())) return undefined;
    const signature = withSignature(identity, "answer", bytesToSign(challenge, challenge.ttl)).subarray(
      -SIGNATURE_SIZE,
    );
    const proof = { owner: identity.id, ttl: challenge.ttl, signature };
    return encodeChallenge({ ...challenge, isReply: true, ttl: ANSWER_TTL, proof });
  }

  /** Returns the owned prefixes that equal or cover this one, with their owners. */
  private ownedCovering(prefix: Prefix): (Prefix & { readonly ids: string[] })[] {
    return [...this.lengths].flatMap((length) => {
      const address = networkOf(prefix.address, length);
      const ids = length <= prefix.length && this.ownerIds.get(prefixKey(address, length));
      return ids ? { address, length, ids } : [];
    });
  }
}
