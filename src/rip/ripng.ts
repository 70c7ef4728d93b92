/** The dialect of IPv6: RIPng (RFC 2080). */
import { type Address, formatAddress, formatPrefix, isIpv4, isLinkLocal, networkOf } from "../wire/address.js";
import type { Key } from "../wire/auth.js";
import { ipv6At, isIpv6At, UNSPECIFIED } from "../wire/ipv6.js";
import { bytesOf, commandOf, ENTRY_SIZE, HEADER_SIZE, INFINITY, RESPONSE, writeHeader } from "../wire/rip.js";
import * as ng from "../wire/ripng.js";
import { type Dialect, type EntryReader, entryText } from "./dialect.js";
import { MAX_TTL } from "./interfaces.js";
import { linkLocalLinkOf } from "./links.js";
import { Packer } from "./packer.js";
import { type OutgoingEntry, type UpdateEntry, unreachableEntry } from "./update.js";

const LEAST_MTU = 1280;
/** FRR drops what fills a jumbo frame. */
const MOST_MTU = 1500;
/** Of IPv6, UDP and RIPng. */
const HEADERS = 40 + 8 + HEADER_SIZE;
/**
 * FRR's socket holds 7 full packets. It keeps a whole table at one in 5 ms, and not in bursts at that rate. So RIPng
 * goes at a quarter of `pace`, and in bursts only where that is above its default.
 */
const SLOWER = 4;
const STEADY_PACE = 800;
const MAX_BURST = 16;

class RipngPacker extends Packer {
  private nextHop: Address | undefined;
  /** Behind a next-hop entry, no entry can change its place. */
  private isInOrder = false;

  begin(_version: 1 | 2, _keys: readonly Key[], mtu = LEAST_MTU): void {
    [this.nextHop, this.isInOrder] = [undefined, false];
    // The last route may need a next-hop entry too.
    this.clear(HEADER_SIZE, Math.floor((Math.max(LEAST_MTU, Math.min(MOST_MTU, mtu)) - HEADERS) / ENTRY_SIZE) - 1);
  }

  add(entry: OutgoingEntry, verified = false): void {
    if (entry.nextHop !== this.nextHop) {
      [this.nextHop, this.isInOrder] = [entry.nextHop, true];
      const address = entry.nextHop ?? UNSPECIFIED;
      ng.writeRipngEntry(this.view, this.place(false), { address, length: 0, tag: 0, metric: ng.NEXT_HOP });
    }
    ng.writeRipngEntry(this.view, this.place(verified && !this.isInOrder), entry);
  }

  askForAll(): void {
    this.add(unreachableEntry({ address: UNSPECIFIED, length: 0 }));
  }

  finish(command: number): Uint8Array {
    writeHeader(this.view, command, ng.RIPNG_VERSION, this.verified);
    return this.bytes.subarray(0, this.end);
  }
}

class RipngReader implements EntryReader {
  nextHop: Address | undefined;

  constructor(private readonly packet: DataView) {}

  read(at: number, entry: UpdateEntry): string | false | undefined {
    const { packet } = this;
    entry.metric = ng.ripngMetricAt(packet, at);
    if (entry.metric === ng.NEXT_HOP) {
      this.nextHop = ng.ripngNextHopAt(packet, at);
      return false;
    }
    entry.length = ng.ripngLengthAt(packet, at);
    entry.tag = ng.ripngTagAt(packet, at);
    // Host bits are masked, as BIRD and FRR do.
    entry.address = networkOf(ipv6At(packet, at), entry.length);
    return entry.length > 128 ? "the prefix is longer than 128" : undefined;
  }

  plainMetricAt(at: number): number {
    const metric = ng.ripngMetricAt(this.packet, at);
    return metric === ng.NEXT_HOP ? 0 : metric;
  }

  tagAt(at: number): number {
    return ng.ripngTagAt(this.packet, at);
  }

  isAbout(at: number, address: Address, length: number): boolean {
    return !isIpv4(address) && ng.ripngLengthAt(this.packet, at) === length && isIpv6At(this.packet, at, address);
  }
}

export const RIPNG: Dialect = {
  port: ng.RIPNG_PORT,
  everyoneOn: () => ng.RIPNG_GROUP,
  pacing: (pace) => ({ burst: Math.min(MAX_BURST, Math.ceil(pace / STEADY_PACE)), interval: (SLOWER * 1000) / pace }),
  newPacker: () => new RipngPacker(MOST_MTU),
  layoutOf: (packet) => ng.ripngFault(packet) ?? { auth: "none", start: HEADER_SIZE, end: packet.byteLength },
  readerOf: (packet) => new RipngReader(packet),

  linksOf({ host }) {
    const link = linkLocalLinkOf(host);
    return link ? [link] : [];
  },

  /** FRR answers a request with a hop limit of 64, which 2.4.2 allows. */
  refusalOf(_, { source, ttl, isMulticast }, packet) {
    if (commandOf(packet) !== RESPONSE) return undefined;
    if (!isLinkLocal(source)) return "a response must come from a link-local address";
    return isMulticast && ttl !== MAX_TTL ? "a multicast response must have a hop limit of 255" : undefined;
  },

  requestOf(packet) {
    const decoded = ng.decodeRipng(bytesOf(packet));
    const entries = typeof decoded === "string" ? [] : decoded.entries;
    const [first] = entries;
    if (entries.length === 1 && first?.length === 0 && first.metric === INFINITY) return { version: 2 };
    const asked = entries.map(({ address, length }) => ({
      prefix: length > 128 ? undefined : { address: networkOf(address, length), length },
      unknown: unreachableEntry({ address, length }),
    }));
    return { version: 2, asked };
  },

  describe(bytes) {
    const packet = ng.decodeRipng(bytes);
    if (typeof packet === "string") return { size: bytes.length, fault: packet };
    const entries = packet.entries.map((each) =>
      entryText(formatPrefix(each), each.metric, each.tag, isLinkLocal(each.nextHop) && formatAddress(each.nextHop)),
    );
    return { command: packet.command, entries };
  },
};
