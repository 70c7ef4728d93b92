/** Finds the IP datagram in a frame, after the link-layer header and inside any tunnels. */

export interface Contents {
  /**
   * An id that frames of one link, VLAN, circuit or tunnel share. Undefined if the capture does not identify the link.
   */
  readonly link: string | undefined;
  /** The IPv4 or IPv6 datagram. Undefined if the frame holds another protocol. */
  readonly datagram: Uint8Array | undefined;
  /** A few words on what the frame holds, if it has no datagram. */
  readonly other?: string;
}

/**
 * A parsed header. `type` is the EtherType of its payload, which starts after `size` bytes. `channel` distinguishes
 * links that share an interface.
 */
interface Header {
  readonly type: number;
  readonly size: number;
  readonly channel?: string;
}

const EtherType = { ipv4: 0x0800, arp: 0x0806, ipv6: 0x86dd, ethernet: 0x6558, pppoe: 0x8864, mpls: 0x8847 } as const;
const IP_VERSIONS = new Map<number, number>([
  [EtherType.ipv4, 4],
  [EtherType.ipv6, 6],
]);
const VLAN_TAGS = [0x8100, 0x88a8, 0x9100];
const UNKNOWN_HEADER: Header = { type: 0, size: 0 };
const Protocol = { ipInIp: 4, gre: 47 } as const;
const LINUX_COOKED = 113;
/** The most VLAN tags, MPLS labels and tunnel headers that are unwrapped around one datagram. */
const MAX_HEADERS = 16;

const uint16At = (bytes: Uint8Array, at: number): number => (bytes[at] ?? 0) * 256 + (bytes[at + 1] ?? 0);
const hexOf = (bytes: Uint8Array, from: number, to: number): string =>
  Buffer.from(bytes.subarray(from, to)).toString("hex");

const headerWithEtherType = (typeAt: number, size: number) => (frame: Uint8Array) => ({
  type: uint16At(frame, typeAt),
  size,
});
const ethernet = headerWithEtherType(12, 14);
const ciscoHdlc = headerWithEtherType(2, 4);

/** Returns a parser for a header that has no type field. The IP version of the payload gives the type. */
const headerBeforeIp = (size: number) => (frame: Uint8Array) => {
  const version = (frame[size] ?? 0) >> 4;
  return { type: version === 4 ? EtherType.ipv4 : version === 6 ? EtherType.ipv6 : 0, size };
};

/**
 * Parses a PPP header. The address and control bytes are optional, and the protocol may be one byte (RFC 1661, 1662).
 */
function ppp(frame: Uint8Array, start = 0): Header {
  const at = uint16At(frame, start) === 0xff03 ? start + 2 : start;
  const isShort = (frame[at] ?? 0) % 2 === 1;
  const protocol = isShort ? frame[at] : uint16At(frame, at);
  const type =
    protocol === 0x21 ? EtherType.ipv4 : protocol === 0x57 ? EtherType.ipv6 : protocol === 0x281 ? EtherType.mpls : 0;
  return { type, size: at + (isShort ? 1 : 2) };
}

const pppOrHdlc = (frame: Uint8Array) => (frame[0] === 0x0f || frame[0] === 0x8f ? ciscoHdlc(frame) : ppp(frame));

/**
 * Parses a Frame Relay header. After the circuit's address, Cisco has an EtherType, and RFC 2427 has a control byte and
 * a protocol id.
 */
function frameRelay(frame: Uint8Array): Header {
  const end = frame.subarray(0, 4).findIndex((byte) => byte % 2 === 1) + 1;
  if (end < 2) return UNKNOWN_HEADER;
  const channel = `dlci ${((frame[0] ?? 0) >> 2) * 16 + ((frame[1] ?? 0) >> 4)}`;
  if (frame[end] !== 0x03) return { type: uint16At(frame, end), size: end + 2, channel };
  const id = frame[end + 1] === 0 ? end + 2 : end + 1;
  if (frame[id] === 0x80) return { type: uint16At(frame, id + 4), size: id + 6, channel };
  if (frame[id] === 0xcf) return { ...ppp(frame, id + 1), channel };
  return { type: frame[id] === 0xcc ? EtherType.ipv4 : frame[id] === 0x8e ? EtherType.ipv6 : 0, size: id + 1, channel };
}

const pppoe = (frame: Uint8Array): Header => ({ ...ppp(frame, 6), channel: `session ${uint16At(frame, 2)}` });

/** The header parser for each link type, by its number in tcpdump.org's list. */
const LINK_HEADERS = new Map<number, (frame: Uint8Array) => Header>([
  ...[0, 108].map((type) => [type, headerBeforeIp(4)] as const),
  ...[12, 14, 101, 228, 229].map((type) => [type, headerBeforeIp(0)] as const),
  ...[9, 50].map((type) => [type, pppOrHdlc] as const),
  ...[104, 112].map((type) => [type, ciscoHdlc] as const),
  [1, ethernet],
  [51, pppoe],
  [107, frameRelay],
  [LINUX_COOKED, headerWithEtherType(14, 16)],
  [204, (frame) => ppp(frame, 1)],
  [276, (frame) => ({ type: uint16At(frame, 0), size: 20, channel: hexOf(frame, 4, 8) })],
]);

export const LINK_NAMES = "Ethernet, Linux cooked, raw IP, Cisco HDLC, PPP or Frame Relay";
export const isKnownLink = (linkType: number): boolean => LINK_HEADERS.has(linkType);

/**
 * Parses the headers of IP in IP (RFC 2003) or GRE (RFC 2784, 2890). Returns undefined for any other datagram, and for
 * a fragment other than the first.
 */
function tunnel(datagram: Uint8Array): Header | undefined {
  const protocol = datagram[9];
  const start = ((datagram[0] ?? 0) & 15) * 4;
  if ((protocol !== Protocol.ipInIp && protocol !== Protocol.gre) || start < 20 || uint16At(datagram, 6) & 0x1fff)
    return undefined;
  const endpoints = [hexOf(datagram, 12, 16), hexOf(datagram, 16, 20)].sort().join("-");
  if (protocol === Protocol.ipInIp) return { type: EtherType.ipv4, size: start, channel: endpoints };
  const flags = uint16At(datagram, start);
  if (flags & 0x4007) return UNKNOWN_HEADER;
  const [checksum = 0, key = 0, sequence = 0] = [0x8000, 0x2000, 0x1000].map((flag) => (flags & flag ? 4 : 0));
  const keyAt = start + 4 + checksum;
  return {
    type: uint16At(datagram, start + 2),
    size: keyAt + key + sequence,
    channel: `${endpoints} ${hexOf(datagram, keyAt, keyAt + key)}`,
  };
}

/** Parses the VLAN tag, MPLS label or tunnel header at the start of `bytes`. Returns undefined if there is none. */
function encapsulationHeader(type: number, bytes: Uint8Array): Header | undefined {
  if (VLAN_TAGS.includes(type))
    return { type: uint16At(bytes, 2), size: 4, channel: String(uint16At(bytes, 0) & 0xfff) };
  if (type === EtherType.mpls) return (bytes[2] ?? 1) % 2 === 1 ? headerBeforeIp(4)(bytes) : { type, size: 4 };
  if (type === EtherType.ipv4) return tunnel(bytes);
  return type === EtherType.ethernet ? ethernet(bytes) : type === EtherType.pppoe ? pppoe(bytes) : undefined;
}

/** Unwraps a frame down to its IP datagram. `index` is the number of its interface in the capture file. */
export function contentsOf(frame: Uint8Array, linkType: number, index: number): Contents {
  const skipped = (other: string) => ({ link: undefined, datagram: undefined, other });
  let header: Header | undefined = LINK_HEADERS.get(linkType)?.(frame);
  if (!header) return skipped(`of the unknown link type ${linkType}`);
  let bytes = frame;
  let type = 0;
  let link = String(index);
  for (let headers = 0; header; header = encapsulationHeader(type, bytes)) {
    if (++headers > MAX_HEADERS) return skipped(`behind more than ${MAX_HEADERS} headers`);
    bytes = bytes.subarray(header.size);
    type = header.type;
    if (header.channel) link += `/${header.channel}`;
    if (IP_VERSIONS.has(type) && (bytes[0] ?? 0) >> 4 !== IP_VERSIONS.get(type)) return skipped("not IP");
  }
  if (!IP_VERSIONS.has(type)) return skipped(type === EtherType.arp ? "ARP" : "not IP");
  // A frame may be padded. Under segmentation offload the stated length is zero.
  const size = type === EtherType.ipv4 ? uint16At(bytes, 2) : uint16At(bytes, 4) && 40 + uint16At(bytes, 4);
  return { link: linkType === LINUX_COOKED ? undefined : link, datagram: bytes.subarray(0, size || bytes.length) };
}
