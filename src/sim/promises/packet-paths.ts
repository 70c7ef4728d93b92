/** Computes what would become of a story's packets and probes now, from the forwarding tables alone. The validators' verdicts are never used. */
import type { NextHop } from "../../router/ports.js";
import { addressesOf } from "../../trust/probe/addresses.js";
import { type Address, contains, hostPrefix, type Prefix } from "../../wire/address.js";
import type { ProbeKind } from "../../wire/traffic.js";
import type { SimNode } from "../node.js";
import { followPacket, type Packet, type PacketPath } from "../packet-path.js";
import type { World } from "./world.js";

/** Follows a packet, or a probe of the given kind. If `firstHop` is omitted, the sender's own table chooses it. */
export function tracePacket(
  world: World,
  sender: SimNode,
  packet: Packet & { readonly kind?: ProbeKind },
  firstHop?: NextHop,
): PacketPath {
  return followPacket(sender, packet, (node) => world.discards(node, packet.destination, packet.kind), firstHop);
}

/** Returns the addresses of the prefix's users that the router has seen in traffic. */
export const usersKnownTo = (world: World, node: SimNode, prefix: Prefix): Address[] =>
  world.usersIn(prefix).flatMap(({ address }) => (world.traffic.wasSampled(node, address) ? [address] : []));

/** Returns the addresses at which the router can compare paths to the prefix: those it guesses and those it has seen. */
export const probeAddressesOf = (world: World, node: SimNode, prefix: Prefix): Address[] => [
  ...new Set([...addressesOf(prefix, []), ...usersKnownTo(world, node, prefix)]),
];

/** Returns the addresses from which the router may probe. Those of the links toward its own sites are left out. */
const probeSourcesOf = ({ ports }: SimNode): Address[] => [
  ...new Set(ports.filter(({ name, subnet }) => subnet.up && !name.startsWith("in")).map(({ address }) => address)),
];

/** Returns those of them that the router announces, so that other routers have a route to them. */
export function sourcesOf(world: World, node: SimNode): Address[] {
  const unannounced = [...world.links.values()].filter(({ link }) => link.isUnannounced && !link.isUnnumbered);
  return probeSourcesOf(node).filter((address) => !unannounced.some(({ subnet }) => subnet.portOf(address)));
}

export interface Reply {
  readonly address: Address;
  readonly kind: ProbeKind;
  /** The length of the path, as the TTL measures it. */
  readonly hops: number;
  /** Whether the last of those hops leads from the LAN's router to a host. No metric counts that hop. */
  readonly isFromHost: boolean;
  readonly isHostUnreachable: boolean;
}

/**
 * Returns the replies that UDP and echo probes of the prefix would get through this next hop, from any of the router's
 * addresses.
 */
export function probeReplies(world: World, node: SimNode, hop: NextHop, prefix: Prefix, claimed = 0): Reply[] {
  const packets = probeAddressesOf(world, node, prefix).flatMap((destination) =>
    probeSourcesOf(node).flatMap((source) => (["udp", "echo"] as const).map((kind) => ({ source, destination, kind }))),
  );
  return packets.flatMap((packet) => {
    const { end, nodes } = tracePacket(world, node, packet, hop);
    const last = nodes.at(-1);
    if (!last || end === "lost" || (end === "host-unreachable" && last.isLikeIos)) return [];
    if (last.ignoresProbesOf(packet.destination)) return [];
    // An ICMP error is sent from the incoming interface's address, so it may take a different one of several equal-cost
    // paths.
    const previous = nodes.at(-2) ?? node;
    const incomingAddress =
      last.ports.find(({ subnet }) => subnet.ports.some((port) => port.node === previous))?.address ?? 0;
    const isAnycast = last.ports.some((port) => last.isAnycast(packet.destination, port));
    const repliesFromIncomingAddress =
      end === "host-unreachable" || (packet.kind === "udp" ? last.isLikeIos : isAnycast);
    const returnPath = tracePacket(world, last, {
      source: repliesFromIncomingAddress ? incomingAddress : packet.destination,
      destination: packet.source,
      isAnswer: true,
    });
    const hops = 1 + nodes.slice(0, -1).filter(({ keepsTtl }) => !keepsTtl).length;
    // A Cisco router's "port unreachable" from fewer hops away than the claimed metric cannot be told from a
    // firewall's.
    if (last.isLikeIos && packet.kind === "udp" && hops < claimed) return [];
    return returnPath.end === "arrived"
      ? {
          address: packet.destination,
          kind: packet.kind,
          hops,
          isFromHost: last.isHost,
          isHostUnreachable: end === "host-unreachable",
        }
      : [];
  });
}

/** Returns the replies that the prefix's addresses give directly, on a LAN to which the router is connected. */
export function repliesOnOwnLan(world: World, node: SimNode, prefix: Prefix): Reply[] {
  return probeAddressesOf(world, node, prefix).flatMap((address) => {
    const port = node.ports.find(({ connected }) => connected && contains(connected, address));
    if (!port || port.address === address) return [];
    return probeReplies(world, node, { gateway: address, interfaceIndex: port.index }, hostPrefix(address));
  });
}
