/** A lab's nodes and wires, with every address assigned. */
import { hint, Mistake, type Path } from "../../settings/document.js";
import { parsePrefix } from "../../settings/notation.js";
import { type Address, formatPrefix, isRoutable, isUsableIn, overlap, type Prefix } from "../../wire/address.js";
import { MAX_NODES, type WrittenLab, type WrittenWire } from "./schema.js";

export interface LabNode {
  readonly name: string;
  /** What people call it, if not by its name. It can be any text. */
  readonly label?: string | undefined;
  readonly type: "riptp" | "bird" | "frr" | "monitor" | "host";
  readonly ports: Port[];
  /** Every router announces one /32 of its own. */
  readonly loopback: Address | undefined;
}

export interface Port {
  readonly node: LabNode;
  readonly subnet: Subnet;
  readonly interface: string;
  readonly address: Address;
}

export interface Subnet extends Omit<WrittenWire, "prefix"> {
  /** Fit for a file's name, and unique. */
  readonly name: string;
  /** A "stub" is a network on which its router is alone. */
  readonly kind: "link" | "lan" | "stub";
  readonly prefix: Prefix;
  readonly ports: Port[];
}

/** 10.0.0.0/9, 172.20.0.0/14 and 10.255.0.0/16. */
const POOLS = { link: 0x0a000000, lan: 0xac140000, loopback: 0x0aff0000 };

export const isRouter = (node: LabNode): boolean => node.type !== "host" && node.type !== "monitor";
export const validates = ({ type }: LabNode): boolean => type === "riptp" || type === "monitor";
export const othersOn = (port: Port): Port[] => port.subnet.ports.filter((other) => other !== port);

/** RIP is spoken on every link, and on a LAN that has another router. */
export const isPassive = (port: Port): boolean =>
  port.subnet.kind !== "link" && !othersOn(port).some((other) => isRouter(other.node));

export const loopbackPrefix = (address: Address): Prefix => ({ address, length: 32 });

/** By the name of the node at the link's other end, of the LAN, or of the interface. */
export function portTowards({ ports }: LabNode, name: string): Port | undefined {
  const leadsThere = (port: Port) => port.subnet.kind === "link" && othersOn(port)[0]?.node.name === name;
  return ports.find(leadsThere) ?? ports.find((port) => port.interface === name);
}

/** An interface's name has 15 characters at most. No node's name has an underscore. */
function interfaceTowards({ ports }: LabNode, name: string): string {
  return name.length <= 12 ? `to-${name}` : `to-${name.slice(0, 8)}_${ports.length + 1}`;
}

export class Topology {
  readonly nodes = new Map<string, LabNode>();
  readonly subnets: Subnet[] = [];
  private readonly named: Prefix[];
  /** A second owner, or an impostor, may have such a network too. */
  private readonly owned: Prefix[];
  private readonly owners = new Map<Address, LabNode>();
  private readonly prefixes = new Set<string>();
  private readonly next = { ...POOLS };

  constructor({ routers, hosts, links, lans }: WrittenLab) {
    const wires = [...links, ...Object.values(lans)];
    const networks = Object.values(routers).flatMap((router) => router.networks);
    this.owned = Object.values(routers).flatMap((router) => router.owns?.map(parsePrefix) ?? []);
    this.named = [...networks, ...wires.flatMap((wire) => wire.prefix ?? [])].map(parsePrefix);
    for (const [name, { type, label }] of Object.entries(routers)) this.addNode(name, type, ["routers", name], label);
    for (const [index, name] of hosts.entries()) this.addNode(name, "host", ["hosts", index]);
    if (this.routers().length === 0) throw new Mistake(["routers"], "a lab needs at least one router");

    for (const [index, { between, ...wire }] of links.entries()) {
      const path = ["links", index];
      const [a = "", b = ""] = between;
      if (a === b) throw new Mistake(path, `a link joins two nodes, and this one has ${a} at both ends`);
      if (portTowards(this.node(a, path), b)?.subnet.kind === "link")
        throw new Mistake(path, `${a} is joined to this twice; for a second path, add a LAN`);
      const end = (name: string, other: string) => ({
        name,
        interface: interfaceTowards(this.node(name, path), other),
      });
      this.addSubnet(`${a}_${b}`, "link", wire, [end(a, b), end(b, a)], path);
    }
    for (const [name, { members, ...wire }] of Object.entries(lans)) {
      if (this.nodes.has(name) || /^(lo|all|default|to-.*|net\d+|eth\d+)$/.test(name)) {
        throw new Mistake(["lans", name], "a node or an interface has this name; choose another");
      }
      this.addSubnet(
        name,
        "lan",
        wire,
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
    throw new Mistake(path, `there is no router or host "${name}"; ${hint(name, [...this.nodes.keys()])}`);
  }

  router(name: string, path: Path = []): LabNode {
    const node = this.node(name, path);
    if (isRouter(node)) return node;
    throw new Mistake(path, `${name} is a ${node.type}, and this needs a router`);
  }

  /** Both ends of the link between two nodes; or one node's port on a LAN. */
  portsBetween([first = "", second = ""]: readonly string[], path: Path = []): Port[] {
    const port = portTowards(this.node(first, path), second);
    if (!port) throw new Mistake(path, `${first} has no link to "${second}", and is on no such LAN`);
    return port.subnet.kind === "link" ? port.subnet.ports : [port];
  }

  ownerOf(address: Address): LabNode | undefined {
    return this.owners.get(address);
  }

  /** Every network and every router's own address. */
  networks(): Prefix[] {
    const own = this.routers().map(({ loopback }) => loopbackPrefix(loopback ?? 0));
    return [...this.subnets.map(({ prefix }) => prefix), ...own];
  }

  private addNode(name: string, type: LabNode["type"], path: Path, label?: string): void {
    if (this.nodes.has(name)) throw new Mistake(path, `"${name}" is named twice`);
    if (this.nodes.size === MAX_NODES) throw new Mistake(path, `a lab can have at most ${MAX_NODES} routers and hosts`);
    const loopback = type === "host" || type === "monitor" ? undefined : this.allocate("loopback", 32).address;
    const node = { name, label, type, ports: [], loopback };
    this.nodes.set(name, node);
    if (loopback !== undefined) this.owners.set(loopback, node);
  }

  private allocate(pool: keyof typeof POOLS, length: number): Prefix {
    for (;;) {
      this.next[pool] += 2 ** (32 - length);
      const prefix = { address: this.next[pool], length };
      const taken = this.named.find((other) => overlap(other, prefix));
      if (!taken) return prefix;
      this.next[pool] = Math.max(prefix.address, taken.address + 2 ** (32 - taken.length) - 2 ** (32 - length));
    }
  }

  /** Members get the subnet's addresses in their order. */
  private addSubnet(
    name: string,
    kind: Subnet["kind"],
    wire: WrittenWire,
    members: readonly { name: string; interface: string }[],
    path: Path,
  ): void {
    const prefix = wire.prefix ? parsePrefix(wire.prefix) : this.allocate(kind === "link" ? "link" : "lan", 24);
    if (prefix.length === 0 || !isRoutable(prefix.address, prefix.length))
      throw new Mistake(path, "needs a unicast prefix");
    const mayRepeat = kind === "stub" && this.owned.some((each) => overlap(each, prefix));
    if (this.prefixes.has(formatPrefix(prefix)) && !mayRepeat)
      throw new Mistake(path, `${formatPrefix(prefix)} is used twice`);
    this.prefixes.add(formatPrefix(prefix));
    const subnet: Subnet = { ...wire, name, kind, prefix, ports: [] };
    for (const [index, member] of members.entries()) {
      const node = this.node(member.name, path);
      const address = prefix.address + index + (prefix.length >= 31 ? 0 : 1);
      if (!isUsableIn(prefix, address)) throw new Mistake(path, `${formatPrefix(prefix)} is too small for its members`);
      if (node.ports.some((port) => port.interface === member.interface)) {
        throw new Mistake(path, `${node.name} is joined to this twice; for a second path, add a LAN`);
      }
      const port = { node, subnet, interface: member.interface, address };
      node.ports.push(port);
      subnet.ports.push(port);
      if (!this.owners.has(address)) this.owners.set(address, node);
    }
    this.subnets.push(subnet);
  }
}
