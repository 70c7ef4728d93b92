/**
 * Who is cut off, and on whose word. A router can cut off only its own neighbour, and then purges only its own routes.
 * It takes an operator's signature to have every neighbour of a router cut it off, or to roll anything back.
 */

import type { Channel } from "../peers/channel.js";
import type { PeerClient, Peers } from "../peers/peers.js";
import type { SignedStatement } from "../peers/statements.js";
import type { Claim } from "../rip/claims.js";
import type { Influence } from "../rip/influence.js";
import type { Link } from "../rip/interfaces.js";
import type { Neighbor } from "../rip/neighbors.js";
import type { Route } from "../rip/routes.js";
import type { Speaker } from "../rip/speaker.js";
import { Alarm } from "../runtime/clock.js";
import { type Findings, neighborNameOf } from "../runtime/findings.js";
import { type Address, formatAddress, isLinkLocal, type Prefix, parseFormatted, withZone } from "../wire/address.js";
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
  /** A neighbour is cut off when an alert about a false distance of it has lasted this long. */
  readonly automaticAfter: number | undefined;
}

export interface QuarantineEntry {
  /** A router's id, or an address. A link-local one has its interface behind a `%`. */
  readonly target: string;
  /** An operator's id; or null for this router's own decision. */
  readonly operator: string | null;
  readonly time: number;
  /** A release is kept too, so that the order before it cannot be replayed. */
  readonly active: boolean;
  /** Those of our neighbours that it is. */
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

export class Quarantine implements Influence, PeerClient {
  private readonly entries: Map<string, QuarantineEntry>;
  private readonly table: RipTable;
  private readonly archive: Archive<Address>;
  private readonly recovery: Recovery<Address>;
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
    return this.shuns(router, link) || this.recovery.ignores(router);
  }

  shuns(address: Address, link: Link): boolean {
    if (!this.addresses.has(address)) return false;
    const target = withZone(address, link.interface.host.name);
    return !isLinkLocal(address) || this.entries.has(keyOf({ target, operator: null }));
  }

  denies(neighbor: Neighbor, entry: Prefix): boolean {
    return this.table.isMuted(neighbor.address, entry);
  }

  freezes(route: Route): boolean {
    return this.table.isFrozen(route);
  }

  claimChanged(claim: Claim, metric: number, gateway: Address, tag: number): void {
    if (!this.peers) return;
    const { routes, claims } = this.speaker.rib;
    this.archive.record({
      time: this.speaker.ports.clock.wallTime(),
      neighbor: claims.neighbor(claim).address,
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
    if (addresses.length === 0) return `${target} is not a neighbour of this router`;
    if (this.active().length >= MAX_LOCAL) return `${MAX_LOCAL} routers are in quarantine already`;
    const time = this.speaker.ports.clock.wallTime();
    this.keep({ target, operator: null, time, active: true, addresses, peer: this.peerAt(target), order: null });
    this.recover(target, addresses, {
      id: time,
      algorithm: this.peers ? algorithm : "second-best",
      lost: [],
      since: time,
    });
    return undefined;
  }

  lift(target: string): string | undefined {
    const isMeant = (entry: QuarantineEntry) =>
      entry.target === target || entry.peer === target || entry.addresses.map(formatAddress).includes(target);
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

  isCutOff(id: string, address: Address): boolean {
    // It was cut off by its address before we knew its id.
    const unnamed = this.active().find(({ target, peer }) => !peer && target === formatAddress(address));
    if (unnamed) this.keep({ ...unnamed, peer: id });
    const named = this.active().find(({ target, peer }) => target === id || peer === id);
    // It has come back under another address.
    if (named && !this.addresses.has(address)) {
      this.keep({ ...named, addresses: [...named.addresses, address].slice(-MAX_LOCAL) });
      this.table.cut(address);
    }
    return this.addresses.has(address);
  }

  receive({ remote }: Channel, body: Buffer): void {
    this.recovery.receive(remote.address, decodeMessage(body));
  }

  changed({ remote, isUp }: Channel): void {
    if (!isUp) this.recovery.lose(remote.address);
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
    this.keep({
      target,
      operator: origin,
      time,
      active,
      addresses,
      peer,
      order: Buffer.from(bytes).toString("base64"),
    });
    if (!active) {
      this.lift(target);
      this.welcome(target);
    } else if (target !== this.peers.id) {
      const isFresh = Math.abs(this.speaker.ports.clock.wallTime() - time) < FRESH + this.settings.archive.clockOffset;
      this.recover(
        target,
        addresses,
        isFresh ? { id: time, algorithm, lost, since } : { id: time, algorithm: "purge", lost: [], since },
      );
    }
  }

  private recover(
    target: string,
    compromised: readonly Address[],
    order: { id: number; algorithm: Algorithm; lost: number[]; since: number },
  ): void {
    const algorithm = this.recovery.begin({
      ...order,
      compromised,
      isLifted: () => !compromised.some((address) => this.addresses.has(address)),
    });
    this.peers?.review();
    this.speaker.ports.log.warn({ target, neighbors: compromised.map(formatAddress), algorithm }, "quarantine");
  }

  private welcome(target: string): void {
    this.speaker.ports.log.info({ target }, "quarantine released");
    this.speaker.output.request(this.speaker.interfaces.links());
  }

  private peerAt(address: string): string | undefined {
    return this.peers?.all().find(({ remote }) => formatAddress(remote.address) === address)?.remote.id;
  }

  /** A peer's address stands for all of that peer's. */
  private addressesOf(target: string): Address[] {
    const remotes = this.peers?.all().map(({ remote }) => remote) ?? [];
    const id = this.peerAt(target) ?? target;
    const { address = 0 } = parseFormatted(target.replace(/%.*/s, "")) ?? {};
    const { interfaces } = this.speaker;
    const isOnLink = interfaces
      .all()
      .some((on) => on.linkTo(address) && withZone(address, on.host.name) === target && !interfaces.isOwn(address, on));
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
    const names = new Set(lasting.map(neighborNameOf));
    for (const { name, address, link } of this.speaker.neighbors.all())
      if (names.has(name) && !this.shuns(address, link)) this.impose(name, "purge");
  }
}
