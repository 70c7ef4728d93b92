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

const MIN_MTU = 1280;
/** Packets are never sized for a larger MTU, because FRR drops packets that fill a jumbo frame. */
const MAX_MTU = 1500;
/** The total size of the IPv6, UDP and RIPng headers. */
const HEADERS_SIZE = 40 + 8 + HEADER_SIZE;
/**
 * FRR's socket buffer holds 7 full packets. FRR receives a whole table at one packet every 5 ms, but loses some if they
 * come in bursts at the same average rate. So RIPng sends at a quarter of `pace`, and in bursts only if `pace` is above
 * its default.
 */
const PACE_DIVISOR = 4;
const DEFAULT_PACE = 800;
const MAX_BURST = 16;

class RipngPacker extends Packer {
  private nextHop: Address | undefined;
  /**
   * After a next-hop entry, verified entries can no longer be moved to the front, because that would change their next
   * hop.
   */
  private hasNextHopEntry = false;

  begin(_version: 1 | 2, _keys: readonly Key[], mtu = MIN_MTU): void {
    this.nextHop = undefined;
    this.hasNextHopEntry = false;
    // The last route may need a next-hop entry too.
    this.clear(HEADER_SIZE, Math.floor((Math.max(MIN_MTU, Math.min(MAX_MTU, mtu)) - HEADERS_SIZE) / ENTRY_SIZE) - 1);
  }

  add(entry: OutgoingEntry, verified = false): void {
    if (entry.nextHop !== this.nextHop) {
      this.nextHop = entry.nextHop;
      this.hasNextHopEntry = true;
      const address = entry.nextHop ?? UNSPECIFIED;
      ng.writeRipngEntry(this.view, this.reserveEntry(false), { address, length: 0, tag: 0, metric: ng.NEXT_HOP });
    }
    ng.writeRipngEntry(this.view, this.reserveEntry(verified && !this.hasNextHopEntry), entry);
  }

  addWholeTableRequest(): void {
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

  hasPrefix(at: number, address: Address, length: number): boolean {
    return !isIpv4(address) && ng.ripngLengthAt(this.packet, at) === length && isIpv6At(this.packet, at, address);
  }
}

export const RIPNG: Dialect = {
  port: ng.RIPNG_PORT,
  allRoutersAddress: () => ng.RIPNG_GROUP,
  pacing: (pace) => ({
    burst: Math.min(MAX_BURST, Math.ceil(pace / DEFAULT_PACE)),
    interval: (PACE_DIVISOR * 1000) / pace,
  }),
  newPacker: () => new RipngPacker(MAX_MTU),
  layoutOf: (packet) => ng.ripngFault(packet) ?? { auth: "none", start: HEADER_SIZE, end: packet.byteLength },
  readerOf: (packet) => new RipngReader(packet),

  linksOf({ host }) {
    const link = linkLocalLinkOf(host);
    return link ? [link] : [];
  },

  /**
   * Only multicast responses need a hop limit of 255 (RFC 2080 2.4.2). FRR answers a request with a hop limit of 64.
   */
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
    const requested = entries.map(({ address, length }) => ({
      prefix: length > 128 ? undefined : { address: networkOf(address, length), length },
      unknown: unreachableEntry({ address, length }),
    }));
    return { version: 2, requested };
  },

  describe(bytes) {
    const packet = ng.decodeRipng(bytes);
    if (typeof packet === "string") return { size: bytes.length, fault: packet };
    const entries = packet.entries.map((entry) =>
      entryText(
        formatPrefix(entry),
        entry.metric,
        entry.tag,
        isLinkLocal(entry.nextHop) && formatAddress(entry.nextHop),
      ),
    );
    return { command: packet.command, entries };
  },
};
