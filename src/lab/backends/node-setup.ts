import { formatAddress, formatPrefix } from "../../wire/address.js";
import { isRouter, type LabNode, othersOn, type Port } from "../file/topology.js";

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
      `address add ${formatPrefix({ address: port.address, length: port.segment.prefix.length })} dev ${port.interface}`,
      `link set dev ${port.interface} up`,
    ]),
    ...defaultRouteCommands(node),
  ];
}
