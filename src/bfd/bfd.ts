/**
 * Single-hop BFD (RFC 5881) detects the failure of a RIP neighbor long before its routes time out.
 *
 * When RIP first hears a neighbor on an interface with BFD, this file creates an `Adjacency` for it. The adjacency
 * holds a `Session`, which is RFC 5880's state machine, and the session's `Authentication`.
 *
 * A received packet is checked here, authenticated, and passed to the session. The adjacency then turns the session's
 * change of state into a `Change`, and this file carries that out: it drops the routes of a neighbor that has failed,
 * and requests the table of one that has returned. One alarm runs the timers of all sessions, and sends their periodic
 * packets.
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
/** Each run of the timers visits all sessions, so the next run waits this long per session, which is 5 ms at most. */
const TIMER_GAP_PER_SESSION_MS = 0.005;

type Rejection = readonly [kind: keyof Bfd["ignored"], reason: string];

const keyOf = (interfaceIndex: number, address: Address): string => `${interfaceIndex} ${address}`;
const interfaceIndexOf = ({ link }: Neighbor): number => link.interface.host.index;

export class Bfd implements Influence {
  readonly counters = { sent: 0, received: 0, failures: 0 };
  readonly ignored = { ttl: 0, malformed: 0, "no-session": 0, authentication: 0 };
  private readonly byAddress = new Map<string, Adjacency>();
  private readonly byDiscriminator = new Map<number, Adjacency>();
  /** For each interface index, the reason why its socket could not be opened, or undefined if it is open. */
  private readonly sockets = new Map<number, string | undefined>();
  private readonly alarm: Alarm;
  /** Whether a neighbor has been left without a session because of MAX_SESSIONS. */
  private isAtSessionLimit = false;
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
    return this.byAddress.get(keyOf(interfaceIndexOf(neighbor), neighbor.address));
  }

  /** Returns the reason if BFD's socket on this interface could not be opened. */
  faultOn(interfaceIndex: number): string | undefined {
    return this.sockets.get(interfaceIndex);
  }

  /** Brings the sockets and sessions up to date after a change of the interfaces or the settings. */
  update(): void {
    if (!this.isRunning) return;
    for (const adjacency of this.byAddress.values()) {
      const { bfd } = adjacency.neighbor.link.interface.settings;
      if (!adjacency.neighbor.isOnItsLink) this.remove(adjacency);
      else if (bfd) adjacency.configure(bfd);
      else adjacency.retire(this.now());
    }
    this.openSockets();
    this.closeSockets();
    this.addMissing();
    if (this.byAddress.size > 0) this.alarm.setFor(this.now());
  }

  neighborChanged(neighbor: Neighbor): void {
    const adjacency = this.of(neighbor);
    if (!neighbor.gone) this.add(neighbor);
    else if (adjacency?.neighbor === neighbor) {
      adjacency.detach(this.now());
      this.alarm.setFor(adjacency.dueAt);
    }
  }

  ignores(router: Address, link: Link): boolean {
    return this.byAddress.size > 0 && !!this.byAddress.get(keyOf(link.interface.host.index, router))?.isSuspended;
  }

  /** A failed neighbor is down as a next hop until its session is up again, or it sends RIP again without a session. */
  isNextHopDown(nextHop: Address, link: Link): boolean {
    const adjacency = this.byAddress.get(keyOf(link.interface.host.index, nextHop));
    return adjacency?.failure !== undefined && adjacency.neighbor.gone && !adjacency.isRetired;
  }

  receive(interfaceIndex: number, source: Address, bytes: Uint8Array, ttl: number | undefined): void {
    if (!this.sockets.has(interfaceIndex)) return;
    this.counters.received++;
    const bySource = this.byAddress.get(keyOf(interfaceIndex, source));
    const [kind, reason] = this.handlePacket(interfaceIndex, bySource, bytes, ttl) ?? [];
    if (!kind) return;
    this.ignored[kind]++;
    // A packet without a session is normal. A neighbor's BFD often starts before we have heard its RIP, or still refers
    // to a session from before our restart.
    const isExpected = kind === "no-session";
    if (bySource && !isExpected) bySource.counters.badPackets++;
    this.speaker.log[isExpected ? "debug" : "warn"]("BFD packet ignored", () => ({
      source: formatAddress(source),
      interface: this.speaker.interfaces.get(interfaceIndex)?.host.name,
      reason,
    }));
  }

  /** Runs the timers that are due. Long work that keeps the event loop busy calls this from time to time. */
  keepUp(): void {
    this.alarm.ringIfDue();
  }

  /** Asks every neighbor to wait this long for our next packet. Call it before work that cannot be interrupted. */
  announcePause(duration: number): void {
    for (const adjacency of this.byAddress.values())
      if (adjacency.session.state === "up") this.send(adjacency, this.now(), duration);
    this.transport?.flush?.();
  }

  /** Sends AdminDown once, and stops. A neighbor that misses it drops our routes, which we are withdrawing anyway. */
  stop(): void {
    for (const adjacency of this.byAddress.values()) {
      adjacency.retire(this.now());
      if (adjacency.session.remote) this.send(adjacency, this.now());
    }
    this.abandon();
  }

  /** Stops without sending anything. */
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

  /**
   * Checks a packet and passes it to its session. Returns the reason if the packet is ignored. `bySource` is the
   * adjacency that has the packet's source address.
   */
  private handlePacket(
    index: number,
    bySource: Adjacency | undefined,
    bytes: Uint8Array,
    ttl?: number,
  ): Rejection | undefined {
    if (ttl !== MAX_TTL) return ["ttl", "its TTL is not 255"];
    const packet = decodeControl(bytes);
    if (typeof packet === "string") return ["malformed", packet];
    const adjacency = packet.yourDiscriminator === 0 ? bySource : this.byDiscriminator.get(packet.yourDiscriminator);
    if (!adjacency || interfaceIndexOf(adjacency.neighbor) !== index) return ["no-session", "it belongs to no session"];
    const { session, authentication, settings } = adjacency;
    const now = this.now();
    const before = session.state;
    const reason = authentication.rejectionReason(settings.auth, packet, bytes, now);
    if (reason) return ["authentication", reason];
    session.receive(packet, now);
    authentication.accept(packet, now, session.detectionTime ?? 0);
    this.applyChange(adjacency, adjacency.onPacket(before, now), now);
    this.alarm.setFor(adjacency.dueAt);
    return undefined;
  }

  private openSockets(): void {
    const { sockets, transport, speaker } = this;
    for (const { speaks, settings, host } of speaker.interfaces.all()) {
      const previousError = sockets.get(host.index);
      const isWanted = speaks && settings.bfd;
      const isOpen = sockets.has(host.index) && !previousError;
      if (!transport || !isWanted || isOpen) continue;
      const cause = transport.open(host);
      sockets.set(host.index, cause);
      if (cause && cause !== previousError)
        speaker.ports.log.warn({ interface: host.name, cause }, "cannot speak BFD: RIP goes on without it");
    }
  }

  private closeSockets(): void {
    const inUse = new Set(this.all().map(({ neighbor }) => interfaceIndexOf(neighbor)));
    for (const index of this.sockets.keys()) {
      const ripInterface = this.speaker.interfaces.get(index);
      if (inUse.has(index) || (this.isRunning && ripInterface?.speaks && ripInterface.settings.bfd)) continue;
      this.transport?.close(index);
      this.sockets.delete(index);
    }
  }

  private addMissing(): void {
    this.isAtSessionLimit = false;
    for (const neighbor of this.sockets.size > 0 ? this.speaker.neighbors.all() : []) this.add(neighbor);
  }

  private add(neighbor: Neighbor): void {
    const { ports, log } = this.speaker;
    const index = interfaceIndexOf(neighbor);
    const { bfd } = neighbor.link.interface.settings;
    if (!bfd || !this.sockets.has(index) || this.faultOn(index)) return;
    const known = this.of(neighbor);
    if (known?.isRetired) this.remove(known);
    else if (known) {
      known.attach(neighbor);
      return;
    }
    if (this.byAddress.size >= MAX_SESSIONS) {
      this.isAtSessionLimit = true;
      log.warn("no BFD session: there are too many", () => ({ ...neighbor.describe(), limit: MAX_SESSIONS }));
      return;
    }
    let discriminator = 0;
    while (discriminator === 0 || this.byDiscriminator.has(discriminator))
      discriminator = Math.floor(ports.random() * 2 ** 32);
    const adjacency = new Adjacency(neighbor, bfd, discriminator, ports.random, this.now());
    this.byAddress.set(keyOf(index, neighbor.address), adjacency);
    this.byDiscriminator.set(discriminator, adjacency);
    this.alarm.setFor(adjacency.dueAt);
  }

  private remove({ neighbor, session }: Adjacency): void {
    this.byAddress.delete(keyOf(interfaceIndexOf(neighbor), neighbor.address));
    this.byDiscriminator.delete(session.discriminator);
  }

  private runTimers(): void {
    const now = this.now();
    const { size } = this.byAddress;
    let next = Infinity;
    for (const adjacency of this.byAddress.values()) {
      if (adjacency.dueAt <= now) {
        const change = adjacency.runTimers(
          now,
          () => this.transport?.isBacklogged?.(interfaceIndexOf(adjacency.neighbor)) ?? false,
        );
        if (adjacency.canBeRemoved(now)) {
          this.remove(adjacency);
          continue;
        }
        this.applyChange(adjacency, change, now);
      }
      next = Math.min(next, adjacency.dueAt);
    }
    this.transport?.flush?.();
    this.alarm.setFor(Math.max(next, now + size * TIMER_GAP_PER_SESSION_MS));
    if (this.byAddress.size === size) return;
    this.closeSockets();
    if (this.isAtSessionLimit) this.addMissing();
  }

  /** Sends the session's packet if one is due, and carries out the change in RIP. */
  private applyChange(adjacency: Adjacency, change: Change | undefined, now: number): void {
    const { neighbor, session, failure: cause } = adjacency;
    const { log, output } = this.speaker;
    if (session.sendsAt <= now) this.send(adjacency, now);
    if (change === "up" || change === "returned") log.info("BFD session up", () => neighbor.describe());
    if (change === "disabled") log.info("BFD switched off by the neighbor: its routes stay", () => neighbor.describe());
    if (change === "failed") {
      this.counters.failures++;
      log.warn("BFD session down", () => ({ ...neighbor.describe(), cause }));
      this.speaker.failOver(neighbor, "BFD session down");
    }
    // BIRD and FRR delete a failed session, and start another when they hear RIP from us. They do not request our
    // table, so we send it unasked.
    if (change === "returned" || change === "unsuspended") output.requestFrom(neighbor);
    if (change === "returned") output.sendFullUpdate(neighbor.link);
  }

  private send({ neighbor, session, authentication, settings }: Adjacency, now: number, pause?: number): void {
    const envelope = { ...envelopeOf(neighbor.link, neighbor.address, BFD_PORT), ttl: MAX_TTL };
    this.transport?.send(envelope, encodeControl(session.send(now, pause), authentication.signing(settings.auth)));
    this.counters.sent++;
  }
}
