import { parseAddress } from "../../src/settings/notation.js";
import { formatAddress, lengthOf, maskOf } from "../../src/wire/address.js";
import { sign } from "../../src/wire/auth.js";
import { decodePacket, encodePacket, viewOf } from "../../src/wire/rip.js";
import { decodeRipng, encodeRipng } from "../../src/wire/ripng.js";

export const ip = parseAddress;

export function entry(prefix, metric, { nextHop = "0.0.0.0", ...more } = {}) {
  const [address, length] = prefix.split("/");
  return {
    family: 2,
    tag: 0,
    address: ip(address),
    mask: maskOf(Number(length ?? 0)),
    nextHop: ip(nextHop),
    metric,
    ...more,
  };
}

export function packet(entries, header = {}) {
  return encodePacket({ command: "response", version: 2, reserved: 0, entries, ...header });
}

/** Encodes one RIPng packet from rows of [prefix, metric, fields]. The prefixes are not validated. */
export function packet6(rows, command = "response") {
  const entries = rows.map(([prefix, metric, { nextHop = "::", tag = 0 } = {}]) => {
    const [address, length] = prefix.split("/");
    return { address: ip(address), length: Number(length), metric, tag, nextHop: ip(nextHop) };
  });
  return encodeRipng({ command, entries });
}

/** Encodes the packets that announce {prefix: metric}. */
export function packets(claims, header = {}, fields = {}) {
  if (Object.keys(claims)[0]?.includes(":")) {
    const rows = Object.entries(claims).map(([prefix, metric]) => [prefix, metric, fields]);
    return Array.from({ length: Math.ceil(rows.length / 70) }, (_, n) => packet6(rows.slice(n * 70, n * 70 + 70)));
  }
  const entries = Object.entries(claims).map(([prefix, metric]) => entry(prefix, metric, fields));
  return Array.from({ length: Math.ceil(entries.length / 25) }, (_, n) =>
    packet(entries.slice(n * 25, n * 25 + 25), header),
  );
}

export function parse(bytes, isRipng = false) {
  const decoded = isRipng ? decodeRipng(bytes) : decodePacket(bytes);
  if (typeof decoded === "string") throw new Error(decoded);
  const named = decoded.entries.map((decodedEntry) => {
    const address = formatAddress(decodedEntry.address);
    return [
      decoded.version === 1 ? address : `${address}/${decodedEntry.length ?? lengthOf(decodedEntry.mask)}`,
      decodedEntry,
    ];
  });
  return {
    ...decoded,
    size: bytes.length,
    byPrefix: Object.fromEntries(named),
    routes: Object.fromEntries(named.map(([prefix, { metric }]) => [prefix, metric])),
  };
}

/** Returns {prefix: metric} for `count` consecutive /24s. */
export function many(count, metric, first = "172.21.0.0") {
  return Object.fromEntries(
    Array.from({ length: count }, (_, n) => [`${formatAddress(ip(first) + 256 * n)}/24`, metric]),
  );
}

/** Returns {prefix: metric} for `count` consecutive /64s. */
export function many6(count, metric) {
  return Object.fromEntries(
    Array.from({ length: count }, (_, n) => [`2001:db8:f:${(n + 1).toString(16)}::/64`, metric]),
  );
}

export function signed(entries, key, sequence, header = {}) {
  const bytes = new Uint8Array(1024);
  const plain = packet([entry("0.0.0.0/0", 0), ...entries], header);
  bytes.set(plain);
  return bytes.slice(0, sign(viewOf(bytes), plain.length, { ...key, secret: Buffer.from(key.secret) }, sequence));
}
