/** Puts a claim's snapshot into sentences: the triangle checks, the probes with their answers, and the verdict. */
import { describeChecks, describeProbe } from "../../router/explain/sentences.js";
import type { EvidenceView } from "../../router/views.js";
import { summaryOf } from "../../runtime/finding.js";
import { parseAddress } from "../../settings/notation.js";
import { isAnycast } from "../../trust/probe/addresses.js";
import { MEASURING_TTL } from "../../trust/probe/probe.js";
import type { Topology } from "../file/topology.js";
import type { ClaimSnapshot } from "./claim-snapshots.js";

export type StoryLine = { readonly text: string } & (
  | { readonly kind: "check" | "verdict" }
  | { readonly kind: "probe"; readonly evidence: EvidenceView }
);

/** The metric that the neighbor should have announced. Unless `exact` is set, it is a lower bound. */
interface Measured {
  readonly measured: number;
  readonly exact: boolean;
}

/** Names the node that has an address. An IPv6 network's anycast address belongs to its router, if it has only one. */
export function nodeNameOf(topology: Topology, text: string): string {
  const address = parseAddress(text);
  const network = topology.subnets.find(
    ({ kind, prefixes }) => kind === "stub" && prefixes.some((prefix) => isAnycast(address, prefix)),
  );
  return (topology.ownerOf(address) ?? network?.ports[0]?.node)?.name ?? text;
}

function measuredIn({ finding, record }: ClaimSnapshot): Measured | undefined {
  if (finding) return finding.kind === "false-distance" ? finding : undefined;
  return record?.measured ? { measured: record.measured, exact: true } : undefined;
}

const hopsText = (hops: number): string => `${hops} ${hops === 1 ? "hop" : "hops"}`;

/** Says how an answer from this hop leads to the metric. The neighbor is hop 1, so the two are normally equal. */
function metricFromHop(hop: number, { measured, exact }: Measured, neighbor: string): string {
  if (!exact)
    return `Some of those hops may be behind the router that announces the prefix, so ${neighbor}'s metric is only known to be ${measured} or more.`;
  if (hop === measured) return `With ${neighbor} as hop 1, that gives a measured metric of ${measured}.`;
  if (hop > measured)
    return `Subtracting ${hopsText(hop - measured)} behind the router that announces the prefix gives a measured metric of ${measured}.`;
  return `The metric of ${measured} is higher than that, because it rests on earlier probes or on a comparison with another path.`;
}

/** Explains how the verdict's metric follows from the hops that the probes counted, and why the two may differ. */
export function explainMetric(
  evidence: readonly EvidenceView[],
  measurement: Measured,
  router: string,
  neighbor: string,
): string | undefined {
  const nearest = (answer: EvidenceView["answer"]) =>
    evidence.filter((probe) => probe.answer === answer).sort((a, b) => (a.hops ?? 0) - (b.hops ?? 0))[0];
  const reached = nearest("port-unreachable");
  const replied = nearest("echo-reply");
  const hostUnreachable = nearest("host-unreachable");
  if (reached?.hops && reached.hops <= (replied?.hops ?? Infinity))
    return `The ICMP answer puts ${reached.address} at hop ${reached.hops}. ${metricFromHop(reached.hops, measurement, neighbor)}`;
  if (replied?.hops && replied.hops < MEASURING_TTL)
    return `The echo reply puts ${replied.address} within ${hopsText(replied.hops)}. ${metricFromHop(replied.hops, measurement, neighbor)}`;
  if (hostUnreachable?.hops) {
    // The last router decrements the TTL before it looks for the host.
    const hop = Math.max(1, hostUnreachable.hops - 1);
    return `The last router is at hop ${hop}, and finds no host behind it. ${metricFromHop(hop, measurement, neighbor)}`;
  }
  if (evidence.length === 0) return undefined;
  const bound = `${neighbor}'s metric is only known to be ${measurement.measured} or more`;
  if (nearest("returned"))
    return measurement.exact
      ? `The path leads back through ${router}. That loop and ${router}'s own route together give a measured metric of ${measurement.measured}.`
      : `The path leads back through ${router}, and a loop gives no distance, so ${bound}.`;
  if (measurement.exact) return `The metric of ${measurement.measured} rests on earlier probes than these.`;
  if (nearest("network-unreachable")) return `A router on the path has no route, so ${bound}.`;
  return `These answers show how far the probes got, and not how far the network is, so ${bound}.`;
}

const showsLoop = ({ answer, ttl }: EvidenceView): boolean =>
  answer === "returned" || (answer === "time-exceeded" && ttl === MEASURING_TTL);

function reasoningOf(snapshot: ClaimSnapshot, neighbor: string): string | undefined {
  const { router, record } = snapshot;
  if (!record)
    return `The claim had changed, or ${router.name} had stopped, before the lab could ask for the checks and probes.`;
  const measurement = measuredIn(snapshot);
  if (measurement) return explainMetric(record.evidence, measurement, router.name, neighbor);
  return record.evidence.some(showsLoop) ? "The path runs in a loop, and so gives no distance." : undefined;
}

function verdictOf({ router, finding, record, claimed }: ClaimSnapshot, previous?: ClaimSnapshot): string {
  if (!finding) {
    const figures = record?.measured ? `: claimed ${claimed}, measured ${record.measured}` : "";
    return `${router.name} refuses the claim as "${record?.verdict}", and opens no finding${figures}.`;
  }
  if (previous?.finding?.time === finding.time && previous.finding.severity === finding.severity)
    return `After further probes, ${router.name} revises "${summaryOf(previous.finding)}" to "${summaryOf(finding)}".`;
  const action = finding.severity === "alert" ? "raises an alert" : "opens a notice, which blames nobody";
  return `${router.name} ${action}: ${summaryOf(finding)}.`;
}

/**
 * Returns the story of a snapshot. If `previous`, an earlier snapshot of the same claim, is given, only what is new is
 * told.
 */
export function storyOf(snapshot: ClaimSnapshot, topology: Topology, previous?: ClaimSnapshot): StoryLine[] {
  const { router, record } = snapshot;
  const nameOf = (address: string) => nodeNameOf(topology, address);
  const isNew = (value: unknown, known: readonly unknown[] = []) =>
    !known.some((other) => JSON.stringify(other) === JSON.stringify(value));
  const checks = record?.checks && isNew(record.checks, [previous?.record?.checks]) ? record.checks : undefined;
  const probes = record?.evidence.filter((probe) => isNew(probe, previous?.record?.evidence)) ?? [];
  const neighbor = nameOf(snapshot.neighbor);
  const checkTexts = checks ? describeChecks(checks, nameOf) : [];
  if (checks?.class === "consistent" && probes.length > 0)
    checkTexts.push(`A consistent claim can still be false, and ${router.name} probes it.`);
  const reasoning = reasoningOf(snapshot, neighbor);
  return [
    ...checkTexts.map((text): StoryLine => ({ kind: "check", text })),
    ...probes.map(
      (evidence): StoryLine => ({
        kind: "probe",
        text: `Probe through ${neighbor}, ${describeProbe(evidence, nameOf)}.`,
        evidence,
      }),
    ),
    ...[reasoning ?? [], verdictOf(snapshot, previous)].flat().map((text): StoryLine => ({ kind: "verdict", text })),
  ];
}
