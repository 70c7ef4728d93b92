/** The host's interfaces and their addresses of one family, as rtnetlink tells them. A message costs the same however many there are. */
import { holdsNeighbor } from "../rip/links.js";
import type { HostInterface, InterfaceAddress } from "../router/ports.js";
import { keyOf, networkOf, type Prefix, type PrefixKey } from "../wire/address.js";
import { type Family, IPV4, IPV6 } from "../wire/family.js";
import { addressIn, numbersOf } from "./families.js";
import { attributeOf, dump, type Message } from "./netlink.js";
import type { KernelRoute } from "./route-messages.js";

const RTM_NEWLINK = 16;
const RTM_DELLINK = 17;
const RTM_GETLINK = 18;
const RTM_NEWADDR = 20;
const RTM_DELADDR = 21;
const RTM_GETADDR = 22;
const IFLA_IFNAME = 3;
const IFLA_MTU = 4;
const Ifa = { address: 1, local: 2, flags: 8 } as const;
const IFA_F_DEPRECATED = 0x20;
const IFA_F_NOPREFIXROUTE = 0x200;
/** IFA_F_TENTATIVE and IFA_F_DADFAILED: nothing can be sent from such an address. */
const UNUSABLE = 0x40 | 0x08;
const IFF_UP = 0x1;
const IFF_LOOPBACK = 0x8;
const IFF_RUNNING = 0x40;
/** The carrier itself. IFF_RUNNING follows it up to a second later. */
const IFF_LOWER_UP = 0x10000;
const IFF_DORMANT = 0x20000;
const RT_SCOPE_HOST = 254;
const DUMP_ATTEMPTS = 10;
/** Stands among an interface's lost addresses for the interface itself. */
const CARRIER = "carrier";

interface Subnet {
  addresses: number;
  /** The kernel has a route onto it through this interface. */
  isRouted: boolean;
  /** The last scan during which it came, or that route was seen. */
  seenIn: number;
}

class Device {
  name = "";
  flags = 0;
  mtu = 0;
  /** The oldest first. */
  addresses = new Map<string, InterfaceAddress>();
  readonly subnets = new Map<PrefixKey, Subnet>();
  /** Undefined after a change. */
  view: HostInterface | undefined;

  constructor(readonly index: number) {}

  get isUp(): boolean {
    return (this.flags & (IFF_UP | IFF_LOWER_UP | IFF_DORMANT)) === (IFF_UP | IFF_LOWER_UP);
  }

  describe(without?: ReadonlySet<string>): HostInterface {
    const addresses: InterfaceAddress[] = [];
    for (const [id, address] of this.addresses) {
      if (without?.has(id)) continue;
      const isUnrouted = holdsNeighbor(address) && !this.subnets.get(keyOf(address.subnet))?.isRouted;
      addresses.push(isUnrouted ? { ...address, isUnrouted } : address);
    }
    const [{ index, name, mtu }, loopback] = [this, (this.flags & IFF_LOOPBACK) !== 0];
    return { index, name, up: this.isUp && !without?.has(CARRIER), loopback, mtu, addresses };
  }
}

export class HostInterfaces {
  private devices = new Map<number, Device>();
  /** By the key of the subnet, over all interfaces. */
  private addressesIn = new Map<PrefixKey, number>();
  /** What each interface has lost since the changes were last taken. It may have it back by now. */
  private readonly losses = new Map<number, Set<string>>();
  private scans = 0;
  /** How many there are to take. */
  changes = 0;

  constructor(private readonly family: Family = IPV4) {}

  all(): HostInterface[] {
    return [...this.devices.values()].map((device) => (device.view ??= device.describe()));
  }

  isUp(index: number): boolean {
    return this.devices.get(index)?.isUp ?? false;
  }

  /** The host as it is. Before that, if anything has gone and come back since the last call, the host without it. */
  takeChanges(): HostInterface[][] {
    const { devices, losses } = this;
    const hasBounced = [...losses].some(([index, lost]) => {
      const device = devices.get(index);
      return device && [...lost].some((id) => (id === CARRIER ? device.isUp : device.addresses.has(id)));
    });
    const states = hasBounced ? [[...devices.values()].map((each) => each.describe(losses.get(each.index)))] : [];
    losses.clear();
    this.changes = 0;
    return [...states, this.all()];
  }

  load(): void {
    for (const _ of this.loading());
  }

  /**
   * Reads everything anew, a datagram at a time. No message may be applied meanwhile. Returns false if changes have
   * interrupted every dump. Such a dump may skip entries, so it only adds to what is known, and removes nothing.
   */
  *loading(): Generator<void, boolean> {
    for (let attempt = 0; attempt < DUMP_ATTEMPTS; attempt++) {
      const read = new HostInterfaces(this.family);
      if (!(yield* read.readDumps())) continue;
      this.adopt(read);
      return true;
    }
    yield* this.readDumps();
    return false;
  }

  private *readDumps(): Generator<void, boolean> {
    const apply = (message: Message) => this.apply(message);
    const hasAllLinks = yield* dump(RTM_GETLINK, 0, apply);
    return (yield* dump(RTM_GETADDR, numbersOf(this.family).domain, apply)) && hasAllLinks;
  }

  private adopt(read: HostInterfaces): void {
    // IPv6 lists the newest address first.
    for (const device of this.family === IPV6 ? read.devices.values() : [])
      device.addresses = new Map([...device.addresses].reverse());
    // The next scan of the routes says which subnets have none.
    for (const { index, subnets } of read.devices.values()) {
      for (const [key, subnet] of subnets)
        subnet.isRouted = this.devices.get(index)?.subnets.get(key)?.isRouted ?? true;
    }
    [this.devices, this.addressesIn] = [read.devices, read.addressesIn];
    this.changes++;
  }

  /** Returns whether the kernel may have changed routes, without a word, because of what the message tells. */
  apply({ type, body }: Message): boolean {
    // Bridges tell of their ports in link messages of another family.
    if ((type === RTM_NEWLINK || type === RTM_DELLINK) && body[0] === 0)
      return this.applyLink(body, type === RTM_NEWLINK);
    const isAddress = (type === RTM_NEWADDR || type === RTM_DELADDR) && body[0] === numbersOf(this.family).domain;
    return isAddress && this.applyAddress(body, type === RTM_NEWADDR);
  }

  /** Whether it is the subnet of any address. */
  isSubnet(prefix: Prefix): boolean {
    return this.addressesIn.has(keyOf(prefix));
  }

  /** The kernel has this route, in whichever table. */
  noteRoute(route: KernelRoute): void {
    const device = this.devices.get(route.onto);
    const subnet = device?.subnets.get(keyOf(route));
    if (!device || !subnet) return;
    if (!subnet.isRouted) this.changed(device);
    [subnet.isRouted, subnet.seenIn] = [true, this.scans];
  }

  beginScan(): void {
    this.scans++;
  }

  /** Every route has been noted since `beginScan`. An interface that is switched off has none, until it comes back. */
  endScan(): void {
    for (const device of this.devices.values()) {
      for (const subnet of device.flags & IFF_UP ? device.subnets.values() : []) {
        if (!subnet.isRouted || subnet.seenIn === this.scans) continue;
        subnet.isRouted = false;
        this.changed(device);
      }
    }
  }

  private changed(device: Device, lost?: string): void {
    device.view = undefined;
    this.changes++;
    if (lost) this.losses.set(device.index, (this.losses.get(device.index) ?? new Set<string>()).add(lost));
  }

  private applyLink(body: Buffer, isThere: boolean): boolean {
    const index = body.readInt32LE(4);
    const known = this.devices.get(index);
    const device = known ?? new Device(index);
    const { name, flags, mtu, isUp: wasUp } = device;
    device.name = attributeOf(body, 16, IFLA_IFNAME)?.subarray(0, -1).toString() ?? name;
    device.mtu = attributeOf(body, 16, IFLA_MTU)?.readUInt32LE(0) ?? mtu;
    device.flags = isThere ? body.readUInt32LE(8) : 0;
    if (isThere) this.devices.set(index, device);
    else this.devices.delete(index);
    if (!known || !isThere || device.name !== name || device.mtu !== mtu || device.isUp !== wasUp)
      this.changed(device, wasUp && !device.isUp ? CARRIER : undefined);
    return !isThere || ((flags ^ device.flags) & (IFF_UP | IFF_RUNNING | IFF_LOWER_UP | IFF_DORMANT)) !== 0;
  }

  private applyAddress(body: Buffer, isAdded: boolean): boolean {
    const device = this.devices.get(body.readInt32LE(4));
    const [own, peer] = [Ifa.local, Ifa.address].map((type) => {
      const value = attributeOf(body, 8, type);
      return value && addressIn(value, 0, this.family);
    });
    const local = own ?? peer;
    if (!device || local === undefined || body[3] === RT_SCOPE_HOST) return true;
    const [length, isThere] = [body.readUInt8(1), isAdded && !(body.readUInt8(2) & UNUSABLE)];
    const address: InterfaceAddress = {
      local,
      subnet: { address: networkOf(peer ?? local, length), length },
      ...(body.readUInt8(2) & IFA_F_DEPRECATED ? { isDeprecated: true } : {}),
    };
    const key = keyOf(address.subnet);
    const id = `${local} ${key}`;
    // The kernel reports an address again when its lease is renewed, and when it becomes deprecated.
    const known = device.addresses.get(id);
    if (known && isThere && known.isDeprecated !== address.isDeprecated) {
      device.addresses.set(id, address);
      this.changed(device);
    }
    if (device.addresses.has(id) === isThere) return false;
    const isRouted = !((attributeOf(body, 8, Ifa.flags)?.readUInt32LE(0) ?? 0) & IFA_F_NOPREFIXROUTE);
    const subnet = device.subnets.get(key) ?? { addresses: 0, isRouted, seenIn: this.scans };
    const step = isThere ? 1 : -1;
    const inAll = (this.addressesIn.get(key) ?? 0) + step;
    if (inAll > 0) this.addressesIn.set(key, inAll);
    else this.addressesIn.delete(key);
    subnet.addresses += step;
    if (subnet.addresses > 0) device.subnets.set(key, subnet);
    else device.subnets.delete(key);
    if (isThere) device.addresses.set(id, address);
    else device.addresses.delete(id);
    this.changed(device, isThere ? undefined : id);
    return true;
  }
}
