/**
 * Describes a node's container, for the Docker backend and for exports. Docker cannot be given the lab's real prefixes:
 * it would use each network's first address for a gateway that answers probes, and it does not support /31. So Docker
 * gets placeholder addresses. Each node finds its interfaces by them, renames the interfaces, and assigns the real
 * addresses.
 */

import { type Address, formatAddress, offset, type Prefix } from "../../../wire/address.js";
import { IPV6 } from "../../../wire/family.js";
import type { LabNode, Port, Subnet } from "../../file/topology.js";

export function sysctlsOf({ families }: LabNode): Record<string, number> {
  return {
    "net.ipv4.ip_forward": 1,
    "net.ipv4.conf.all.rp_filter": 0,
    "net.ipv4.conf.default.rp_filter": 0,
    ...(families.includes(IPV6) && { "net.ipv6.conf.all.disable_ipv6": 0, "net.ipv6.conf.all.forwarding": 1 }),
  };
}

/** The bridge has no address, so that nothing on it can reach the host. */
export const BRIDGE_OPTIONS = {
  "com.docker.network.bridge.inhibit_ipv4": "true",
  "com.docker.network.bridge.enable_ip_masquerade": "false",
};

export function capabilitiesOf({ type }: LabNode): string[] {
  // tcpdump calls setuid even to stay root, and FRR demands more capabilities than it uses.
  const frr = type === "frr" ? ["SYS_ADMIN", "CHOWN", "DAC_OVERRIDE"] : [];
  return ["NET_ADMIN", "NET_RAW", "NET_BIND_SERVICE", "SETUID", "SETGID", ...frr];
}

export const isWired = ({ kind }: Subnet): boolean => kind !== "stub";
export const wiredPorts = (node: LabNode): Port[] => node.ports.filter((port) => isWired(port.subnet));

/**
 * Returns a network in 198.18.0.0/15, which RFC 2544 reserves for tests. Links use its lower half and LANs its upper.
 */
export function placeholderNetwork({ kind }: Subnet, slot: number): Prefix {
  if (kind === "link") return { address: 0xc6120000 + (slot % 8192) * 8, length: 29 };
  return { address: 0xc6130000 + (slot % 256) * 256, length: 24 };
}

export function placeholderAddress(port: Port, network: Prefix): Address {
  return offset(network.address, 2 + port.subnet.ports.indexOf(port));
}

/** Returns shell commands that create the node's stub networks, which need no Docker network. */
export function stubCommands({ ports }: LabNode): string[] {
  const names = ports.filter((port) => !isWired(port.subnet)).map((port) => port.interface);
  return names.map((name) => `ip link add ${name} type veth peer name ${name}-end && ip link set dev ${name}-end up`);
}

/** Returns shell commands that rename Docker's interfaces. The names are validated, and so need no quoting. */
export function renamingCommands(node: LabNode, networkOf: (subnet: Subnet) => Prefix): string[] {
  return wiredPorts(node).flatMap((port) => [
    `set -- $(ip -oneline address show to ${formatAddress(placeholderAddress(port, networkOf(port.subnet)))}/32)`,
    `ip link set dev "$2" down && ip address flush dev "$2" && ip link set dev "$2" name ${port.interface}`,
    // Docker disables IPv6 on the interface and forbids writing sysctls. An MTU below IPv6's minimum resets that
    // setting.
    ...(port.linkLocal ? [1279, 1500].map((mtu) => `ip link set dev ${port.interface} mtu ${mtu}`) : []),
  ]);
}
