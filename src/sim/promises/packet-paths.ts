/** Computes where a packet would go now, from the forwarding tables alone. The validators' verdicts are never used. */
import type { NextHop } from "../../router/ports.js";
import { addressesOf } from "../../trust/probe/addresses.js";
import type { Address, Prefix } from "../../wire/address.js";
import type { ProbeKind } from "../../wire/traffic.js";
import type { SimNode } from "../node.js";
import type { World } from "./world.js";

const MAX_HOPS = 32;

export interface PacketPath {
  /**
   * The outcome. "host-unreachable" means that the packet reached the destination's subnet, but no node there has the
   * address.
   */
  readonly end: "arrived" | "host-unreachable" | "lost";
  /** The nodes that the packet reached, in order and without the sender. */
  readonly nodes: readonly SimNode[];
}

export interface Packet {
  readonly source: Address;
  readonly destination: Address;
  readonly kind?: ProbeKind;
}

/** Follows a packet through the network. If `firstHop` is omitted, the sender's own table chooses it. */
export function tracePacket(world: World, sender: SimNode, packet: Packet, firstHop?: NextHop): PacketPath {
  const { source, destination, kind } = packet;
  const nodes: SimNode[] = [];
  let node = sender;
  let hop = firstHop;
  while (hop || !node.owns(destination)) {
    const { gateway, interfaceIndex } = hop ?? node.hopTowards(source, destination) ?? {};
    const subnet = node.portAt(interfaceIndex ?? 0)?.subnet;
    if (!subnet?.up || gateway === undefined || nodes.length > MAX_HOPS) return { end: "lost", nodes };
    const next = subnet.portOf(gateway)?.node;
    if (!next) return { end: gateway === destination ? "host-unreachable" : "lost", nodes };
    nodes.push(next);
    if (next.owns(source) || world.discards(next, destination, kind)) return { end: "lost", nodes };
    node = next;
    hop = undefined;
  }
  return { end: "arrived", nodes };
}

/** Returns those addresses of the router to which other routers have a route. */
export const sourcesOf = (node: SimNode): Address[] =>
  node.ports.filter(({ name, subnet }) => subnet.up && !name.startsWith("in")).map(({ address }) => address);

export interface Reply {
  readonly address: Address;
  readonly kind: ProbeKind;
  /** The length of the path, as the TTL measures it. */
  readonly hops: number;
  readonly isHostUnreachable: boolean;
}

/**
 * Returns the replies that UDP and echo probes of the prefix would get through this next hop, from any of the router's
 * addresses.
 */
export function probeReplies(world: World, node: SimNode, hop: NextHop, prefix: Prefix, claimed = 0): Reply[] {
  const packets = addressesOf(prefix, []).flatMap((destination) =>
    sourcesOf(node).flatMap((source) => (["udp", "echo"] as const).map((kind) => ({ source, destination, kind }))),
  );
  return packets.flatMap((packet) => {
    const { end, nodes } = tracePacket(world, node, packet, hop);
    const last = nodes.at(-1);
    if (!last || end === "lost" || (end === "host-unreachable" && last.isLikeIos)) return [];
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
    });
    const hops = 1 + nodes.slice(0, -1).filter(({ keepsTtl }) => !keepsTtl).length;
    // A Cisco router's "port unreachable" from fewer hops away than the claimed metric cannot be told from a
    // firewall's.
    if (last.isLikeIos && packet.kind === "udp" && hops < claimed) return [];
    return returnPath.end === "arrived"
      ? { address: packet.destination, kind: packet.kind, hops, isHostUnreachable: end === "host-unreachable" }
      : [];
  });
}
