/**
 * A mirror of the host's interfaces and their addresses of one family, kept up to date from rtnetlink. The cost of a
 * message does not depend on the number of interfaces.
 */
import { hasRoomForNeighbor } from "../rip/links.js";
import type { HostInterface, InterfaceAddress } from "../router/ports.js";
import { keyOf, networkOf, type Prefix, type PrefixKey, prefixKey, prefixOfKey } from "../wire/address.js";
import { type Family, IPV4, IPV6 } from "../wire/family.js";
import { addressAt, constantsOf } from "./families.js";
import { attributeOf, dump, IFF_LOOPBACK, type Message, RTM_GETLINK, RTM_NEWADDR } from "./netlink.js";
import { type KernelRoute, RTN_UNICAST } from "./route-messages.js";

const RTM_NEWLINK = 16;
const RTM_DELLINK = 17;
const RTM_DELADDR = 21;
const RTM_GETADDR = 22;
const IFLA_IFNAME = 3;
const IFLA_MTU = 4;
const Ifa = { address: 1, local: 2, flags: 8 } as const;
const IFA_F_DEPRECATED = 0x20;
const IFA_F_NOPREFIXROUTE = 0x200;
/** Nothing can be sent from an address with IFA_F_TENTATIVE or IFA_F_DADFAILED. */
const UNUSABLE_FLAGS = 0x40 | 0x08;
const IFF_UP = 0x1;
const IFF_RUNNING = 0x40;
/** This flag is the carrier itself. IFF_RUNNING follows it up to a second later. */
const IFF_LOWER_UP = 0x10000;
const IFF_DORMANT = 0x20000;
const RT_SCOPE_HOST = 254;
const MAX_DUMPS = 10;
const MAX_NARROWER_ROUTES = 1000;
/** In the set of an interface's lost addresses, this id means that the interface itself went down. */
const CARRIER = "carrier";

interface Subnet {
  addresses: number;
  /** Whether the kernel has a route to the subnet through this interface. */
  isRouted: boolean;
  /** The number of the last scan during which the subnet was added or its route was seen. */
  seenInScan: number;
  /**
   * While the subnet has no route, the narrower routes inside it that lead onto this interface. Each has the number of
   * the last scan during which it was seen.
   */
  narrower?: Map<PrefixKey, number> | undefined;
}

class Device {
  name = "";
  flags = 0;
  mtu = 0;
  /** The interface's addresses, oldest first. */
  addresses = new Map<string, InterfaceAddress>();
  readonly subnets = new Map<PrefixKey, Subnet>();
  /** The prefix lengths that the subnets have or have had. */
  readonly lengths = new Set<number>();
  /** The cached result of `describe`, which every change clears. */
  view: HostInterface | undefined;

  constructor(readonly index: number) {}

  get isUp(): boolean {
    return (this.flags & (IFF_UP | IFF_LOWER_UP | IFF_DORMANT)) === (IFF_UP | IFF_LOWER_UP);
  }

  /** Returns the subnets without a route of which this prefix is a part. */
  unroutedSubnetsAround({ address, length }: Prefix): Subnet[] {
    const around: Subnet[] = [];
    for (const shorter of this.lengths) {
      const subnet = shorter < length && this.subnets.get(prefixKey(networkOf(address, shorter), shorter));
      if (subnet && !subnet.isRouted) around.push(subnet);
    }
    return around;
  }

  describe(without?: ReadonlySet<string>): HostInterface {
    const addresses: InterfaceAddress[] = [];
    for (const [id, address] of this.addresses) {
      if (without?.has(id)) continue;
      const subnet = this.subnets.get(keyOf(address.subnet));
      if (subnet?.isRouted || !hasRoomForNeighbor(address)) addresses.push(address);
      else addresses.push({ ...address, routedParts: [...(subnet?.narrower?.keys() ?? [])].map(prefixOfKey) });
    }
    const { index, name, mtu } = this;
    const loopback = (this.flags & IFF_LOOPBACK) !== 0;
    return { index, name, up: this.isUp && !without?.has(CARRIER), loopback, mtu, addresses };
  }
}

export class HostInterfaces {
  private devices = new Map<number, Device>();
  /** The number of addresses in each subnet, over all interfaces. */
  private addressCounts = new Map<PrefixKey, number>();
  /** The prefixes of all subnets' narrower routes. */
  private narrowerKeys = new Set<PrefixKey>();
  /** The ids of the addresses that each interface has lost since `takeChanges`, even if they have come back. */
  private readonly losses = new Map<number, Set<string>>();
  private scans = 0;
  /** The number of changes since the last call of `takeChanges`. */
  changes = 0;

  constructor(private readonly family: Family = IPV4) {}

  all(): HostInterface[] {
    return [...this.devices.values()].map((device) => (device.view ??= device.describe()));
  }

  isUp(index: number): boolean {
    return this.devices.get(index)?.isUp ?? false;
  }

  /**
   * Returns the states that the router must be shown, in order. The last is the current one. If a link or an address
   * has gone and come back since the last call, a state without it comes first.
   */
  takeChanges(): HostInterface[][] {
    const { devices, losses } = this;
    const hasFlapped = [...losses].some(([index, lost]) => {
      const device = devices.get(index);
      return device && [...lost].some((id) => (id === CARRIER ? device.isUp : device.addresses.has(id)));
    });
    const states = hasFlapped ? [[...devices.values()].map((device) => device.describe(losses.get(device.index)))] : [];
    losses.clear();
    this.changes = 0;
    return [...states, this.all()];
  }

  load(): void {
    for (const _ of this.loading());
  }

  /**
   * Reloads everything, one datagram in each step. No message may be applied meanwhile. Returns false if changes have
   * interrupted every dump. Such a dump may skip entries, so it only adds to what is known, and removes nothing.
   */
  *loading(): Generator<void, boolean> {
    for (let attempt = 0; attempt < MAX_DUMPS; attempt++) {
      const loaded = new HostInterfaces(this.family);
      if (!(yield* loaded.readDumps())) continue;
      this.adopt(loaded);
      return true;
    }
    yield* this.readDumps();
    return false;
  }

  private *readDumps(): Generator<void, boolean> {
    const apply = (message: Message) => this.apply(message);
    const hasAllLinks = yield* dump(RTM_GETLINK, 0, apply);
    return (yield* dump(RTM_GETADDR, constantsOf(this.family).domain, apply)) && hasAllLinks;
  }

  private adopt(loaded: HostInterfaces): void {
    // IPv6 lists the newest address first.
    for (const device of this.family === IPV6 ? loaded.devices.values() : [])
      device.addresses = new Map([...device.addresses].reverse());
    // The next table scan will show which subnets have no route.
    for (const { index, subnets } of loaded.devices.values()) {
      for (const [key, subnet] of subnets) {
        const known = this.devices.get(index)?.subnets.get(key);
        subnet.isRouted = known?.isRouted ?? true;
        subnet.narrower = known?.narrower;
      }
    }
    this.devices = loaded.devices;
    this.addressCounts = loaded.addressCounts;
    this.changes++;
  }

  /** Applies a link or address event. Returns whether the event may have made the kernel change routes silently. */
  apply({ type, body }: Message): boolean {
    // Bridges report their ports in link messages of another family.
    if ((type === RTM_NEWLINK || type === RTM_DELLINK) && body[0] === 0)
      return this.applyLink(body, type === RTM_NEWLINK);
    const isAddress = (type === RTM_NEWADDR || type === RTM_DELADDR) && body[0] === constantsOf(this.family).domain;
    return isAddress && this.applyAddress(body, type === RTM_NEWADDR);
  }

  /** Returns whether the connected networks may change if this route, or another to its prefix, goes away. */
  dependsOn(route: KernelRoute): boolean {
    const key = keyOf(route);
    if (this.addressCounts.has(key) || this.narrowerKeys.has(key)) return true;
    return (this.devices.get(route.directInterface)?.unroutedSubnetsAround(route).length ?? 0) > 0;
  }

  /** Records that the kernel has this route, in any table. */
  noteRoute(route: KernelRoute): void {
    const device = this.devices.get(route.directInterface);
    if (!device) return;
    const key = keyOf(route);
    // The local route of each address of ours is inside its subnet too, but does not lead onto the link.
    for (const around of route.type === RTN_UNICAST ? device.unroutedSubnetsAround(route) : [])
      this.noteNarrower(device, around, key);
    const subnet = device.subnets.get(key);
    if (!subnet) return;
    if (!subnet.isRouted) this.changed(device);
    subnet.isRouted = true;
    subnet.seenInScan = this.scans;
    subnet.narrower = undefined;
  }

  beginScan(): void {
    this.scans++;
  }

  /**
   * Drops the routes that were not seen since `beginScan`. An interface that is administratively down keeps those of
   * its subnets, because the kernel adds them again when it comes up. Returns whether a subnet has lost its route, so
   * that another scan must look for narrower ones.
   */
  endScan(): boolean {
    let hasLostRoute = false;
    this.narrowerKeys = new Set();
    for (const device of this.devices.values()) {
      for (const subnet of device.subnets.values()) {
        this.dropUnseenNarrower(device, subnet);
        if (!(device.flags & IFF_UP) || !subnet.isRouted || subnet.seenInScan === this.scans) continue;
        subnet.isRouted = false;
        hasLostRoute = true;
        this.changed(device);
      }
    }
    return hasLostRoute;
  }

  private noteNarrower(device: Device, subnet: Subnet, key: PrefixKey): void {
    subnet.narrower ??= new Map();
    if (!subnet.narrower.has(key)) {
      if (subnet.narrower.size >= MAX_NARROWER_ROUTES) return;
      this.changed(device);
    }
    subnet.narrower.set(key, this.scans);
    this.narrowerKeys.add(key);
  }

  private dropUnseenNarrower(device: Device, { narrower }: Subnet): void {
    for (const [key, seenInScan] of narrower ?? []) {
      if (seenInScan === this.scans) this.narrowerKeys.add(key);
      else if (narrower?.delete(key)) this.changed(device);
    }
  }

  private changed(device: Device, lost?: string): void {
    device.view = undefined;
    this.changes++;
    if (lost) this.losses.set(device.index, (this.losses.get(device.index) ?? new Set<string>()).add(lost));
  }

  private applyLink(body: Buffer, isPresent: boolean): boolean {
    const index = body.readInt32LE(4);
    const known = this.devices.get(index);
    const device = known ?? new Device(index);
    const { name, flags, mtu, isUp: wasUp } = device;
    device.name = attributeOf(body, 16, IFLA_IFNAME)?.subarray(0, -1).toString() ?? name;
    device.mtu = attributeOf(body, 16, IFLA_MTU)?.readUInt32LE(0) ?? mtu;
    device.flags = isPresent ? body.readUInt32LE(8) : 0;
    if (isPresent) this.devices.set(index, device);
    else this.devices.delete(index);
    const hasChanged = device.name !== name || device.mtu !== mtu || device.isUp !== wasUp;
    if (!known || !isPresent || hasChanged) this.changed(device, wasUp && !device.isUp ? CARRIER : undefined);
    return !isPresent || ((flags ^ device.flags) & (IFF_UP | IFF_RUNNING | IFF_LOWER_UP | IFF_DORMANT)) !== 0;
  }

  private applyAddress(body: Buffer, isAdded: boolean): boolean {
    const device = this.devices.get(body.readInt32LE(4));
    const [own, peer] = [Ifa.local, Ifa.address].map((type) => {
      const value = attributeOf(body, 8, type);
      return value && addressAt(value, 0, this.family);
    });
    const local = own ?? peer;
    if (!device || local === undefined || body[3] === RT_SCOPE_HOST) return true;
    const length = body.readUInt8(1);
    const isPresent = isAdded && !(body.readUInt8(2) & UNUSABLE_FLAGS);
    const address: InterfaceAddress = {
      local,
      subnet: { address: networkOf(peer ?? local, length), length },
      ...(body.readUInt8(2) & IFA_F_DEPRECATED ? { isDeprecated: true } : {}),
    };
    const key = keyOf(address.subnet);
    const id = `${local} ${key}`;
    // The kernel reports an address again when its lease is renewed, and when it becomes deprecated.
    const known = device.addresses.get(id);
    if (known && isPresent && known.isDeprecated !== address.isDeprecated) {
      device.addresses.set(id, address);
      this.changed(device);
    }
    if (device.addresses.has(id) === isPresent) return false;
    const isRouted = !((attributeOf(body, 8, Ifa.flags)?.readUInt32LE(0) ?? 0) & IFA_F_NOPREFIXROUTE);
    const subnet = device.subnets.get(key) ?? { addresses: 0, isRouted, seenInScan: this.scans };
    const step = isPresent ? 1 : -1;
    const total = (this.addressCounts.get(key) ?? 0) + step;
    if (total > 0) this.addressCounts.set(key, total);
    else this.addressCounts.delete(key);
    subnet.addresses += step;
    device.lengths.add(length);
    if (subnet.addresses > 0) device.subnets.set(key, subnet);
    else device.subnets.delete(key);
    if (isPresent) device.addresses.set(id, address);
    else device.addresses.delete(id);
    this.changed(device, isPresent ? undefined : id);
    return true;
  }
}
