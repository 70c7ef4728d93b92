/** What a packet is known by on every link of its way: nothing that forwarding changes, such as TTL, checksums or DSCP. */
import { isProbePort } from "../wire/ip.js";

const TCP = 6;
const UDP = 17;
const PUSH = 0x08;
/** FIN, SYN, RST and ACK. */
const CONTROL_FLAGS = 0x17;
/** How much of the payload counts. A capture must hold this much behind the longest IP header. */
const CONTENT = 64;
export const SNAP_LENGTH = 60 + CONTENT;
const STRIDE = 16_384;

export function mixHash(hash: number, value: number): number {
  const bits = Math.imul(hash ^ value, 0x9e3779b1);
  const more = Math.imul(bits ^ (bits >>> 15), 0x85ebca6b);
  return more ^ (more >>> 13);
}

export interface PrintSink {
  add(print: number): void;
}

/**
 * Offloads merge and split TCP segments, so a segment has no print of its own. It has one for each multiple of STRIDE
 * in its part of the sequence space, and one for its end if it is pushed: those are the same however it is cut.
 */
function printTcp(view: DataView, at: number, size: number, sink: PrintSink): void {
  const ports = view.getInt32(at);
  const first = view.getUint32(at + 4);
  const flags = view.getUint8(at + 13);
  const end = first + size - (view.getUint8(at + 12) >> 4) * 4;
  if (end === first && !(flags & 1))
    sink.add(mixHash(mixHash(mixHash(ports, first), view.getInt32(at + 8)), flags & CONTROL_FLAGS));
  for (let mark = Math.ceil(first / STRIDE) * STRIDE; mark < end; mark += STRIDE)
    sink.add(mixHash(mixHash(ports, 1), mark));
  if (flags & PUSH && end > first) sink.add(mixHash(mixHash(ports, 2), end));
}

/** The datagram begins at `start`, is `size` long, and was captured up to `end`. */
export function fingerprint(view: DataView, start: number, end: number, size: number, sink: PrintSink): void {
  const headerSize = (view.getUint8(start) & 15) * 4;
  const at = start + headerSize;
  const protocol = view.getUint8(start + 9);
  const fragment = view.getUint16(start + 6);
  // Frames are padded, and under large offloads the stated length is zero.
  const payload = (view.getUint16(start + 2) || size) - headerSize;
  const last = Math.min(end, at + Math.min(payload, CONTENT));
  if (fragment & 0x1fff || at + 8 > last) return;
  if (protocol === TCP) {
    if (at + 20 <= last) printTcp(view, at, payload, sink);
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
