/**
 * The paths of the routes that this router originates: its own networks, and what it redistributes. They are never
 * validated, but a neighbor's more-specific route would take their traffic, and is compared with them.
 */
import type { Network } from "../../rip/interfaces.js";
import { hasRoomForNeighbor, isOnSubnet, samePrefix } from "../../rip/links.js";
import type { Route } from "../../rip/routes.js";
import type { Speaker } from "../../rip/speaker.js";
import { type Address, isLinkLocal } from "../../wire/address.js";

/** This stands for a local path in the lists of neighbors that a learned address keeps. */
export const LOCAL_PATH = "local";

export interface LocalPath {
  /** This is undefined if the address is on the link itself. */
  readonly gateway: Address | undefined;
  readonly interfaceIndex: number;
  /** Our addresses to probe from, the best first. */
  readonly sources: readonly Address[];
}

/** The network of ours that a connected route stands for, if other hosts can be on it. */
export function ownNetworkOf({ rib, interfaces }: Speaker, route: Route): Network | undefined {
  const prefix = rib.routes.prefix(route);
  return interfaces.networks().find((network) => samePrefix(network.subnet, prefix) && hasRoomForNeighbor(network));
}

/** Whether the address is on one of the host's links. That includes those that RIP does not know, such as a container bridge. */
export const isOnOwnLink = ({ interfaces }: Speaker, address: Address): boolean =>
  interfaces.hosts().some((host) => isOnSubnet(host, address));

/** Where probes to an address of the route leave. It is undefined if the route discards its traffic, or the host does not say. */
export function localPathTo(speaker: Speaker, route: Route, address: Address): LocalPath | undefined {
  const network = ownNetworkOf(speaker, route);
  if (network) return { gateway: undefined, interfaceIndex: network.interface.host.index, sources: [network.local] };
  const hop = isOnOwnLink(speaker, address) ? undefined : speaker.ports.forwarding.nextHopTo?.(address);
  if (!hop) return undefined;
  const { interfaces } = speaker;
  const host = interfaces.hosts().find(({ index }) => index === hop.interfaceIndex);
  const onInterface = host?.addresses.find(({ local }) => !isLinkLocal(local))?.local;
  // The answer may return through another router that redistributes the route, and then needs an address that we announce.
  const sources = [...new Set([onInterface, interfaces.source])].filter((source) => source !== undefined);
  const gateway = hop.gateway === address ? undefined : hop.gateway;
  return sources.length > 0 ? { gateway, interfaceIndex: hop.interfaceIndex, sources } : undefined;
}
