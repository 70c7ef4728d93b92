/** The dialect of IPv4: RIPv2 (RFC 2453), with support for RIPv1. */
import {
  type Address,
  asIpv4,
  formatAddress,
  type Ipv4,
  lastAddressOf,
  lengthOf,
  maskOf,
  networkOf,
} from "../wire/address.js";
import { type Key, maxEntriesWithAuth, sign } from "../wire/auth.js";
import * as rip from "../wire/rip.js";
import { type Dialect, type EntryReader, entryText, type RequestedEntry } from "./dialect.js";
import type { Link } from "./interfaces.js";
import { hasRoomForNeighbor, linksToEach } from "./links.js";
import type { Neighbor } from "./neighbors.js";
import { Packer } from "./packer.js";
import { inferLength } from "./ripv1.js";
import { type OutgoingEntry, type UpdateEntry, unreachableEntry } from "./update.js";

/** FRR's socket buffer holds 65 packets, and a burst must stay well below that. */
const BURST_PACKETS = 16;

class Ripv2Packer extends Packer {
  private version = 2;
  /** One object is reused for every entry, to avoid allocation. */
  private readonly entry = { ...rip.WHOLE_TABLE, family: rip.FAMILY_IP };

  begin(version: 1 | 2, keys: readonly Key[]): void {
    let room = rip.MAX_ENTRIES;
    for (const { type } of keys) room = Math.min(room, maxEntriesWithAuth(type));
    this.version = version;
    this.clear(rip.HEADER_SIZE + (keys.length > 0 ? rip.ENTRY_SIZE : 0), room);
  }

  add({ address, length, mask, tag, nextHop = 0, metric }: OutgoingEntry, verified = false): void {
    const { entry } = this;
    const isVersion2 = this.version === 2;
    entry.address = asIpv4(address);
    entry.metric = metric;
    entry.mask = isVersion2 ? (mask ?? maskOf(length)) : 0;
    entry.tag = isVersion2 ? tag : 0;
    entry.nextHop = isVersion2 ? asIpv4(nextHop) : 0;
    rip.writeEntry(this.view, this.reserveEntry(verified), entry);
  }

  addWholeTableRequest(): void {
    rip.writeEntry(this.view, this.reserveEntry(false), rip.WHOLE_TABLE);
  }

  finish(command: number, key: Key | undefined, sequence: () => number): Uint8Array {
    const { view, end } = this;
    rip.writeHeader(view, command, this.version, this.verified);
    return this.bytes.subarray(0, key ? sign(view, end, key, key.type === "text" ? 0 : sequence()) : end);
  }
}

const prefixLengthOn = (link: Link, address: Ipv4, mask: Ipv4): number =>
  mask === 0 ? inferLength(address, link) : lengthOf(mask);

class Ripv2Reader implements EntryReader {
  nextHop: Ipv4 | undefined;

  constructor(
    private readonly packet: DataView,
    private readonly neighbor: Neighbor,
  ) {}

  read(at: number, entry: UpdateEntry): string | undefined {
    const { packet, neighbor } = this;
    const address = rip.addressAt(packet, at);
    const mask = rip.maskAt(packet, at);
    const nextHop = rip.nextHopAt(packet, at);
    entry.address = address;
    entry.length = prefixLengthOn(neighbor.link, address, mask);
    entry.tag = rip.tagAt(packet, at);
    entry.metric = rip.metricAt(packet, at);
    this.nextHop = nextHop || undefined;
    if (rip.familyAt(packet, at) !== rip.FAMILY_IP) return "unknown address family";
    if (neighbor.version === 1 && (mask | nextHop | entry.tag) !== 0) return "RIPv1 field that must be zero is not";
    if (entry.length < 0) return "the mask has holes";
    return networkOf(address, entry.length) === address ? undefined : "the address has bits outside its mask";
  }

  plainMetricAt(at: number): number {
    const { packet } = this;
    const isPlain = rip.familyAt(packet, at) === rip.FAMILY_IP && rip.nextHopAt(packet, at) === 0;
    return isPlain && this.neighbor.version === 2 ? rip.metricAt(packet, at) : 0;
  }

  tagAt(at: number): number {
    return rip.tagAt(this.packet, at);
  }

  hasPrefix(at: number, address: Address, length: number): boolean {
    return rip.addressAt(this.packet, at) === address && rip.maskAt(this.packet, at) === maskOf(length);
  }
}

function requestedEntryOf({ family, address, mask }: rip.Entry, link: Link): RequestedEntry {
  const prefix = { address, length: prefixLengthOn(link, address, mask) };
  return { prefix: family === rip.FAMILY_IP ? prefix : undefined, unknown: { ...unreachableEntry(prefix), mask } };
}

function formatEntry({ family, address, mask, metric, tag, nextHop }: rip.Entry): string {
  // An entry of another family can be a password in the wrong place.
  if (family !== rip.FAMILY_IP) return family === 0 ? "whole table" : `family ${family}`;
  const length = mask === 0 && address !== 0 ? "" : `/${lengthOf(mask) < 0 ? formatAddress(mask) : lengthOf(mask)}`;
  return entryText(`${formatAddress(address)}${length}`, metric, tag, nextHop !== 0 && formatAddress(nextHop));
}

export const RIPV2: Dialect = {
  port: rip.RIP_PORT,
  pacing: (pace) => ({ burst: BURST_PACKETS, interval: 1000 / pace }),
  newPacker: () => new Ripv2Packer(rip.MAX_SENT_SIZE),
  layoutOf: (packet) => rip.headerFault(packet) ?? rip.layoutOf(packet),
  readerOf: (packet, neighbor) => new Ripv2Reader(packet, neighbor),

  linksOf({ host, settings, offSubnet }, networks, hosts) {
    const shared = networks.filter(hasRoomForNeighbor);
    // If updates are multicast or broadcast, a neighbor outside the subnets receives them too, and counts as being on
    // the first link.
    return settings.mode !== "unicast" && shared.length > 0
      ? shared
      : [...shared, ...linksToEach(offSubnet, host, hosts)];
  },

  allRoutersAddress({ subnet, interface: { settings } }, version) {
    if (settings.mode !== "broadcast" && version === 2) return rip.RIP_GROUP;
    return subnet.length >= 31 ? 0xffffffff : lastAddressOf(subnet);
  },

  refusalOf({ settings }, _, packet) {
    const isUnwanted = settings.receive === (rip.versionOf(packet) === 1 ? "v2" : "v1");
    return isUnwanted ? "the interface does not receive this version" : undefined;
  },

  requestOf(packet, { start, end }, link) {
    const entries: rip.Entry[] = [];
    for (let at = start; at < end; at += rip.ENTRY_SIZE) entries.push(rip.readEntry(packet, at));
    const version = rip.versionOf(packet) === 1 ? 1 : 2;
    const wantsAll = entries.length === 1 && entries[0]?.family === 0 && entries[0].metric === rip.INFINITY;
    return wantsAll ? { version } : { version, requested: entries.map((entry) => requestedEntryOf(entry, link)) };
  },

  describe(bytes) {
    const packet = rip.decodePacket(bytes);
    if (typeof packet === "string") return { size: bytes.length, fault: packet };
    return { command: packet.command, version: packet.version, entries: packet.entries.map(formatEntry) };
  },
};
