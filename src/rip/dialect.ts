/**
 * A dialect holds everything that RIPv2 and RIPng do differently. `ripv2.ts` and `ripng.ts` implement it, and the rest
 * of this folder serves both.
 */
import type { LogFields } from "../runtime/log.js";
import type { Address, Prefix } from "../wire/address.js";
import type { Layout } from "../wire/rip.js";
import type { Link, LinkPlanner, RipInterface } from "./interfaces.js";
import type { Neighbor } from "./neighbors.js";
import type { Packer } from "./packer.js";
import type { SendParameters, Target } from "./sender.js";
import type { OutgoingEntry, UpdateEntry } from "./update.js";

/** The fields of a received packet's IP and UDP headers. */
export interface Arrival {
  readonly source: Address;
  readonly port: number;
  readonly ttl: number | undefined;
  readonly isMulticast: boolean;
}

/** One entry of a request. */
export interface RequestedEntry {
  /** The requested prefix, or undefined if the entry holds no valid one. */
  readonly prefix: Prefix | undefined;
  /** The entry with which to answer if we have no such route. */
  readonly unknown: OutgoingEntry;
}

/** Reads the entries of one response in place. `at` is always an entry's offset in the packet. */
export interface EntryReader {
  /** The next hop of the entry that was read last. Undefined means the sender. */
  readonly nextHop: Address | undefined;
  /**
   * Fills in the prefix, the metric and the tag. Returns undefined for a valid entry, the reason for an invalid one,
   * and false for one that is not a route, such as RIPng's next-hop entry.
   */
  read(at: number, entry: UpdateEntry): string | false | undefined;
  /**
   * Returns the metric, or 0 if the entry names a next hop or is otherwise unusual. This method and the next two
   * allocate nothing, because `refresh` calls them for every entry.
   */
  plainMetricAt(at: number): number;
  tagAt(at: number): number;
  hasPrefix(at: number, address: Address, length: number): boolean;
}

export interface Dialect extends SendParameters {
  readonly linksOf: LinkPlanner;
  /** Returns the packet's layout, or why it is malformed. */
  layoutOf(packet: DataView): Layout | string;
  /** Returns why the packet must be ignored because of its version or how it arrived, or undefined. */
  refusalOf(on: RipInterface, arrival: Arrival, packet: DataView): string | undefined;
  /** Parses a request. The result has no `requested` if the request is for the whole table. */
  requestOf(packet: DataView, layout: Layout, link: Link): { version: Target["version"]; requested?: RequestedEntry[] };
  readerOf(packet: DataView, neighbor: Neighbor): EntryReader;
  newPacker(): Packer;
  /** Describes the packet for the debug log. The result never includes a password or a digest. */
  describe(packet: Uint8Array): LogFields;
}

/** Formats one entry for the debug log. */
export function entryText(prefix: string, metric: number, tag: number, nextHop: string | false): string {
  return `${prefix} metric ${metric}${tag ? ` tag ${tag}` : ""}${nextHop ? ` via ${nextHop}` : ""}`;
}
