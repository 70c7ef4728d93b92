/** Checks what arrives (RFC 2453 3.9, RFC 2080 2.4), and hands requests to the output and responses to the table. */
import type { Clock } from "../runtime/clock.js";
import type { LogFields, ThrottledLog } from "../runtime/log.js";
import { type Address, formatAddress, isRoutable, isUsableIn } from "../wire/address.js";
import { keyIdOf } from "../wire/auth.js";
import * as rip from "../wire/rip.js";
import { Authenticator, type KeyFault } from "./authentication.js";
import type { Arrival, Dialect, EntryReader } from "./dialect.js";
import { type Interfaces, type Link, MAX_TTL, type RipInterface } from "./interfaces.js";
import { isSameKey, sendingKey } from "./key-chain.js";
import type { Neighbor, Neighbors } from "./neighbors.js";
import type { Output } from "./output.js";
import { refresh } from "./refresh.js";
import type { Rib } from "./rib.js";
import type { ChainKey } from "./settings.js";
import type { SharedHops } from "./shared-hops.js";
import { blankEntry, type UpdateEntry } from "./update.js";

function keyFields(packet: DataView, layout: rip.Layout | string): LogFields {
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
    private readonly dialect: Dialect,
  ) {
    this.authenticator = new Authenticator(clock, log);
  }

  receive(interfaceIndex: number, arrival: Arrival, packet: DataView): void {
    const { source } = arrival;
    const on = this.interfaces.get(interfaceIndex);
    // Our own broadcasts come back to us, and are nobody's fault.
    if (!on?.speaks || on.settings.receive === "none" || this.isOwnPacket(on, source, packet)) return;
    on.counters.received++;
    this.log.debug("packet received", () => ({
      source: formatAddress(source),
      interface: on.host.name,
      ...this.dialect.describe(rip.bytesOf(packet)),
    }));
    const [link, layout] = [on.linkTo(source), this.dialect.layoutOf(packet)];
    const isFromAfar = on.settings.ttlSecurity === "on" && arrival.ttl !== MAX_TTL;
    const reason = isFromAfar
      ? "ttl-security needs a TTL of 255"
      : typeof layout === "string"
        ? layout
        : (this.dialect.refusalOf(on, arrival, packet) ?? this.take(on, link, arrival, packet, layout));
    if (reason === undefined) return;
    on.counters.badPackets++;
    const neighbor = link && this.neighbors.find(link, source);
    if (neighbor) neighbor.counters.badPackets++;
    if (packet.byteLength > rip.HEADER_SIZE && rip.commandOf(packet) === rip.RESPONSE)
      on.health.refuse(source, reason, neighbor?.heardAt ?? -Infinity, this.clock.now());
    this.log.warn("packet ignored", () => ({
      source: formatAddress(source),
      interface: on.host.name,
      ...keyFields(packet, layout),
      reason,
    }));
  }

  /**
   * A neighbor may have the link-local address that we have on another interface. It is known by the first response
   * that we have not sent ourselves. Requests all look alike, and answering our own does no harm.
   */
  private isOwnPacket(on: RipInterface, source: Address, packet: DataView): boolean {
    if (this.interfaces.isOwn(source, on)) return true;
    if (!this.interfaces.isOwnOnSomeLink(source)) return false;
    const link = on.linkTo(source);
    if (link && this.neighbors.find(link, source)) return false;
    return this.output.ownPackets.has(source, packet) && rip.commandOf(packet) === rip.RESPONSE;
  }

  /** Returns why the packet is ignored, if it is. */
  private take(
    on: RipInterface,
    link: Link | undefined,
    { source, port }: Arrival,
    packet: DataView,
    layout: rip.Layout,
  ): string | undefined {
    const { dialect } = this;
    const isRequest = rip.commandOf(packet) === rip.REQUEST;
    const { answerOffLink, keys } = on.settings;
    const { limits } = this.rib.settings;
    if (!isRequest && port !== dialect.port) return `a response must come from port ${dialect.port}`;
    if (!link && !(isRequest && (answerOffLink || on.networks.some(({ subnet }) => isUsableIn(subnet, source)))))
      return "the source is not on this link";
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
    if (isRequest) {
      const { version, asked } = dialect.requestOf(packet, layout, via);
      return asked?.length === 0
        ? undefined
        : this.output.answer(via, { destination: source, port, version, key }, asked);
    }
    on.health.heardAt = this.clock.now();
    if (this.rib.influence().ignores?.(source, via)) return undefined;
    const neighbor = known ?? this.neighbors.add(via, source, limits.neighborsPerInterface);
    if (!neighbor) return "the interface has as many neighbors as limits.neighbors-per-interface allows";
    neighbor.heardAt = on.health.heardAt;
    neighbor.version = rip.versionOf(packet);
    neighbor.counters.received++;
    if (key) this.noteKey(neighbor, key);
    const reader = dialect.readerOf(packet, neighbor);
    if (!refresh(this.rib, neighbor, reader, layout)) this.response(neighbor, reader, layout, rip.reservedOf(packet));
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

  private response(neighbor: Neighbor, reader: EntryReader, { start, end }: rip.Layout, vouched: number): void {
    const entries: UpdateEntry[] = [];
    const vouchedEnd = start + vouched * rip.ENTRY_SIZE;
    for (let at = start; at < end; at += rip.ENTRY_SIZE) {
      const entry = this.spareEntry(entries.length);
      const reason = reader.read(at, entry);
      if (reason === false) continue;
      const fault = reason ?? this.admit(entry, neighbor, reader);
      entry.vouched = at < vouchedEnd;
      if (fault === undefined) entries.push(entry);
      else this.badRoute(neighbor, entry.address, fault);
    }
    const update = { neighbor, entries };
    if (!this.rib.influence().defersUpdate?.(update)) this.rib.apply(update);
  }

  private spareEntry(index: number): UpdateEntry {
    this.spareEntries[index] ??= blankEntry();
    return this.spareEntries[index];
  }

  /** Gives the entry its gateway, or returns why it is ignored. */
  private admit(entry: UpdateEntry, neighbor: Neighbor, { nextHop: announced }: EntryReader): string | undefined {
    if (entry.metric < 1 || entry.metric > rip.INFINITY) return "the metric is not from 1 to 16";
    if (!isRoutable(entry.address, entry.length)) return "not a unicast destination";
    const { link } = neighbor;
    const ours = link.interface.setsNextHop ? this.rib.importRule(neighbor, entry).setNextHop : undefined;
    const nextHop = ours !== undefined && isUsableIn(link.subnet, ours) ? ours : announced;
    // RFC 2453 4.4: a next hop off the link means the sender. One that is our own would be a loop.
    const named = nextHop !== undefined && isUsableIn(link.subnet, nextHop);
    entry.gateway = named ? nextHop : neighbor.address;
    if (
      named &&
      (this.interfaces.isOwn(nextHop, link.interface) || this.rib.influence().isNextHopDown?.(nextHop, link))
    )
      entry.metric = rip.INFINITY;
    return undefined;
  }

  private badRoute(neighbor: Neighbor, address: Address, reason: string): void {
    neighbor.counters.badRoutes++;
    neighbor.link.interface.counters.badRoutes++;
    this.log.warn("route ignored", () => ({ ...neighbor.describe(), address: formatAddress(address), reason }));
  }
}
