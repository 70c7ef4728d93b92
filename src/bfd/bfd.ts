/**
 * Single-hop BFD (RFC 5881) for RIP's neighbors. Each gets an `adjacency` when RIP first hears it. A packet passes the
 * checks here and in `authentication`, and moves the adjacency's `session`. The adjacency says what that means for
 * RIP, and this file carries it out.
 */
import type { Influence } from "../rip/influence.js";
import { envelopeOf, type Link, MAX_TTL } from "../rip/interfaces.js";
import type { Neighbor } from "../rip/neighbors.js";
import type { Transport } from "../rip/ports.js";
import type { Speaker } from "../rip/speaker.js";
import { Alarm } from "../runtime/clock.js";
import { type Address, formatAddress } from "../wire/address.js";
import { BFD_PORT, decodeControl, encodeControl } from "../wire/bfd.js";
import { Adjacency, type Change } from "./adjacency.js";

export const MAX_SESSIONS = 1024;
/** Each run of the timers looks at all sessions, and so is followed by this long a rest for each: 5 ms at most. */
const REST = 0.005;

type Fault = readonly [kind: keyof Bfd["ignored"], reason: string];

const keyOf = (interfaceIndex: number, address: Address): string => `${interfaceIndex} ${address}`;
const indexOf = ({ link }: Neighbor): number => link.interface.host.index;

export class Bfd implements Influence {
  readonly counters = { sent: 0, received: 0, failures: 0 };
  readonly ignored = { ttl: 0, malformed: 0, "no-session": 0, authentication: 0 };
  private readonly byAddress = new Map<string, Adjacency>();
  private readonly byDiscriminator = new Map<number, Adjacency>();
  /** By the interface's index: why its socket could not be opened, or undefined if it is open. */
  private readonly sockets = new Map<number, string | undefined>();
  private readonly alarm: Alarm;
  private isCrowded = false;
  private isRunning = true;

  constructor(
    private readonly speaker: Speaker,
    private readonly transport: Transport | undefined,
  ) {
    this.alarm = new Alarm(speaker.ports.clock, () => this.runTimers());
  }

  all(): Adjacency[] {
    return [...this.byAddress.values()];
  }

  of(neighbor: Neighbor): Adjacency | undefined {
    return this.byAddress.get(keyOf(indexOf(neighbor), neighbor.address));
  }

  faultOn(interfaceIndex: number): string | undefined {
    return this.sockets.get(interfaceIndex);
  }

  /** After a change of the interfaces or the settings. */
  update(): void {
    if (!this.isRunning) return;
    for (const each of this.byAddress.values()) {
      const { bfd } = each.neighbor.link.interface.settings;
      if (!each.neighbor.isOnItsLink) this.remove(each);
      else if (bfd) each.configure(bfd);
      else each.retire(this.now());
    }
    this.openSockets();
    this.closeSockets();
    this.addMissing();
    if (this.byAddress.size > 0) this.alarm.setFor(this.now());
  }

  neighborChanged(neighbor: Neighbor): void {
    const each = this.of(neighbor);
    if (!neighbor.gone) this.add(neighbor);
    else if (each?.neighbor === neighbor) {
      each.detach(this.now());
      this.alarm.setFor(each.dueAt);
    }
  }

  ignores(router: Address, link: Link): boolean {
    return this.byAddress.size > 0 && !!this.byAddress.get(keyOf(link.interface.host.index, router))?.isSuspended;
  }

  /** Until its session is up again, or it speaks RIP again without one. */
  isNextHopDown(nextHop: Address, link: Link): boolean {
    const each = this.byAddress.get(keyOf(link.interface.host.index, nextHop));
    return each?.failure !== undefined && each.neighbor.gone && !each.isRetired;
  }

  receive(interfaceIndex: number, source: Address, bytes: Uint8Array, ttl: number | undefined): void {
    if (!this.sockets.has(interfaceIndex)) return;
    this.counters.received++;
    const named = this.byAddress.get(keyOf(interfaceIndex, source));
    const [kind, reason] = this.take(interfaceIndex, named, bytes, ttl) ?? [];
    if (!kind) return;
    this.ignored[kind]++;
    // A neighbor's BFD often begins before we have heard its RIP, or names the session of our last run.
    const isUsual = kind === "no-session";
    if (named && !isUsual) named.counters.badPackets++;
    this.speaker.log[isUsual ? "debug" : "warn"]("BFD packet ignored", () => ({
      source: formatAddress(source),
      interface: this.speaker.interfaces.get(interfaceIndex)?.host.name,
      reason,
    }));
  }

  /** Does what is due, for a caller whose work may keep timers waiting. */
  keepUp(): void {
    this.alarm.ringIfDue();
  }

  /** Asks every neighbor to wait this long for our next packet, before work that cannot be sliced. */
  announcePause(duration: number): void {
    for (const each of this.byAddress.values()) if (each.session.state === "up") this.send(each, this.now(), duration);
    this.transport?.flush?.();
  }

  /** Says AdminDown, once. A neighbor that misses it drops our routes, which we are withdrawing anyway. */
  stop(): void {
    for (const each of this.byAddress.values()) {
      each.retire(this.now());
      if (each.session.remote) this.send(each, this.now());
    }
    this.abandon();
  }

  abandon(): void {
    this.isRunning = false;
    this.alarm.cancel();
    this.byAddress.clear();
    this.byDiscriminator.clear();
    this.closeSockets();
  }

  private now(): number {
    return this.speaker.ports.clock.now();
  }

  /** Returns why the packet is ignored, if it is. `named` is the adjacency with its source. */
  private take(index: number, named: Adjacency | undefined, bytes: Uint8Array, ttl?: number): Fault | undefined {
    if (ttl !== MAX_TTL) return ["ttl", "its TTL is not 255"];
    const packet = decodeControl(bytes);
    if (typeof packet === "string") return ["malformed", packet];
    const each = packet.yourDiscriminator === 0 ? named : this.byDiscriminator.get(packet.yourDiscriminator);
    if (!each || indexOf(each.neighbor) !== index) return ["no-session", "it belongs to no session"];
    const { session, authentication, settings } = each;
    const [now, before] = [this.now(), session.state];
    const fault = authentication.faultOf(settings.auth, packet, bytes, now);
    if (fault) return ["authentication", fault];
    session.receive(packet, now);
    authentication.accept(packet, now, session.detectionTime ?? 0);
    this.follow(each, each.heard(before, now), now);
    this.alarm.setFor(each.dueAt);
    return undefined;
  }

  private openSockets(): void {
    const { sockets, transport, speaker } = this;
    for (const { speaks, settings, host } of speaker.interfaces.all()) {
      const before = sockets.get(host.index);
      if (!transport || !speaks || !settings.bfd || (sockets.has(host.index) && !before)) continue;
      const cause = transport.open(host);
      sockets.set(host.index, cause);
      if (cause && cause !== before)
        speaker.ports.log.warn({ interface: host.name, cause }, "cannot speak BFD: RIP goes on without it");
    }
  }

  private closeSockets(): void {
    const inUse = new Set(this.all().map(({ neighbor }) => indexOf(neighbor)));
    for (const index of this.sockets.keys()) {
      const on = this.speaker.interfaces.get(index);
      if (inUse.has(index) || (this.isRunning && on?.speaks && on.settings.bfd)) continue;
      this.transport?.close(index);
      this.sockets.delete(index);
    }
  }

  private addMissing(): void {
    this.isCrowded = false;
    for (const neighbor of this.sockets.size > 0 ? this.speaker.neighbors.all() : []) this.add(neighbor);
  }

  private add(neighbor: Neighbor): void {
    const { ports, log } = this.speaker;
    const [index, { bfd }] = [indexOf(neighbor), neighbor.link.interface.settings];
    if (!bfd || !this.sockets.has(index) || this.faultOn(index)) return;
    const known = this.of(neighbor);
    if (known?.isRetired) this.remove(known);
    else if (known) {
      known.attach(neighbor);
      return;
    }
    if (this.byAddress.size >= MAX_SESSIONS) {
      this.isCrowded = true;
      log.warn("no BFD session: there are too many", () => ({ ...neighbor.describe(), limit: MAX_SESSIONS }));
      return;
    }
    let discriminator = 0;
    while (discriminator === 0 || this.byDiscriminator.has(discriminator))
      discriminator = Math.floor(ports.random() * 2 ** 32);
    const each = new Adjacency(neighbor, bfd, discriminator, ports.random, this.now());
    this.byAddress.set(keyOf(index, neighbor.address), each);
    this.byDiscriminator.set(discriminator, each);
    this.alarm.setFor(each.dueAt);
  }

  private remove({ neighbor, session }: Adjacency): void {
    this.byAddress.delete(keyOf(indexOf(neighbor), neighbor.address));
    this.byDiscriminator.delete(session.discriminator);
  }

  private runTimers(): void {
    const [now, { size }] = [this.now(), this.byAddress];
    let next = Infinity;
    for (const each of this.byAddress.values()) {
      if (each.dueAt <= now) {
        const change = each.advance(now, () => this.transport?.isBacklogged?.(indexOf(each.neighbor)) ?? false);
        if (each.isOver(now)) {
          this.remove(each);
          continue;
        }
        this.follow(each, change, now);
      }
      next = Math.min(next, each.dueAt);
    }
    this.transport?.flush?.();
    this.alarm.setFor(Math.max(next, now + size * REST));
    if (this.byAddress.size === size) return;
    this.closeSockets();
    if (this.isCrowded) this.addMissing();
  }

  /** Sends the session's packet if one is due, and tells RIP of the change. */
  private follow(each: Adjacency, change: Change | undefined, now: number): void {
    const { neighbor, session, failure: cause } = each;
    const { log, output } = this.speaker;
    if (session.sendsAt <= now) this.send(each, now);
    if (change === "up" || change === "returned") log.info("BFD session up", () => neighbor.describe());
    if (change === "disabled") log.info("BFD switched off by the neighbor: its routes stay", () => neighbor.describe());
    if (change === "failed") {
      this.counters.failures++;
      log.warn("BFD session down", () => ({ ...neighbor.describe(), cause }));
      this.speaker.failOver(neighbor, "BFD session down");
    }
    // BIRD and FRR give up a failed session, and begin another when they hear RIP from us. They do not ask for our table.
    if (change === "returned" || change === "unsuspended") output.requestFrom(neighbor);
    if (change === "returned") output.sendFullUpdate(neighbor.link);
  }

  private send({ neighbor, session, authentication, settings }: Adjacency, now: number, pause?: number): void {
    const envelope = { ...envelopeOf(neighbor.link, neighbor.address, BFD_PORT), ttl: MAX_TTL };
    this.transport?.send(envelope, encodeControl(session.send(now, pause), authentication.signing(settings.auth)));
    this.counters.sent++;
  }
}
