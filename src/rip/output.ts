/** Requests, periodic and triggered updates, and answers (RFC 2453 3.10), paced for each link. */

import { Alarm } from "../runtime/clock.js";
import type { ThrottledLog } from "../runtime/log.js";
import { type Address, formatAddress } from "../wire/address.js";
import { INFINITY, REQUEST, RESPONSE } from "../wire/rip.js";
import { NONE, type RowSet } from "./columns.js";
import type { Asked, Dialect } from "./dialect.js";
import { ListPass, type Pass, TablePass, type TablePassOptions, WHOLE_TABLE_REQUEST } from "./entry-sources.js";
import { type Distortion, type ExportCause, Exporter } from "./exporter.js";
import { envelopeOf, type Link } from "./interfaces.js";
import { isAlive, sendingKeys } from "./key-chain.js";
import type { Neighbor, Neighbors } from "./neighbors.js";
import { OwnPackets } from "./own-packets.js";
import type { Packer } from "./packer.js";
import type { RipPorts } from "./ports.js";
import type { Rib, RouteChange } from "./rib.js";
import type { Route } from "./routes.js";
import { type Job, Sender, type Target } from "./sender.js";
import type { ChainKey, InterfaceSettings } from "./settings.js";
import { type OutgoingEntry, unreachableEntry } from "./update.js";
import { Periodic } from "./update-timers.js";

/** Changes that come within this time of the first share its triggered update. */
const GATHER = 50;
/** The most packets over all links before other work gets a turn. */
const TURN = 256;
const NO_KEYS: readonly ChainKey[] = [];

export interface Announcement {
  readonly link: Link;
  readonly destination: Address;
  /** Undefined if the route is left out. */
  readonly entry: OutgoingEntry | undefined;
  readonly cause: ExportCause;
}

export class Output {
  readonly ownPackets: OwnPackets;
  private senders: Sender[] = [];
  private settingsChangedAt = 0;
  private readonly packer: Packer;
  private readonly periodic: Periodic;
  private readonly pump: Alarm;
  private hurriedUntil = 0;
  private whenSent: (() => void) | undefined;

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
    this.periodic = new Periodic(ports, (period) => this.periodicUpdate(period));
    this.pump = new Alarm(ports.clock, () => this.turn());
  }

  start(): void {
    this.periodic.configure(this.rib.settings);
  }

  /** Greets each new link with a request and the whole table. */
  setLinks(links: readonly Link[]): void {
    const known = new Map(this.senders.map((sender) => [sender.link, sender]));
    this.senders = links.map((link) => {
      const sender = known.get(link);
      return sender?.hasItsAudiences ? sender : this.greet(sender ?? new Sender(link, this.dialect));
    });
  }

  /** After a change of settings, asks for what the old ones denied and tells what the new ones allow. */
  reconfigure(): void {
    this.settingsChangedAt = this.ports.clock.now();
    this.distortion()?.nextRound();
    for (const sender of this.senders) this.greet(sender);
    this.periodic.configure(this.rib.settings);
  }

  routeChanged(route: Route, { isNew }: RouteChange): void {
    // Nothing may follow the last words.
    if (this.whenSent) return;
    for (const sender of this.senders) {
      for (const { changed, told } of sender.audiences) {
        changed.add(route);
        // The row may have been another prefix's.
        if (isNew) told.delete(route);
      }
      if (sender.triggerAt !== Infinity) continue;
      sender.triggerAt = Math.max(this.ports.clock.now() + GATHER, sender.dampedUntil);
      this.pump.setFor(sender.triggerAt);
    }
  }

  /** For so long, triggered updates are not damped. */
  suspendDamping(duration: number): void {
    const now = this.ports.clock.now();
    this.hurriedUntil = now + duration;
    for (const sender of this.senders) {
      sender.dampedUntil = 0;
      if (sender.triggerAt !== Infinity) sender.triggerAt = now + GATHER;
      this.pump.setFor(sender.triggerAt);
    }
  }

  /** Asks the neighbors on these links for their tables. */
  request(links: readonly Link[]): void {
    for (const sender of this.senders) if (links.includes(sender.link)) this.ask(sender);
  }

  /** Asks this neighbor alone. */
  requestFrom({ link, address }: Neighbor): void {
    const sender = this.senders.find((each) => each.link === link);
    if (!sender || (link.interface.isDiscreet && !link.interface.settings.neighbors.includes(address))) return;
    this.ask(
      sender,
      sender.audiences.slice(0, 1).map(({ port, version }) => ({ destination: address, port, version })),
    );
  }

  /** Sends the whole table, without waiting for the next periodic update. */
  sendFullUpdate(link: Link): void {
    for (const sender of this.senders) if (sender.link === link) this.sendTable(sender);
  }

  greetAgain(link: Link): void {
    this.request([link]);
    this.sendFullUpdate(link);
  }

  /** RFC 2453 3.9.1. Without `entries` the whole table is asked for. Returns why there is no answer, if so. */
  answer(link: Link, asker: Target, entries: readonly Asked[] | undefined): string | undefined {
    const sender = this.senders.find((each) => each.link === link);
    const { send, neighbors } = link.interface.settings;
    if (!sender || send === "none") return undefined;
    if (link.interface.isDiscreet && !neighbors.includes(asker.destination)) return undefined;
    const target = send === "v1" ? { ...asker, version: 1 as const } : asker;
    if (!entries && sender.isSending("answer", target))
      return "the last request from this source is still being answered";
    if (!sender.admitsAnswer(this.ports.clock.now())) return "too many requests";
    const pass = entries ? this.lookUp(link, target, entries) : this.tablePass(link, target, {});
    this.enqueue(sender, { kind: "answer", target, pass });
    return undefined;
  }

  /** What the next updates will say of the route, but for those of RIPv1. */
  announcements(route: Route): Announcement[] {
    return this.senders.flatMap(({ link, audiences }) =>
      audiences
        .filter(({ version }) => version === 2)
        .map((target) => {
          const exporter = this.exporter(link, target, link.interface.settings.splitHorizon);
          const entry = unreachableEntry(this.rib.routes.prefix(route));
          const isTold = exporter.describe(route, entry);
          return {
            link,
            destination: target.destination,
            entry: isTold ? entry : undefined,
            cause: exporter.lastCause,
          };
        }),
    );
  }

  /** Poisons every route on every link, then calls `done`. */
  poisonAll(done: () => void): void {
    this.periodic.stop();
    this.whenSent = done;
    for (const sender of this.senders) {
      sender.jobs = [];
      sender.triggerAt = Infinity;
      for (const target of sender.audiences) {
        const pass = this.tablePass(sender.link, target, { poisons: true }, target.told);
        this.enqueue(sender, { kind: "table", target, pass });
      }
    }
    this.pump.setFor(this.ports.clock.now());
  }

  /** Sends the changes that have not been told yet, then calls `done`. */
  finish(done: () => void): void {
    this.periodic.stop();
    this.whenSent = done;
    this.suspendDamping(Infinity);
    this.pump.setFor(this.ports.clock.now());
  }

  stop(): void {
    this.periodic.stop();
    this.pump.cancel();
    this.senders = [];
  }

  private ask(sender: Sender, targets: readonly Target[] = sender.audiences): void {
    for (const target of sender.link.interface.settings.receive === "none" ? [] : targets) {
      if (!sender.isSending("request", target))
        this.enqueue(sender, { kind: "request", target, pass: WHOLE_TABLE_REQUEST });
    }
  }

  private greet(sender: Sender): Sender {
    sender.configure();
    this.ask(sender);
    this.sendTable(sender);
    return sender;
  }

  private periodicUpdate(period: number): void {
    if (period === this.rib.slowest.update) this.distortion()?.nextRound();
    for (const sender of this.senders) if (sender.link.interface.timers.update === period) this.sendTable(sender);
  }

  private sendTable(sender: Sender): void {
    for (const target of sender.audiences) {
      if (sender.isSending("table", target)) continue;
      const pass = this.tablePass(sender.link, target, { changed: target.changed }, target.told);
      this.enqueue(sender, { kind: "table", target, pass });
    }
  }

  private trigger(sender: Sender, now: number): void {
    const { triggeredMin, triggeredMax } = this.rib.settings.timers;
    sender.triggerAt = Infinity;
    for (const target of sender.audiences) {
      if (target.changed.size === 0) continue;
      if (now >= this.hurriedUntil)
        sender.dampedUntil = now + triggeredMin + this.ports.random() * (triggeredMax - triggeredMin);
      if (sender.isSending("triggered", target)) {
        sender.triggerAt = Math.max(sender.dampedUntil, now + GATHER);
        continue;
      }
      // In RIPv1 the metric of a summed-up network depends on routes that have not changed.
      const options = { changed: target.changed, onlyChanged: target.version === 2 };
      const pass = this.tablePass(sender.link, target, options, target.told);
      sender.jobs.push({ kind: "triggered", target, pass });
    }
  }

  private exporter(
    link: Link,
    { destination }: Target,
    splitHorizon: InterfaceSettings["splitHorizon"],
    told?: RowSet,
  ): Exporter {
    const history = told && { told, settingsChangedAt: this.settingsChangedAt };
    const [now, distortion] = [this.ports.clock.now(), this.distortion()];
    return new Exporter(this.rib, { link, destination, splitHorizon, now, distortion, history });
  }

  private tablePass(link: Link, target: Target, options: Partial<TablePassOptions>, told?: RowSet): Pass {
    const inventions = options.onlyChanged ? [] : (this.distortion()?.inventedEntries() ?? []);
    const extras = options.poisons ? inventions.map((entry) => ({ ...entry, metric: INFINITY })) : inventions;
    const exporter = this.exporter(link, target, link.interface.settings.splitHorizon, told);
    return new TablePass(this.rib, { link, version: target.version, exporter, extras, ...options });
  }

  private lookUp(link: Link, target: Target, asked: readonly Asked[]): Pass {
    const exporter = this.exporter(link, target, "none");
    return new ListPass(
      asked.map(({ prefix, unknown }) => {
        const route = prefix ? this.rib.routes.find(prefix.address, prefix.length) : NONE;
        const answer = unreachableEntry(unknown);
        return route !== NONE && exporter.describe(route, answer) ? answer : unknown;
      }),
    );
  }

  private enqueue(sender: Sender, job: Job): void {
    sender.jobs.push(job);
    this.pump.setFor(this.ports.clock.now());
  }

  private turn(): void {
    const now = this.ports.clock.now();
    let packets = 0;
    let served = 0;
    for (const sender of this.senders) {
      if (packets >= TURN) break;
      served++;
      if (sender.triggerAt <= now) this.trigger(sender, now);
      // Jobs take turns, so that bad news never waits behind a long table.
      for (let job = sender.jobs[0]; job && sender.pace.take(now); job = sender.jobs[0]) {
        sender.jobs.shift();
        if (this.sendPacket(sender, job)) sender.jobs.push(job);
        packets++;
      }
    }
    this.senders.push(...this.senders.splice(0, served));
    for (const sender of this.senders) this.pump.setFor(sender.dueAt());
    if (this.whenSent && this.senders.every((sender) => sender.dueAt() === Infinity)) this.whenSent();
  }

  /** Returns whether the job has more to send. */
  private sendPacket({ link, pace }: Sender, { kind, target, pass }: Job): boolean {
    const keys = link.interface.settings.keys.length > 0 ? this.keysFor(link, target) : NO_KEYS;
    if (!keys) return false;
    this.packer.begin(target.version, keys, link.interface.host.mtu);
    const more = pass.fill(this.packer);
    if (this.packer.isEmpty) return more;
    const envelope = envelopeOf(link, target.destination, target.port);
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

  /** Undefined if nothing may be sent. */
  private keysFor(link: Link, target: Target): readonly ChainKey[] | undefined {
    const { settings, host } = link.interface;
    const time = this.ports.clock.wallTime();
    const inUse = target.key ? [target.key] : settings.keys.length > 1 ? this.neighbors.keysOn(link) : [];
    const keys = sendingKeys(settings, inUse, time);
    const [current] = keys;
    if (!current)
      this.log.warn("nothing is sent: no key is within its sending lifetime", () => ({ interface: host.name }));
    else if (!isAlive(current.send, time))
      this.log.warn("THE LAST KEY HAS EXPIRED, and is still sent: add a new key", () => ({
        interface: host.name,
        keyId: current.id,
      }));
    return current && keys;
  }
}
