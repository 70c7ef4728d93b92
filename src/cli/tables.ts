/** What `show` prints. The columns follow those of FRR's `show ip rip` and BIRD's `show rip neighbors`. */
import type { PeerView, QuarantineView } from "../router/peer-views.js";
import type { ClaimView, EvidenceView, InterfaceView, NeighborView, RouteView } from "../router/views.js";
import { type Finding, summaryOf } from "../runtime/findings.js";
import { type Cell, formatTable } from "./printing.js";

function duration(seconds: number): string {
  return `${String(Math.floor(seconds / 60)).padStart(2, "0")}:${String(seconds % 60).padStart(2, "0")}`;
}

const moment = (time: string): string => `${time.slice(0, 10)} ${time.slice(11, 19)}Z`;

/** A reply tells only how far its probe can have gone at most. */
export function placeOf(answer: EvidenceView["answer"], hops: number | null): string {
  return answer === "echo-reply" ? `within ${hops} ${hops === 1 ? "hop" : "hops"}` : `at hop ${hops}`;
}

export function evidenceLine({ time, kind, address, ttl, answer, from, hops }: EvidenceView): string {
  const told = answer === "returned" ? "came back to us" : `${answer.replace("-", " ")} from ${from}`;
  const outcome = answer === "none" ? "no answer" : `${told} ${placeOf(answer, hops)}`;
  return `${moment(time)}  ${kind === "echo" ? "echo" : "UDP"} to ${address}, TTL ${ttl}: ${outcome}`;
}

function claimLines(claim: ClaimView): string[] {
  const verdict = claim.measured === null ? claim.verdict : `${claim.verdict}, measured ${claim.measured}`;
  const head = `    ${claim.neighbor} on ${claim.interface} claims ${claim.claimed}: ${claim.state} (${verdict})`;
  return [head, ...claim.evidence.map((evidence) => `        ${evidenceLine(evidence)}`)];
}

export function routesTable(routes: readonly RouteView[]): string {
  const rows = routes.flatMap(
    ({ prefix, metric, nextHops: [first, ...more], trust, origin, tag, age, claims }): (Cell[] | string)[] => [
      [
        prefix,
        first?.address ?? "-",
        first?.interface ?? "-",
        metric,
        origin,
        tag,
        trust,
        age === null ? "-" : duration(age),
      ],
      ...more.map((hop) => ["", hop.address, hop.interface]),
      ...(claims ?? []).flatMap(claimLines),
    ],
  );
  return formatTable(["Network", "Next hop", "Interface", "Metric", "From", "Tag", "Trust", "Age"], rows);
}

export function neighborsTable(neighbors: readonly NeighborView[]): string {
  const titles = ["Neighbor", "Interface", "Ver", "Seen", "Routes", "BadPackets", "BadRoutes", "OverLimit"];
  const rows = neighbors.map(({ record, ...each }) => [
    ...[each.address, each.interface, each.version, duration(each.lastHeard), each.routes],
    ...[each.badPackets, each.badRoutes, each.overLimit],
    ...[record.probes, record.proven, record.close, record.refuted, record.silent],
  ]);
  return formatTable([...titles, "Probes", "Proven", "Close", "Refuted", "Silent"], rows);
}

export function interfacesTable(interfaces: readonly InterfaceView[]): string {
  const titles = [
    "Interface",
    "State",
    "Addresses",
    "Cost",
    "Send",
    "Recv",
    "Auth",
    "Nbrs",
    "In",
    "Out",
    "BadPackets",
    "BadRoutes",
  ];
  const rows = interfaces.flatMap((each) => [
    [
      ...[each.name, each.state, each.addresses.join(",") || "-", each.cost, each.send, each.receive, each.auth],
      ...[each.neighbors, each.received, each.sent, each.badPackets, each.badRoutes],
    ],
    ...(each.fault ? [`    ${each.fault}`] : []),
  ]);
  return formatTable(titles, rows);
}

export function findingsTable(findings: readonly Finding[]): string {
  if (findings.length === 0) return "No findings.";
  const rows = findings.map((each) => [
    moment(each.time),
    each.ended ? moment(each.ended) : "-",
    each.severity,
    each.kind,
    each.neighbor ?? "-",
    each.prefix ?? "-",
    summaryOf(each),
  ]);
  return formatTable(["Began", "Ended", "Severity", "Kind", "Neighbor", "Network", "Detail"], rows);
}

export function peersTable(peers: readonly PeerView[]): string {
  if (peers.length === 0) return "No peers: the settings name no keyring.";
  const rows = peers.map(({ id, state, hops, addresses, links }) => [
    id,
    state,
    hops ?? "-",
    addresses.join(",") || "-",
    links.join(",") || "-",
  ]);
  const refused = peers
    .flatMap((peer) => Object.entries(peer.refused ?? {}))
    .map(([cause, count]) => `${count} ${cause}`);
  return formatTable(
    ["Router", "State", "Hops", "Addresses", "Links"],
    [...rows, "", `Messages refused: ${refused.join(", ")}`],
  );
}

export function quarantineTable(entries: readonly QuarantineView[]): string {
  if (entries.length === 0) return "Nobody is in quarantine.";
  const rows = entries.map(({ target, time, operator, neighbors }) => [
    target,
    moment(time),
    operator ?? "this router",
    neighbors.join(",") || "-",
  ]);
  return formatTable(["Router", "Since", "By", "Cut off here"], rows);
}
