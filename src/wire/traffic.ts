/** What an overheard datagram is to us: RIP or RIPng, a probe, or the answer to one. */
import type { Address } from "./address.js";
import { familyOf } from "./family.js";
import {
  decodeEcho,
  decodeIcmpError,
  decodeUdpHeaders,
  type IcmpErrorKind,
  isProbePort,
  type ProbeHeaders,
  type UdpHeaders,
  udpPayload,
} from "./ip.js";

export type ProbeKind = "udp" | "echo";

export interface IcmpAnswer {
  readonly kind: IcmpErrorKind | "echo-reply";
  readonly from: Address;
  /** What the answer tells of its probe. A reply quotes no header, so its `ttl` and `id` are 0. */
  readonly probe: ProbeHeaders;
}

export type Traffic =
  | { readonly kind: "rip"; readonly headers: UdpHeaders; readonly payload: Uint8Array }
  | { readonly kind: "probe"; readonly headers: ProbeHeaders; readonly nonce?: number }
  | { readonly kind: "answer"; readonly answer: IcmpAnswer; readonly nonce?: number };

export function trafficOf(datagram: Uint8Array): Traffic | undefined {
  const headers = decodeUdpHeaders(datagram);
  if (!headers) return icmpOf(datagram);
  const { port } = familyOf(headers.source);
  if (headers.sourcePort === port || headers.destinationPort === port) {
    return { kind: "rip", headers, payload: udpPayload(datagram) };
  }
  return isProbePort(headers.destinationPort) ? { kind: "probe", headers } : undefined;
}

function icmpOf(datagram: Uint8Array): Traffic | undefined {
  const echo = decodeEcho(datagram);
  if (echo?.isReply) {
    const probe = { source: echo.destination, destination: echo.target, ttl: 0, id: 0, echoId: echo.echoId };
    return { kind: "answer", answer: { kind: "echo-reply", from: echo.source, probe }, nonce: echo.nonce };
  }
  if (echo) return { kind: "probe", headers: echo, nonce: echo.nonce };
  const error = decodeIcmpError(datagram);
  if (!error || !("echoId" in error.quoted || isProbePort(error.quoted.destinationPort))) return undefined;
  return { kind: "answer", answer: { kind: error.kind, from: error.from, probe: error.quoted } };
}

export const probeKindOf = (headers: ProbeHeaders): ProbeKind => ("echoId" in headers ? "echo" : "udp");

/** The same for a probe on every link of its way, and for its answer. */
export function probeKey(headers: ProbeHeaders): string {
  const ends = `${headers.source} ${headers.destination}`;
  if ("echoId" in headers) return `${ends} ${headers.echoId}`;
  return `${ends} ${headers.id} ${headers.sourcePort} ${headers.destinationPort}`;
}

/** How far a probe that was sent with this TTL had come. A reply tells only that it was no farther than the TTL. */
export function hopsOf(sentTtl: number, { ttl }: ProbeHeaders): number {
  return sentTtl - Math.max(1, ttl) + 1;
}
