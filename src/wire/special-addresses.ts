/** IANA's registries of special-purpose addresses (RFC 6890 and RFC 8190), as far as they say who can reach an address. */
import { type Address, contains, type Prefix, parseFormatted } from "./address.js";

const prefixesOf = (texts: readonly string[]): Prefix[] => texts.flatMap((text) => parseFormatted(text) ?? []);

const NOT_GLOBAL = prefixesOf([
  "0.0.0.0/8", // This network
  "10.0.0.0/8", // Private use
  "100.64.0.0/10", // Shared address space
  "127.0.0.0/8", // Loopback
  "169.254.0.0/16", // Link-local
  "172.16.0.0/12", // Private use
  "192.0.0.0/24", // IETF protocol assignments
  "192.0.2.0/24", // Documentation
  "192.88.99.2/32", // 6a44 relay anycast
  "192.168.0.0/16", // Private use
  "198.18.0.0/15", // Benchmarking
  "198.51.100.0/24", // Documentation
  "203.0.113.0/24", // Documentation
  "224.0.0.0/4", // Multicast, which is in another registry
  "240.0.0.0/4", // Reserved, and the limited broadcast address
  "::/127", // The unspecified address and loopback
  "::ffff:0:0/96", // IPv4-mapped addresses
  "64:ff9b:1::/48", // Local IPv4/IPv6 translation
  "100::/63", // Discard-only, and the dummy prefix
  "2001::/23", // IETF protocol assignments, including benchmarking
  "2001:db8::/32", // Documentation
  "3fff::/20", // Documentation
  "5f00::/16", // Segment routing
  "fc00::/7", // Unique local
  "fe80::/10", // Link-local
  "fec0::/10", // Site-local, which RFC 3879 has deprecated
  "ff00::/8", // Multicast, which is in another registry
]);

/** The parts of the IETF's protocol assignments that are used on the Internet. */
const GLOBAL_EXCEPTIONS = prefixesOf([
  "192.0.0.9/32", // PCP anycast
  "192.0.0.10/32", // TURN anycast
  "2001::/32", // Teredo, whose addresses stand for public IPv4 addresses
  "2001:1::1/128", // PCP anycast
  "2001:1::2/128", // TURN anycast
  "2001:1::3/128", // DNS-SD registration anycast
  "2001:3::/32", // AMT
  "2001:4:112::/48", // AS112
  "2001:20::/28", // ORCHIDv2
  "2001:30::/28", // Drone remote identification
]);

/** Returns whether this is a unicast address that may belong to anybody on the Internet. */
export function isGloballyReachable(address: Address): boolean {
  const holdsAddress = (prefix: Prefix) => contains(prefix, address);
  return !NOT_GLOBAL.some(holdsAddress) || GLOBAL_EXCEPTIONS.some(holdsAddress);
}
