/** Follows each refused claim through the captures: the announcement, the probes and their answers. */
import { join } from "node:path";
import { readCapture } from "../../capture/capture-file.js";
import type { Trace, TraceStep } from "../../capture/replay.js";
import { responseOf, type Said } from "../../capture/responses.js";
import { samePrefix } from "../../rip/links.js";
import { isAboutClaim, summaryOf } from "../../runtime/findings.js";
import { parseAddress, parsePrefix } from "../../settings/notation.js";
import type { Answer } from "../../trust/probe/probe.js";
import { type Address, contains, formatAddress } from "../../wire/address.js";
import type { ProbeHeaders } from "../../wire/ip.js";
import { hopsOf, probeKey, probeKindOf, trafficOf } from "../../wire/traffic.js";
import type { LabNode } from "../file/topology.js";
import { captureOf } from "./output.js";
import type { Recording } from "./recorder.js";

const MAX_TRACES = 100;
const PROBES_SHOWN = 6;

interface Seen {
  readonly time: number;
  readonly capture: string;
  readonly frame: number;
}

/** What crossed one router's links. */
interface LinkTraffic {
  readonly updates: (Seen & { source: Address; entries: readonly Said[] })[];
  readonly probes: (Seen & { headers: ProbeHeaders })[];
  readonly answers: Map<string, Seen & Pick<Answer, "kind" | "from"> & { probe: ProbeHeaders }>;
}

interface Case {
  readonly router: LabNode;
  readonly neighbor: string;
  readonly prefix: string;
  readonly claimed: number;
  readonly time: number;
  readonly reported: boolean;
  /** What the router did to the claim, for the title. */
  readonly verb: string;
  readonly outcome: string;
}

async function readLinks(router: LabNode, folder: string): Promise<LinkTraffic> {
  const captured: LinkTraffic = { updates: [], probes: [], answers: new Map() };
  const sightings: LinkTraffic["probes"] = [];
  for (const capture of router.ports.flatMap((port) => captureOf(port) ?? [])) {
    await readCapture(join(folder, capture), ({ number, time, datagram }) => {
      const traffic = datagram && trafficOf(datagram);
      const seen = { time, capture, frame: number };
      if (traffic?.kind === "probe") sightings.push({ ...seen, headers: traffic.headers });
      if (traffic?.kind === "answer")
        captured.answers.set(probeKey(traffic.answer.probe), { ...seen, ...traffic.answer });
      if (traffic?.kind !== "rip") return;
      const { source } = traffic.headers;
      const entries = responseOf(source, traffic.payload);
      if (entries) captured.updates.push({ ...seen, source, entries });
    });
  }
  // A probe that is seen a second time has come back.
  const known = new Set<string>();
  for (const { headers, ...seen } of sightings.sort((a, b) => a.time - b.time)) {
    const key = probeKey(headers);
    if (known.has(key)) captured.answers.set(key, { ...seen, kind: "returned", from: headers.source, probe: headers });
    else captured.probes.push({ ...seen, headers });
    known.add(key);
  }
  return captured;
}

/** Findings first, and then the refusals that led to none. */
function casesOf({ plan, findings, refusals }: Recording): Case[] {
  const cases = new Map<string, Case>();
  const add = (each: Case) => {
    const key = `${each.router.name} ${each.neighbor} ${each.prefix} ${each.claimed}`;
    if (!cases.has(key)) cases.set(key, each);
  };
  for (const { router, finding } of findings) {
    if (!isAboutClaim(finding)) continue;
    const outcome = `${finding.severity === "alert" ? "reports it" : "notes it, and blames nobody"}: ${summaryOf(finding)}`;
    const reported = finding.severity === "alert";
    add({
      router,
      ...finding,
      time: Date.parse(finding.time),
      reported,
      verb: reported ? "doubts" : "has a notice about",
      outcome,
    });
  }
  for (const { router, prefix, claim, time } of refusals) {
    const measured = claim.measured === null ? "" : `, measured ${claim.measured}`;
    const outcome = `has the verdict "${claim.verdict}"${measured}, and makes no finding`;
    add({ router, prefix, ...claim, time, reported: false, verb: "refuses", outcome });
  }
  const routers = [...plan.routers.keys()];
  return [...cases.values()].sort(
    (a, b) => Number(b.reported) - Number(a.reported) || routers.indexOf(a.router) - routers.indexOf(b.router),
  );
}

function traceOf(refusal: Case, { updates, probes, answers }: LinkTraffic, { plan, began }: Recording): Trace {
  const { router, claimed, reported } = refusal;
  const [neighbor, prefix] = [parseAddress(refusal.neighbor), parsePrefix(refusal.prefix)];
  const nameOf = (address: Address) => plan.topology.ownerOf(address)?.name ?? formatAddress(address);
  const steps: TraceStep[] = [];
  const step = (kind: TraceStep["kind"], { time, capture, frame }: Seen, text: string) =>
    steps.push({ kind, time: (time - began) / 1000, text, capture, frame });

  const said = updates.flatMap((update) => {
    const entry = update.entries.find((each) => samePrefix(each, prefix));
    return entry && update.source === neighbor && update.time <= refusal.time
      ? { ...update, metric: entry.metric }
      : [];
  });
  const first = said.findLast(({ metric }, index) => metric === claimed && said[index - 1]?.metric !== claimed);
  if (first) step("claim", first, `${nameOf(neighbor)} announces ${refusal.prefix} at metric ${claimed}.`);

  const isOurs = ({ capture, time, headers }: LinkTraffic["probes"][number]) =>
    capture === first?.capture &&
    time >= first.time &&
    nameOf(headers.source) === router.name &&
    contains(prefix, headers.destination);
  for (const probe of probes.filter(isOurs).slice(0, PROBES_SHOWN)) {
    const { destination, ttl } = probe.headers;
    const answer = answers.get(probeKey(probe.headers));
    const means = probeKindOf(probe.headers) === "echo" ? "an echo" : "UDP";
    const sent = `${router.name} probes ${formatAddress(destination)} through ${nameOf(neighbor)}, with ${means} of TTL ${ttl}.`;
    step("probe", probe, answer ? sent : `${sent} No ICMP answer comes.`);
    if (!answer) continue;
    const { kind, from } = answer;
    if (kind === "returned") {
      step("answer", answer, `The probe comes back: the way of ${nameOf(neighbor)} leads through ${router.name}.`);
      break;
    }
    const told =
      kind === "echo-reply"
        ? `replies, so it is no farther than hop ${ttl}`
        : `answers "${kind.replace("-", " ")}" at hop ${hopsOf(ttl, answer.probe)}`;
    step("answer", answer, `${nameOf(from)} ${told}.`);
    if (kind === "port-unreachable") break;
  }
  steps.push({ kind: "verdict", time: (refusal.time - began) / 1000, text: `${router.name} ${refusal.outcome}.` });
  const title = `${router.name} ${refusal.verb} ${nameOf(neighbor)}: ${refusal.prefix} at metric ${claimed}`;
  return { title, places: [router.name, nameOf(neighbor)], prefix: refusal.prefix, reported, steps };
}

/** A finding that no probe led to. */
function otherTrace({ router, finding }: Recording["findings"][number], { began, plan }: Recording): Trace {
  const steps: TraceStep[] = [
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
  if (finding.kind === "many-claims") {
    const name = plan.topology.ownerOf(parseAddress(finding.neighbor))?.name ?? finding.neighbor;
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

export async function tracesOf(recording: Recording): Promise<{ traces: Trace[]; omitted: number }> {
  const all = casesOf(recording);
  const cases = all.slice(0, MAX_TRACES);
  const traces: Trace[] = [];
  for (const router of new Set(cases.map((each) => each.router))) {
    const captured = await readLinks(router, recording.folder);
    for (const [index, each] of cases.entries())
      if (each.router === router) traces[index] = traceOf(each, captured, recording);
  }
  const others = recording.findings.filter(({ finding }) => !isAboutClaim(finding));
  const shown = others.slice(0, MAX_TRACES).map((each) => otherTrace(each, recording));
  return { traces: [...shown, ...traces], omitted: all.length - cases.length + others.length - shown.length };
}
