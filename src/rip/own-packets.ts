/**
 * Recognizes our own RIPng responses, which come back where two of our interfaces share a LAN. The source address is
 * not enough: a link-local address is unique only on its link, so a neighbor may have the one that we have elsewhere.
 */
import type { Clock } from "../runtime/clock.js";
import { type Address, isIpv4 } from "../wire/address.js";
import { viewOf } from "../wire/rip.js";

/** A packet is remembered for one to two generations, which is far longer than it can wait in a socket. */
const GENERATION_MS = 30_000;
const MAX_PER_GENERATION = 262_144;

/** FNV-1a over 16-bit units, cut to 30 bits so that a Set stores it unboxed. A RIPng packet has an even length. */
function fingerprintOf(source: string, packet: DataView): number {
  let hash = 0x811c9dc5;
  for (let unit = 0; unit < source.length; unit++) hash = Math.imul(hash ^ source.charCodeAt(unit), 0x01000193);
  for (let at = 0; at + 1 < packet.byteLength; at += 2) hash = Math.imul(hash ^ packet.getUint16(at), 0x01000193);
  return hash >>> 2;
}

export class OwnPackets {
  private current = new Set<number>();
  private previous = new Set<number>();
  private currentSince = -Infinity;

  constructor(private readonly clock: Clock) {}

  record(source: Address, packet: Uint8Array): void {
    if (isIpv4(source)) return;
    const now = this.clock.now();
    if (now >= this.currentSince + GENERATION_MS || this.current.size >= MAX_PER_GENERATION) {
      this.previous = this.current;
      this.current = new Set();
      this.currentSince = now;
    }
    this.current.add(fingerprintOf(source, viewOf(packet)));
  }

  /** Whether we have recently sent exactly this packet from this address. */
  has(source: Address, packet: DataView): boolean {
    if (isIpv4(source)) return false;
    const fingerprint = fingerprintOf(source, packet);
    return this.current.has(fingerprint) || this.previous.has(fingerprint);
  }
}
