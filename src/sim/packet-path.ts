/** Computes where a packet would go now, from the nodes' forwarding tables alone. It sends nothing, and loses nothing by chance. */
import type { NextHop } from "../router/ports.js";
import type { Address } from "../wire/address.js";
import type { SimNode } from "./node.js";

const MAX_HOPS = 32;

export interface Packet {
  readonly source: Address;
  readonly destination: Address;
}

export interface PacketPath {
  /**
   * The outcome. "host-unreachable" means that the packet reached the destination's subnet, but no node there has the
   * address.
   */
  readonly end: "arrived" | "host-unreachable" | "lost";
  /** The nodes that the packet reached, in order and without the sender. */
  readonly nodes: readonly SimNode[];
}

/** Returns whether the node discards an arriving packet. */
export type Discards = (node: SimNode, packet: Packet) => boolean;

/** Follows a packet through the network. If `firstHop` is omitted, the sender's own table chooses it. */
export function followPacket(sender: SimNode, packet: Packet, discards: Discards, firstHop?: NextHop): PacketPath {
  const { source, destination } = packet;
  const nodes: SimNode[] = [];
  let node = sender;
  let hop = firstHop;
  while (hop || !node.owns(destination)) {
    const { gateway, interfaceIndex } = hop ?? node.hopTowards(source, destination) ?? {};
    const subnet = node.portAt(interfaceIndex ?? 0)?.subnet;
    if (!subnet?.up || gateway === undefined || nodes.length > MAX_HOPS) return { end: "lost", nodes };
    const next = subnet.portOf(gateway)?.node;
    if (!next?.answersArp) return { end: gateway === destination ? "host-unreachable" : "lost", nodes };
    nodes.push(next);
    if (next.owns(source) || discards(next, packet)) return { end: "lost", nodes };
    node = next;
    hop = undefined;
  }
  return { end: "arrived", nodes };
}
