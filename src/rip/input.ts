/** Checks received packets (RFC 2453 3.9, RFC 2080 2.4). Requests go on to `Output`, and responses to the `Rib`. */
import type { Clock } from "../runtime/clock.js";
import type { LogFields, ThrottledLog } from "../runtime/log.js";
import { type Address, formatAddress, isRoutable, isUsableIn } from "../wire/address.js";
import { keyIdOf } from "../wire/auth.js";
import * as rip from "../wire/rip.js";
import { Authenticator, type KeyFault } from "./authentication.js";
import type { Arrival, Dialect, EntryReader } from "./dialect.js";
import { type Interfaces, type Link, MAX_TTL, networkOn, type RipInterface } from "./interfaces.js";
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

/** Whether a request is answered although its source is on none of the links, as a global IPv6 address is. */
function answersWithoutLink(on: RipInterface, source: Address): boolean {
  return on.settings.answerOffLink || on.networks.some(({ subnet }) => isUsableIn(subnet, source));
}

export class Input {
  private readonly authenticator: Authenticator;
  /** The entry objects are reused for every packet, to avoid allocation. */
  private readonly entryPool: UpdateEntry[] = [];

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
    // Our own broadcasts come back to us, and must not be counted as bad packets.
    if (!on?.speaks || on.settings.receive === "none" || this.isOwnPacket(on, source, packet)) return;
    on.counters.received++;
    this.log.debug("packet received", () => ({
      source: formatAddress(source),
      interface: on.host.name,
      ...this.dialect.describe(rip.bytesOf(packet)),
    }));
    const link = on.linkTo(source);
    const layout = this.dialect.layoutOf(packet);
    const reason = this.checkAndProcess(on, link, arrival, packet, layout);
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
   * Whether we sent this packet ourselves. A neighbor may have the link-local address that we have on another
   * interface, and is recognized by its first response that we did not send. Requests all look alike, but answering our
   * own does no harm.
   */
  private isOwnPacket(on: RipInterface, source: Address, packet: DataView): boolean {
    if (this.interfaces.isOwn(source, on)) return true;
    if (!this.interfaces.isOwnOnSomeLink(source)) return false;
    const link = on.linkTo(source);
    if (link && this.neighbors.find(link, source)) return false;
    return this.output.ownPackets.has(source, packet) && rip.commandOf(packet) === rip.RESPONSE;
  }

  /**
   * Only a unicast request from another port than RIP's, which is a monitoring tool's, is answered from a global address
   * (RFC 2080 2.5.2). A router would ignore such an answer. In IPv4, both addresses are the same.
   */
  private sourceOfAnswer(link: Link, { port, isMulticast }: Arrival): Address | undefined {
    if (isMulticast || port === this.dialect.port) return link.local;
    return networkOn(link)?.local ?? this.interfaces.source;
  }

  /** Returns why the packet is ignored, or undefined if it was processed. */
  private checkAndProcess(
    on: RipInterface,
    link: Link | undefined,
    arrival: Arrival,
    packet: DataView,
    layout: rip.Layout | string,
  ): string | undefined {
    const { dialect } = this;
    const { source, port } = arrival;
    if (on.settings.ttlSecurity === "on" && arrival.ttl !== MAX_TTL) return "ttl-security needs a TTL of 255";
    if (typeof layout === "string") return layout;
    const refusal = dialect.refusalOf(on, arrival, packet);
    if (refusal !== undefined) return refusal;
    const isRequest = rip.commandOf(packet) === rip.REQUEST;
    const { keys } = on.settings;
    const { limits } = this.rib.settings;
    if (!isRequest && port !== dialect.port) return `a response must come from port ${dialect.port}`;
    if (!link && !(isRequest && answersWithoutLink(on, source))) return "the source is not on this link";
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
      const { version, requested } = dialect.requestOf(packet, layout, via);
      const requester = { destination: source, port, version, key, source: this.sourceOfAnswer(via, arrival) };
      return requested?.length === 0 ? undefined : this.output.answer(via, requester, requested);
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
    if (!refresh(this.rib, neighbor, reader, layout))
      this.processResponse(neighbor, reader, layout, rip.reservedOf(packet));
    this.sharedHops.shareIfWorthwhile(neighbor);
    return undefined;
  }

  /** Records which key the neighbor uses, so that we also sign with that key during a rollover. */
  private noteKey(neighbor: Neighbor, key: ChainKey): void {
    const now = this.clock.now();
    if (!isSameKey(key, neighbor.key)) {
      const ourKey = sendingKey(neighbor.link.interface.settings, this.clock.wallTime());
      // A neighbor that sends with both keys needs only our current one. Otherwise two such routers would keep each
      // other sending the old key.
      const usesOurKey = ourKey && isSameKey(ourKey, neighbor.key);
      if (usesOurKey && now < neighbor.keyUsedAt + 2 * neighbor.link.interface.timers.update) return;
      // A neighbor that uses another key may have rejected everything that we have sent so far.
      if (key !== ourKey) this.output.repeatInitialUpdate(neighbor.link);
    }
    neighbor.key = key;
    neighbor.keyUsedAt = now;
  }

  /** `verifiedCount` is the number of leading entries that the sender says it has verified. */
  private processResponse(
    neighbor: Neighbor,
    reader: EntryReader,
    { start, end }: rip.Layout,
    verifiedCount: number,
  ): void {
    const entries: UpdateEntry[] = [];
    const verifiedEnd = start + verifiedCount * rip.ENTRY_SIZE;
    for (let at = start; at < end; at += rip.ENTRY_SIZE) {
      const entry = this.pooledEntry(entries.length);
      const reason = reader.read(at, entry);
      if (reason === false) continue;
      const fault = reason ?? this.checkEntry(entry, neighbor, reader);
      entry.isVerifiedBySender = at < verifiedEnd;
      if (fault === undefined) entries.push(entry);
      else this.reportBadRoute(neighbor, entry.address, fault);
    }
    const update = { neighbor, entries };
    if (!this.rib.influence().defersUpdate?.(update)) this.rib.apply(update);
  }

  private pooledEntry(index: number): UpdateEntry {
    this.entryPool[index] ??= blankEntry();
    return this.entryPool[index];
  }

  /** Sets the entry's gateway, or returns why the entry is ignored. */
  private checkEntry(entry: UpdateEntry, neighbor: Neighbor, { nextHop: announced }: EntryReader): string | undefined {
    if (entry.metric < 1 || entry.metric > rip.INFINITY) return "the metric is not from 1 to 16";
    if (!isRoutable(entry.address, entry.length)) return "not a unicast destination";
    const { link } = neighbor;
    const configured = link.interface.setsNextHop ? this.rib.importRule(neighbor, entry).setNextHop : undefined;
    const nextHop = configured !== undefined && isUsableIn(link.subnet, configured) ? configured : announced;
    // A next hop that is not on the link means the sender (RFC 2453 4.4). One of our own addresses would make a loop.
    const hasNextHop = nextHop !== undefined && isUsableIn(link.subnet, nextHop);
    entry.gateway = hasNextHop ? nextHop : neighbor.address;
    if (
      hasNextHop &&
      (this.interfaces.isOwn(nextHop, link.interface) || this.rib.influence().isNextHopDown?.(nextHop, link))
    )
      entry.metric = rip.INFINITY;
    return undefined;
  }

  private reportBadRoute(neighbor: Neighbor, address: Address, reason: string): void {
    neighbor.counters.badRoutes++;
    neighbor.link.interface.counters.badRoutes++;
    this.log.warn("route ignored", () => ({ ...neighbor.describe(), address: formatAddress(address), reason }));
  }
}
