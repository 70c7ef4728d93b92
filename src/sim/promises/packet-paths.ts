/** What would become of a packet now, by the forwarding tables alone. No router's verdict is consulted. */
import type { NextHop } from "../../router/ports.js";
import { addressesOf } from "../../trust/probe/addresses.js";
import type { Address, Prefix } from "../../wire/address.js";
import type { ProbeKind } from "../../wire/traffic.js";
import type { SimNode } from "../node.js";
import type { World } from "./world.js";

const LONGEST = 32;

export interface Journey {
  /** "vacant" has reached the address's own link, and nobody there has it. */
  readonly end: "arrived" | "vacant" | "lost";
  /** After the sender. */
  readonly nodes: readonly SimNode[];
}

export interface Packet {
  readonly source: Address;
  readonly destination: Address;
  readonly kind?: ProbeKind;
}

/** Without a `first` hop, the sender's own table chooses. */
export function follow(world: World, sender: SimNode, packet: Packet, first?: NextHop): Journey {
  const { source, destination, kind } = packet;
  const nodes: SimNode[] = [];
  let [node, hop] = [sender, first];
  while (hop || !node.owns(destination)) {
    const { gateway, interfaceIndex } = hop ?? node.hopTowards(source, destination) ?? {};
    const subnet = node.portAt(interfaceIndex ?? 0)?.subnet;
    if (!subnet?.up || gateway === undefined || nodes.length > LONGEST) return { end: "lost", nodes };
    const next = subnet.portOf(gateway)?.node;
    if (!next) return { end: gateway === destination ? "vacant" : "lost", nodes };
    nodes.push(next);
    if (next.owns(source) || world.discards(next, destination, kind)) return { end: "lost", nodes };
    [node, hop] = [next, undefined];
  }
  return { end: "arrived", nodes };
}

/** The router's addresses to which others have a route. */
export const sourcesOf = (node: SimNode): Address[] =>
  node.ports.filter(({ name, subnet }) => subnet.up && !name.startsWith("in")).map(({ address }) => address);

export interface Reply {
  readonly address: Address;
  readonly kind: ProbeKind;
  /** By the TTL. */
  readonly hops: number;
  readonly isVacant: boolean;
}

/** What probes of both kinds, from any of the router's addresses, would draw from the prefix by this next hop. */
export function replies(world: World, node: SimNode, hop: NextHop, prefix: Prefix, claimed = 0): Reply[] {
  const packets = addressesOf(prefix, []).flatMap((destination) =>
    sourcesOf(node).flatMap((source) => (["udp", "echo"] as const).map((kind) => ({ source, destination, kind }))),
  );
  return packets.flatMap((packet) => {
    const { end, nodes } = follow(world, node, packet, hop);
    const last = nodes.at(-1);
    if (!last || end === "lost" || (end === "vacant" && last.isLikeIos)) return [];
    // An error comes from the address that the probe came in by, and so may take another of several equal paths.
    const before = nodes.at(-2) ?? node;
    const entry = last.ports.find(({ subnet }) => subnet.ports.some((port) => port.node === before))?.address ?? 0;
    const isAnycast = last.ports.some((port) => last.isAnycast(packet.destination, port));
    const isInOwnName = end === "vacant" || (packet.kind === "udp" ? last.isLikeIos : isAnycast);
    const back = follow(world, last, { source: isInOwnName ? entry : packet.destination, destination: packet.source });
    const hops = 1 + nodes.slice(0, -1).filter(({ keepsTtl }) => !keepsTtl).length;
    // From nearer than the metric, a Cisco router's "port unreachable" is the same as a firewall's.
    if (last.isLikeIos && packet.kind === "udp" && hops < claimed) return [];
    return back.end === "arrived"
      ? { address: packet.destination, kind: packet.kind, hops, isVacant: end === "vacant" }
      : [];
  });
}
