/** A lab's nodes, their ports and the subnets between them, with every address assigned. */

import { FieldError, hint, type Path } from "../../settings/document.js";
import { parsePrefix } from "../../settings/notation.js";
import {
  type Address,
  formatPrefix,
  hostPrefix,
  isRoutable,
  isUsableIn,
  offset,
  overlap,
  type Prefix,
} from "../../wire/address.js";
import { FAMILIES, type Family, familyOf, IPV6 } from "../../wire/family.js";
import { AddressPools, firstHostOf, linkLocalOf } from "./address-pools.js";
import { MAX_NODES, type WrittenLab, type WrittenSubnet } from "./schema.js";

export interface LabNode {
  readonly name: string;
  /** The name to display, if it differs from `name`. A label can be any text. */
  readonly label?: string | undefined;
  readonly type: "riptp" | "bird" | "frr" | "monitor" | "host";
  readonly ports: Port[];
  /** The address families of the lab. */
  readonly families: readonly Family[];
  /** The host addresses that a router announces, one per family. */
  readonly loopbacks: readonly Address[];
}

export interface Port {
  readonly node: LabNode;
  readonly subnet: Subnet;
  readonly interface: string;
  /** One address in each prefix of the subnet. */
  readonly addresses: readonly Address[];
  /** The IPv6 link-local address, which is unique in the lab. A lab without IPv6 has none. */
  readonly linkLocal: Address | undefined;
}

export interface Subnet extends Omit<WrittenSubnet, "prefix"> {
  /** A name that is unique in the lab and safe in a file name. */
  readonly name: string;
  /** A "stub" is a network on which its router is alone. */
  readonly kind: "link" | "lan" | "stub";
  /** One prefix per family, with IPv4 first. A stub has only one prefix. */
  readonly prefixes: readonly Prefix[];
  readonly ports: Port[];
}

export const isRouter = (node: LabNode): boolean => node.type !== "host" && node.type !== "monitor";
export const validates = ({ type }: LabNode): boolean => type === "riptp" || type === "monitor";
export const othersOn = (port: Port): Port[] => port.subnet.ports.filter((other) => other !== port);

/** RIP runs on every link, and on every LAN that has another router. All other ports are passive. */
export const isPassive = (port: Port): boolean =>
  port.subnet.kind !== "link" && !othersOn(port).some((other) => isRouter(other.node));

export const addressAmong = (addresses: readonly Address[], family: Family): Address | undefined =>
  addresses.find((address) => familyOf(address) === family);

/** Returns the address that the port's neighbors use as their next hop. */
export const gatewayOf = (port: Port, family: Family): Address | undefined =>
  family === IPV6 ? port.linkLocal : addressAmong(port.addresses, family);

/** Returns the addresses to which the node's name resolves. */
export const ownAddressesOf = ({ loopbacks, ports }: LabNode): readonly Address[] =>
  loopbacks.length > 0 ? loopbacks : (ports[0]?.addresses ?? []);

/** Returns the port's addresses, including the link-local one. */
export const allAddressesOf = ({ addresses, linkLocal }: Port): Address[] => addresses.concat(linkLocal ?? []);

/** Returns the port's addresses with their prefix lengths, as `ip address` shows them, without the link-local one. */
export const addressTextsOf = ({ addresses, subnet }: Port): string[] =>
  addresses.map((address, at) => formatPrefix({ address, length: subnet.prefixes[at]?.length ?? 0 }));

export const prefixesText = ({ prefixes }: Subnet): string => prefixes.map(formatPrefix).join(" ");

/** Finds a port by the name of the node at the other end of its link, of its LAN, or of its interface. */
export function portTowards({ ports }: LabNode, name: string): Port | undefined {
  const leadsThere = (port: Port) => port.subnet.kind === "link" && othersOn(port)[0]?.node.name === name;
  return ports.find(leadsThere) ?? ports.find((port) => port.interface === name);
}

/**
 * Linux limits an interface name to 15 characters. A shortened name is unique, because node names have no underscore.
 */
function interfaceTowards({ ports }: LabNode, name: string): string {
  return name.length <= 12 ? `to-${name}` : `to-${name.slice(0, 8)}_${ports.length + 1}`;
}

export class Topology {
  readonly nodes = new Map<string, LabNode>();
  readonly subnets: Subnet[] = [];
  readonly families: readonly Family[];
  private readonly pools: AddressPools;
  /** The prefixes listed under `owns`. These may be used twice, by a second owner or by an impostor. */
  private readonly owned: Prefix[];
  private readonly owners = new Map<Address, LabNode>();
  private readonly prefixes = new Set<string>();

  constructor({ routers, hosts, links, lans, families = ["ipv4"] }: WrittenLab) {
    this.families = Object.values(FAMILIES).filter(({ name }) => families.includes(name));
    const sharedSubnets = [...links, ...Object.values(lans)];
    const networks = Object.values(routers).flatMap((router) => router.networks);
    this.owned = Object.values(routers).flatMap((router) => router.owns?.map(parsePrefix) ?? []);
    this.pools = new AddressPools(
      [...networks, ...sharedSubnets.flatMap((subnet) => subnet.prefix ?? [])].map(parsePrefix),
    );
    for (const [name, { type, label }] of Object.entries(routers)) this.addNode(name, type, ["routers", name], label);
    for (const [index, name] of hosts.entries()) this.addNode(name, "host", ["hosts", index]);
    if (this.routers().length === 0) throw new FieldError(["routers"], "a lab needs at least one router");

    for (const [index, { between, ...options }] of links.entries()) {
      const path = ["links", index];
      const [a = "", b = ""] = between;
      if (a === b) throw new FieldError(path, `a link joins two nodes, and this one has ${a} at both ends`);
      if (portTowards(this.node(a, path), b)?.subnet.kind === "link")
        throw new FieldError(path, `${a} and ${b} already have a link; for a second path, add a LAN`);
      const end = (name: string, other: string) => ({
        name,
        interface: interfaceTowards(this.node(name, path), other),
      });
      this.addSubnet(`${a}_${b}`, "link", options, [end(a, b), end(b, a)], path);
    }
    for (const [name, { members, ...options }] of Object.entries(lans)) {
      if (this.nodes.has(name) || /^(lo|all|default|to-.*|net\d+|eth\d+)$/.test(name)) {
        throw new FieldError(["lans", name], "a node or an interface has this name; choose another");
      }
      this.addSubnet(
        name,
        "lan",
        options,
        members.map((member) => ({ name: member, interface: name })),
        ["lans", name],
      );
    }
    for (const [name, router] of Object.entries(routers)) {
      for (const [index, prefix] of router.networks.entries()) {
        const path = ["routers", name, "networks", index];
        this.addSubnet(`${name}.net${index}`, "stub", { prefix, cost: 1 }, [{ name, interface: `net${index}` }], path);
      }
    }
  }

  routers(): LabNode[] {
    return [...this.nodes.values()].filter(isRouter);
  }

  node(name: string, path: Path = []): LabNode {
    const node = this.nodes.get(name);
    if (node) return node;
    throw new FieldError(path, `there is no router or host "${name}"; ${hint(name, [...this.nodes.keys()])}`);
  }

  router(name: string, path: Path = []): LabNode {
    const node = this.node(name, path);
    if (isRouter(node)) return node;
    throw new FieldError(path, `${name} is a ${node.type}, and this needs a router`);
  }

  /** Returns both ends of the link between two nodes, or one node's port on a LAN. */
  portsBetween([first = "", second = ""]: readonly string[], path: Path = []): Port[] {
    const port = portTowards(this.node(first, path), second);
    if (!port) throw new FieldError(path, `${first} has no link to "${second}", and is on no such LAN`);
    return port.subnet.kind === "link" ? port.subnet.ports : [port];
  }

  ownerOf(address: Address): LabNode | undefined {
    return this.owners.get(address);
  }

  /** Returns the prefixes of all subnets and the loopback addresses of all routers. */
  networks(): Prefix[] {
    const own = this.routers().flatMap(({ loopbacks }) => loopbacks.map(hostPrefix));
    return [...this.subnets.flatMap(({ prefixes }) => prefixes), ...own];
  }

  private addNode(name: string, type: LabNode["type"], path: Path, label?: string): void {
    if (this.nodes.has(name)) throw new FieldError(path, `"${name}" is named twice`);
    if (this.nodes.size === MAX_NODES)
      throw new FieldError(path, `a lab can have at most ${MAX_NODES} routers and hosts`);
    const { families } = this;
    const loopbackFamilies = type === "host" || type === "monitor" ? [] : families;
    const loopbacks = loopbackFamilies.map((family) => this.pools.take("loopback", family, path).address);
    const node = { name, label, type, ports: [], families, loopbacks };
    this.nodes.set(name, node);
    for (const loopback of loopbacks) this.owners.set(loopback, node);
  }

  /** Returns the prefixes that the lab file gives. A link or LAN gets one from the pool for each remaining family. */
  private prefixesFor(kind: Subnet["kind"], written: string | string[] = [], path: Path): Prefix[] {
    const given = [written].flat().map(parsePrefix);
    const unsupported = given.map(({ address }) => familyOf(address)).find((family) => !this.families.includes(family));
    if (unsupported)
      throw new FieldError(path, `has an ${unsupported.title} prefix; add ${unsupported.name} to the lab's families`);
    const inFamily = (family: Family) => given.find(({ address }) => familyOf(address) === family);
    const prefixes =
      kind === "stub" ? given : this.families.map((family) => inFamily(family) ?? this.pools.take(kind, family, path));
    for (const prefix of prefixes) {
      if (prefix.length === 0 || !isRoutable(prefix.address, prefix.length))
        throw new FieldError(path, "needs a unicast prefix");
      const mayRepeat = kind === "stub" && this.owned.some((owned) => overlap(owned, prefix));
      if (this.prefixes.has(formatPrefix(prefix)) && !mayRepeat)
        throw new FieldError(path, `${formatPrefix(prefix)} is used twice`);
      this.prefixes.add(formatPrefix(prefix));
    }
    return prefixes;
  }

  /** Members get the subnet's addresses in the order in which they are listed. */
  private addSubnet(
    name: string,
    kind: Subnet["kind"],
    { prefix: written, ...options }: WrittenSubnet,
    members: readonly { name: string; interface: string }[],
    path: Path,
  ): void {
    const subnet: Subnet = { ...options, name, kind, prefixes: this.prefixesFor(kind, written, path), ports: [] };
    for (const [index, member] of members.entries()) {
      const node = this.node(member.name, path);
      const addresses = subnet.prefixes.map((prefix) => {
        const address = offset(firstHostOf(prefix), index);
        if (isUsableIn(prefix, address)) return address;
        throw new FieldError(path, `${formatPrefix(prefix)} is too small for its members`);
      });
      if (node.ports.some((port) => port.interface === member.interface)) {
        throw new FieldError(path, `${node.name} is connected here twice; for a second path, add a LAN`);
      }
      const linkLocal = this.families.includes(IPV6) ? linkLocalOf(this.subnets.length, index) : undefined;
      const port = { node, subnet, interface: member.interface, addresses, linkLocal };
      node.ports.push(port);
      subnet.ports.push(port);
      for (const address of allAddressesOf(port)) if (!this.owners.has(address)) this.owners.set(address, node);
    }
    this.subnets.push(subnet);
  }
}
