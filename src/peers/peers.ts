/**
 * Peers are riptp routers that hold each other's public keys, and exchange messages outside RIP.
 * docs/internals/formats.md has the wire format.
 *
 * 1. Each router sends a signed hello (`hello.ts`) on every link. A valid hello opens a reliable, authenticated channel
 *    (`channel.ts`) to its sender. Channels join only routers on the same link, so they do not depend on routes, which
 *    may be false.
 * 2. The first byte of each message names its service. Messages for recovery and for the forwarding watch go to the
 *    `PeerClient` that has joined that service.
 * 3. The remaining service floods signed statements (`statements.ts`) to every peer. Each router publishes a statement
 *    of its links, and together these form the map of the network (`map.ts`).
 *
 * Hellos and statements carry a boot number, which rises each time a router starts, so that old ones cannot be
 * replayed. A router that has lost its state is shown its own earlier hello or statement, and then restarts its `Peers`
 * with a higher boot number.
 *
 * `keys.ts` has the cryptography, and `owners.ts` signs and verifies the answers of a prefix's owners.
 */

import { envelopeOf, type Link } from "../rip/interfaces.js";
import { type NeighborId, neighborId } from "../rip/neighbor-id.js";
import type { Transport } from "../rip/ports.js";
import type { Speaker } from "../rip/speaker.js";
import { Alarm } from "../runtime/clock.js";
import { TokenBucket } from "../runtime/token-bucket.js";
import { type Address, formatAddress } from "../wire/address.js";
import { FieldReader, Malformed } from "../wire/fields.js";
import { RIP_GROUP } from "../wire/rip.js";
import { Absences } from "./absences.js";
import { Channel, DatagramType, MAX_DATAGRAM_SIZE, type Refusal, type Remote, VERSION } from "./channel.js";
import { decodeHello, reminderOf, signHello } from "./hello.js";
import { type Identity, isSignedBy, KEY_SIZE, type Keyring, publicKeyOf, sharedSecret } from "./keys.js";
import { decodeLinks, encodeLinks, PeerMap } from "./map.js";
import { type SignedStatement, type Statement, Statements, signStatement } from "./statements.js";

export const PEER_PORT = 5520;
const HELLO_INTERVAL_MS = 2000;
/** A channel goes down when the peer has been silent for this long. */
export const DEAD_INTERVAL_MS = 10_000;
/** We publish our links again this often, in case a peer's rate limit has dropped the last statement. */
const LINKS_REFRESH_MS = 60_000;
/** Changes of our links are collected for this long, and then published in one statement. */
const LINKS_DELAY_MS = 100;
const BOOT_RAISE_DELAY_MS = 500;
const MAX_CHANNELS_PER_PEER = 64;
/** The hellos and reminders that we handle on one link are limited to a burst, and then to one per interval. */
const HELLO_BURST = 64;
const HELLO_REFILL_MS = 20;
const MAX_BOOT = 0xffffffff;
const SERVICES = ["statement", "recovery", "watch"] as const;
type Service = Exclude<(typeof SERVICES)[number], "statement">;

export interface PeerSettings {
  readonly identity: Identity;
  readonly keyring: Keyring;
}

/** A service that runs over the channels. Any of its methods may throw Malformed. */
export interface PeerClient {
  receive?(from: Channel, body: Buffer): void;
  /** Called when a new statement has been stored and flooded. */
  onStatement?(statement: SignedStatement): void;
  /** Called when a channel has come up or gone down. */
  onChannelChange?(channel: Channel): void;
  /** Whether we must exchange no messages with this neighbor. */
  isCutOff?(id: string, address: Address, link: Link): boolean;
}

/** Returns the id of the RIP neighbor at the far end of the channel. */
export const neighborIdOf = ({ remote }: Channel): NeighborId =>
  neighborId(remote.address, remote.link.interface.host.name);

const channelKey = (link: Link, address: Address): string => `${link.local} ${address}`;

export class Peers {
  readonly map = new PeerMap();
  readonly absences: Absences;
  readonly refused: Record<Refusal, number> = { malformed: 0, forged: 0, replayed: 0, oversized: 0, flooding: 0 };
  private readonly clients = new Map<Service, PeerClient>();
  private readonly statements: Statements;
  /**
   * The channels, by our address and the neighbor's. A channel outlasts its link, so that its replay counters are never
   * reset.
   */
  private readonly channels = new Map<string, Channel>();
  /** Our hello for each link, and the rate limit on the hellos and reminders that we handle there. */
  private readonly hellos = new WeakMap<Link, { bytes: Buffer; rate: TokenBucket }>();
  private readonly openInterfaces = new Set<number>();
  private readonly sessionSecret: Uint8Array;
  private readonly sessionKey: Buffer;
  private readonly helloAlarm: Alarm;
  private readonly linksAlarm: Alarm;
  private readonly bootAlarm: Alarm;
  /** The highest boot number that peers have shown us to have used before. */
  private earlierBoot = 0;
  private lastStatementNumber = 0;

  constructor(
    readonly settings: PeerSettings,
    readonly boot: number,
    private readonly speaker: Speaker,
    private readonly transport: Transport,
    /**
     * Called when peers know an earlier start of ours by this boot number. They will ignore us until we restart with a
     * higher one.
     */
    private readonly onStaleBoot: (boot: number) => void,
  ) {
    const { clock, random } = speaker.ports;
    this.sessionSecret = Uint8Array.from({ length: KEY_SIZE }, () => random() * 256);
    this.sessionKey = publicKeyOf(this.sessionSecret, "agreement");
    this.absences = new Absences(settings.identity.id, settings.keyring, this.map);
    this.statements = new Statements(settings.keyring, clock);
    this.helloAlarm = new Alarm(clock, () => this.onHelloTimer());
    this.bootAlarm = new Alarm(clock, () => this.onStaleBoot(this.earlierBoot));
    this.linksAlarm = new Alarm(clock, () => this.publishLinks());
  }

  get id(): string {
    return this.settings.identity.id;
  }

  all(): Channel[] {
    return [...this.channels.values()];
  }

  up(): Channel[] {
    return this.all().filter(({ isUp }) => isUp);
  }

  /** Unnumbered links to one router share a channel, since they have the same addresses at both ends. */
  channelTo(link: Link, address: Address): Channel | undefined {
    return this.channels.get(channelKey(link, address));
  }

  /** Registers a service's client, and passes it the statements that have already arrived. */
  join(service: Service, client: PeerClient): void {
    this.clients.set(service, client);
    for (const statement of this.statements.all()) this.countRefusals(0, () => void client.onStatement?.(statement));
  }

  leave(service: Service): void {
    this.clients.delete(service);
  }

  /** Returns the secret that only we and that router know, if it is on the map. */
  secretWith(id: string): Buffer | undefined {
    const theirs = this.map.routers.get(id)?.sessionKey;
    return theirs && sharedSecret(this.sessionSecret, theirs);
  }

  isOpenOn(interfaceIndex: number): boolean {
    return this.openInterfaces.has(interfaceIndex);
  }

  /** Opens and closes sockets to match the interfaces on which RIP runs. */
  linksChanged(): void {
    const wanted = this.speaker.interfaces.all().filter(({ speaks }) => speaks);
    for (const index of this.openInterfaces) {
      if (this.speaker.interfaces.get(index)?.speaks) continue;
      this.transport.close(index);
      this.openInterfaces.delete(index);
    }
    for (const { host } of wanted.filter(({ host }) => !this.openInterfaces.has(host.index))) {
      const cause = this.transport.open(host);
      if (cause) this.speaker.log.warn("cannot talk to peers", () => ({ interface: host.name, cause }));
      else this.openInterfaces.add(host.index);
    }
    this.linksAlarm.setFor(this.now + LINKS_DELAY_MS);
    this.onHelloTimer();
  }

  receive(interfaceIndex: number, source: Address, datagram: Uint8Array): void {
    const link = this.speaker.interfaces.get(interfaceIndex)?.linkTo(source);
    if (!link || this.speaker.interfaces.isOwn(source)) return;
    this.countRefusals(source, () => {
      if (datagram.length > MAX_DATAGRAM_SIZE) return "oversized";
      const fields = new FieldReader(datagram);
      const version = fields.number(1);
      const type = fields.number(1);
      if (version !== VERSION) return "malformed";
      if (type === DatagramType.hello) return this.onHello(link, source, datagram);
      if (type === DatagramType.reminder) return this.onReminder(link, fields.raw());
      if (type !== DatagramType.frame) return "malformed";
      const channel = this.channelTo(link, source);
      // A frame without a channel is not counted as refused, since the sender's hello may still arrive.
      return channel && !this.isCutOff(channel) ? channel.receive(Buffer.from(datagram)) : undefined;
    });
  }

  send(to: Channel, service: Service | "statement", body: Uint8Array): boolean {
    return to.send(Buffer.concat([Buffer.of(SERVICES.indexOf(service)), body]));
  }

  /** Signs a statement of our own, and floods it. */
  state(kind: Statement["kind"], body: Uint8Array): void {
    this.publish(
      signStatement(this.settings.identity, {
        kind,
        topic: "",
        boot: this.boot,
        number: ++this.lastStatementNumber,
        body,
      }),
    );
  }

  /** Stores a signed statement and floods it, if it is new. Returns the reason if it is refused. */
  publish(bytes: Uint8Array, from?: Channel): Refusal | undefined {
    const statement = this.statements.admit(bytes, ({ kind, origin, body }) => {
      if (kind !== "links") return;
      this.map.routers.set(origin, decodeLinks(body));
      this.absences.mapChanged();
    });
    if (typeof statement !== "object") return statement;
    const isFromEarlierBoot = statement.boot > this.boot || statement.number > this.lastStatementNumber;
    if (from && statement.origin === this.id && isFromEarlierBoot) this.raiseBootAbove(statement.boot);
    for (const channel of this.up()) if (channel !== from) this.send(channel, "statement", bytes);
    for (const client of this.clients.values()) client.onStatement?.(statement);
    return undefined;
  }

  /** Closes the channels that are silent or cut off, or whose link is gone. */
  review(): void {
    for (const channel of this.up()) {
      const isLost = !this.linkOf(channel) || this.now > channel.heardAt + DEAD_INTERVAL_MS || this.isCutOff(channel);
      if (isLost) this.setChannelUp(channel, false);
    }
  }

  stop(): void {
    this.helloAlarm.cancel();
    this.linksAlarm.cancel();
    this.bootAlarm.cancel();
    for (const channel of this.all()) channel.close();
    for (const index of this.openInterfaces) this.transport.close(index);
    this.channels.clear();
  }

  private get now(): number {
    return this.speaker.ports.clock.now();
  }

  private linkOf({ remote }: Channel): Link | undefined {
    return this.speaker.interfaces.get(remote.link.interface.host.index)?.linkTo(remote.address);
  }

  private isCutOff({ remote }: { readonly remote: Pick<Remote, "id" | "address" | "link"> }): boolean {
    return [...this.clients.values()].some((client) => client.isCutOff?.(remote.id, remote.address, remote.link));
  }

  /** Runs `work`, and counts and logs the refusal that it returns. If it throws Malformed, that is a refusal too. */
  private countRefusals(source: Address, work: () => Refusal | undefined): void {
    let refusal: Refusal | undefined = "malformed";
    try {
      refusal = work();
    } catch (error) {
      if (!(error instanceof Malformed)) throw error;
    }
    if (!refusal) return;
    this.refused[refusal]++;
    // Flooded statements take several paths, so an older one often arrives after a newer one.
    if (refusal !== "replayed")
      this.speaker.log.warn("peer message refused", () => ({ source: formatAddress(source), reason: refusal }));
  }

  private transmit(link: Link, destination: Address, datagram: Uint8Array): void {
    this.transport.send(envelopeOf(link, destination, PEER_PORT), datagram);
  }

  private helloOn(link: Link): { bytes: Buffer; rate: TokenBucket } {
    const known = this.hellos.get(link);
    if (known) return known;
    const bytes = signHello(this.settings.identity, {
      boot: this.boot,
      address: link.local,
      sessionKey: this.sessionKey,
    });
    const hello = { bytes, rate: new TokenBucket(HELLO_BURST, HELLO_REFILL_MS) };
    this.hellos.set(link, hello);
    return hello;
  }

  /** Closes the dead channels, and sends hellos and keepalives. */
  private onHelloTimer(): void {
    this.helloAlarm.setFor(this.now + HELLO_INTERVAL_MS);
    this.review();
    this.absences.update(this.now);
    const openLinks = this.speaker.interfaces
      .links()
      .filter((link) => this.openInterfaces.has(link.interface.host.index));
    for (const link of openLinks) {
      const isUnicast = link.interface.settings.mode === "unicast" || link.isOffSubnet;
      const destinations = isUnicast ? link.interface.configuredNeighborsOn(link) : [RIP_GROUP];
      for (const destination of destinations) this.transmit(link, destination, this.helloOn(link).bytes);
    }
    for (const channel of this.up()) channel.sendAck();
  }

  /** Opens or revives a channel to the hello's sender. Returns the reason if the hello is refused. */
  private onHello(link: Link, address: Address, datagram: Uint8Array): Refusal | undefined {
    const { id, boot, address: signedAddress, sessionKey } = decodeHello(datagram);
    const { keyring } = this.settings;
    if (signedAddress !== address || id === this.id || keyring.get(id)?.operator !== false) return "forged";
    const key = channelKey(link, address);
    const known = this.channels.get(key);
    const isSameRouter = known?.remote.id === id;
    if (isSameRouter && boot <= known.remote.boot && !known.remote.hello.equals(datagram)) {
      // The sender may have lost its state. The reminder makes it restart with a boot number above the one we know.
      if (!this.isCutOff(known) && this.helloOn(link).rate.take(this.now))
        this.transmit(link, address, reminderOf(known.remote.hello));
      return "replayed";
    }
    if (isSameRouter && boot === known.remote.boot && known.isUp) return undefined;
    // Another router cannot take over the address of a peer whose channel is up.
    if (!isSameRouter && known?.isUp) return "forged";
    if (!this.helloOn(link).rate.take(this.now)) return "flooding";
    if (!isSignedBy(keyring, id, "hello", datagram)) return "forged";
    if (!known && this.all().filter(({ remote }) => remote.id === id).length >= MAX_CHANNELS_PER_PEER)
      return this.isCutOff({ remote: { id, address, link } }) ? undefined : "flooding";
    if (isSameRouter && boot === known.remote.boot) {
      known.remote.link = link;
      if (!this.isCutOff(known)) known.sendAck();
      return undefined;
    }
    const channel: Channel = new Channel(
      { id, link, address, boot, hello: Buffer.from(datagram) },
      sharedSecret(this.sessionSecret, sessionKey),
      {
        clock: this.speaker.ports.clock,
        transmit: (bytes) => this.transmit(channel.remote.link, address, bytes),
        deliver: (message) => this.countRefusals(address, () => this.deliver(channel, message)),
        onFrame: () => channel.isUp || this.setChannelUp(channel, true),
      },
    );
    if (known?.isUp) this.setChannelUp(known, false);
    this.channels.set(key, channel);
    if (this.isCutOff(channel)) return undefined;
    this.transmit(link, address, this.helloOn(link).bytes);
    channel.sendAck();
    return undefined;
  }

  /** A reminder makes us raise our boot number only if it holds a hello that we signed before this start. */
  private onReminder(link: Link, hello: Uint8Array): Refusal | undefined {
    const { id, boot, sessionKey } = decodeHello(hello);
    if (boot < this.boot || sessionKey.equals(this.sessionKey)) return "replayed";
    if (!this.helloOn(link).rate.take(this.now)) return "flooding";
    if (id !== this.id || !isSignedBy(this.settings.keyring, id, "hello", hello)) return "forged";
    this.raiseBootAbove(boot);
    return undefined;
  }

  /**
   * Schedules a restart with a boot number above this one. Without the delay, two routers that were given the same key
   * would raise their numbers against each other in a tight loop.
   */
  private raiseBootAbove(boot: number): void {
    if (boot < this.boot || boot >= MAX_BOOT) return;
    this.earlierBoot = Math.max(this.earlierBoot, boot);
    this.bootAlarm.setFor(this.now + BOOT_RAISE_DELAY_MS);
  }

  private setChannelUp(channel: Channel, up: boolean): void {
    const { id, address } = channel.remote;
    this.speaker.log.info(up ? "peer up" : "peer down", () => ({ peer: id, address: formatAddress(address) }));
    if (up) {
      channel.isUp = true;
      channel.sendAck();
      channel.retransmit();
      for (const { bytes } of this.statements.all()) this.send(channel, "statement", bytes);
    } else channel.close();
    this.linksAlarm.setFor(this.now + LINKS_DELAY_MS);
    for (const client of this.clients.values()) client.onChannelChange?.(channel);
  }

  private deliver(from: Channel, message: Buffer): Refusal | undefined {
    const fields = new FieldReader(message);
    const service = fields.choice(SERVICES);
    if (service === "statement") return this.publish(fields.raw(), from);
    this.clients.get(service)?.receive?.(from, fields.raw());
    return undefined;
  }

  private publishLinks(): void {
    this.linksAlarm.setFor(this.now + LINKS_REFRESH_MS);
    const neighbors = [...new Set(this.up().map(({ remote }) => remote.id))];
    const networks = this.speaker.interfaces.networks().map(({ subnet, local }) => ({ ...subnet, local }));
    this.state("links", encodeLinks({ sessionKey: this.sessionKey, neighbors, networks }));
  }
}
