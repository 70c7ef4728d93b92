/** The host's interfaces and their IPv4 addresses, as rtnetlink tells them. */
import type { HostInterface, InterfaceAddress } from "../router/ports.js";
import { networkOf } from "../wire/address.js";
import { AF_INET } from "./libc.js";
import { attributesOf, dump, type Message } from "./netlink.js";

const RTM_NEWLINK = 16;
const RTM_DELLINK = 17;
const RTM_GETLINK = 18;
const RTM_NEWADDR = 20;
const RTM_DELADDR = 21;
const RTM_GETADDR = 22;
const IFLA_IFNAME = 3;
const IFA_ADDRESS = 1;
const IFA_LOCAL = 2;
const IFF_UP = 0x1;
const IFF_LOOPBACK = 0x8;
const IFF_RUNNING = 0x40;
/** The carrier itself. IFF_RUNNING follows it up to a second later. */
const IFF_LOWER_UP = 0x10000;
const IFF_DORMANT = 0x20000;
const RT_SCOPE_HOST = 254;
const DUMP_ATTEMPTS = 10;

export class HostInterfaces {
  private readonly byIndex = new Map<number, HostInterface>();
  private readonly states = new Map<number, number>();

  all(): HostInterface[] {
    return [...this.byIndex.values()];
  }

  isUp(index: number): boolean {
    return this.byIndex.get(index)?.up ?? false;
  }

  /** Reads everything anew. */
  load(): void {
    for (let attempt = 0; attempt < DUMP_ATTEMPTS; attempt++) {
      this.byIndex.clear();
      this.states.clear();
      if (this.applyDump(RTM_GETLINK, 0) && this.applyDump(RTM_GETADDR, AF_INET)) return;
    }
  }

  /** Whether the kernel may have changed routes because of what the message tells. Ask before it is applied. */
  concernsRoutes({ type, body }: Message): boolean {
    if (type === RTM_NEWADDR || type === RTM_DELADDR || type === RTM_DELLINK) return true;
    return type === RTM_NEWLINK && body[0] === 0 && this.states.get(body.readInt32LE(4)) !== stateOf(body);
  }

  /** Returns whether the message changed anything. */
  apply({ type, body }: Message): boolean {
    const isLink = type === RTM_NEWLINK || type === RTM_DELLINK;
    const isAddress = type === RTM_NEWADDR || type === RTM_DELADDR;
    // Bridges tell of their ports in link messages of another family.
    if (!(isLink && body[0] === 0) && !(isAddress && body[0] === AF_INET)) return false;
    const index = body.readInt32LE(4);
    if (type === RTM_DELLINK) {
      this.states.delete(index);
      return this.byIndex.delete(index);
    }
    if (isLink) this.states.set(index, stateOf(body));
    const before = this.byIndex.get(index);
    const after = isLink ? linkOf(body, before) : before && withAddress(before, body, type === RTM_NEWADDR);
    if (!after || JSON.stringify(after) === JSON.stringify(before)) return false;
    this.byIndex.set(index, after);
    return true;
  }

  private applyDump(type: number, family: number): boolean {
    const parts = dump(type, family);
    for (let part = parts.next(); ; part = parts.next()) {
      if (part.done) return part.value;
      for (const message of part.value) this.apply(message);
    }
  }
}

const stateOf = (body: Buffer): number => body.readUInt32LE(8) & (IFF_UP | IFF_RUNNING | IFF_LOWER_UP | IFF_DORMANT);

function linkOf(body: Buffer, before: HostInterface | undefined): HostInterface {
  const flags = body.readUInt32LE(8);
  return {
    index: body.readInt32LE(4),
    name: attributesOf(body, 16).get(IFLA_IFNAME)?.subarray(0, -1).toString() ?? before?.name ?? "",
    up: (flags & (IFF_UP | IFF_LOWER_UP | IFF_DORMANT)) === (IFF_UP | IFF_LOWER_UP),
    loopback: (flags & IFF_LOOPBACK) !== 0,
    addresses: before?.addresses ?? [],
  };
}

function withAddress(host: HostInterface, body: Buffer, isAdded: boolean): HostInterface {
  const attributes = attributesOf(body, 8);
  const local = attributes.get(IFA_LOCAL)?.readUInt32BE(0);
  if (local === undefined || body[3] === RT_SCOPE_HOST) return host;
  const length = body.readUInt8(1);
  const address = networkOf(attributes.get(IFA_ADDRESS)?.readUInt32BE(0) ?? local, length);
  const isSame = (other: InterfaceAddress) =>
    other.local === local && other.subnet.address === address && other.subnet.length === length;
  if (!isAdded) return { ...host, addresses: host.addresses.filter((other) => !isSame(other)) };
  if (host.addresses.some(isSame)) return host;
  return { ...host, addresses: [...host.addresses, { local, subnet: { address, length } }] };
}
