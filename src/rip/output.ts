/**
 * Sends requests, periodic and triggered updates, and answers to requests (RFC 2453 3.10). Each link has a `Sender`
 * with a queue of jobs and a rate limit, and one timer serves them all.
 */

import { Alarm } from "../runtime/clock.js";
import type { ThrottledLog } from "../runtime/log.js";
import { type Address, formatAddress } from "../wire/address.js";
import { INFINITY, REQUEST, RESPONSE } from "../wire/rip.js";
import { NONE } from "./columns.js";
import type { Dialect, RequestedEntry } from "./dialect.js";
import {
  type EntrySource,
  ListSource,
  TableSource,
  type TableSourceOptions,
  WHOLE_TABLE_REQUEST,
} from "./entry-sources.js";
import { type AdvertisedRoutes, type Distortion, type ExportCause, Exporter } from "./exporter.js";
import { envelopeOf, type Link, type RipInterface } from "./interfaces.js";
import { isWithinLifetime, sendingKey, sendingKeys } from "./key-chain.js";
import type { Neighbor, Neighbors } from "./neighbors.js";
import { OwnPackets } from "./own-packets.js";
import type { Packer } from "./packer.js";
import type { RipPorts } from "./ports.js";
import type { Rib, RouteChange } from "./rib.js";
import type { Route } from "./routes.js";
import { type Job, Sender, type Target } from "./sender.js";
import type { ChainKey, InterfaceSettings } from "./settings.js";
import { type OutgoingEntry, unreachableEntry } from "./update.js";
import { UpdateTimers } from "./update-timers.js";

/** Changes that come within this time of the first share its triggered update. */
const TRIGGER_DELAY_MS = 50;
/** Once this many packets have been sent over all links, the event loop gets a turn. */
const MAX_PACKETS_PER_TURN = 256;
const NO_KEYS: readonly ChainKey[] = [];

/** How one route is advertised to one destination, for `riptp explain`. */
export interface Announcement {
  readonly link: Link;
  readonly destination: Address;
  /** The entry, or undefined if the route is left out. */
  readonly entry: OutgoingEntry | undefined;
  readonly cause: ExportCause;
}

/** The periodic update that one destination would get now. */
export interface UpdatePreview {
  readonly link: Link;
  readonly target: Target;
  readonly source: TableSource;
}

export class Output {
  readonly ownPackets: OwnPackets;
  private senders: Sender[] = [];
  private settingsChangedAt = 0;
  private readonly packer: Packer;
  private readonly updateTimers: UpdateTimers;
  private readonly sendAlarm: Alarm;
  private undampedUntil = 0;
  /** This is set during shutdown, and called when the last packet has been sent. */
  private onDrained: (() => void) | undefined;

  constructor(
    private readonly ports: RipPorts,
    private readonly log: ThrottledLog,
    private readonly rib: Rib,
    private readonly neighbors: Neighbors,
    private readonly distortion: () => Distortion | undefined,
    private readonly dialect: Dialect,
  ) {
    this.packer = dialect.newPacker();
    this.ownPackets = new OwnPackets(ports.clock);
    this.updateTimers = new UpdateTimers(ports, (period) => this.periodicUpdate(period));
    this.sendAlarm = new Alarm(ports.clock, () => this.sendDuePackets());
  }

  start(): void {
    this.updateTimers.configure(this.rib.settings);
  }

  /** Sets the active links, and sends a request and the whole table on each new one. */
  setLinks(links: readonly Link[]): void {
    const known = new Map(this.senders.map((sender) => [sender.link, sender]));
    this.senders = links.map((link) => {
      const sender = known.get(link);
      return sender?.hasCurrentDestinations ? sender : this.sendInitialUpdate(sender ?? new Sender(link, this.dialect));
    });
  }

  /**
   * Applies new settings. It requests the routes that the old ones denied, and advertises those that the new ones
   * allow.
   */
  reconfigure(): void {
    this.settingsChangedAt = this.ports.clock.now();
    this.distortion()?.nextRound();
    for (const sender of this.senders) this.sendInitialUpdate(sender);
    this.updateTimers.configure(this.rib.settings);
  }

  routeChanged(route: Route, { isNew }: RouteChange): void {
    // Nothing may be sent after the final updates of a shutdown.
    if (this.onDrained) return;
    for (const sender of this.senders) {
      for (const { changed, advertised } of sender.destinations) {
        changed.add(route);
        // The row may have belonged to another prefix before.
        if (isNew) advertised.delete(route);
      }
      if (sender.triggerAt !== Infinity) continue;
      sender.triggerAt = Math.max(this.ports.clock.now() + TRIGGER_DELAY_MS, sender.dampedUntil);
      this.sendAlarm.setFor(sender.triggerAt);
    }
  }

  /** For `duration` milliseconds, triggered updates are sent without the usual pause between them. */
  suspendDamping(duration: number): void {
    const now = this.ports.clock.now();
    this.undampedUntil = now + duration;
    for (const sender of this.senders) {
      sender.dampedUntil = 0;
      if (sender.triggerAt !== Infinity) sender.triggerAt = now + TRIGGER_DELAY_MS;
      this.sendAlarm.setFor(sender.triggerAt);
    }
  }

  /** Asks the neighbors on these links for their tables. */
  request(links: readonly Link[]): void {
    for (const sender of this.senders) if (links.includes(sender.link)) this.requestTable(sender);
  }

  /** Asks only this neighbor for its table. */
  requestFrom({ link, address }: Neighbor): void {
    const sender = this.senders.find((candidate) => candidate.link === link);
    if (!sender || (link.interface.sendsOnlyToConfigured && !link.interface.settings.neighbors.includes(address)))
      return;
    this.requestTable(
      sender,
      sender.destinations.slice(0, 1).map(({ port, version }) => ({ destination: address, port, version })),
    );
  }

  /** Sends the whole table, without waiting for the next periodic update. */
  sendFullUpdate(link: Link): void {
    for (const sender of this.senders) if (sender.link === link) this.sendTable(sender);
  }

  /** Sends a request and the whole table again, as on a new link. */
  repeatInitialUpdate(link: Link): void {
    this.request([link]);
    this.sendFullUpdate(link);
  }

  /**
   * Answers a request (RFC 2453 3.9.1), which is for the whole table if `entries` is undefined. Returns the reason if
   * the request is refused and counts as a bad packet.
   */
  answer(link: Link, requester: Target, entries: readonly RequestedEntry[] | undefined): string | undefined {
    const sender = this.senders.find((candidate) => candidate.link === link);
    const { send, neighbors } = link.interface.settings;
    if (!sender || send === "none") return undefined;
    if (link.interface.sendsOnlyToConfigured && !neighbors.includes(requester.destination)) return undefined;
    const target = send === "v1" ? { ...requester, version: 1 as const } : requester;
    if (!entries && sender.isSending("answer", target))
      return "the last request from this source is still being answered";
    if (!sender.admitsAnswer(this.ports.clock.now())) return "too many requests";
    const source = entries ? this.answerSource(link, target, entries) : this.tableSource(link, target, {});
    this.enqueue(sender, { kind: "answer", target, source });
    return undefined;
  }

  /** Returns how the next updates will advertise the route. RIPv1 updates are left out. */
  announcements(route: Route): Announcement[] {
    return this.senders.flatMap(({ link, destinations }) =>
      destinations
        .filter(({ version }) => version === 2)
        .map((target) => {
          const exporter = this.exporter(link, target, link.interface.settings.splitHorizon);
          const entry = unreachableEntry(this.rib.routes.prefix(route));
          const isAdvertised = exporter.describe(route, entry);
          return {
            link,
            destination: target.destination,
            entry: isAdvertised ? entry : undefined,
            cause: exporter.lastCause,
          };
        }),
    );
  }

  /** Returns the periodic update of each of the interface's destinations. Reading one has no effect on what is sent. */
  previewUpdates(on: RipInterface): UpdatePreview[] {
    if (on.settings.keys.length > 0 && !sendingKey(on.settings, this.ports.clock.wallTime())) return [];
    return on.links.flatMap((link) =>
      (this.senders.find((sender) => sender.link === link)?.destinations ?? []).map((target) => {
        const readOnly = { has: (route: Route) => target.advertised.has(route), add() {}, delete() {} };
        return { link, target, source: this.tableSource(link, target, {}, readOnly) };
      }),
    );
  }

  /** Poisons every route on every link, then calls `done`. */
  poisonAll(done: () => void): void {
    this.updateTimers.stop();
    this.onDrained = done;
    for (const sender of this.senders) {
      sender.jobs = [];
      sender.triggerAt = Infinity;
      for (const target of sender.destinations) {
        const source = this.tableSource(sender.link, target, { poisons: true }, target.advertised);
        this.enqueue(sender, { kind: "table", target, source });
      }
    }
    this.sendAlarm.setFor(this.ports.clock.now());
  }

  /** Sends the pending triggered updates, then calls `done`. */
  finish(done: () => void): void {
    this.updateTimers.stop();
    this.onDrained = done;
    this.suspendDamping(Infinity);
    this.sendAlarm.setFor(this.ports.clock.now());
  }

  stop(): void {
    this.updateTimers.stop();
    this.sendAlarm.cancel();
    this.senders = [];
  }

  private requestTable(sender: Sender, targets: readonly Target[] = sender.destinations): void {
    for (const target of sender.link.interface.settings.receive === "none" ? [] : targets) {
      if (!sender.isSending("request", target))
        this.enqueue(sender, { kind: "request", target, source: WHOLE_TABLE_REQUEST });
    }
  }

  private sendInitialUpdate(sender: Sender): Sender {
    sender.configure();
    this.requestTable(sender);
    this.sendTable(sender);
    return sender;
  }

  private periodicUpdate(period: number): void {
    if (period === this.rib.longestTimers.update) this.distortion()?.nextRound();
    for (const sender of this.senders) if (sender.link.interface.timers.update === period) this.sendTable(sender);
  }

  private sendTable(sender: Sender): void {
    for (const target of sender.destinations) {
      if (sender.isSending("table", target)) continue;
      const source = this.tableSource(sender.link, target, { changed: target.changed }, target.advertised);
      this.enqueue(sender, { kind: "table", target, source });
    }
  }

  private startTriggeredUpdate(sender: Sender, now: number): void {
    const { triggeredMin, triggeredMax } = this.rib.settings.timers;
    sender.triggerAt = Infinity;
    for (const target of sender.destinations) {
      if (target.changed.size === 0) continue;
      if (now >= this.undampedUntil)
        sender.dampedUntil = now + triggeredMin + this.ports.random() * (triggeredMax - triggeredMin);
      if (sender.isSending("triggered", target)) {
        sender.triggerAt = Math.max(sender.dampedUntil, now + TRIGGER_DELAY_MS);
        continue;
      }
      // In RIPv1, the metric of a summarized classful network also depends on routes that have not changed.
      const options = { changed: target.changed, onlyChanged: target.version === 2 };
      const source = this.tableSource(sender.link, target, options, target.advertised);
      sender.jobs.push({ kind: "triggered", target, source });
    }
  }

  private exporter(
    link: Link,
    { destination }: Target,
    splitHorizon: InterfaceSettings["splitHorizon"],
    advertised?: AdvertisedRoutes,
  ): Exporter {
    const history = advertised && { advertised, settingsChangedAt: this.settingsChangedAt };
    const now = this.ports.clock.now();
    const distortion = this.distortion();
    return new Exporter(this.rib, { link, destination, splitHorizon, now, distortion, history });
  }

  private tableSource(
    link: Link,
    target: Target,
    options: Partial<TableSourceOptions>,
    advertised?: AdvertisedRoutes,
  ): TableSource {
    const invented = options.onlyChanged ? [] : (this.distortion()?.inventedEntries() ?? []);
    const extras = options.poisons ? invented.map((entry) => ({ ...entry, metric: INFINITY })) : invented;
    const exporter = this.exporter(link, target, link.interface.settings.splitHorizon, advertised);
    return new TableSource(this.rib, { link, version: target.version, exporter, extras, ...options });
  }

  private answerSource(link: Link, target: Target, requested: readonly RequestedEntry[]): EntrySource {
    const exporter = this.exporter(link, target, "none");
    return new ListSource(
      requested.map(({ prefix, unknown }) => {
        const route = prefix ? this.rib.routes.find(prefix.address, prefix.length) : NONE;
        const answer = unreachableEntry(unknown);
        return route !== NONE && exporter.describe(route, answer) ? answer : unknown;
      }),
    );
  }

  private enqueue(sender: Sender, job: Job): void {
    sender.jobs.push(job);
    this.sendAlarm.setFor(this.ports.clock.now());
  }

  private sendDuePackets(): void {
    const now = this.ports.clock.now();
    let packets = 0;
    let served = 0;
    for (const sender of this.senders) {
      if (packets >= MAX_PACKETS_PER_TURN) break;
      served++;
      if (sender.triggerAt <= now) this.startTriggeredUpdate(sender, now);
      // Jobs take turns, so that a triggered update never waits behind a long table.
      for (let job = sender.jobs[0]; job && sender.pace.take(now); job = sender.jobs[0]) {
        sender.jobs.shift();
        if (this.sendPacket(sender, job)) sender.jobs.push(job);
        packets++;
      }
    }
    this.senders.push(...this.senders.splice(0, served));
    for (const sender of this.senders) this.sendAlarm.setFor(sender.dueAt());
    if (this.onDrained && this.senders.every((sender) => sender.dueAt() === Infinity)) this.onDrained();
  }

  /** Returns whether the job has more to send. */
  private sendPacket({ link, pace }: Sender, { kind, target, source }: Job): boolean {
    const keys = link.interface.settings.keys.length > 0 ? this.keysFor(link, target) : NO_KEYS;
    if (!keys) return false;
    this.packer.begin(target.version, keys, link.interface.host.mtu);
    const more = source.fill(this.packer);
    if (this.packer.isEmpty) return more;
    const envelope = envelopeOf(link, target.destination, target.port, target.source);
    const command = kind === "request" ? REQUEST : RESPONSE;
    for (let copy = 0; copy < Math.max(1, keys.length); copy++) {
      if (copy > 0) pace.drain(this.ports.clock.now());
      const packet = this.packer.finish(command, keys[copy], this.ports.sequence);
      this.log.debug("packet sent", () => ({
        destination: formatAddress(target.destination),
        interface: link.interface.host.name,
        ...this.dialect.describe(packet),
      }));
      link.interface.counters.sent++;
      link.interface.health.unsent.delete(target.destination);
      this.ownPackets.record(envelope.source, packet);
      this.ports.transport.send(envelope, packet);
    }
    return more;
  }

  /** Returns the keys to sign with, one for each copy of the packet, or undefined if nothing may be sent. */
  private keysFor(link: Link, target: Target): readonly ChainKey[] | undefined {
    const { settings, host } = link.interface;
    const time = this.ports.clock.wallTime();
    const inUse = target.key ? [target.key] : settings.keys.length > 1 ? this.neighbors.keysOn(link) : [];
    const keys = sendingKeys(settings, inUse, time);
    const [current] = keys;
    if (!current)
      this.log.warn("nothing is sent: no key is within its sending lifetime", () => ({ interface: host.name }));
    else if (!isWithinLifetime(current.send, time))
      this.log.warn("THE LAST KEY HAS EXPIRED, and is still sent: add a new key", () => ({
        interface: host.name,
        keyId: current.id,
      }));
    return current && keys;
  }
}
