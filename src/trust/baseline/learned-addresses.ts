/**
 * The addresses that users' traffic goes to or comes from, and that have answered a probe through the path in use. They
 * are part of their prefix's baseline: paths are compared at them before any address that riptp has merely guessed.
 *
 * An address stays with the prefix that it was learned for. A more-specific route inherits the addresses inside it.
 */
import { Alarm, type Clock } from "../../runtime/clock.js";
import {
  type Address,
  contains,
  isIpv4,
  keyOf,
  networkOf,
  type Prefix,
  type PrefixKey,
  prefixKey,
} from "../../wire/address.js";
import { isGloballyReachable } from "../../wire/special-addresses.js";
import { subnetKeyOf } from "../probe/addresses.js";
import type { TrustSettings } from "../settings.js";
import type { AddressStore, StoredAddress } from "../traffic/ports.js";

/** A summary or a default route holds many subnets, and one busy subnet must not take the places of the others. */
const MAX_PER_SUBNET = 4;
const MAX_PER_PREFIX = 64;
export const MAX_ADDRESSES = 10_000;
/** An address records this many of the neighbors whose paths must reach it, the latest ones. */
export const MAX_NEIGHBORS_PER_ADDRESS = 8;

const HOUR_MS = 3_600_000;
/** An address is forgotten after this much running time without traffic. */
const LIFETIME_MS = 24 * HOUR_MS;
/** After this long without traffic, an address gives its place to a new one. */
const IDLE_MS = 300_000;
const SAVE_DELAY_MS = 1000;
/** Two saves are this far apart for each address, so that saving takes a fixed share of time. */
const SAVE_PAUSE_PER_ADDRESS_MS = 30;

/** A route shorter than this leads to other people's networks, as a default route does. */
const SHORTEST_OWN_PREFIX = { ipv4: 8, ipv6: 16 };

/** Whether the settings let the address be probed. Strangers' addresses are left alone unless the operator asks. */
export function mayLearn({ learnAddresses = true }: TrustSettings, { length }: Prefix, address: Address): boolean {
  if (learnAddresses !== true) return learnAddresses === "everywhere";
  return length >= SHORTEST_OWN_PREFIX[isIpv4(address) ? "ipv4" : "ipv6"] || !isGloballyReachable(address);
}

interface AddressRecord extends StoredAddress {
  prefix: Prefix;
  answersEchoes: boolean;
  seenAt: number;
  expectedThrough: string[];
  /** This is false while the address is silent through every path, as when its host is switched off. */
  isAnswering: boolean;
  /** The neighbors through which the address has been silent since its last answer. */
  silentThrough: string[];
}

export type LearnedAddress = Readonly<AddressRecord>;

export class LearnedAddresses {
  /** The address that has gone longest without traffic comes first, to within `IDLE_MS`. */
  private readonly byAddress = new Map<Address, AddressRecord>();
  private readonly byPrefix = new Map<PrefixKey, AddressRecord[]>();
  /** The prefix lengths that occur, the longest first, so that a search need not try the others. */
  private lengths: number[] = [];
  private readonly saveAlarm: Alarm;
  private savedAt = -Infinity;
  private isChanged = false;

  constructor(
    private readonly clock: Clock,
    private readonly store: AddressStore | undefined,
  ) {
    this.saveAlarm = new Alarm(clock, () => this.save());
  }

  get size(): number {
    return this.byAddress.size;
  }

  /** Takes the addresses of the last run. The time in which the daemon did not run is left out of their age. */
  load(): void {
    const stored = (this.store?.load() ?? []).slice(0, MAX_ADDRESSES).sort((a, b) => a.seenAt - b.seenAt);
    const downtime = this.clock.wallTime() - (stored.at(-1)?.seenAt ?? 0);
    for (const { prefix, address, answersEchoes, seenAt, expectedThrough } of stored) {
      if (!this.byAddress.has(address) && this.placeFor(prefix, address) === "free")
        this.insert(prefix, address, answersEchoes, seenAt + downtime, expectedThrough);
    }
  }

  get(address: Address): LearnedAddress | undefined {
    const learned = this.byAddress.get(address);
    return learned && !this.hasExpired(learned) ? learned : undefined;
  }

  /** The prefix's own addresses in the order in which they were learned, and then those that it inherits. */
  within(prefix: Prefix): LearnedAddress[] {
    const found: LearnedAddress[] = [];
    for (const length of this.lengths) {
      if (length > prefix.length) continue;
      for (const learned of this.byPrefix.get(prefixKey(networkOf(prefix.address, length), length)) ?? [])
        if (contains(prefix, learned.address) && !this.hasExpired(learned)) found.push(learned);
    }
    return found;
  }

  hasAnyIn(prefix: Prefix): boolean {
    return this.byAddress.size > 0 && this.within(prefix).length > 0;
  }

  /** Whether the address would be kept if it answered. */
  hasRoomFor(prefix: Prefix, address: Address): boolean {
    return this.placeFor(prefix, address) !== undefined;
  }

  /** Adds an address that has answered through this neighbor, if there is room for it. */
  add(prefix: Prefix, address: Address, neighborId: string, isEcho: boolean): void {
    const known = this.byAddress.get(address);
    if (known) this.remove(known);
    const place = this.placeFor(prefix, address);
    if (!place) return;
    if (place !== "free") this.remove(place);
    this.insert(prefix, address, isEcho, this.clock.wallTime(), [neighborId]);
    this.scheduleSave();
  }

  /** Takes a sample of traffic with a learned address. `prefix` is the route that carries it now. */
  onSeen(address: Address, prefix: Prefix): void {
    const learned = this.byAddress.get(address);
    if (!learned) return;
    const now = this.clock.wallTime();
    // The more-specific route that the address was learned for has gone.
    if (learned.prefix.length > prefix.length) {
      this.remove(learned);
      if (this.placeFor(prefix, address) === "free")
        this.insert(prefix, address, learned.answersEchoes, now, learned.expectedThrough);
      this.scheduleSave();
      return;
    }
    const hasCrossed = (span: number) => Math.floor(now / span) !== Math.floor(learned.seenAt / span);
    if (hasCrossed(IDLE_MS) && this.byAddress.delete(address)) this.byAddress.set(address, learned);
    if (hasCrossed(HOUR_MS)) this.scheduleSave();
    learned.seenAt = now;
  }

  /** Takes any answer of the address itself. Does nothing unless the address is a learned one. */
  onAnswered(address: Address, neighborId: string, isEcho: boolean): void {
    const learned = this.byAddress.get(address);
    if (!learned) return;
    learned.isAnswering = true;
    if (learned.silentThrough.length > 0) learned.silentThrough = [];
    if (isEcho && !learned.answersEchoes) this.scheduleSave();
    learned.answersEchoes ||= isEcho;
    this.setExpected(address, neighborId, true);
  }

  /** Records whether the address is expected to answer through the neighbor. */
  setExpected(address: Address, neighborId: string, isExpected: boolean): void {
    const learned = this.byAddress.get(address);
    if (!learned || learned.expectedThrough.includes(neighborId) === isExpected) return;
    const others = learned.expectedThrough.filter((id) => id !== neighborId);
    learned.expectedThrough = isExpected ? [...others, neighborId].slice(-MAX_NEIGHBORS_PER_ADDRESS) : others;
    this.scheduleSave();
  }

  /** The address was silent through one neighbor. Once that is so for all of `neighborIds`, it stops counting. */
  onSilent(address: Address, neighborId: string, neighborIds: readonly string[]): void {
    const learned = this.byAddress.get(address);
    if (!learned) return;
    const silent = neighborIds.filter((id) => id === neighborId || learned.silentThrough.includes(id));
    learned.silentThrough = silent;
    if (silent.length === neighborIds.length) learned.isAnswering = false;
  }

  /** Forgets the addresses that the test selects, here and in the store, and returns them. */
  forget(isSelected: (learned: LearnedAddress) => boolean): LearnedAddress[] {
    const selected = [...this.byAddress.values()].filter(isSelected);
    for (const learned of selected) this.remove(learned);
    if (selected.length > 0) this.scheduleSave();
    return selected;
  }

  /** Saves now what would have been saved later. */
  save(): void {
    if (!this.isChanged) return;
    this.stop();
    this.savedAt = this.clock.now();
    const kept = [...this.byAddress.values()].filter((learned) => !this.hasExpired(learned));
    this.store?.save(
      kept.map(({ prefix, address, answersEchoes, seenAt, expectedThrough }) => ({
        prefix,
        address,
        answersEchoes,
        seenAt,
        expectedThrough,
      })),
    );
  }

  stop(): void {
    this.saveAlarm.cancel();
    this.isChanged = false;
  }

  /** Returns "free", the address that has to make room, or undefined if none may. */
  private placeFor(prefix: Prefix, address: Address): "free" | AddressRecord | undefined {
    const ofPrefix = this.byPrefix.get(keyOf(prefix)) ?? [];
    const subnet = subnetKeyOf(address);
    const ofSubnet = ofPrefix.filter((learned) => subnetKeyOf(learned.address) === subnet);
    const idleBefore = this.clock.wallTime() - IDLE_MS;
    const isDispensable = ({ isAnswering, seenAt }: AddressRecord) => !isAnswering || seenAt < idleBefore;
    if (ofSubnet.length >= MAX_PER_SUBNET) return ofSubnet.find(isDispensable);
    if (ofPrefix.length >= MAX_PER_PREFIX)
      return ofPrefix.find(isDispensable) ?? (ofSubnet.length === 0 ? secondOfItsSubnet(ofPrefix) : undefined);
    if (this.byAddress.size < MAX_ADDRESSES) return "free";
    const oldest = this.byAddress.values().next().value;
    return oldest && isDispensable(oldest) ? oldest : undefined;
  }

  private insert(
    prefix: Prefix,
    address: Address,
    answersEchoes: boolean,
    seenAt: number,
    neighborIds: readonly string[],
  ): void {
    const expectedThrough = neighborIds.slice(-MAX_NEIGHBORS_PER_ADDRESS);
    const learned = { prefix, address, answersEchoes, seenAt, expectedThrough, isAnswering: true, silentThrough: [] };
    this.byAddress.set(address, learned);
    this.byPrefix.set(keyOf(prefix), [...(this.byPrefix.get(keyOf(prefix)) ?? []), learned]);
    if (!this.lengths.includes(prefix.length)) this.lengths = [...this.lengths, prefix.length].sort((a, b) => b - a);
  }

  private remove(learned: AddressRecord): void {
    const key = keyOf(learned.prefix);
    const others = this.byPrefix.get(key)?.filter((other) => other !== learned) ?? [];
    if (others.length > 0) this.byPrefix.set(key, others);
    else this.byPrefix.delete(key);
    this.byAddress.delete(learned.address);
  }

  private hasExpired({ seenAt }: AddressRecord): boolean {
    return this.clock.wallTime() >= seenAt + LIFETIME_MS;
  }

  private scheduleSave(): void {
    if (this.isChanged || !this.store) return;
    this.isChanged = true;
    const allowedAt = this.savedAt + SAVE_PAUSE_PER_ADDRESS_MS * this.byAddress.size;
    this.saveAlarm.setFor(Math.max(this.clock.now() + SAVE_DELAY_MS, allowedAt));
  }
}

/** An address whose subnet has an older one in the list. */
function secondOfItsSubnet(addresses: readonly AddressRecord[]): AddressRecord | undefined {
  const subnets = new Set<PrefixKey>();
  return addresses.find(({ address }) => subnets.size === subnets.add(subnetKeyOf(address)).size);
}
