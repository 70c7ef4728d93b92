/**
 * Routers that talk beyond RIP. A signed hello on each link opens a `channel` to a neighbor, so nothing depends on
 * routing. Over the channels go flooded `statements`, which give the `map`, and the direct messages of recovery and
 * of the forwarding watch. docs/formats.md has the format.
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
import { Channel, Datagram, MAX_DATAGRAM, type Refusal, type Remote, VERSION } from "./channel.js";
import { decodeHello, reminderOf, signHello } from "./hello.js";
import { type Identity, isSignedBy, KEY_SIZE, type Keyring, publicKeyOf, sharedSecret } from "./keys.js";
import { decodeLinks, encodeLinks, PeerMap } from "./map.js";
import { type SignedStatement, type Statement, Statements, signStatement } from "./statements.js";

export const PEER_PORT = 5520;
const HELLO_INTERVAL = 2000;
export const DEAD_AFTER = 10_000;
/** Our own statements are made anew this often, for whoever refused one for its rate. */
const REFRESH = 60_000;
const GATHER = 100;
const RENUMBER = 500;
/** With one router. */
const MAX_CHANNELS = 64;
const MAX_BOOT = 0xffffffff;
const SERVICES = ["statement", "recovery", "watch"] as const;
type Service = Exclude<(typeof SERVICES)[number], "statement">;

export interface PeerSettings {
  readonly identity: Identity;
  readonly keyring: Keyring;
}

/** Any of these may throw Malformed. */
export interface PeerClient {
  receive?(from: Channel, body: Buffer): void;
  /** A statement is news, and has been passed on. */
  stated?(statement: SignedStatement): void;
  changed?(channel: Channel): void;
  /** Whether we are to have nothing to do with this neighbor. */
  isCutOff?(id: string, address: Address, link: Link): boolean;
}

/** The neighbor through which the channel runs. */
export const neighborIdOf = ({ remote }: Channel): NeighborId =>
  neighborId(remote.address, remote.link.interface.host.name);

const channelKey = (link: Link, address: Address): string => `${link.local} ${address}`;

export class Peers {
  readonly map = new PeerMap();
  readonly refused: Record<Refusal, number> = { malformed: 0, forged: 0, replayed: 0, oversized: 0, flooding: 0 };
  private readonly clients = new Map<Service, PeerClient>();
  private readonly statements: Statements;
  /** By our address and the neighbor's. A channel outlasts its link, so that its counters never begin again. */
  private readonly channels = new Map<string, Channel>();
  private readonly hellos = new WeakMap<Link, { bytes: Buffer; rate: TokenBucket }>();
  private readonly opened = new Set<number>();
  private readonly sessionSecret: Uint8Array;
  private readonly sessionKey: Buffer;
  private readonly ticker: Alarm;
  private readonly restating: Alarm;
  private readonly renumbering: Alarm;
  private earlierBoot = 0;
  private count = 0;

  constructor(
    readonly settings: PeerSettings,
    readonly boot: number,
    private readonly speaker: Speaker,
    private readonly transport: Transport,
    /** Others know an earlier run of ours by this boot, and hear us only if we begin again above it. */
    private readonly outrun: (boot: number) => void,
  ) {
    const { clock, random } = speaker.ports;
    this.sessionSecret = Uint8Array.from({ length: KEY_SIZE }, () => random() * 256);
    this.sessionKey = publicKeyOf(this.sessionSecret, "agreement");
    this.statements = new Statements(settings.keyring, clock);
    this.ticker = new Alarm(clock, () => this.tick());
    this.renumbering = new Alarm(clock, () => this.outrun(this.earlierBoot));
    this.restating = new Alarm(clock, () => this.stateLinks());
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

  /** The client hears of the statements that came before it, too. */
  join(service: Service, client: PeerClient): void {
    this.clients.set(service, client);
    for (const statement of this.statements.all()) this.guarded(0, () => void client.stated?.(statement));
  }

  leave(service: Service): void {
    this.clients.delete(service);
  }

  /** Only we and that router know it. */
  secretWith(id: string): Buffer | undefined {
    const theirs = this.map.routers.get(id)?.sessionKey;
    return theirs && sharedSecret(this.sessionSecret, theirs);
  }

  isOpenOn(interfaceIndex: number): boolean {
    return this.opened.has(interfaceIndex);
  }

  /** Follows the speaker's interfaces. */
  linksChanged(): void {
    const wanted = this.speaker.interfaces.all().filter(({ speaks }) => speaks);
    for (const index of this.opened) {
      if (this.speaker.interfaces.get(index)?.speaks) continue;
      this.transport.close(index);
      this.opened.delete(index);
    }
    for (const { host } of wanted.filter((each) => !this.opened.has(each.host.index))) {
      const cause = this.transport.open(host);
      if (cause) this.speaker.log.warn("cannot talk to peers", () => ({ interface: host.name, cause }));
      else this.opened.add(host.index);
    }
    this.restating.setFor(this.now + GATHER);
    this.tick();
  }

  receive(interfaceIndex: number, source: Address, datagram: Uint8Array): void {
    const link = this.speaker.interfaces.get(interfaceIndex)?.linkTo(source);
    if (!link || this.speaker.interfaces.isOwn(source)) return;
    this.guarded(source, () => {
      if (datagram.length > MAX_DATAGRAM) return "oversized";
      const fields = new FieldReader(datagram);
      const [version, type] = [fields.number(1), fields.number(1)];
      if (version !== VERSION) return "malformed";
      if (type === Datagram.hello) return this.hear(link, source, datagram);
      if (type === Datagram.reminder) return this.remember(link, fields.raw());
      if (type !== Datagram.frame) return "malformed";
      const channel = this.channelTo(link, source);
      // Its hello may be on its way.
      return channel && !this.isCutOff(channel) ? channel.receive(Buffer.from(datagram)) : undefined;
    });
  }

  send(to: Channel, service: Service | "statement", body: Uint8Array): boolean {
    return to.send(Buffer.concat([Buffer.of(SERVICES.indexOf(service)), body]));
  }

  state(kind: Statement["kind"], body: Uint8Array): void {
    this.publish(
      signStatement(this.settings.identity, { kind, topic: "", boot: this.boot, number: ++this.count, body }),
    );
  }

  /** Takes a signed statement and floods it. Returns why not, if so. */
  publish(bytes: Uint8Array, from?: Channel): Refusal | undefined {
    const statement = this.statements.admit(bytes, ({ kind, origin, body }) => {
      if (kind === "links") this.map.routers.set(origin, decodeLinks(body));
    });
    if (typeof statement !== "object") return statement;
    const isOfEarlierRun = statement.boot > this.boot || statement.number > this.count;
    if (from && statement.origin === this.id && isOfEarlierRun) this.beginAbove(statement.boot);
    for (const channel of this.up()) if (channel !== from) this.send(channel, "statement", bytes);
    for (const client of this.clients.values()) client.stated?.(statement);
    return undefined;
  }

  /** Closes the channels that are silent or cut off, or whose link is gone. */
  review(): void {
    for (const channel of this.up()) {
      const isLost = !this.linkOf(channel) || this.now > channel.heardAt + DEAD_AFTER || this.isCutOff(channel);
      if (isLost) this.setUp(channel, false);
    }
  }

  stop(): void {
    this.ticker.cancel();
    this.restating.cancel();
    this.renumbering.cancel();
    for (const channel of this.all()) channel.close();
    for (const index of this.opened) this.transport.close(index);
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

  private guarded(source: Address, work: () => Refusal | undefined): void {
    let refusal: Refusal | undefined = "malformed";
    try {
      refusal = work();
    } catch (error) {
      if (!(error instanceof Malformed)) throw error;
    }
    if (!refusal) return;
    this.refused[refusal]++;
    // Floods cross, so an older statement after a newer one is everyday.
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
    const hello = { bytes, rate: new TokenBucket(64, 20) };
    this.hellos.set(link, hello);
    return hello;
  }

  private tick(): void {
    this.ticker.setFor(this.now + HELLO_INTERVAL);
    this.review();
    for (const link of this.speaker.interfaces.links().filter((each) => this.opened.has(each.interface.host.index))) {
      const isUnicast = link.interface.settings.mode === "unicast" || link.isOffSubnet;
      const audience = isUnicast ? link.interface.configuredNeighborsOn(link) : [RIP_GROUP];
      for (const destination of audience) this.transmit(link, destination, this.helloOn(link).bytes);
    }
    for (const channel of this.up()) channel.greet();
  }

  private hear(link: Link, address: Address, datagram: Uint8Array): Refusal | undefined {
    const { id, boot, address: stated, sessionKey } = decodeHello(datagram);
    const { keyring } = this.settings;
    if (stated !== address || id === this.id || keyring.get(id)?.operator !== false) return "forged";
    const key = channelKey(link, address);
    const known = this.channels.get(key);
    const isSame = known?.remote.id === id;
    if (isSame && boot <= known.remote.boot && !known.remote.hello.equals(datagram)) {
      // It may have lost its state. Then it must begin again, above the run that we know.
      if (!this.isCutOff(known) && this.helloOn(link).rate.take(this.now))
        this.transmit(link, address, reminderOf(known.remote.hello));
      return "replayed";
    }
    if (isSame && boot === known.remote.boot && known.isUp) return undefined;
    // Nobody takes the address of a neighbor that is there.
    if (!isSame && known?.isUp) return "forged";
    if (!this.helloOn(link).rate.take(this.now)) return "flooding";
    if (!isSignedBy(keyring, id, "hello", datagram)) return "forged";
    if (!known && this.all().filter(({ remote }) => remote.id === id).length >= MAX_CHANNELS)
      return this.isCutOff({ remote: { id, address, link } }) ? undefined : "flooding";
    if (isSame && boot === known.remote.boot) {
      known.remote.link = link;
      if (!this.isCutOff(known)) known.greet();
      return undefined;
    }
    const channel: Channel = new Channel(
      { id, link, address, boot, hello: Buffer.from(datagram) },
      sharedSecret(this.sessionSecret, sessionKey),
      {
        clock: this.speaker.ports.clock,
        transmit: (bytes) => this.transmit(channel.remote.link, address, bytes),
        deliver: (message) => this.guarded(address, () => this.deliver(channel, message)),
        heard: () => channel.isUp || this.setUp(channel, true),
      },
    );
    if (known?.isUp) this.setUp(known, false);
    this.channels.set(key, channel);
    if (this.isCutOff(channel)) return undefined;
    this.transmit(link, address, this.helloOn(link).bytes);
    channel.greet();
    return undefined;
  }

  /** Only our own signature, on a run that is not this one, makes us begin again. */
  private remember(link: Link, hello: Uint8Array): Refusal | undefined {
    const { id, boot, sessionKey } = decodeHello(hello);
    if (boot < this.boot || sessionKey.equals(this.sessionKey)) return "replayed";
    if (!this.helloOn(link).rate.take(this.now)) return "flooding";
    if (id !== this.id || !isSignedBy(this.settings.keyring, id, "hello", hello)) return "forged";
    this.beginAbove(boot);
    return undefined;
  }

  /** Not at once: two routers that were given one key would outbid each other without a pause. */
  private beginAbove(boot: number): void {
    if (boot < this.boot || boot >= MAX_BOOT) return;
    this.earlierBoot = Math.max(this.earlierBoot, boot);
    this.renumbering.setFor(this.now + RENUMBER);
  }

  private setUp(channel: Channel, up: boolean): void {
    const { id, address } = channel.remote;
    this.speaker.log.info(up ? "peer up" : "peer down", () => ({ peer: id, address: formatAddress(address) }));
    if (up) {
      channel.isUp = true;
      channel.greet();
      channel.resume();
      for (const { bytes } of this.statements.all()) this.send(channel, "statement", bytes);
    } else channel.close();
    this.restating.setFor(this.now + GATHER);
    for (const client of this.clients.values()) client.changed?.(channel);
  }

  private deliver(from: Channel, message: Buffer): Refusal | undefined {
    const fields = new FieldReader(message);
    const service = fields.choice(SERVICES);
    if (service === "statement") return this.publish(fields.raw(), from);
    this.clients.get(service)?.receive?.(from, fields.raw());
    return undefined;
  }

  private stateLinks(): void {
    this.restating.setFor(this.now + REFRESH);
    const neighbors = [...new Set(this.up().map(({ remote }) => remote.id))];
    const networks = this.speaker.interfaces.networks().map(({ subnet, local }) => ({ ...subnet, local }));
    this.state("links", encodeLinks({ sessionKey: this.sessionKey, neighbors, networks }));
  }
}
