/** A captured RIPng packet, as `decode` shows it. */
import { decodeUdp6, formatIpv6 } from "../wire/ipv6.js";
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

/** Undefined for any other IPv6 datagram. */
export function ripngFieldsOf(datagram: Uint8Array): RipngFields | undefined {
  const udp = decodeUdp6(datagram);
  if (!udp || (udp.sourcePort !== RIPNG_PORT && udp.destinationPort !== RIPNG_PORT)) return undefined;
  const decoded = udp.payload ? decodeRipng(udp.payload) : "a fragment, or cut short by the capture";
  const packet = typeof decoded === "string" ? undefined : decoded;
  return {
    protocol: "ripng",
    source: formatIpv6(udp.source),
    destination: formatIpv6(udp.destination),
    hopLimit: udp.hopLimit,
    version: packet ? 1 : null,
    command: packet?.command ?? null,
    malformed: typeof decoded === "string" ? decoded : null,
    entries: (packet?.entries ?? []).map(({ address, length, metric, tag, nextHop }) => ({
      prefix: `${formatIpv6(address)}/${length}`,
      metric,
      tag,
      nextHop: formatIpv6(nextHop),
    })),
  };
}
