/**
 * A fingerprint is a hash that identifies a packet on every link of its path. It covers nothing that forwarding
 * changes, such as the TTL, checksums or DSCP.
 */
import { isProbePort } from "../wire/ip.js";

const TCP = 6;
const UDP = 17;
const PSH_FLAG = 0x08;
/** The TCP flags FIN, SYN, RST and ACK. */
const CONTROL_FLAGS = 0x17;
/** How many bytes of the IP payload are hashed. */
const HASHED_BYTES = 64;
/** A capture must hold the hashed bytes even after the longest IP header. */
export const SNAP_LENGTH = 60 + HASHED_BYTES;
const TCP_STRIDE = 16_384;

export function mixHash(hash: number, value: number): number {
  const bits = Math.imul(hash ^ value, 0x9e3779b1);
  const more = Math.imul(bits ^ (bits >>> 15), 0x85ebca6b);
  return more ^ (more >>> 13);
}

export interface FingerprintSink {
  add(fingerprint: number): void;
}

/**
 * Offloads merge and split TCP segments, so a segment cannot have a fingerprint of its own. Instead it has one for each
 * multiple of TCP_STRIDE in its range of sequence numbers, and one for its end if PSH is set. Those are the same
 * however the stream is segmented.
 */
function fingerprintTcp(view: DataView, at: number, size: number, sink: FingerprintSink): void {
  const ports = view.getInt32(at);
  const first = view.getUint32(at + 4);
  const flags = view.getUint8(at + 13);
  const end = first + size - (view.getUint8(at + 12) >> 4) * 4;
  if (end === first && !(flags & 1))
    sink.add(mixHash(mixHash(mixHash(ports, first), view.getInt32(at + 8)), flags & CONTROL_FLAGS));
  for (let mark = Math.ceil(first / TCP_STRIDE) * TCP_STRIDE; mark < end; mark += TCP_STRIDE)
    sink.add(mixHash(mixHash(ports, 1), mark));
  if (flags & PSH_FLAG && end > first) sink.add(mixHash(mixHash(ports, 2), end));
}

/**
 * Passes an IPv4 packet's fingerprints to the sink. The packet begins at `start`, is `size` bytes long, and was
 * captured up to `end`. Probes and fragments after the first have no fingerprint.
 */
export function fingerprint(view: DataView, start: number, end: number, size: number, sink: FingerprintSink): void {
  const headerSize = (view.getUint8(start) & 15) * 4;
  const at = start + headerSize;
  const protocol = view.getUint8(start + 9);
  const fragment = view.getUint16(start + 6);
  // The header's total length is preferred because frames are padded, but it is zero under large offloads.
  const payload = (view.getUint16(start + 2) || size) - headerSize;
  const last = Math.min(end, at + Math.min(payload, HASHED_BYTES));
  if (fragment & 0x1fff || at + 8 > last) return;
  if (protocol === TCP) {
    if (at + 20 <= last) fingerprintTcp(view, at, payload, sink);
    return;
  }
  if (protocol === UDP && isProbePort(view.getUint16(at + 2))) return;
  let hash = mixHash(protocol, view.getUint16(start + 4));
  hash = mixHash(mixHash(hash, view.getInt32(at)), protocol === UDP ? view.getUint16(at + 4) : view.getInt32(at + 4));
  let next = at + 8;
  for (; next + 4 <= last; next += 4) hash = mixHash(hash, view.getInt32(next));
  for (; next < last; next++) hash = mixHash(hash, view.getUint8(next));
  sink.add(hash);
}
