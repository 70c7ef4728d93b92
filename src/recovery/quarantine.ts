/**
 * Who is cut off, and on whose word. A router can cut off only its own neighbor, and then purges only its own routes.
 * It takes an operator's signature to have every neighbor of a router cut it off, or to roll anything back.
 */

import type { Channel } from "../peers/channel.js";
import { neighborIdOf, type PeerClient, type Peers } from "../peers/peers.js";
import type { SignedStatement } from "../peers/statements.js";
import type { Claim } from "../rip/claims.js";
import type { Influence } from "../rip/influence.js";
import type { Link } from "../rip/interfaces.js";
import { type NeighborId, neighborId } from "../rip/neighbor-id.js";
import type { Neighbor } from "../rip/neighbors.js";
import type { HostInterface } from "../rip/ports.js";
import type { Route } from "../rip/routes.js";
import type { Speaker } from "../rip/speaker.js";
import { Alarm } from "../runtime/clock.js";
import type { Findings } from "../runtime/findings.js";
import { type Address, formatAddress, type Prefix, parseFormatted, withZone } from "../wire/address.js";
import { Archive, type ArchiveSettings } from "./archive.js";
import { decodeInstruction, decodeMessage } from "./messages.js";
import { type Algorithm, Recovery } from "./recovery.js";
import { destinationOf, packClaim, RipTable } from "./rip-table.js";

const SETTLE = 200;
/** An order older than this still cuts off, but the network has moved on, and nothing is rolled back. */
const FRESH = 60_000;
const MAX_LOCAL = 1024;
const RETRY_STORING = 10_000;

export interface RecoverySettings {
  readonly archive: ArchiveSettings;
  readonly limit: number;
  /** A neighbor is cut off when an alert about a false distance of it has lasted this long. */
  readonly automaticAfter: number | undefined;
}

export interface QuarantineEntry {
  /** A router's id, an address on any interface, or an address with its interface behind a `%`. */
  readonly target: string;
  /** An operator's id; or null for this router's own decision. */
  readonly operator: string | null;
  readonly time: number;
  /** A release is kept too, so that the order before it cannot be replayed. */
  readonly active: boolean;
  /** Those of our neighbors that it is. */
  readonly addresses: readonly Address[];
  /** The id of the peer that had the target's address, by which it is known under another. */
  readonly peer?: string | undefined;
  /** The signed order, in base64, for peers that come later. */
  readonly order: string | null;
}

export interface QuarantineStore {
  load(): readonly QuarantineEntry[];
  /** Returns why it could not. */
  save(entries: readonly QuarantineEntry[]): string | undefined;
}

const keyOf = ({ target, operator }: Pick<QuarantineEntry, "target" | "operator">) => `${operator !== null} ${target}`;

/** Whether a target is this address, alone or with this link's interface. */
const names = (target: string, address: Address, link: Link): boolean =>
  target === formatAddress(address) || target === neighborId(address, link.interface.host.name);

export class Quarantine implements Influence, PeerClient {
  private readonly entries: Map<string, QuarantineEntry>;
  private readonly table: RipTable;
  private readonly archive: Archive<NeighborId>;
  private readonly recovery: Recovery<NeighborId>;
  private readonly alarm: Alarm;
  private readonly storing: Alarm;
  private storeFault: string | undefined;
  private addresses = new Set<Address>();
  private peers: Peers | undefined;

  constructor(
    private settings: RecoverySettings,
    private readonly speaker: Speaker,
    private readonly findings: Findings,
    private readonly store: QuarantineStore | undefined,
  ) {
    const { clock } = speaker.ports;
    this.entries = new Map(store?.load().map((entry) => [keyOf(entry), entry]));
    this.table = new RipTable(speaker, () => this.peers);
    this.archive = new Archive(settings.archive, clock.wallTime());
    this.recovery = new Recovery(this.table, this.archive, clock, { limit: settings.limit, settle: SETTLE });
    this.alarm = new Alarm(clock, () => this.actOnFindings());
    this.storing = new Alarm(clock, () => this.save());
    this.collectAddresses();
  }

  start(): void {
    this.configure(this.settings);
  }

  get isRecovering(): boolean {
    return this.recovery.isBusy || this.table.isThawing;
  }

  /** Why the last change is not on the disk, if it is not. */
  get unstored(): string | undefined {
    return this.storeFault;
  }

  active(): QuarantineEntry[] {
    return [...this.entries.values()].filter(({ active }) => active);
  }

  configure(settings: RecoverySettings): void {
    this.settings = settings;
    this.recovery.configure({ limit: settings.limit, settle: SETTLE });
    if (settings.automaticAfter !== undefined) this.alarm.setFor(this.speaker.ports.clock.now() + 1000);
  }

  /** Only with peers is there an archive, since only an order can call for it. */
  setPeers(peers: Peers | undefined): void {
    this.recovery.stop();
    this.peers = peers;
    peers?.join("recovery", this);
    for (const { order } of this.entries.values()) if (order) peers?.publish(Buffer.from(order, "base64"));
  }

  ignores(router: Address, link: Link): boolean {
    if (this.isNextHopDown(router, link)) return true;
    return this.recovery.isBusy && this.recovery.ignores(this.table.participantAt(link, router));
  }

  isNextHopDown(address: Address, link: Link): boolean {
    return this.addresses.has(address) && this.active().some((entry) => this.covers(entry, address, link));
  }

  denies(neighbor: Neighbor, entry: Prefix): boolean {
    return this.table.isMuted(neighbor, entry);
  }

  holdsDown(route: Route): boolean {
    return this.table.isFrozen(route);
  }

  claimChanged(claim: Claim, metric: number, gateway: Address, tag: number): void {
    if (!this.peers) return;
    const { routes, claims } = this.speaker.rib;
    this.archive.record({
      time: this.speaker.ports.clock.wallTime(),
      neighbor: claims.neighbor(claim).id,
      destination: destinationOf(routes, claims.route(claim)),
      before: packClaim(metric, gateway, tag),
    });
  }

  claimGone(claim: Claim): void {
    const { claims } = this.speaker.rib;
    this.claimChanged(claim, claims.metric(claim), claims.gateway(claim), claims.tag(claim));
  }

  stop(): void {
    if (this.storeFault) this.save();
    this.storing.cancel();
    this.alarm.cancel();
    this.recovery.stop();
    this.table.stop();
  }

  /** On this router alone. Returns why not, if so. */
  impose(target: string, algorithm: Exclude<Algorithm, "rollback">): string | undefined {
    const addresses = this.addressesOf(target);
    if (addresses.length === 0) return `${target} is not a neighbor of this router`;
    if (this.active().length >= MAX_LOCAL) return `${MAX_LOCAL} routers are in quarantine already`;
    const time = this.speaker.ports.clock.wallTime();
    const entry = { target, operator: null, time, active: true, addresses, peer: this.peerAt(target), order: null };
    this.keep(entry);
    this.recover(entry, {
      id: time,
      algorithm: this.peers ? algorithm : "second-best",
      lost: [],
      since: time,
    });
    return undefined;
  }

  lift(target: string): string | undefined {
    const isMeant = (entry: QuarantineEntry) =>
      entry.target === target ||
      entry.peer === target ||
      entry.addresses.map(formatAddress).includes(target) ||
      this.coveredBy(entry).some(({ address, link }) => names(target, address, link));
    const [own, ordered] = [true, false].map((isOwn) =>
      this.active().filter((entry) => isMeant(entry) && (entry.operator === null) === isOwn),
    );
    for (const entry of own ?? []) {
      this.keep({ ...entry, active: false });
      this.welcome(entry.target);
    }
    if (ordered?.[0]) return `${ordered[0].target} is in quarantine by an operator's order; release it with --key`;
    return own?.length ? undefined : `${target} is not in quarantine`;
  }

  isCutOff(id: string, address: Address, link: Link): boolean {
    // It was cut off by its address before we knew its id.
    const unnamed = this.active().find(({ target, peer }) => !peer && names(target, address, link));
    if (unnamed) this.keep({ ...unnamed, peer: id });
    const named = this.active().find(({ target, peer }) => target === id || peer === id);
    // It has come back under another address.
    if (named && !named.addresses.includes(address)) {
      this.keep({ ...named, addresses: [...named.addresses, address].slice(-MAX_LOCAL) });
      this.table.cut(neighborId(address, link.interface.host.name));
    }
    return named !== undefined || this.isNextHopDown(address, link);
  }

  receive(channel: Channel, body: Buffer): void {
    this.recovery.receive(neighborIdOf(channel), decodeMessage(body));
  }

  changed(channel: Channel): void {
    if (!channel.isUp) this.recovery.lose(neighborIdOf(channel));
  }

  stated({ kind, origin, topic: target, number: time, body, bytes }: SignedStatement): void {
    if (kind !== "order" || !this.peers) return;
    const { action, algorithm, since } = decodeInstruction(body);
    const known = this.entries.get(keyOf({ target, operator: origin }));
    if (known && known.time >= time) return;
    const active = action === "quarantine";
    const addresses = active ? [...new Set([...(known?.addresses ?? []), ...this.addressesOf(target)])] : [];
    const cutOff = new Set([target, ...this.active().map((entry) => entry.target)]);
    const lost = this.peers.map.prefixesBehind(this.peers.id, (id) => cutOff.has(id));
    const peer = active ? (known?.peer ?? this.peerAt(target)) : undefined;
    const entry = {
      target,
      operator: origin,
      time,
      active,
      addresses,
      peer,
      order: Buffer.from(bytes).toString("base64"),
    };
    this.keep(entry);
    if (!active) {
      this.lift(target);
      this.welcome(target);
    } else if (target !== this.peers.id) {
      const isFresh = Math.abs(this.speaker.ports.clock.wallTime() - time) < FRESH + this.settings.archive.clockOffset;
      this.recover(
        entry,
        isFresh ? { id: time, algorithm, lost, since } : { id: time, algorithm: "purge", lost: [], since },
      );
    }
  }

  /** Whether the entry cuts off the neighbor that has this address on this link. Another link may have another router at it. */
  private covers({ target, peer = target, addresses }: QuarantineEntry, address: Address, link: Link): boolean {
    if (!addresses.includes(address)) return false;
    if (names(target, address, link)) return true;
    const remotes = this.peers?.all().map(({ remote }) => remote) ?? [];
    const links = remotes.flatMap((remote) => (remote.id === peer && remote.address === address ? remote.link : []));
    if (links.length > 0) return links.some((each) => each.local === link.local || each.interface === link.interface);
    return !target.startsWith(neighborId(address, ""));
  }

  private coveredBy(entry: QuarantineEntry): { address: Address; link: Link }[] {
    return entry.addresses.flatMap((address) =>
      this.speaker.interfaces.all().flatMap((on) => {
        const link = on.linkTo(address);
        return link && this.covers(entry, address, link) ? { address, link } : [];
      }),
    );
  }

  private recover(
    entry: QuarantineEntry,
    order: { id: number; algorithm: Algorithm; lost: number[]; since: number },
  ): void {
    const { target, addresses } = entry;
    const covered = this.coveredBy(entry);
    const algorithm = this.recovery.begin({
      ...order,
      compromised: covered.map(({ address, link }) => neighborId(address, link.interface.host.name)),
      isLifted: () => !covered.some(({ address, link }) => this.isNextHopDown(address, link)),
    });
    this.peers?.review();
    this.speaker.ports.log.warn({ target, neighbors: addresses.map(formatAddress), algorithm }, "quarantine");
  }

  private welcome(target: string): void {
    this.speaker.ports.log.info({ target }, "quarantine released");
    this.speaker.output.request(this.speaker.interfaces.links());
  }

  private peerAt(target: string): string | undefined {
    return this.peers?.all().find(({ remote }) => names(target, remote.address, remote.link))?.remote.id;
  }

  /** A peer's address stands for all of that peer's. */
  private addressesOf(target: string): Address[] {
    const remotes = this.peers?.all().map(({ remote }) => remote) ?? [];
    const id = this.peerAt(target) ?? target;
    const { address = 0 } = parseFormatted(target.replace(/%.*/s, "")) ?? {};
    const { interfaces } = this.speaker;
    const isNamed = ({ name }: HostInterface) =>
      target === withZone(address, name) || target === neighborId(address, name);
    const isOnLink = interfaces
      .all()
      .some((on) => on.linkTo(address) && isNamed(on.host) && !interfaces.isOwn(address, on));
    return [
      ...new Set([
        ...(isOnLink ? [address] : []),
        ...remotes.flatMap((remote) => (remote.id === id ? remote.address : [])),
      ]),
    ];
  }

  /** It holds even if it cannot be stored. */
  private keep(entry: QuarantineEntry): void {
    if (entry.active || entry.order) this.entries.set(keyOf(entry), entry);
    else this.entries.delete(keyOf(entry));
    this.collectAddresses();
    this.save();
    const { storeFault: cause } = this;
    if (cause)
      this.speaker.log.warn("a quarantine or release is in force, but a restart would forget it", () => ({
        target: entry.target,
        cause,
      }));
  }

  private save(): void {
    const hadFailed = this.storeFault !== undefined;
    this.storeFault = this.store?.save([...this.entries.values()]);
    if (this.storeFault) this.storing.setFor(this.speaker.ports.clock.now() + RETRY_STORING);
    else if (hadFailed) this.speaker.ports.log.info({}, "the quarantines are stored again");
  }

  private collectAddresses(): void {
    this.addresses = new Set(this.active().flatMap(({ addresses }) => addresses));
  }

  private actOnFindings(): void {
    const { clock } = this.speaker.ports;
    const { automaticAfter } = this.settings;
    if (automaticAfter === undefined) return;
    this.alarm.setFor(clock.now() + 1000);
    const lasting = this.findings
      .all()
      .filter(
        ({ kind, severity, ended, time }) =>
          (kind === "false-distance" || kind === "many-claims") &&
          severity === "alert" &&
          !ended &&
          clock.wallTime() >= Date.parse(time) + automaticAfter,
      );
    const accused = new Set(lasting.map((each) => "interface" in each && `${each.neighbor}%${each.interface}`));
    for (const { id, uniqueName, address, link } of this.speaker.neighbors.all())
      if (accused.has(id) && !this.isNextHopDown(address, link)) this.impose(uniqueName, "purge");
  }
}
