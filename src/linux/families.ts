/** The Linux constants and socket address layouts that differ between IPv4 and IPv6. */
import { type Address, isIpv4, writeAddress } from "../wire/address.js";
import type { Family, FamilyName } from "../wire/family.js";
import { ICMP_TYPES, ICMPV6_TYPES, type IcmpTypes } from "../wire/ip.js";
import { ICMP, ICMPV6 } from "../wire/ip-header.js";
import { ipv6Of } from "../wire/ipv6.js";
import { AF_INET, AF_INET6, BPF, type BpfInstruction } from "./libc.js";

export interface FamilyConstants {
  readonly domain: number;
  /** The netlink multicast groups for the family's addresses and routes. */
  readonly groups: number;
  /** The level of the family's socket options and control messages. */
  readonly level: number;
  readonly option: Readonly<
    Record<"trafficClass" | "multicastLoop" | "join" | "receiveTtl" | "unicastInterface", number>
  >;
  readonly message: Readonly<Record<"ttl" | "packetInfo", number>>;
  /** The family's EtherType, in network byte order. */
  readonly etherType: number;
  /** The BPF instruction that loads the IP header's protocol number. */
  readonly loadProtocol: BpfInstruction;
  /** The BPF instruction that points the base register at the IP payload. */
  readonly findPayload: BpfInstruction;
  readonly icmp: number;
  readonly icmpTypes: IcmpTypes;
}

const CONSTANTS: Readonly<Record<FamilyName, FamilyConstants>> = {
  ipv4: {
    domain: AF_INET,
    groups: 0x10 + 0x40,
    level: 0,
    option: { trafficClass: 1, multicastLoop: 34, join: 35, receiveTtl: 12, unicastInterface: 50 },
    message: { ttl: 2, packetInfo: 8 },
    etherType: 0x0008,
    loadProtocol: [BPF.loadByte, 0, 0, 9],
    findPayload: [BPF.headerSize, 0, 0, 0],
    icmp: ICMP,
    icmpTypes: ICMP_TYPES,
  },
  ipv6: {
    domain: AF_INET6,
    groups: 0x100 + 0x400,
    level: 41,
    option: { trafficClass: 67, multicastLoop: 19, join: 20, receiveTtl: 51, unicastInterface: 76 },
    message: { ttl: 52, packetInfo: 50 },
    etherType: 0xdd86,
    loadProtocol: [BPF.loadByte, 0, 0, 6],
    findPayload: [BPF.setBase, 0, 0, 40],
    icmp: ICMPV6,
    icmpTypes: ICMPV6_TYPES,
  },
};

export const constantsOf = ({ name }: Family): FamilyConstants => CONSTANTS[name];

/** Converts an EtherType to the byte order in which a BPF filter compares it. */
export const inHostOrder = (etherType: number): number => ((etherType & 0xff) << 8) | (etherType >> 8);

/** Reads an address that is stored in network byte order. */
export function addressAt(bytes: Buffer, at: number, { bits }: Family): Address {
  return bits === 32 ? bytes.readUInt32BE(at) : ipv6Of((unit) => bytes.readUInt16BE(at + 2 * unit));
}

/** Returns the size of a `struct sockaddr_in` or `sockaddr_in6`. */
export const socketAddressSize = ({ bits }: Family): number => (bits === 32 ? 16 : 28);
/** Returns the offset of the IP address within a socket address. */
export const addressOffset = ({ bits }: Family): number => (bits === 32 ? 4 : 8);

/**
 * Writes a socket address over zeros or over an earlier one. It sets no scope, so a link-local address needs a socket
 * that is bound to its interface.
 */
export function writeSocketAddress(view: DataView, at: number, address: Address, port: number): void {
  view.setUint16(at, isIpv4(address) ? AF_INET : AF_INET6, true);
  view.setUint16(at + 2, port);
  writeAddress(view, at + (isIpv4(address) ? 4 : 8), address);
}
