/** Checks what arrives (RFC 2453 3.9), and hands requests to the output and responses to the table. */
import type { Clock } from "../runtime/clock.js";
import type { LogFields, ThrottledLog } from "../runtime/log.js";
import { type Address, formatAddress, isRoutable, isUsableIn, lengthOf, networkOf } from "../wire/address.js";
import { keyIdOf } from "../wire/auth.js";
import * as rip from "../wire/rip.js";
import { Authenticator, type KeyFault } from "./authentication.js";
import { NONE } from "./columns.js";
import { type Interfaces, type Link, MAX_TTL, type RipInterface } from "./interfaces.js";
import { isSameKey, sendingKey } from "./key-chain.js";
import type { Neighbor, Neighbors } from "./neighbors.js";
import type { Output } from "./output.js";
import { packetFields } from "./packet-log.js";
import { refresh } from "./refresh.js";
import type { Rib } from "./rib.js";
import type { Target } from "./sender.js";
import type { ChainKey } from "./settings.js";
import type { SharedHops } from "./shared-hops.js";
import type { UpdateEntry } from "./update.js";
import { inferLength } from "./version1.js";

function keyFields(packet: DataView): LogFields {
  const layout = rip.headerFault(packet) ?? rip.layoutOf(packet);
  return typeof layout !== "string" && layout.auth === "digest" ? { keyId: keyIdOf(packet) } : {};
}

export class Input {
  private readonly authenticator: Authenticator;
  private readonly spareEntries: UpdateEntry[] = [];

  constructor(
    private readonly clock: Clock,
    private readonly log: ThrottledLog,
    private readonly interfaces: Interfaces,
    private readonly neighbors: Neighbors,
    private readonly rib: Rib,
    private readonly output: Output,
    private readonly sharedHops: SharedHops,
  ) {
    this.authenticator = new Authenticator(clock, log);
  }

  receive(interfaceIndex: number, source: Address, port: number, packet: DataView, ttl?: number): void {
    const on = this.interfaces.get(interfaceIndex);
    // Our own broadcasts come back to us, and are nobody's fault.
    if (!on?.speaks || on.settings.receive === "none" || this.interfaces.isOwn(source)) return;
    on.counters.received++;
    this.log.debug("packet received", () => ({
      source: formatAddress(source),
      interface: on.host.name,
      ...packetFields(rip.bytesOf(packet)),
    }));
    const link = on.linkTo(source);
    const isFromAfar = on.settings.ttlSecurity === "on" && ttl !== MAX_TTL;
    const reason = isFromAfar ? "ttl-security needs a TTL of 255" : this.take(on, link, source, port, packet);
    if (reason === undefined) return;
    on.counters.badPackets++;
    const neighbor = link && this.neighbors.find(link, source);
    if (neighbor) neighbor.counters.badPackets++;
    if (!rip.headerFault(packet) && rip.commandOf(packet) === rip.RESPONSE)
      on.health.refuse(source, reason, neighbor?.heardAt ?? -Infinity, this.clock.now());
    this.log.warn("packet ignored", () => ({
      source: formatAddress(source),
      interface: on.host.name,
      ...keyFields(packet),
      reason,
    }));
  }

  /** Returns why the packet is ignored, if it is. */
  private take(
    on: RipInterface,
    link: Link | undefined,
    source: Address,
    port: number,
    packet: DataView,
  ): string | undefined {
    const layout = rip.headerFault(packet) ?? rip.layoutOf(packet);
    if (typeof layout === "string") return layout;
    const isRequest = rip.commandOf(packet) === rip.REQUEST;
    const version = rip.versionOf(packet);
    const { receive, answerOffLink, keys } = on.settings;
    const { limits } = this.rib.settings;
    if (receive === (version === 1 ? "v2" : "v1")) return "the interface does not receive this version";
    if (!isRequest && port !== rip.RIP_PORT) return "a response must come from port 520";
    if (!link && !(isRequest && answerOffLink)) return "the source is not on this link";
    if (!on.hears(source)) return "the source is not among the interface's neighbors";
    if (keys.length === 0 && layout.auth !== "none")
      return "authenticated, but the interface has no keys" satisfies KeyFault;
    const known = link && this.neighbors.find(link, source);
    const hasRoutes = known !== undefined && known.claims > 0;
    const key =
      keys.length > 0
        ? this.authenticator.check({ on, address: source, hasRoutes }, packet, layout, on.timers.timeout)
        : undefined;
    if (typeof key === "string") return key;

    const via = link ?? on.links[0];
    if (!via) return undefined;
    if (isRequest)
      return this.request(via, { destination: source, port, version: version === 1 ? 1 : 2, key }, packet, layout);
    on.health.heardAt = this.clock.now();
    if (this.rib.influence().ignores?.(source, via)) return undefined;
    const neighbor = known ?? this.neighbors.add(via, source, limits.neighborsPerInterface);
    if (!neighbor) return "the interface has as many neighbours as limits.neighbors-per-interface allows";
    neighbor.heardAt = on.health.heardAt;
    neighbor.version = version;
    neighbor.counters.received++;
    if (key) this.noteKey(neighbor, key);
    if (!refresh(this.rib, neighbor, packet, layout, neighbor.heardAt)) this.response(neighbor, packet, layout);
    this.sharedHops.consider(neighbor);
    return undefined;
  }

  private noteKey(neighbor: Neighbor, key: ChainKey): void {
    const now = this.clock.now();
    if (!isSameKey(key, neighbor.key)) {
      const ours = sendingKey(neighbor.link.interface.settings, this.clock.wallTime());
      // One that sends with both keys needs only ours. Or two such routers would keep each other at it.
      const hasOurs = ours && isSameKey(ours, neighbor.key);
      if (hasOurs && now < neighbor.keyUsedAt + 2 * neighbor.link.interface.timers.update) return;
      // It may have understood nothing that we sent so far.
      if (key !== ours) this.output.greetAgain(neighbor.link);
    }
    neighbor.key = key;
    neighbor.keyUsedAt = now;
  }

  private request(link: Link, asker: Target, packet: DataView, layout: rip.Layout): string | undefined {
    const entries: rip.Entry[] = [];
    for (let at = layout.start; at < layout.end; at += rip.ENTRY_SIZE) entries.push(rip.readEntry(packet, at));
    const [first] = entries;
    if (!first) return undefined;
    const wantsAll = entries.length === 1 && first.family === 0 && first.metric === rip.INFINITY;
    return this.output.answer(link, asker, wantsAll ? undefined : entries);
  }

  private response(neighbor: Neighbor, packet: DataView, { start, end }: rip.Layout): void {
    const entries: UpdateEntry[] = [];
    const vouchedEnd = start + rip.reservedOf(packet) * rip.ENTRY_SIZE;
    for (let at = start; at < end; at += rip.ENTRY_SIZE) {
      const entry = this.spareEntry(entries.length);
      const reason = this.read(entry, neighbor, packet, at);
      entry.vouched = at < vouchedEnd;
      if (reason === undefined) entries.push(entry);
      else this.badRoute(neighbor, rip.addressAt(packet, at), reason);
    }
    const update = { neighbor, entries };
    if (!this.rib.influence().withholds?.(update)) this.rib.apply(update);
  }

  private spareEntry(index: number): UpdateEntry {
    this.spareEntries[index] ??= { address: 0, length: 0, metric: 0, tag: 0, gateway: 0, vouched: false, claim: NONE };
    return this.spareEntries[index];
  }

  /** Fills in the entry, or returns why it is ignored. */
  private read(entry: UpdateEntry, neighbor: Neighbor, packet: DataView, at: number): string | undefined {
    const address = rip.addressAt(packet, at);
    const mask = rip.maskAt(packet, at);
    const metric = rip.metricAt(packet, at);
    const announcedHop = rip.nextHopAt(packet, at);
    const tag = rip.tagAt(packet, at);
    if (rip.familyAt(packet, at) !== rip.FAMILY_IP) return "unknown address family";
    if (metric < 1 || metric > rip.INFINITY) return "the metric is not from 1 to 16";
    if (neighbor.version === 1 && (mask | announcedHop | tag) !== 0) return "RIPv1 field that must be zero is not";
    const length = mask === 0 ? inferLength(address, neighbor.link) : lengthOf(mask);
    if (length < 0) return "the mask has holes";
    if (networkOf(address, length) !== address) return "the address has bits outside its mask";
    if (!isRoutable(address, length)) return "not a unicast destination";
    entry.address = address;
    entry.length = length;
    entry.tag = tag;
    entry.metric = metric;
    const { link } = neighbor;
    const ours = link.interface.setsNextHop ? this.rib.importRule(neighbor, entry).setNextHop : undefined;
    const nextHop = ours !== undefined && isUsableIn(link.subnet, ours) ? ours : announcedHop;
    // RFC 2453 4.4: a next hop off the link means the sender. One that is our own would be a loop.
    const named = nextHop !== 0 && isUsableIn(link.subnet, nextHop);
    entry.gateway = named ? nextHop : neighbor.address;
    const isUnusable = named && (this.interfaces.isOwn(nextHop) || this.rib.influence().shuns?.(nextHop, link));
    if (isUnusable) entry.metric = rip.INFINITY;
    return undefined;
  }

  private badRoute(neighbor: Neighbor, address: Address, reason: string): void {
    neighbor.counters.badRoutes++;
    neighbor.link.interface.counters.badRoutes++;
    this.log.warn("route ignored", () => ({ ...neighbor.describe(), address: formatAddress(address), reason }));
  }
}
