/** Computes where a packet would go now, from the nodes' forwarding tables alone. It sends nothing, and loses nothing by chance. */
import type { NextHop } from "../router/ports.js";
import type { Address } from "../wire/address.js";
import type { SimNode } from "./node.js";

const MAX_HOPS = 32;

export interface Packet {
  readonly source: Address;
  readonly destination: Address;
  /** Whether this is an answer to a probe, which the prober reads before its reverse-path filter. */
  readonly isAnswer?: boolean;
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
    const from = node.portAt(interfaceIndex ?? 0);
    if (!from?.subnet.up || gateway === undefined || nodes.length > MAX_HOPS) return { end: "lost", nodes };
    const arrival = from.subnet.resolve(from, gateway);
    if (!arrival) return { end: gateway === destination ? "host-unreachable" : "lost", nodes };
    const next = arrival.node;
    nodes.push(next);
    const passesFilter = next.acceptsSource(source, arrival) || (packet.isAnswer && next.owns(destination));
    if (next.owns(source) || !passesFilter || discards(next, packet)) return { end: "lost", nodes };
    node = next;
    hop = undefined;
  }
  return { end: "arrived", nodes };
}
