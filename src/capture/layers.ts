/** Finds the IP datagram in a frame, behind its link's header and inside any tunnels. */

export interface Contents {
  /** The same for frames of one link, VLAN, circuit or tunnel. Undefined where the capture does not tell. */
  readonly link: string | undefined;
  /** Of either version. Undefined for another protocol. */
  readonly datagram: Uint8Array | undefined;
  /** Without a datagram: what the frame holds instead, in a few words. */
  readonly other?: string;
}

/** A header says what follows it, by EtherType, and where. `channel` tells links apart that share an interface. */
interface Header {
  readonly type: number;
  readonly size: number;
  readonly channel?: string;
}

const Type = { ipv4: 0x0800, arp: 0x0806, ipv6: 0x86dd, ethernet: 0x6558, pppoe: 0x8864, mpls: 0x8847 } as const;
const VERSIONS = new Map<number, number>([
  [Type.ipv4, 4],
  [Type.ipv6, 6],
]);
const VLAN_TAGS = [0x8100, 0x88a8, 0x9100];
const OTHER: Header = { type: 0, size: 0 };
const Protocol = { ipInIp: 4, gre: 47 } as const;
const COOKED = 113;
/** Tags, labels and tunnels around one datagram. */
const MAX_HEADERS = 16;

const halfAt = (bytes: Uint8Array, at: number): number => (bytes[at] ?? 0) * 256 + (bytes[at + 1] ?? 0);
const hexOf = (bytes: Uint8Array, from: number, to: number): string =>
  Buffer.from(bytes.subarray(from, to)).toString("hex");

const typed = (typeAt: number, size: number) => (frame: Uint8Array) => ({ type: halfAt(frame, typeAt), size });
const ethernet = typed(12, 14);
const ciscoHdlc = typed(2, 4);

/** For a header that does not say: the IP version does. */
const bare = (size: number) => (frame: Uint8Array) => {
  const version = (frame[size] ?? 0) >> 4;
  return { type: version === 4 ? Type.ipv4 : version === 6 ? Type.ipv6 : 0, size };
};

/** RFC 1661 and 1662: the address and control bytes may be left out, and the protocol may be one byte. */
function ppp(frame: Uint8Array, start = 0): Header {
  const at = halfAt(frame, start) === 0xff03 ? start + 2 : start;
  const isShort = (frame[at] ?? 0) % 2 === 1;
  const protocol = isShort ? frame[at] : halfAt(frame, at);
  const type = protocol === 0x21 ? Type.ipv4 : protocol === 0x57 ? Type.ipv6 : protocol === 0x281 ? Type.mpls : 0;
  return { type, size: at + (isShort ? 1 : 2) };
}

const pppOrHdlc = (frame: Uint8Array) => (frame[0] === 0x0f || frame[0] === 0x8f ? ciscoHdlc(frame) : ppp(frame));

/** Behind the circuit's address Cisco puts an EtherType, and RFC 2427 a control byte and a protocol id. */
function frameRelay(frame: Uint8Array): Header {
  const end = frame.subarray(0, 4).findIndex((byte) => byte % 2 === 1) + 1;
  if (end < 2) return OTHER;
  const channel = `dlci ${((frame[0] ?? 0) >> 2) * 16 + ((frame[1] ?? 0) >> 4)}`;
  if (frame[end] !== 0x03) return { type: halfAt(frame, end), size: end + 2, channel };
  const id = frame[end + 1] === 0 ? end + 2 : end + 1;
  if (frame[id] === 0x80) return { type: halfAt(frame, id + 4), size: id + 6, channel };
  if (frame[id] === 0xcf) return { ...ppp(frame, id + 1), channel };
  return { type: frame[id] === 0xcc ? Type.ipv4 : frame[id] === 0x8e ? Type.ipv6 : 0, size: id + 1, channel };
}

const pppoe = (frame: Uint8Array): Header => ({ ...ppp(frame, 6), channel: `session ${halfAt(frame, 2)}` });

/** By the numbers of tcpdump.org's list of link types. */
const LINKS = new Map<number, (frame: Uint8Array) => Header>([
  ...[0, 108].map((type) => [type, bare(4)] as const),
  ...[12, 14, 101, 228, 229].map((type) => [type, bare(0)] as const),
  ...[9, 50].map((type) => [type, pppOrHdlc] as const),
  ...[104, 112].map((type) => [type, ciscoHdlc] as const),
  [1, ethernet],
  [51, pppoe],
  [107, frameRelay],
  [COOKED, typed(14, 16)],
  [204, (frame) => ppp(frame, 1)],
  [276, (frame) => ({ type: halfAt(frame, 0), size: 20, channel: hexOf(frame, 4, 8) })],
]);

export const LINK_NAMES = "Ethernet, Linux cooked, raw IP, Cisco HDLC, PPP or Frame Relay";
export const isKnownLink = (linkType: number): boolean => LINKS.has(linkType);

/** IP in IP (RFC 2003), or GRE (RFC 2784, 2890). Undefined for any other datagram, and for a later fragment. */
function tunnel(datagram: Uint8Array): Header | undefined {
  const [protocol, start] = [datagram[9], ((datagram[0] ?? 0) & 15) * 4];
  if ((protocol !== Protocol.ipInIp && protocol !== Protocol.gre) || start < 20 || halfAt(datagram, 6) & 0x1fff)
    return undefined;
  const ends = [hexOf(datagram, 12, 16), hexOf(datagram, 16, 20)].sort().join("-");
  if (protocol === Protocol.ipInIp) return { type: Type.ipv4, size: start, channel: ends };
  const flags = halfAt(datagram, start);
  if (flags & 0x4007) return OTHER;
  const [checksum = 0, key = 0, sequence = 0] = [0x8000, 0x2000, 0x1000].map((flag) => (flags & flag ? 4 : 0));
  const keyAt = start + 4 + checksum;
  return {
    type: halfAt(datagram, start + 2),
    size: keyAt + key + sequence,
    channel: `${ends} ${hexOf(datagram, keyAt, keyAt + key)}`,
  };
}

/** Undefined if these bytes are no wrapping. */
function unwrapped(type: number, bytes: Uint8Array): Header | undefined {
  if (VLAN_TAGS.includes(type)) return { type: halfAt(bytes, 2), size: 4, channel: String(halfAt(bytes, 0) & 0xfff) };
  if (type === Type.mpls) return (bytes[2] ?? 1) % 2 === 1 ? bare(4)(bytes) : { type, size: 4 };
  if (type === Type.ipv4) return tunnel(bytes);
  return type === Type.ethernet ? ethernet(bytes) : type === Type.pppoe ? pppoe(bytes) : undefined;
}

/** `index` is the number of the interface in its file. */
export function contentsOf(frame: Uint8Array, linkType: number, index: number): Contents {
  const passedOver = (other: string) => ({ link: undefined, datagram: undefined, other });
  let header: Header | undefined = LINKS.get(linkType)?.(frame);
  if (!header) return passedOver(`of the unknown link type ${linkType}`);
  let [bytes, type, link] = [frame, 0, String(index)];
  for (let headers = 0; header; header = unwrapped(type, bytes)) {
    if (++headers > MAX_HEADERS) return passedOver(`behind more than ${MAX_HEADERS} headers`);
    [bytes, type] = [bytes.subarray(header.size), header.type];
    if (header.channel) link += `/${header.channel}`;
    if (VERSIONS.has(type) && (bytes[0] ?? 0) >> 4 !== VERSIONS.get(type)) return passedOver("not IP");
  }
  if (!VERSIONS.has(type)) return passedOver(type === Type.arp ? "ARP" : "not IP");
  // A frame may be padded. Under segmentation offload the stated length is zero.
  const size = type === Type.ipv4 ? halfAt(bytes, 2) : halfAt(bytes, 4) && 40 + halfAt(bytes, 4);
  return { link: linkType === COOKED ? undefined : link, datagram: bytes.subarray(0, size || bytes.length) };
}
