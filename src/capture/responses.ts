/** The routes that a captured response announces, in RIPv2 or RIPng. */
import { type Address, isIpv4, lengthOf, networkOf, type Prefix } from "../wire/address.js";
import { decodePacket, FAMILY_IP } from "../wire/rip.js";
import { decodeRipng } from "../wire/ripng.js";

export interface AnnouncedRoute extends Prefix {
  readonly metric: number;
}

/**
 * Returns undefined unless the payload is a RIPv2 or RIPng response. RIPv1 is left out, because it carries no masks.
 */
export function announcedRoutesOf(source: Address, payload: Uint8Array): AnnouncedRoute[] | undefined {
  const packet = isIpv4(source) ? decodePacket(payload) : decodeRipng(payload);
  if (typeof packet === "string" || packet.command !== "response") return undefined;
  if (!("version" in packet))
    return packet.entries.flatMap(({ address, length, metric }) =>
      length > 128 ? [] : { address: networkOf(address, length), length, metric },
    );
  if (packet.version < 2) return undefined;
  return packet.entries.flatMap(({ family, address, mask, metric }) =>
    family !== FAMILY_IP || lengthOf(mask) < 0 ? [] : { address, length: lengthOf(mask), metric },
  );
}
