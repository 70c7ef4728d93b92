/**
 * The probe that an owner signs, and its answer. Both are an ICMP echo or UDP to traceroute's ports, with the same size
 * and the addresses swapped, so that they pass where probes pass. docs/formats.md has the format.
 */
import { type Address, asIpv4 } from "./address.js";
import { encodeTransport, ICMP_TYPES } from "./ip.js";
import { ICMP, isVersion6, payloadStart, UDP } from "./ip-header.js";
import { viewOf } from "./rip.js";
import type { ProbeKind } from "./traffic.js";

/** "rpt1": the format, and its version. */
export const CHALLENGE_MARK = 0x72707431;
export const NONCE_SIZE = 12;
const ID_SIZE = 32;
/** Where the fields lie, behind the eight bytes of UDP or ICMP. */
const At = { isAnswer: 4, nonce: 5, ttl: 17, id: 18, signature: 50, end: 114 } as const;

export interface Challenge {
  readonly kind: ProbeKind;
  readonly prober: Address;
  /** The address that it is sent to. */
  readonly address: Address;
  /** An echo's identifier and sequence number, or the prober's port and then the other. */
  readonly ports: number;
  readonly nonce: Uint8Array;
}

export interface Proof {
  readonly owner: string;
  /** With which the challenge arrived. */
  readonly ttl: number;
  readonly signature: Uint8Array;
}

/** A host's own reply to an echo comes back without a proof. */
export interface ChallengeDatagram extends Challenge {
  readonly isReply: boolean;
  readonly ttl: number;
  readonly proof: Proof | undefined;
}

const swapped = (ports: number): number => ((ports << 16) | (ports >>> 16)) >>> 0;

/** A whole IP datagram. */
export function encodeChallenge(datagram: ChallengeDatagram): Uint8Array {
  const { kind, prober, address, ports, nonce, isReply, ttl, proof } = datagram;
  const data = Buffer.alloc(At.end);
  data.writeUInt32BE(CHALLENGE_MARK);
  data.set(nonce, At.nonce);
  if (proof) {
    data[At.isAnswer] = 1;
    data[At.ttl] = proof.ttl;
    data.write(proof.owner, At.id, ID_SIZE, "latin1");
    data.set(proof.signature, At.signature);
  }
  const [source, destination] = isReply ? [address, prober] : [prober, address];
  const header = { source, destination, ttl, id: 0 };
  if (kind === "udp") return encodeTransport(header, undefined, isReply ? swapped(ports) : ports, data);
  return encodeTransport(header, isReply ? ICMP_TYPES.reply : ICMP_TYPES.request, ports, data);
}

/** Of any IP datagram. One of IPv6, or one that is shorter than an answer gives undefined. */
export function decodeChallenge(bytes: Uint8Array): ChallengeDatagram | undefined {
  const view = viewOf(bytes);
  const udp = payloadStart(view, UDP);
  const at = udp >= 0 ? udp : payloadStart(view, ICMP);
  if (at < 0 || isVersion6(view) || Math.min(bytes.length, view.getUint16(2)) < at + 8 + At.end) return undefined;
  if (view.getUint32(at + 8) !== CHALLENGE_MARK) return undefined;
  const type = view.getUint8(at);
  if (udp < 0 && type !== ICMP_TYPES.request && type !== ICMP_TYPES.reply) return undefined;
  const data = Buffer.from(bytes.subarray(at + 8, at + 8 + At.end));
  const hasProof = data[At.isAnswer] !== 0;
  const isReply = udp >= 0 ? hasProof : type === ICMP_TYPES.reply;
  const ports = view.getUint32(udp >= 0 ? at : at + 4);
  const [owner = ""] = data.toString("latin1", At.id, At.signature).split("\0");
  return {
    kind: udp >= 0 ? "udp" : "echo",
    prober: view.getUint32(isReply ? 16 : 12),
    address: view.getUint32(isReply ? 12 : 16),
    ports: udp >= 0 && isReply ? swapped(ports) : ports,
    nonce: data.subarray(At.nonce, At.ttl),
    isReply,
    ttl: view.getUint8(8),
    proof: hasProof ? { owner, ttl: data.readUInt8(At.ttl), signature: data.subarray(At.signature) } : undefined,
  };
}

/** What the owner signs. The prober's address is left out, since NAT may change it. */
export function bytesToSign({ nonce, address }: Challenge, ttl: number): Buffer {
  const bytes = Buffer.alloc(NONCE_SIZE + 5);
  bytes.set(nonce);
  bytes.writeUInt8(ttl, bytes.writeUInt32BE(asIpv4(address), NONCE_SIZE));
  return bytes;
}
