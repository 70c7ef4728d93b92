/**
 * Parses addresses, prefixes and times as people write them. Each parser throws a UserError that says what is wrong.
 */

import { Address4, Address6 } from "ip-address";
import type { NeighborSelector } from "../rip/neighbor-id.js";
import type { PrefixRange } from "../rip/settings.js";
import {
  type Address,
  bitsOf,
  formatPrefix,
  type Ipv4,
  isIpv4,
  isLinkLocal,
  networkOf,
  type Prefix,
} from "../wire/address.js";
import { ipv6Of } from "../wire/ipv6.js";
import { quoted } from "./document.js";
import { UserError } from "./user-error.js";

function parseAddressAndLength(text: string): Prefix | undefined {
  if (!text.includes(":")) {
    const parsed = Address4.isValid(text) ? new Address4(text) : undefined;
    return parsed && { address: Number(parsed.bigInt()), length: parsed.subnetMask };
  }
  if (text.includes("%"))
    throw new UserError(`${quoted(text)} cannot name an interface here; remove the % and what follows it`);
  if (!Address6.isValid(text)) return undefined;
  const { parsedAddress, subnetMask } = new Address6(text);
  return { address: ipv6Of((unit) => Number.parseInt(parsedAddress[unit] ?? "0", 16)), length: subnetMask };
}

export function parseAddress(text: string): Address {
  const parsed = text.includes("/") ? undefined : parseAddressAndLength(text);
  if (parsed) return parsed.address;
  const kind = text.includes(":") ? "an IPv6 address like 2001:db8::2" : "an IPv4 address like 10.0.0.2";
  throw new UserError(`${quoted(text)} is not ${kind}`);
}

/** Parses a neighbor's address, optionally followed by its interface, as in `fe80::2%eth0`. */
export function parseNeighbor(text: string): { address: Address; on: string | undefined } {
  const [, written = "", on] = /^([^%]*)(?:%(.*))?$/s.exec(text) ?? [];
  const address = parseAddress(written);
  if (on === undefined) return { address, on };
  if (!isIpv4(address) && !isLinkLocal(address))
    throw new UserError(`${quoted(text)} is not link-local; name a RIPng neighbor like fe80::2%eth0`);
  if (/^[^\s/*?\p{Cc}]{1,15}$/u.test(on)) return { address, on };
  throw new UserError(`${quoted(text)} needs the name of one interface after the %, like ${written}%eth0`);
}

export function parseSelector(text: string): NeighborSelector {
  const { address, on } = parseNeighbor(text);
  return on === undefined ? address : { address, on };
}

/** Parses a prefix for the features that depend on peers, which support only IPv4. */
export function parseIpv4Prefix(text: string): Prefix<Ipv4> {
  const { address, length } = parsePrefix(text);
  if (isIpv4(address)) return { address, length };
  throw new UserError(`${quoted(text)} is IPv6; peers, prefix owners and the watch support only IPv4`);
}

export function parsePrefix(text: string): Prefix {
  const parsed = text.includes("/") ? parseAddressAndLength(text) : undefined;
  if (!parsed)
    throw new UserError(`${quoted(text)} is not a prefix like ${text.includes(":") ? "2001:db8::/64" : "10.0.0.0/24"}`);
  const network = { address: networkOf(parsed.address, parsed.length), length: parsed.length };
  if (network.address === parsed.address) return network;
  throw new UserError(`${quoted(text)} has host bits set; did you mean ${formatPrefix(network)}?`);
}

export function parseAddressOrPrefix(text: string): Address | Prefix {
  return text.includes("/") ? parsePrefix(text) : parseAddress(text);
}

/**
 * Parses an entry of a prefix list. `10.0.0.0/8` matches only that prefix, and `10.0.0.0/8 ge 16 le 24` matches the
 * prefixes of those lengths inside it. `10.0.0.0/8 any` works like a Cisco access list: the route's address must be
 * inside the prefix, and its length does not matter.
 */
export function parseRange(text: string): PrefixRange {
  const parts = /^(?:(permit|deny)\s+)?(\S+)(?:\s+(any)|(?:\s+ge\s+(\d+))?(?:\s+le\s+(\d+))?)$/i.exec(text);
  if (!parts)
    throw new UserError(`${quoted(text)} is not a prefix list entry like 10.0.0.0/8, or deny 10.0.0.0/8 ge 16 le 24`);
  const [, action = "", first = "", any, from, to] = parts;
  const range = { prefix: parsePrefix(first), ...(action.toLowerCase() === "deny" && { denies: true }) };
  const { length } = range.prefix;
  const bits = bitsOf(range.prefix.address);
  if (any) return { ...range, ge: 0, le: bits };
  const ge = Number(from ?? length);
  const le = Number(to ?? (from ? bits : length));
  if (length <= ge && ge <= le && le <= bits) return { ...range, ge, le };
  throw new UserError(`${quoted(text)} matches nothing; it needs ${length} ≤ ge ≤ le ≤ ${bits}`);
}

/** Parses a metric like `3` or a range like `3-7`, and returns every metric in it. */
export function parseMetrics(text: string): number[] {
  const [, first = "0", last = first] = /^(\d+)(?:\s*-\s*(\d+))?$/.exec(text) ?? [];
  const from = Number(first);
  const to = Number(last);
  if (from >= 1 && from <= to && to <= 15) return Array.from({ length: to - from + 1 }, (_, step) => from + step);
  throw new UserError(`${quoted(text)} is not a metric from 1 to 15, or a range like 3-7`);
}

/** Parses an ISO 8601 time. A time without a zone is UTC, so that one file means the same on every router. */
export function parseTime(text: string): number {
  const parts = /^(\d{4}-\d\d-\d\d)(?:[t ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(z|[+-]\d\d:\d\d)?)?$/i.exec(text);
  const [, day = "", clock = "00:00", zone = "Z"] = parts ?? [];
  const time = Date.parse(`${day}T${clock}${zone.toUpperCase()}`);
  // Date.parse accepts the 30th of February as a day in March, so the day is checked separately.
  if (parts && !Number.isNaN(time) && new Date(day).toISOString().startsWith(day)) return time;
  throw new UserError("is not a time like 2027-01-31T12:00:00Z");
}
