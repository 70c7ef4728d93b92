/** Generates the commands and files that configure a node's addresses, routes, host names and firewall. */
import { type Address, formatAddress, formatPrefix, hostPrefix } from "../../wire/address.js";
import { FIRST_PROBE_PORT, PROBE_PORT_COUNT } from "../../wire/ip.js";
import {
  addressTextsOf,
  isRouter,
  type LabNode,
  othersOn,
  ownAddressesOf,
  type Port,
  type Topology,
} from "../file/topology.js";

/** Returns a host's default gateway: the port of the first router on its subnets. */
export function defaultGateway(node: LabNode): Port | undefined {
  return isRouter(node) ? undefined : node.ports.flatMap(othersOn).find((port) => isRouter(port.node));
}

/** Returns the `ip -batch` commands for a host's default routes, if they leave through this port. */
function defaultRouteCommands({ node, subnet }: Port): string[] {
  const gateway = defaultGateway(node);
  if (gateway?.subnet !== subnet) return [];
  return gateway.addresses.map((address) => `route replace default via ${formatAddress(address)}`);
}

function ipv6AddressCommands(port: Port): string[] {
  const { linkLocal, interface: name } = port;
  const global = addressTextsOf(port).filter((address) => address.includes(":"));
  const addresses = global.concat(linkLocal ? `${formatAddress(linkLocal)}/64` : []);
  return addresses.map((address) => `address replace ${address} dev ${name} nodad`);
}

/** Returns the `ip -batch` commands that bring a port up with its addresses and routes. */
export function portCommands(port: Port): string[] {
  const { linkLocal, interface: name } = port;
  const ipv4 = addressTextsOf(port).filter((address) => !address.includes(":"));
  return [
    ...(linkLocal ? [`link set dev ${name} addrgenmode none`] : []),
    ...ipv4.map((address) => `address replace ${address} dev ${name}`),
    ...ipv6AddressCommands(port),
    `link set dev ${name} up`,
    ...defaultRouteCommands(port),
  ];
}

/**
 * Linux removes an interface's IPv6 addresses and its routes when it is set down. This shell script runs in the node
 * for as long as the lab, and restores them when the interface comes up again, as a network manager would. The sysctl
 * `keep_addr_on_down` is not enough: it keeps neither the link-local address that RIPng needs, nor a default route.
 * Returns undefined for a node that has nothing to lose. Interface names are checked, and so are safe in a script.
 */
export function linkWatcherScript({ ports }: LabNode): string | undefined {
  const cases = ports.flatMap((port, index) => {
    const commands = [...ipv6AddressCommands(port), ...defaultRouteCommands(port)];
    if (commands.length === 0) return [];
    // Other events, such as the start of a capture, must not undo what the user has changed on an interface that is up.
    const wasDown = `was_down_${index}`;
    return [
      `  ${port.interface}[@:]*,UP[,\\>]*)`,
      `    [ "$${wasDown}" ] || continue`,
      `    ${wasDown}=`,
      ...commands.map((command) => `    ip ${command}`),
      "    ;;",
      `  ${port.interface}[@:]*) ${wasDown}=1 ;;`,
    ];
  });
  if (cases.length === 0) return undefined;
  return [
    "ip -oneline monitor link | while read -r _ name flags _; do",
    '  case "$name$flags" in',
    ...cases,
    "  esac",
    "done",
  ].join("\n");
}

/** Returns the `ip -batch` commands that bring up all of a node's interfaces, including its loopback. */
export function addressCommands({ loopbacks, ports }: LabNode): string[] {
  const own = loopbacks.map((address) => `address add ${formatPrefix(hostPrefix(address))} dev lo`);
  return ["link set dev lo up", ...own, ...ports.flatMap(portCommands)];
}

/**
 * Returns lines for /etc/hosts. `alice` resolves to that node's addresses, and `to-bob.alice` to those of one
 * interface.
 */
export function hostsOf({ nodes }: Topology): string {
  const linesOf = (name: string, addresses: readonly Address[]) =>
    addresses.map((address) => `${formatAddress(address)} ${name}\n`);
  const lines = [...nodes.values()].flatMap((node) => [
    ...linesOf(node.name, ownAddressesOf(node)),
    ...node.ports.flatMap((port) => linesOf(`${port.interface}.${node.name}`, port.addresses)),
  ]);
  return lines.join("");
}

/** Returns the nftables keyword for the prefix's address family. */
export const nftFamilyOf = (prefix: string): string => (prefix.includes(":") ? "ip6" : "ip");

/**
 * Returns `nft -f` rules that drop ping and traceroute to these prefixes, and therefore probes. Other traffic passes.
 */
export function firewallRules(prefixes: readonly string[]): string[] {
  return [
    "add table inet firewall",
    "add chain inet firewall wall { type filter hook prerouting priority 0; }",
    ...prefixes.flatMap((prefix) => {
      const rule = `add rule inet firewall wall ${nftFamilyOf(prefix)} daddr ${prefix}`;
      return [
        `${rule} ${prefix.includes(":") ? "icmpv6" : "icmp"} type echo-request drop`,
        `${rule} udp dport ${FIRST_PROBE_PORT}-${FIRST_PROBE_PORT + PROBE_PORT_COUNT - 1} drop`,
      ];
    }),
  ];
}
