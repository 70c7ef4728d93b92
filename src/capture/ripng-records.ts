/** A captured RIPng packet, as `decode` shows it. */
import { formatAddress, isIpv4 } from "../wire/address.js";
import { decodeUdpHeaders, isUdpWhole, udpPayload } from "../wire/ip.js";
import { decodeRipng, RIPNG_PORT } from "../wire/ripng.js";

export interface RipngFields {
  readonly protocol: "ripng";
  readonly source: string;
  readonly destination: string;
  readonly hopLimit: number;
  readonly version: 1 | null;
  readonly command: "request" | "response" | null;
  readonly malformed: string | null;
  readonly entries: readonly { prefix: string; metric: number; tag: number; nextHop: string }[];
}

/** Returns undefined if the datagram is not RIPng. */
export function ripngFieldsOf(datagram: Uint8Array): RipngFields | undefined {
  const udp = decodeUdpHeaders(datagram);
  if (!udp || isIpv4(udp.source) || (udp.sourcePort !== RIPNG_PORT && udp.destinationPort !== RIPNG_PORT))
    return undefined;
  const decoded = isUdpWhole(datagram) ? decodeRipng(udpPayload(datagram)) : "a fragment, or cut short by the capture";
  const packet = typeof decoded === "string" ? undefined : decoded;
  return {
    protocol: "ripng",
    source: formatAddress(udp.source),
    destination: formatAddress(udp.destination),
    hopLimit: udp.ttl,
    version: packet ? 1 : null,
    command: packet?.command ?? null,
    malformed: typeof decoded === "string" ? decoded : null,
    entries: (packet?.entries ?? []).map(({ address, length, metric, tag, nextHop }) => ({
      prefix: `${formatAddress(address)}/${length}`,
      metric,
      tag,
      nextHop: formatAddress(nextHop),
    })),
  };
}
