/** All that RIPv2 and RIPng do differently. `ripv2` and `ripng` are the two, and the rest of `rip/` serves both. */
import type { LogFields } from "../runtime/log.js";
import type { Address, Prefix } from "../wire/address.js";
import type { Layout } from "../wire/rip.js";
import type { Link, LinkPlanner, RipInterface } from "./interfaces.js";
import type { Neighbor } from "./neighbors.js";
import type { Packer } from "./packer.js";
import type { Manners, Target } from "./sender.js";
import type { OutgoingEntry, UpdateEntry } from "./update.js";

/** What a packet's IP and UDP headers tell. */
export interface Arrival {
  readonly source: Address;
  readonly port: number;
  readonly ttl: number | undefined;
  readonly isMulticast: boolean;
}

/** One entry of a request. */
export interface Asked {
  /** Undefined if it names none. */
  readonly prefix: Prefix | undefined;
  /** The answer if we have no such route. */
  readonly unknown: OutgoingEntry;
}

export interface EntryReader {
  /** Of the entry that was read last. Undefined for the sender. */
  readonly nextHop: Address | undefined;
  /** Fills in the prefix, the metric and the tag. Returns why they cannot be used, or false if it is no route at all. */
  read(at: number, entry: UpdateEntry): string | false | undefined;
  /** These three allocate nothing, for `refresh`. The first gives 0 for an entry that names a next hop, or is unusual. */
  plainMetricAt(at: number): number;
  tagAt(at: number): number;
  isAbout(at: number, address: Address, length: number): boolean;
}

export interface Dialect extends Manners {
  readonly linksOf: LinkPlanner;
  /** Or why the bytes are no packet. */
  layoutOf(packet: DataView): Layout | string;
  /** Why a packet that has come so is ignored, if it is. */
  refusalOf(on: RipInterface, arrival: Arrival, packet: DataView): string | undefined;
  /** Without `asked`, it is for the whole table. */
  requestOf(packet: DataView, layout: Layout, link: Link): { version: Target["version"]; asked?: Asked[] };
  readerOf(packet: DataView, neighbor: Neighbor): EntryReader;
  newPacker(): Packer;
  /** For the debug log. A password or digest is no part of that. */
  describe(packet: Uint8Array): LogFields;
}

/** One entry in the debug log. */
export function entryText(prefix: string, metric: number, tag: number, nextHop: string | false): string {
  return `${prefix} metric ${metric}${tag ? ` tag ${tag}` : ""}${nextHop ? ` via ${nextHop}` : ""}`;
}
