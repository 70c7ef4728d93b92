/** Chooses the probes on which a finding rests, and turns them into plain values. */
import type { Neighbor } from "../../rip/neighbors.js";
import type { FindingProbe } from "../../runtime/finding.js";
import { formatAddress } from "../../wire/address.js";
import type { Path } from "../paths/path.js";
import { answerOf } from "../paths/probe-state.js";
import { type Evidence, evidenceView } from "../probe/probe.js";

/** A finding quotes one answer from each of at most this many other paths. */
const MAX_COMPARED_PATHS = 2;
/** A finding quotes this many answered probes of a trace, and as many unanswered ones. */
const MAX_TRACE_PROBES = 3;

/** A probe onto a network of our own has no neighbor, and is listed under its next hop, as `show probes` does. */
export function findingProbe(evidence: Evidence, neighbor: Neighbor | undefined): FindingProbe {
  return { neighbor: formatAddress(neighbor?.address ?? evidence.probe.gateway), ...evidenceView(evidence) };
}

/** Returns the latest probe that got to its address, and prefers one to an address in `compared`. */
function arrivalIn(evidence: readonly Evidence[], compared: readonly Evidence[]): Evidence | undefined {
  const arrivals = evidence.filter(({ answer }) => answer && answer.kind !== "time-exceeded");
  const isCompared = ({ probe }: Evidence) => compared.some((other) => other.probe.address === probe.address);
  return arrivals.findLast(isCompared) ?? arrivals.at(-1);
}

/** The path's own probes, followed by the answers through the covering route and other paths that it was compared with. */
export function claimEvidence(path: Path, alternatives: readonly Path[]): FindingProbe[] {
  const { covering } = path;
  const references = [
    { evidence: covering?.arrival, neighbor: covering?.neighbor },
    ...alternatives
      .filter(({ state }) => answerOf(state))
      .sort((a, b) => Number(b.decision?.role === "used") - Number(a.decision?.role === "used"))
      .map(({ evidence, neighbor }) => ({ evidence: arrivalIn(evidence, path.evidence), neighbor })),
  ].flatMap(({ evidence, neighbor }) => (evidence ? findingProbe(evidence, neighbor) : []));
  return [...path.evidence.map((own) => findingProbe(own, path.neighbor)), ...references.slice(0, MAX_COMPARED_PATHS)];
}

/** The probes of a trace around the place where its path ends: the last that were answered, and the first that were not. */
export function traceEvidence(probes: readonly Evidence[], neighbor: Neighbor): FindingProbe[] {
  const byTtl = [...new Map(probes.map((each) => [`${each.probe.ttl} ${!each.answer}`, each])).values()].sort(
    (a, b) => a.probe.ttl - b.probe.ttl,
  );
  const answered = byTtl.filter(({ answer }) => answer).slice(-MAX_TRACE_PROBES);
  const lastTtl = answered.at(-1)?.probe.ttl ?? 0;
  const unanswered = byTtl.filter(({ probe }) => probe.ttl > lastTtl).slice(0, MAX_TRACE_PROBES);
  return [...answered, ...unanswered].map((each) => findingProbe(each, neighbor));
}
