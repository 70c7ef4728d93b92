/** Finds the peers that stay unreachable. Orders, recovery and the forwarding watch do not reach them. */
import { DEAD_INTERVAL_MS, PEER_PORT, type Peers } from "../../peers/peers.js";
import { peerViews } from "../peer-views.js";
import type { Router } from "../router.js";
import { firstNames, type Problem } from "./problem.js";

/**
 * A keyring may list a prefix's owner only to verify its answers, which also cross routers that are not peers. So an
 * owner is expected to be a peer only once we have heard from it.
 */
function isExpected(peers: Peers, id: string): boolean {
  const isOwner = (peers.settings.keyring.get(id)?.owns?.length ?? 0) > 0;
  return !isOwner || peers.map.routers.has(id) || peers.all().some(({ remote }) => remote.id === id);
}

/** Returns the ids of the peers that have been unreachable for half of the route timeout, which outlasts a restart. */
export function lostPeers(router: Router): string[] {
  const { peers, speaker, ports } = router;
  if (!peers) return [];
  const lostBy = ports.clock.now() - Math.max(DEAD_INTERVAL_MS, speaker.rib.longestTimers.timeout / 2);
  return peerViews(router)
    .filter(({ id, state }) => state === "unreachable" && (peers.absences.since(id) ?? Infinity) <= lostBy)
    .map(({ id }) => id)
    .filter((id) => isExpected(peers, id));
}

export function* peerProblems(router: Router): Generator<Problem> {
  const lost = lostPeers(router);
  if (lost.length === 0) return;
  const closed = router.speaker.interfaces
    .all()
    .filter(({ speaks, host }) => speaks && !router.peers?.isOpenOn(host.index))
    .map(({ host }) => host.name);
  const who = lost.length === 1 ? `The peer ${firstNames(lost)} stays` : `The peers ${firstNames(lost)} stay`;
  const advice =
    closed.length > 0
      ? `This host cannot open UDP ${PEER_PORT} on ${firstNames(closed)}, and the log says why`
      : `Check that riptp runs there with the same keyring, and that every link on the path lets UDP ${PEER_PORT} through. If a router is retired, or no chain of peers leads to it, remove it from the keyring and reload`;
  const text = `${who} unreachable, so signed orders, recovery and the forwarding watch stop short. ${advice}.`;
  yield { kind: "peer-unreachable", interface: null, text };
}
