import { type Address, formatAddress, formatPrefix, hostPrefix } from "../../wire/address.js";
import { FIRST_PORT, PORTS } from "../../wire/ip.js";
import {
  addressTextsOf,
  isRouter,
  type LabNode,
  othersOn,
  ownAddressesOf,
  type Port,
  type Topology,
} from "../file/topology.js";

/** A host's way out: the first router on its wires. */
export function defaultGateway(node: LabNode): Port | undefined {
  return isRouter(node) ? undefined : node.ports.flatMap(othersOn).find((port) => isRouter(port.node));
}

/** For `ip -batch`. */
function defaultRouteCommands(node: LabNode): string[] {
  return defaultGateway(node)?.addresses.map((address) => `route replace default via ${formatAddress(address)}`) ?? [];
}

/** Brings a port up with its addresses, of which IPv6 loses its own whenever it goes down. For `ip -batch`. */
export function portCommands(port: Port): string[] {
  const { node, subnet, linkLocal, interface: name } = port;
  const addresses = addressTextsOf(port).concat(linkLocal ? `${formatAddress(linkLocal)}/64` : []);
  return [
    ...(linkLocal ? [`link set dev ${name} addrgenmode none`] : []),
    ...addresses.map((address) => `address replace ${address} dev ${name}${address.includes(":") ? " nodad" : ""}`),
    `link set dev ${name} up`,
    ...(subnet === defaultGateway(node)?.subnet ? defaultRouteCommands(node) : []),
  ];
}

/** The same for all of a node's interfaces. */
export function addressCommands({ loopbacks, ports }: LabNode): string[] {
  const own = loopbacks.map((address) => `address add ${formatPrefix(hostPrefix(address))} dev lo`);
  return ["link set dev lo up", ...own, ...ports.flatMap(portCommands)];
}

/** Lines for /etc/hosts. A node's name stands for its own addresses, and `to-bob.alice` for those of one interface. */
export function hostsOf({ nodes }: Topology): string {
  const linesOf = (name: string, addresses: readonly Address[]) =>
    addresses.map((each) => `${formatAddress(each)} ${name}\n`);
  const lines = [...nodes.values()].flatMap((node) => [
    ...linesOf(node.name, ownAddressesOf(node)),
    ...node.ports.flatMap((port) => linesOf(`${port.interface}.${node.name}`, port.addresses)),
  ]);
  return lines.join("");
}

/** For nftables: the word for this prefix's family. */
export const nftFamilyOf = (prefix: string): string => (prefix.includes(":") ? "ip6" : "ip");

/** For `nft -f`: drops ping and traceroute to these prefixes, and so probes. Other traffic passes. */
export function firewallRules(prefixes: readonly string[]): string[] {
  return [
    "add table inet firewall",
    "add chain inet firewall wall { type filter hook prerouting priority 0; }",
    ...prefixes.flatMap((prefix) => {
      const rule = `add rule inet firewall wall ${nftFamilyOf(prefix)} daddr ${prefix}`;
      return [
        `${rule} ${prefix.includes(":") ? "icmpv6" : "icmp"} type echo-request drop`,
        `${rule} udp dport ${FIRST_PORT}-${FIRST_PORT + PORTS - 1} drop`,
      ];
    }),
  ];
}
