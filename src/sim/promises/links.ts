/** Builds the links between a story's RIP routers. */
import { parsePrefix } from "../../settings/notation.js";
import { type Address, offset } from "../../wire/address.js";
import { SimSubnet } from "../network.js";
import type { SimNode } from "../node.js";
import type { StoryLink } from "./story.js";

export interface BuiltLink {
  /** The link with its current costs. */
  link: StoryLink;
  /** The subnet's ports are in the order of `link.between`. */
  readonly subnet: SimSubnet<SimNode>;
}

/** `loopbackOf` gives the address that a router lends to its unnumbered links. */
export function buildLink(
  link: StoryLink,
  ends: readonly SimNode[],
  loopbackOf: (node: SimNode) => Address,
): BuiltLink {
  const subnet = new SimSubnet<SimNode>(parsePrefix(link.prefix));
  subnet.loss = link.loss ?? 0;
  subnet.up = !link.startsDown;
  for (const [index, node] of ends.entries()) {
    const peer = ends.length === 2 ? ends[1 - index] : undefined;
    const base = `to-${peer?.name ?? "switch"}`;
    const name = node.ports.some((port) => port.name === base) ? `${base}-${node.ports.length}` : base;
    if (peer && link.isUnnumbered) node.attachUnnumbered(subnet, loopbackOf(node), loopbackOf(peer), name);
    else node.attach(subnet, offset(subnet.prefix.address, 1 + index), name);
  }
  return { link, subnet };
}

export const isAnnounced = ({ isUnannounced, isUnnumbered }: StoryLink): boolean => !isUnannounced && !isUnnumbered;
