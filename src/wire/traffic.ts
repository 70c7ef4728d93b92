/** Classifies a captured datagram as RIP or RIPng, a probe, or the answer to a probe. */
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
  /**
   * The probe's headers, as far as the answer shows them. An echo reply quotes no header, so `ttl` and `id` are then 0.
   */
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

/** Returns a key that is the same for a probe on every link of its path, and for the quotation in its answer. */
export function probeKey(headers: ProbeHeaders): string {
  const ends = `${headers.source} ${headers.destination}`;
  if ("echoId" in headers) return `${ends} ${headers.echoId}`;
  return `${ends} ${headers.id} ${headers.sourcePort} ${headers.destinationPort}`;
}

/**
 * Returns how many hops a probe had traveled, from the TTL that its answer quotes. An echo reply quotes none, and gives
 * the upper bound `sentTtl`.
 */
export function hopsOf(sentTtl: number, { ttl }: ProbeHeaders): number {
  return sentTtl - Math.max(1, ttl) + 1;
}
