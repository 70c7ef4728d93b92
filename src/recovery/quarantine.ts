/**
 * Keeps the list of quarantined routers, ignores what they send, and starts a recovery when one is added.
 *
 * By its own decision, a router can quarantine only a neighbor, and then purges only its own routes. An order signed by
 * an operator is needed to make all of a router's neighbors cut it off, or to roll anything back.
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

/** How long a purge waits between the last reply and the release. See `RecoveryTimes.settle`. */
const SETTLE_MS = 200;
/** An older order still cuts its target off, but rolls nothing back, since the network has changed in the meantime. */
const MAX_ORDER_AGE_MS = 60_000;
/** A router adds no quarantine of its own once this many are active. This also limits the addresses of one entry. */
const MAX_QUARANTINES = 1024;
const SAVE_RETRY_MS = 10_000;
const FINDINGS_POLL_MS = 1000;

export interface RecoverySettings {
  readonly archive: ArchiveSettings;
  /** The longest wait for a peer during a recovery, in milliseconds. */
  readonly limit: number;
  /** A neighbor is quarantined automatically when an alert about its false distances has lasted this long. */
  readonly automaticAfter: number | undefined;
}

export interface QuarantineEntry {
  /** A router's id, an address on any interface, or an address on one interface, written `address%interface`. */
  readonly target: string;
  /** The id of the operator who signed the order, or null if this router decided by itself. */
  readonly operator: string | null;
  readonly time: number;
  /** False after a release. An operator's release is kept, so that the order before it cannot be replayed. */
  readonly active: boolean;
  /** The neighbor addresses that belong to the quarantined router. */
  readonly addresses: readonly Address[];
  /** The id of the peer that had the target's address. The id identifies that peer if it takes another address. */
  readonly peer?: string | undefined;
  /** The signed order in base64, which is kept for peers that connect later. */
  readonly order: string | null;
}

export interface QuarantineStore {
  load(): readonly QuarantineEntry[];
  /** Returns the reason if the entries could not be saved. */
  save(entries: readonly QuarantineEntry[]): string | undefined;
}

/** The fields of an entry that decide which neighbors it cuts off. */
type Selection = Pick<QuarantineEntry, "target" | "peer" | "addresses">;

/** What a quarantine would cut off. */
export interface QuarantineScope {
  /** The addresses that could no longer be a next hop, whether or not a router is heard there now. */
  readonly nextHops: readonly { readonly address: Address; readonly link: Link }[];
  /** For an order, the keys of the prefixes that only quarantined routers would lead to, on the map of peers. */
  readonly lost: readonly number[];
}

/** A target can have two entries: one by an operator's order, and one by this router's own decision. */
const keyOf = ({ target, operator }: Pick<QuarantineEntry, "target" | "operator">) => `${operator !== null} ${target}`;

/** Whether the target is this address, either alone or followed by this link's interface. */
const refersTo = (target: string, address: Address, link: Link): boolean =>
  target === formatAddress(address) || target === neighborId(address, link.interface.host.name);

export class Quarantine implements Influence, PeerClient {
  private readonly entries: Map<string, QuarantineEntry>;
  private readonly table: RipTable;
  private readonly archive: Archive<NeighborId>;
  private readonly recovery: Recovery<NeighborId>;
  private readonly findingsAlarm: Alarm;
  private readonly saveAlarm: Alarm;
  private saveError: string | undefined;
  /** The addresses of all active entries, for a quick first test on each packet. */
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
    this.recovery = new Recovery(this.table, this.archive, clock, { limit: settings.limit, settle: SETTLE_MS });
    this.findingsAlarm = new Alarm(clock, () => this.quarantineAutomatically());
    this.saveAlarm = new Alarm(clock, () => this.save());
    this.collectAddresses();
  }

  start(): void {
    this.configure(this.settings);
  }

  get isRecovering(): boolean {
    return this.recovery.isBusy || this.table.isThawing;
  }

  /** The reason why the last change could not be saved, or undefined if it was saved. */
  get unstored(): string | undefined {
    return this.saveError;
  }

  active(): QuarantineEntry[] {
    return [...this.entries.values()].filter(({ active }) => active);
  }

  configure(settings: RecoverySettings): void {
    this.settings = settings;
    this.recovery.configure({ limit: settings.limit, settle: SETTLE_MS });
    if (settings.automaticAfter !== undefined)
      this.findingsAlarm.setFor(this.speaker.ports.clock.now() + FINDINGS_POLL_MS);
  }

  /** Starts to use these peers, and floods the stored orders to them. */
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
    return this.addresses.has(address) && this.active().some((entry) => this.appliesTo(entry, address, link));
  }

  denies(neighbor: Neighbor, entry: Prefix): boolean {
    return this.table.isMuted(neighbor, entry);
  }

  holdsDown(route: Route): boolean {
    return this.table.isFrozen(route);
  }

  /** Archives a claim's previous value. Only an operator's order can ask for a rollback, so this needs peers. */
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
    if (this.saveError) this.save();
    this.saveAlarm.cancel();
    this.findingsAlarm.cancel();
    this.recovery.stop();
    this.table.stop();
  }

  /** Works out what a quarantine by this router or by an operator's order would cut off, and changes nothing. */
  scopeOf(target: string, isOrder: boolean): QuarantineScope {
    const nextHops = this.neighborsOf({ target, addresses: this.addressesOf(target), peer: this.peerAt(target) });
    return { nextHops, lost: isOrder ? this.prefixesBehind(target) : [] };
  }

  whyCannotImpose(target: string): string | undefined {
    if (this.addressesOf(target).length === 0)
      return `${target} is not a neighbor of this router; see \`riptp show neighbors\``;
    if (this.active().length >= MAX_QUARANTINES)
      return `${MAX_QUARANTINES} routers are in quarantine already, which is the limit; release one first`;
    return undefined;
  }

  /** Quarantines a neighbor on this router alone. Returns the reason if that is not possible. */
  impose(target: string, algorithm: Exclude<Algorithm, "rollback">): string | undefined {
    const refusal = this.whyCannotImpose(target);
    if (refusal) return refusal;
    const addresses = this.addressesOf(target);
    const time = this.speaker.ports.clock.wallTime();
    const entry = { target, operator: null, time, active: true, addresses, peer: this.peerAt(target), order: null };
    this.setEntry(entry);
    this.recover(entry, {
      id: time,
      algorithm: this.peers ? algorithm : "second-best",
      lost: [],
      since: time,
    });
    return undefined;
  }

  /**
   * Releases this router's own quarantines of the target. Returns an error message if there are none, or if an
   * operator's order keeps the target in quarantine.
   */
  lift(target: string): string | undefined {
    const matchesTarget = (entry: QuarantineEntry) =>
      entry.target === target ||
      entry.peer === target ||
      entry.addresses.map(formatAddress).includes(target) ||
      this.neighborsOf(entry).some(({ address, link }) => refersTo(target, address, link));
    const matching = this.active().filter(matchesTarget);
    const own = matching.filter(({ operator }) => operator === null);
    const ordered = matching.find(({ operator }) => operator !== null);
    for (const entry of own) {
      this.setEntry({ ...entry, active: false });
      this.onReleased(entry.target);
    }
    if (ordered) return `${ordered.target} is in quarantine by an operator's order; release it with --key`;
    return own.length > 0 ? undefined : `${target} is not in quarantine`;
  }

  /** Whether this peer is in quarantine. Also adds a newly seen id or address to the peer's entry. */
  isCutOff(id: string, address: Address, link: Link): boolean {
    // The peer may have been quarantined by its address before we knew its id.
    const byAddress = this.active().find(({ target, peer }) => !peer && refersTo(target, address, link));
    if (byAddress) this.setEntry({ ...byAddress, peer: id });
    const byId = this.active().find(({ target, peer }) => target === id || peer === id);
    // A quarantined peer that returns under another address is cut off there too.
    if (byId && !byId.addresses.includes(address)) {
      this.setEntry({ ...byId, addresses: [...byId.addresses, address].slice(-MAX_QUARANTINES) });
      this.table.cut(neighborId(address, link.interface.host.name));
    }
    return byId !== undefined || this.isNextHopDown(address, link);
  }

  receive(channel: Channel, body: Buffer): void {
    this.recovery.receive(neighborIdOf(channel), decodeMessage(body));
  }

  onChannelChange(channel: Channel): void {
    if (!channel.isUp) this.recovery.onPeerLost(neighborIdOf(channel));
  }

  /** Carries out an operator's order, unless we have a newer one about the same target. */
  onStatement({ kind, origin, topic: target, number: time, body, bytes }: SignedStatement): void {
    if (kind !== "order" || !this.peers) return;
    const { action, algorithm, since } = decodeInstruction(body);
    const known = this.entries.get(keyOf({ target, operator: origin }));
    if (known && known.time >= time) return;
    const active = action === "quarantine";
    const addresses = active ? [...new Set([...(known?.addresses ?? []), ...this.addressesOf(target)])] : [];
    const lost = this.prefixesBehind(target);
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
    this.setEntry(entry);
    if (!active) {
      this.lift(target);
      this.onReleased(target);
    } else if (target !== this.peers.id) {
      const isFresh =
        Math.abs(this.speaker.ports.clock.wallTime() - time) < MAX_ORDER_AGE_MS + this.settings.archive.clockOffset;
      this.recover(
        entry,
        isFresh ? { id: time, algorithm, lost, since } : { id: time, algorithm: "purge", lost: [], since },
      );
    }
  }

  /**
   * Whether the entry cuts off the neighbor that has this address on this link. On another link, the same address may
   * belong to another router.
   */
  private appliesTo({ target, peer = target, addresses }: Selection, address: Address, link: Link): boolean {
    if (!addresses.includes(address)) return false;
    if (refersTo(target, address, link)) return true;
    const remotes = this.peers?.all().map(({ remote }) => remote) ?? [];
    const links = remotes.flatMap((remote) => (remote.id === peer && remote.address === address ? remote.link : []));
    if (links.length > 0)
      return links.some((other) => other.local === link.local || other.interface === link.interface);
    return !target.startsWith(neighborId(address, ""));
  }

  /** Returns the address and the link of every neighbor that the entry cuts off. */
  private neighborsOf(entry: Selection): { address: Address; link: Link }[] {
    return entry.addresses.flatMap((address) =>
      this.speaker.interfaces.all().flatMap((ripInterface) => {
        const link = ripInterface.linkTo(address);
        return link && this.appliesTo(entry, address, link) ? { address, link } : [];
      }),
    );
  }

  private prefixesBehind(target: string): number[] {
    const cutOff = new Set([target, ...this.active().map((entry) => entry.target)]);
    return this.peers?.map.prefixesBehind(this.peers.id, (id) => cutOff.has(id)) ?? [];
  }

  private recover(
    entry: QuarantineEntry,
    order: { id: number; algorithm: Algorithm; lost: number[]; since: number },
  ): void {
    const { target, addresses } = entry;
    const cutNeighbors = this.neighborsOf(entry);
    const algorithm = this.recovery.begin({
      ...order,
      compromised: cutNeighbors.map(({ address, link }) => neighborId(address, link.interface.host.name)),
      isLifted: () => !cutNeighbors.some(({ address, link }) => this.isNextHopDown(address, link)),
    });
    this.peers?.review();
    this.speaker.ports.log.warn({ target, neighbors: addresses.map(formatAddress), algorithm }, "quarantine");
  }

  /** Logs a release, and asks the neighbors for their tables so that the target's routes return at once. */
  private onReleased(target: string): void {
    this.speaker.ports.log.info({ target }, "quarantine released");
    this.speaker.output.request(this.speaker.interfaces.links());
  }

  private peerAt(target: string): string | undefined {
    return this.peers?.all().find(({ remote }) => refersTo(target, remote.address, remote.link))?.remote.id;
  }

  /** Returns the neighbor addresses that a target refers to. One address of a peer stands for all of its addresses. */
  private addressesOf(target: string): Address[] {
    const remotes = this.peers?.all().map(({ remote }) => remote) ?? [];
    const id = this.peerAt(target) ?? target;
    const { address = 0 } = parseFormatted(target.replace(/%.*/s, "")) ?? {};
    const { interfaces } = this.speaker;
    const isNamed = ({ name }: HostInterface) =>
      target === withZone(address, name) || target === neighborId(address, name);
    const isOnLink = interfaces
      .all()
      .some(
        (ripInterface) =>
          ripInterface.linkTo(address) && isNamed(ripInterface.host) && !interfaces.isOwn(address, ripInterface),
      );
    return [
      ...new Set([
        ...(isOnLink ? [address] : []),
        ...remotes.flatMap((remote) => (remote.id === id ? remote.address : [])),
      ]),
    ];
  }

  /** Adds, replaces or removes an entry, and saves the list. The change takes effect even if it cannot be saved. */
  private setEntry(entry: QuarantineEntry): void {
    if (entry.active || entry.order) this.entries.set(keyOf(entry), entry);
    else this.entries.delete(keyOf(entry));
    this.collectAddresses();
    this.save();
    const { saveError: cause } = this;
    if (cause)
      this.speaker.log.warn("a quarantine or release is in force, but a restart would forget it", () => ({
        target: entry.target,
        cause,
      }));
  }

  private save(): void {
    const hadFailed = this.saveError !== undefined;
    this.saveError = this.store?.save([...this.entries.values()]);
    if (this.saveError) this.saveAlarm.setFor(this.speaker.ports.clock.now() + SAVE_RETRY_MS);
    else if (hadFailed) this.speaker.ports.log.info({}, "the quarantines are stored again");
  }

  private collectAddresses(): void {
    this.addresses = new Set(this.active().flatMap(({ addresses }) => addresses));
  }

  /** Quarantines each neighbor whose alert has lasted for `automaticAfter`. */
  private quarantineAutomatically(): void {
    const { clock } = this.speaker.ports;
    const { automaticAfter } = this.settings;
    if (automaticAfter === undefined) return;
    this.findingsAlarm.setFor(clock.now() + FINDINGS_POLL_MS);
    const lasting = this.findings.all().filter((finding) => {
      const { kind, severity, ended } = finding;
      const isAboutDistances = kind === "false-distance" || kind === "many-claims";
      const isOpenAlert = severity === "alert" && !ended;
      // An alert from before a restart may be stale, so only the time since this run confirmed it counts.
      return isAboutDistances && isOpenAlert && (this.findings.confirmedFor(finding) ?? -1) >= automaticAfter;
    });
    const accused = new Set(
      lasting.map((finding) => "interface" in finding && `${finding.neighbor}%${finding.interface}`),
    );
    for (const { id, uniqueName, address, link } of this.speaker.neighbors.all())
      if (accused.has(id) && !this.isNextHopDown(address, link)) this.impose(uniqueName, "purge");
  }
}
