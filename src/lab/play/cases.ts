/**
 * Builds the report's cases. A case is the story of one refused claim or finding: what the router recorded, with the
 * captured frames that show it.
 */
import { join } from "node:path";
import { readCapture } from "../../capture/capture-file.js";
import type { Case, CaseStep, FrameReference } from "../../capture/replay.js";
import { type AnnouncedRoute, announcedRoutesOf } from "../../capture/responses.js";
import { samePrefix } from "../../rip/links.js";
import type { EvidenceView } from "../../router/views.js";
import { summaryOf } from "../../runtime/finding.js";
import { parseAddress, parsePrefix } from "../../settings/notation.js";
import type { Address } from "../../wire/address.js";
import { probeKey, probeKindOf, trafficOf } from "../../wire/traffic.js";
import type { LabNode } from "../file/topology.js";
import { type ClaimSnapshot, claimKeyOf } from "./claim-snapshots.js";
import { nodeNameOf, storyOf } from "./claim-story.js";
import { captureOf } from "./output.js";
import { followProbes, PROBE_LIFETIME_MS, type ProbeRoutes, type SentProbe } from "./packet-routes.js";
import type { Recording } from "./recorder.js";

const MAX_CASES = 100;
/** A case shows a claim's first snapshot, and at most this many of its latest ones. */
const MAX_REVISIONS = 4;

/** The updates that one router heard, and the probes that it sent. */
interface LinkTraffic {
  readonly updates: (FrameReference & { time: number; source: Address; entries: readonly AnnouncedRoute[] })[];
  readonly probes: (SentProbe & { capture: string })[];
}

/** The snapshots of one claim on one router, oldest first. */
type ClaimHistory = readonly [ClaimSnapshot, ...ClaimSnapshot[]];

/** A case whose probes have not yet been followed across the network. */
interface Draft extends Case {
  readonly steps: readonly (CaseStep & { readonly sent?: SentProbe | undefined })[];
}

async function readLinks(router: LabNode, { folder, plan }: Recording): Promise<LinkTraffic> {
  const updates: LinkTraffic["updates"] = [];
  const probes: LinkTraffic["probes"] = [];
  for (const capture of router.ports.flatMap((port) => captureOf(port) ?? [])) {
    await readCapture(join(folder, capture), ({ number, time, datagram }) => {
      const traffic = datagram && trafficOf(datagram);
      if (traffic?.kind === "probe" && plan.topology.ownerOf(traffic.headers.source) === router)
        probes.push({ router, time, capture, headers: traffic.headers });
      if (traffic?.kind !== "rip") return;
      const { source } = traffic.headers;
      const entries = announcedRoutesOf(source, traffic.payload);
      if (entries) updates.push({ time, capture, frame: number, source, entries });
    });
  }
  // A probe that is seen a second time has come back, and was not sent again.
  const firstSeen = new Map<string, number>();
  const sent = probes
    .sort((a, b) => a.time - b.time)
    .filter(({ time, headers }) => {
      const isRepeat = time - (firstSeen.get(probeKey(headers)) ?? -Infinity) < PROBE_LIFETIME_MS;
      if (!isRepeat) firstSeen.set(probeKey(headers), time);
      return !isRepeat;
    });
  return { updates, probes: sent };
}

const hasAlert = (snapshots: ClaimHistory): boolean => snapshots.some(({ finding }) => finding?.severity === "alert");

/** Groups the snapshots by claim, with alerts first. A refusal is included only if it led to no finding. */
function historiesOf({ plan, claims }: Recording): ClaimHistory[] {
  const histories = new Map<string, ClaimHistory>();
  for (const snapshot of claims) {
    const [first, ...later] = histories.get(claimKeyOf(snapshot)) ?? [];
    if (!first) histories.set(claimKeyOf(snapshot), [snapshot]);
    else if (snapshot.finding)
      histories.set(claimKeyOf(snapshot), [first, ...[...later, snapshot].slice(-MAX_REVISIONS)]);
  }
  const routers = [...plan.routers.keys()];
  return [...histories.values()].sort(
    (a, b) => Number(hasAlert(b)) - Number(hasAlert(a)) || routers.indexOf(a[0].router) - routers.indexOf(b[0].router),
  );
}

/** Finds the update in which the neighbor began to make the claim. */
function announcementOf(claim: ClaimSnapshot, { updates }: LinkTraffic): LinkTraffic["updates"][number] | undefined {
  const neighbor = parseAddress(claim.neighbor);
  const prefix = parsePrefix(claim.prefix);
  const announcements = updates.flatMap((update) => {
    const entry = update.entries.find((route) => samePrefix(route, prefix));
    return entry && update.source === neighbor && update.time <= claim.time ? { ...update, metric: entry.metric } : [];
  });
  return announcements.findLast(
    ({ metric }, index) => metric === claim.claimed && announcements[index - 1]?.metric !== claim.claimed,
  );
}

/** Finds the captured probe that the router's evidence describes. */
function probeFor(evidence: EvidenceView, probes: LinkTraffic["probes"]): SentProbe | undefined {
  const address = parseAddress(evidence.address);
  const recordedAt = Date.parse(evidence.time);
  const gap = ({ time }: SentProbe) => Math.abs(time - recordedAt);
  const matchesEvidence = ({ headers }: SentProbe) =>
    headers.destination === address && headers.ttl === evidence.ttl && probeKindOf(headers) === evidence.kind;
  return probes
    .filter((probe) => matchesEvidence(probe) && gap(probe) < PROBE_LIFETIME_MS)
    .sort((a, b) => gap(a) - gap(b))[0];
}

function draftOf(snapshots: ClaimHistory, traffic: LinkTraffic, { plan: { topology }, began }: Recording): Draft {
  const [first] = snapshots;
  const { router, prefix, claimed } = first;
  const neighbor = nodeNameOf(topology, first.neighbor);
  const seconds = (time: number) => (time - began) / 1000;
  const update = announcementOf(first, traffic);
  const probes = traffic.probes.filter(({ capture }) => capture === update?.capture);
  const steps: Draft["steps"][number][] = [];
  if (update) {
    const text = `${neighbor} announces ${prefix} at metric ${claimed}.`;
    steps.push({ kind: "claim", time: seconds(update.time), text, capture: update.capture, frame: update.frame });
  }
  for (const [index, snapshot] of snapshots.entries()) {
    const story = storyOf(snapshot, topology, snapshots[index - 1]);
    const textOf = (kind: "check" | "verdict") =>
      story.flatMap((line) => (line.kind === kind ? line.text : [])).join("\n");
    // A router makes the triangle checks when the claim arrives.
    const checkedAt = (announcementOf(snapshot, traffic) ?? snapshot).time;
    if (textOf("check")) steps.push({ kind: "check", time: seconds(checkedAt), text: textOf("check") });
    for (const line of story.filter((candidate) => candidate.kind === "probe")) {
      const sent = probeFor(line.evidence, probes);
      steps.push({ kind: "probe", time: seconds(sent?.time ?? Date.parse(line.evidence.time)), text: line.text, sent });
    }
    steps.push({ kind: "verdict", time: seconds(snapshot.time), text: textOf("verdict") });
  }
  const reported = hasAlert(snapshots);
  const verb = reported ? "doubts" : first.finding ? "has a notice about" : "refuses";
  const title = `${router.name} ${verb} ${neighbor}: ${prefix} at metric ${claimed}`;
  return { title, places: [router.name, neighbor], prefix, reported, steps };
}

function withRoutes(draft: Draft, routes: ReadonlyMap<SentProbe, ProbeRoutes>): Case {
  return { ...draft, steps: draft.steps.map(({ sent, ...step }) => ({ ...step, ...(sent && routes.get(sent)) })) };
}

/** Builds the case of a finding that is not about a single claim, and so shows no probes. */
function otherCase({ router, finding }: Recording["findings"][number], { began, plan }: Recording): Case {
  const steps: CaseStep[] = [
    { kind: "verdict", time: (Date.parse(finding.time) - began) / 1000, text: summaryOf(finding) },
  ];
  if (finding.kind === "forwarding-fault") {
    return {
      title: `${router.name} suspects ${finding.segment.join(" → ")}`,
      places: finding.segment,
      prefix: finding.prefix,
      reported: true,
      steps,
    };
  }
  if (finding.kind === "unreachable") {
    const name = nodeNameOf(plan.topology, finding.neighbor);
    const title = `${router.name} cannot reach ${finding.prefix} through ${name}`;
    return { title, places: [router.name, name], prefix: finding.prefix, reported: false, steps };
  }
  if (finding.kind === "many-claims") {
    const name = nodeNameOf(plan.topology, finding.neighbor);
    const title = `${router.name} doubts many claims of ${name}`;
    return { title, places: [router.name, name], prefix: null, reported: finding.severity === "alert", steps };
  }
  return {
    title: `${router.name} finds impossible state: ${finding.prefix}`,
    places: [router.name],
    prefix: finding.prefix,
    reported: true,
    steps,
  };
}

export async function casesOf(recording: Recording): Promise<{ cases: Case[]; omitted: number }> {
  const all = historiesOf(recording);
  const histories = all.slice(0, MAX_CASES);
  const drafts: Draft[] = [];
  for (const router of new Set(histories.map(([first]) => first.router))) {
    const traffic = await readLinks(router, recording);
    for (const [index, history] of histories.entries())
      if (history[0].router === router) drafts[index] = draftOf(history, traffic, recording);
  }
  const probes = drafts.flatMap(({ steps }) => steps.flatMap(({ sent }) => sent ?? []));
  const routes = await followProbes(probes, recording.plan, recording.folder);
  const cases = drafts.map((draft) => withRoutes(draft, routes));
  const others = recording.findings;
  const shown = others.slice(0, MAX_CASES).map((entry) => otherCase(entry, recording));
  return { cases: [...shown, ...cases], omitted: all.length - histories.length + others.length - shown.length };
}
