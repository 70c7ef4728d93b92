/** What an overheard datagram is to us: RIP, a probe, or the answer to one. */
import { decodeIcmpError, decodeUdpHeaders, type IcmpError, isProbePort, type UdpHeaders, udpPayload } from "./ip.js";
import { RIP_PORT } from "./rip.js";

export type Traffic =
  | { readonly kind: "rip"; readonly headers: UdpHeaders; readonly payload: Uint8Array }
  | { readonly kind: "probe"; readonly headers: UdpHeaders }
  | { readonly kind: "answer"; readonly error: IcmpError };

export function trafficOf(datagram: Uint8Array): Traffic | undefined {
  const headers = decodeUdpHeaders(datagram);
  if (!headers) {
    const error = decodeIcmpError(datagram);
    return error && isProbePort(error.quoted.destinationPort) ? { kind: "answer", error } : undefined;
  }
  if (headers.sourcePort === RIP_PORT || headers.destinationPort === RIP_PORT) {
    return { kind: "rip", headers, payload: udpPayload(datagram) };
  }
  return isProbePort(headers.destinationPort) ? { kind: "probe", headers } : undefined;
}

/** The same for a probe on every link of its way, and for the quotation in its answer. */
export function probeKey({ source, destination, id, sourcePort, destinationPort }: UdpHeaders): string {
  return `${source} ${destination} ${id} ${sourcePort} ${destinationPort}`;
}
