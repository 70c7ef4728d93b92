/** Peers and quarantines as plain values, for `riptp show`. */
import { formatAddress } from "../wire/address.js";
import type { Router } from "./router.js";

export interface PeerView {
  readonly id: string;
  readonly state: "self" | "neighbor" | "distant" | "unreachable" | "quarantined";
  /** On the map. */
  readonly hops: number | null;
  readonly links: readonly string[];
  /** By which we know it as a link neighbor. */
  readonly addresses: readonly string[];
  /** On the row of this router: the peer messages that it has refused, by cause. */
  readonly refused?: Readonly<Record<string, number>>;
}

export interface QuarantineView {
  readonly target: string;
  readonly time: string;
  readonly operator: string | null;
  readonly neighbors: readonly string[];
}

/** Every router of the keyring. */
export function peerViews({ peers, quarantine }: Router): PeerView[] {
  if (!peers) return [];
  const reach = peers.map.reachFrom(peers.id);
  const cutOff = quarantine.active();
  return [...peers.settings.keyring]
    .filter(([, { operator }]) => !operator)
    .map(([id]) => {
      const channels = peers.all().filter(({ remote }) => remote.id === id);
      const view = {
        id,
        hops: reach.get(id) ?? null,
        links: peers.map.neighborsOf(id),
        addresses: channels.map(({ remote }) => formatAddress(remote.address)),
      };
      if (id === peers.id) return { ...view, state: "self", refused: { ...peers.refused } };
      const isShunned = channels.some(({ remote }) => quarantine.isNextHopDown(remote.address, remote.link));
      if (isShunned || cutOff.some(({ target }) => target === id)) return { ...view, state: "quarantined" };
      return {
        ...view,
        state: channels.some(({ isUp }) => isUp) ? "neighbor" : reach.has(id) ? "distant" : "unreachable",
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
