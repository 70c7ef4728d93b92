/**
 * What a node's container is like, for the back end and for exports. Docker would take each network's first address
 * for a gateway that answers probes, and knows no /31. So it gets stand-in addresses, by which each node finds its
 * interfaces; the node then renames them and gives them the lab's own.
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
  // tcpdump sets its user even to stay root, and FRR insists on more than it uses.
  const frr = type === "frr" ? ["SYS_ADMIN", "CHOWN", "DAC_OVERRIDE"] : [];
  return ["NET_ADMIN", "NET_RAW", "NET_BIND_SERVICE", "SETUID", "SETGID", ...frr];
}

export const isWired = ({ kind }: Subnet): boolean => kind !== "stub";
export const wiredPorts = (node: LabNode): Port[] => node.ports.filter((port) => isWired(port.subnet));

/** In 198.18.0.0/15, which is set aside for tests (RFC 2544). Links count in its lower half and LANs in its upper. */
export function standInNetwork({ kind }: Subnet, slot: number): Prefix {
  if (kind === "link") return { address: 0xc6120000 + (slot % 8192) * 8, length: 29 };
  return { address: 0xc6130000 + (slot % 256) * 256, length: 24 };
}

export function standInAddress(port: Port, network: Prefix): Address {
  return offset(network.address, 2 + port.subnet.ports.indexOf(port));
}

/** Lines of shell for a network on which its router is alone, which needs nothing of Docker. */
export function stubCommands({ ports }: LabNode): string[] {
  const names = ports.filter((port) => !isWired(port.subnet)).map((port) => port.interface);
  return names.map((name) => `ip link add ${name} type veth peer name ${name}-end && ip link set dev ${name}-end up`);
}

/** Lines of shell. Interface names are safe in it, since they are made of checked names. */
export function renamingCommands(node: LabNode, networkOf: (subnet: Subnet) => Prefix): string[] {
  return wiredPorts(node).flatMap((port) => [
    `set -- $(ip -oneline address show to ${formatAddress(standInAddress(port, networkOf(port.subnet)))}/32)`,
    `ip link set dev "$2" down && ip address flush dev "$2" && ip link set dev "$2" name ${port.interface}`,
    // Docker has switched IPv6 off there, and lets us write no sysctl. An MTU too small for it makes the kernel forget that.
    ...(port.linkLocal ? [1279, 1500].map((mtu) => `ip link set dev ${port.interface} mtu ${mtu}`) : []),
  ]);
}
