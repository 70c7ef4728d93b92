import { formatAddress, formatPrefix } from "../../wire/address.js";
import { FIRST_PORT, PORTS } from "../../wire/ip.js";
import { isRouter, type LabNode, othersOn, type Port, type Topology } from "../file/topology.js";

/** A host's way out: the first router on its wires. */
export function defaultGateway(node: LabNode): Port | undefined {
  return isRouter(node) ? undefined : node.ports.flatMap(othersOn).find((port) => isRouter(port.node));
}

/** For `ip -batch`. */
export function defaultRouteCommands(node: LabNode): string[] {
  const gateway = defaultGateway(node);
  return gateway ? [`route replace default via ${formatAddress(gateway.address)}`] : [];
}

/** Gives a node's interfaces their addresses and brings them up. For `ip -batch`. */
export function addressCommands(node: LabNode): string[] {
  return [
    "link set dev lo up",
    ...(node.loopback === undefined ? [] : [`address add ${formatAddress(node.loopback)}/32 dev lo`]),
    ...node.ports.flatMap((port) => [
      `address add ${formatPrefix({ address: port.address, length: port.subnet.prefix.length })} dev ${port.interface}`,
      `link set dev ${port.interface} up`,
    ]),
    ...defaultRouteCommands(node),
  ];
}

/** Lines for /etc/hosts. A node's name stands for its own address, and `to-bob.alice` for that of one interface. */
export function hostsOf({ nodes }: Topology): string {
  const lines = [...nodes.values()].flatMap(({ name, loopback, ports }) => {
    const own = loopback ?? ports[0]?.address;
    const named = ports.map((port) => `${formatAddress(port.address)} ${port.interface}.${name}\n`);
    return own === undefined ? [] : [`${formatAddress(own)} ${name}\n`, ...named];
  });
  return lines.join("");
}

/** For `nft -f`: drops ping and traceroute to these prefixes, and so probes. Other traffic passes. */
export function firewallRules(prefixes: readonly string[]): string[] {
  return [
    "add table ip firewall",
    "add chain ip firewall wall { type filter hook prerouting priority 0; }",
    ...prefixes.flatMap((prefix) => [
      `add rule ip firewall wall ip daddr ${prefix} icmp type echo-request drop`,
      `add rule ip firewall wall ip daddr ${prefix} udp dport ${FIRST_PORT}-${FIRST_PORT + PORTS - 1} drop`,
    ]),
  ];
}
