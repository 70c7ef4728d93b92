/** Addresses, prefixes and times as people write them. Each parser throws a UserError that says what is wrong. */
import { Address4 } from "ip-address";
import type { PrefixRange } from "../rip/settings.js";
import { type Address, formatPrefix, networkOf, type Prefix } from "../wire/address.js";
import { quoted } from "./document.js";
import { UserError } from "./user-error.js";

function parse(text: string): Prefix | undefined {
  if (!Address4.isValid(text)) return undefined;
  const parsed = new Address4(text);
  return { address: Number(parsed.bigInt()), length: parsed.subnetMask };
}

export function parseAddress(text: string): Address {
  const parsed = text.includes("/") ? undefined : parse(text);
  if (!parsed) throw new UserError(`${quoted(text)} is not an IPv4 address like 10.0.0.2`);
  return parsed.address;
}

export function parsePrefix(text: string): Prefix {
  const parsed = text.includes("/") ? parse(text) : undefined;
  if (!parsed) throw new UserError(`${quoted(text)} is not a prefix like 10.0.0.0/24`);
  const network = { address: networkOf(parsed.address, parsed.length), length: parsed.length };
  if (network.address === parsed.address) return network;
  throw new UserError(`${quoted(text)} has host bits set; did you mean ${formatPrefix(network)}?`);
}

export function parseAddressOrPrefix(text: string): Address | Prefix {
  return text.includes("/") ? parsePrefix(text) : parseAddress(text);
}

/**
 * As in a prefix list: `10.0.0.0/8` is that prefix alone, and `10.0.0.0/8 ge 16 le 24` those lengths inside it.
 * `10.0.0.0/8 any` is what an access list on Cisco means: the address lies there, and the length does not matter.
 */
export function parseRange(text: string): PrefixRange {
  const parts = /^(?:(permit|deny)\s+)?(\S+)(?:\s+(any)|(?:\s+ge\s+(\d+))?(?:\s+le\s+(\d+))?)$/i.exec(text);
  if (!parts) throw new UserError(`${quoted(text)} is not like 10.0.0.0/8, or deny 10.0.0.0/8 ge 16 le 24`);
  const [, action = "", first = "", any, from, to] = parts;
  const range = { prefix: parsePrefix(first), ...(action.toLowerCase() === "deny" && { denies: true }) };
  if (any) return { ...range, ge: 0, le: 32 };
  const { length } = range.prefix;
  const ge = Number(from ?? length);
  const le = Number(to ?? (from ? 32 : length));
  if (length <= ge && ge <= le && le <= 32) return { ...range, ge, le };
  throw new UserError(`${quoted(text)} matches nothing; it needs ${length} ≤ ge ≤ le ≤ 32`);
}

/** `3`, or `3-7`. */
export function parseMetrics(text: string): number[] {
  const [, first = "0", last = first] = /^(\d+)(?:\s*-\s*(\d+))?$/.exec(text) ?? [];
  const [from, to] = [Number(first), Number(last)];
  if (from >= 1 && from <= to && to <= 15) return Array.from({ length: to - from + 1 }, (_, step) => from + step);
  throw new UserError(`${quoted(text)} is not a metric from 1 to 15, or a range like 3-7`);
}

/** ISO 8601. A time without a zone is UTC, so that one file means the same on every router. */
export function parseTime(text: string): number {
  const parts = /^(\d{4}-\d\d-\d\d)(?:[t ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(z|[+-]\d\d:\d\d)?)?$/i.exec(text);
  const [, day = "", clock = "00:00", zone = "Z"] = parts ?? [];
  const time = Date.parse(`${day}T${clock}${zone.toUpperCase()}`);
  // Date.parse takes the 30th of February for a day in March.
  if (parts && !Number.isNaN(time) && new Date(day).toISOString().startsWith(day)) return time;
  throw new UserError("is not a time like 2027-01-31T12:00:00Z");
}
