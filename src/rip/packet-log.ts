/** A packet for the debug log. Its password or digest is no part of that. */
import type { LogFields } from "../runtime/log.js";
import { formatAddress, lengthOf } from "../wire/address.js";
import { decodePacket, type Entry, FAMILY_IP } from "../wire/rip.js";

function entryText({ family, address, mask, metric, tag, nextHop }: Entry): string {
  // An entry of another family can be a password in the wrong place.
  if (family !== FAMILY_IP) return family === 0 ? "whole table" : `family ${family}`;
  const length = mask === 0 && address !== 0 ? "" : `/${lengthOf(mask) < 0 ? formatAddress(mask) : lengthOf(mask)}`;
  const details = `${tag ? ` tag ${tag}` : ""}${nextHop ? ` via ${formatAddress(nextHop)}` : ""}`;
  return `${formatAddress(address)}${length} metric ${metric}${details}`;
}

export function packetFields(bytes: Uint8Array): LogFields {
  const packet = decodePacket(bytes);
  if (typeof packet === "string") return { size: bytes.length, fault: packet };
  return { command: packet.command, version: packet.version, entries: packet.entries.map(entryText) };
}
