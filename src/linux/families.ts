/** Linux's numbers for each address family. */
import { type Address, isIpv4, writeAddress } from "../wire/address.js";
import type { Family, FamilyName } from "../wire/family.js";
import { ICMP_TYPES, ICMPV6_TYPES, type IcmpTypes } from "../wire/ip.js";
import { ICMP, ICMPV6 } from "../wire/ip-header.js";
import { ipv6Of } from "../wire/ipv6.js";
import { AF_INET, AF_INET6, BPF, type FilterStep } from "./libc.js";

export interface Numbers {
  readonly domain: number;
  /** Netlink's groups for its addresses and routes. */
  readonly groups: number;
  /** Of its socket options and control messages. */
  readonly level: number;
  readonly option: Readonly<
    Record<"trafficClass" | "multicastLoop" | "join" | "receiveTtl" | "unicastInterface", number>
  >;
  readonly message: Readonly<Record<"ttl" | "packetInfo", number>>;
  /** Its EtherType, in network byte order. */
  readonly frames: number;
  /** For a filter: what loads the protocol, and what makes the payload's start the base of further loads. */
  readonly loadProtocol: FilterStep;
  readonly findPayload: FilterStep;
  readonly icmp: number;
  readonly icmpTypes: IcmpTypes;
}

const NUMBERS: Readonly<Record<FamilyName, Numbers>> = {
  ipv4: {
    domain: AF_INET,
    groups: 0x10 + 0x40,
    level: 0,
    option: { trafficClass: 1, multicastLoop: 34, join: 35, receiveTtl: 12, unicastInterface: 50 },
    message: { ttl: 2, packetInfo: 8 },
    frames: 0x0008,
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
    frames: 0xdd86,
    loadProtocol: [BPF.loadByte, 0, 0, 6],
    findPayload: [BPF.setBase, 0, 0, 40],
    icmp: ICMPV6,
    icmpTypes: ICMPV6_TYPES,
  },
};

export const numbersOf = ({ name }: Family): Numbers => NUMBERS[name];

/** In network byte order. */
export function addressIn(bytes: Buffer, at: number, { bits }: Family): Address {
  return bits === 32 ? bytes.readUInt32BE(at) : ipv6Of((unit) => bytes.readUInt16BE(at + 2 * unit));
}

/** Of a `struct sockaddr_in` or `sockaddr_in6`. */
export const socketAddressSize = ({ bits }: Family): number => (bits === 32 ? 16 : 28);
export const addressPlace = ({ bits }: Family): number => (bits === 32 ? 4 : 8);

/** Into zeros, or over another. A link-local address needs the socket to be bound to its interface. */
export function writeSocketAddress(view: DataView, at: number, address: Address, port: number): void {
  view.setUint16(at, isIpv4(address) ? AF_INET : AF_INET6, true);
  view.setUint16(at + 2, port);
  writeAddress(view, at + (isIpv4(address) ? 4 : 8), address);
}
