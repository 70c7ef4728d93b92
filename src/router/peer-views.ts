/** Peers and quarantines as plain values, for `riptp show`. */
import { formatAddress } from "../wire/address.js";
import type { Router } from "./router.js";

export interface PeerView {
  readonly id: string;
  readonly state: "self" | "neighbor" | "distant" | "unreachable" | "quarantined";
  /** The distance from this router on the map of peers. */
  readonly hops: number | null;
  readonly links: readonly string[];
  /** The addresses at which the peer is our direct neighbor. */
  readonly addresses: readonly string[];
  /** The number of peer messages that this router has refused, by cause. Only this router's own row has it. */
  readonly refused?: Readonly<Record<string, number>>;
}

export interface QuarantineView {
  readonly target: string;
  readonly time: string;
  readonly operator: string | null;
  readonly neighbors: readonly string[];
}

/** Lists every router in the keyring. */
export function peerViews({ peers, quarantine }: Router): PeerView[] {
  if (!peers) return [];
  const distances = peers.map.reachFrom(peers.id);
  const quarantines = quarantine.active();
  return [...peers.settings.keyring]
    .filter(([, { operator }]) => !operator)
    .map(([id]) => {
      const channels = peers.all().filter(({ remote }) => remote.id === id);
      const view = {
        id,
        hops: distances.get(id) ?? null,
        links: peers.map.neighborsOf(id),
        addresses: channels.map(({ remote }) => formatAddress(remote.address)),
      };
      if (id === peers.id) return { ...view, state: "self", refused: { ...peers.refused } };
      const isBlocked = channels.some(({ remote }) => quarantine.isNextHopDown(remote.address, remote.link));
      if (isBlocked || quarantines.some(({ target }) => target === id)) return { ...view, state: "quarantined" };
      return {
        ...view,
        state: channels.some(({ isUp }) => isUp) ? "neighbor" : distances.has(id) ? "distant" : "unreachable",
      };
    });
}

export function quarantineViews({ quarantine }: Router): QuarantineView[] {
  return quarantine.active().map(({ target, time, operator, addresses }) => ({
    target,
    time: new Date(time).toISOString(),
    operator,
    neighbors: addresses.map(formatAddress),
  }));
}
