/**
 * A challenge is a probe that the owner of a prefix answers with a signature. The challenge and its answer are both
 * ICMP echoes, or both UDP on traceroute's ports. They have the same size and swapped addresses, so that they pass the
 * filters that ordinary probes pass. docs/internals/formats.md has the format.
 */
import { type Address, asIpv4 } from "./address.js";
import { encodeTransport, ICMP_TYPES } from "./ip.js";
import { ICMP, isVersion6, payloadStart, UDP } from "./ip-header.js";
import { viewOf } from "./rip.js";
import type { ProbeKind } from "./traffic.js";

/** The ASCII text "rpt1", which identifies the format and its version. */
export const CHALLENGE_MARK = 0x72707431;
export const NONCE_SIZE = 12;
const ID_SIZE = 32;
/** The offsets of the fields, counted from the end of the eight-byte UDP or ICMP header. */
const Offset = { isAnswer: 4, nonce: 5, ttl: 17, id: 18, signature: 50, end: 114 } as const;

export interface Challenge {
  readonly kind: ProbeKind;
  readonly prober: Address;
  /** The address to which the challenge is sent. */
  readonly address: Address;
  /** One 32-bit word: an echo's identifier and sequence number, or the prober's UDP port and the destination port. */
  readonly ports: number;
  readonly nonce: Uint8Array;
}

export interface Proof {
  readonly owner: string;
  /** The TTL with which the challenge arrived at the owner. */
  readonly ttl: number;
  readonly signature: Uint8Array;
}

/** A challenge or its answer. A host that is not an owner replies to an echo without a proof. */
export interface ChallengeDatagram extends Challenge {
  readonly isReply: boolean;
  readonly ttl: number;
  readonly proof: Proof | undefined;
}

const swapPorts = (ports: number): number => ((ports << 16) | (ports >>> 16)) >>> 0;

/** Returns a complete IP datagram. */
export function encodeChallenge(datagram: ChallengeDatagram): Uint8Array {
  const { kind, prober, address, ports, nonce, isReply, ttl, proof } = datagram;
  const data = Buffer.alloc(Offset.end);
  data.writeUInt32BE(CHALLENGE_MARK);
  data.set(nonce, Offset.nonce);
  if (proof) {
    data[Offset.isAnswer] = 1;
    data[Offset.ttl] = proof.ttl;
    data.write(proof.owner, Offset.id, ID_SIZE, "latin1");
    data.set(proof.signature, Offset.signature);
  }
  const [source, destination] = isReply ? [address, prober] : [prober, address];
  const header = { source, destination, ttl, id: 0 };
  if (kind === "udp") return encodeTransport(header, undefined, isReply ? swapPorts(ports) : ports, data);
  return encodeTransport(header, isReply ? ICMP_TYPES.reply : ICMP_TYPES.request, ports, data);
}

/** Accepts any IP datagram, and returns undefined unless it is an IPv4 challenge or answer of the full size. */
export function decodeChallenge(bytes: Uint8Array): ChallengeDatagram | undefined {
  const view = viewOf(bytes);
  const udp = payloadStart(view, UDP);
  const at = udp >= 0 ? udp : payloadStart(view, ICMP);
  if (at < 0 || isVersion6(view) || Math.min(bytes.length, view.getUint16(2)) < at + 8 + Offset.end) return undefined;
  if (view.getUint32(at + 8) !== CHALLENGE_MARK) return undefined;
  const type = view.getUint8(at);
  if (udp < 0 && type !== ICMP_TYPES.request && type !== ICMP_TYPES.reply) return undefined;
  const data = Buffer.from(bytes.subarray(at + 8, at + 8 + Offset.end));
  const hasProof = data[Offset.isAnswer] !== 0;
  const isReply = udp >= 0 ? hasProof : type === ICMP_TYPES.reply;
  const ports = view.getUint32(udp >= 0 ? at : at + 4);
  const [owner = ""] = data.toString("latin1", Offset.id, Offset.signature).split("\0");
  return {
    kind: udp >= 0 ? "udp" : "echo",
    prober: view.getUint32(isReply ? 16 : 12),
    address: view.getUint32(isReply ? 12 : 16),
    ports: udp >= 0 && isReply ? swapPorts(ports) : ports,
    nonce: data.subarray(Offset.nonce, Offset.ttl),
    isReply,
    ttl: view.getUint8(8),
    proof: hasProof
      ? { owner, ttl: data.readUInt8(Offset.ttl), signature: data.subarray(Offset.signature) }
      : undefined,
  };
}

/** Returns the bytes that the owner signs. The prober's address is left out, because NAT may change it. */
export function bytesToSign({ nonce, address }: Challenge, ttl: number): Buffer {
  const bytes = Buffer.alloc(NONCE_SIZE + 5);
  bytes.set(nonce);
  bytes.writeUInt8(ttl, bytes.writeUInt32BE(asIpv4(address), NONCE_SIZE));
  return bytes;
}
