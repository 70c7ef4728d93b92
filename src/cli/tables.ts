/** The tables that `show` prints. The columns follow those of FRR's `show ip rip` and BIRD's `show rip neighbors`. */
import type { ClaimExplanation } from "../router/explain/claims.js";
import { describeProbe } from "../router/explain/sentences.js";
import type { PeerView, QuarantineView } from "../router/peer-views.js";
import type { ProblemView } from "../router/problems/problem.js";
import type { SummaryView } from "../router/summary-view.js";
import type { ClaimView, EvidenceView, InterfaceView, NeighborView, RouteView } from "../router/views.js";
import { type Finding, summaryOf } from "../runtime/finding.js";
import { type Cell, formatTable, rowWidth, wrapped } from "./layout.js";

/** The words for a claim's state. "refused" is printed as "rejected", so that it is not misread as the verdict "refuted". */
export const STATE_TEXTS: Record<ClaimExplanation["state"], string> = {
  "in-use": "in use",
  spare: "spare",
  held: "held",
  refused: "rejected by validation",
  denied: "denied",
  avoided: "avoided by the forwarding watch",
};

const DENIAL_TEXTS: Record<NonNullable<ClaimView["deniedBy"]>, string> = {
  "import-rule": "denied by an import rule",
  metric: "denied: our metric would be 16",
  limit: "denied by a route limit",
  recovery: "denied during a recovery",
  "strict-mode": "discarded by the strict mode",
};

export const stateText = ({ state, deniedBy }: Pick<ClaimView, "state" | "deniedBy">): string =>
  deniedBy ? DENIAL_TEXTS[deniedBy] : STATE_TEXTS[state];

/** Formats a duration as 04:59 (minutes and seconds), 3h20m or 12d4h. */
export function duration(seconds: number): string {
  const minutes = Math.floor(seconds / 60);
  const hours = Math.floor(seconds / 3600);
  const twoDigits = (count: number) => String(count).padStart(2, "0");
  if (hours === 0) return `${twoDigits(minutes)}:${twoDigits(seconds % 60)}`;
  return hours < 24 ? `${hours}h${twoDigits(minutes % 60)}m` : `${Math.floor(hours / 24)}d${hours % 24}h`;
}

export const dateAndTime = (time: string): string => `${time.slice(0, 10)} ${time.slice(11, 19)}Z`;

export const evidenceLine = (evidence: EvidenceView): string =>
  `${evidence.time.slice(11, 19)}Z ${describeProbe(evidence)}`;

function claimLines(claim: ClaimView): string[] {
  const verdict = claim.measured === null ? claim.verdict : `${claim.verdict}, measured ${claim.measured}`;
  const head = `  ${claim.neighbor} on ${claim.interface} claims ${claim.claimed}: ${stateText(claim)}`;
  if (claim.state === "denied" && !claim.triangle) return [head];
  const triangle = claim.triangle ? [`    triangle checks on arrival: ${claim.triangle.replace("-", " ")}`] : [];
  return [
    head,
    ...triangle,
    ...claim.evidence.map((evidence) => `    ${evidenceLine(evidence)}`),
    `    verdict: ${verdict}`,
  ];
}

export function routesTable(routes: readonly RouteView[]): string {
  const hasTags = routes.some(({ tag }) => tag !== 0);
  const shadowed = routes.filter(({ shadowedBy }) => shadowedBy).length;
  const rows = routes.flatMap((route): (Cell[] | string)[] => {
    const { prefix, metric, nextHops, trust, origin, tag, unchangedFor, shadowedBy, claims = [] } = route;
    const [first = { address: origin === "rip" ? "-" : `(${origin})`, interface: "-" }, ...more] = nextHops;
    const age = typeof unchangedFor === "number" ? duration(unchangedFor) : "-";
    return [
      [
        prefix,
        first.address,
        first.interface,
        metric,
        trust,
        age,
        ...(hasTags ? [tag] : []),
        shadowedBy ? `ignored (${shadowedBy})` : "",
      ],
      ...more.map((hop) => ["", hop.address, hop.interface]),
      ...claims.flatMap(claimLines),
    ];
  });
  const titles = ["Network", "Next hop", "Interface", "Metric", "Trust", "Age", ...(hasTags ? ["Tag"] : [])];
  if (shadowed === 0) return formatTable(titles, rows);
  const note = `The kernel ignores ${shadowed} of these routes, because it prefers another route to the same prefix. That route's protocol is in parentheses, and \`ip route\` lists it.`;
  return `${formatTable([...titles, "Kernel"], rows)}\n\n${wrapped(note)}`;
}

function sessionRows({ address, interface: name, bfd }: NeighborView): (Cell[] | string)[] {
  if (!bfd) return [];
  const { state, remoteState, unchangedFor, interval, detectionTime, failure, failures, badPackets } = bfd;
  const times = [interval, detectionTime].map((time) => (time === null ? "-" : `${Math.round(time * 1000)} ms`));
  const remark = failure ? `failed: ${failure}` : remoteState === "admin-down" && "switched off by the neighbor";
  return [
    [address, name, state, duration(unchangedFor), ...times, failures, badPackets],
    ...(remark ? [`  ${remark}`] : []),
  ];
}

export function neighborsTable(neighbors: readonly NeighborView[]): string {
  const hasKeys = neighbors.some(({ keyId }) => typeof keyId === "number");
  const counters = formatTable(
    [
      "Neighbor",
      "Interface",
      "Ver",
      ...(hasKeys ? ["Key"] : []),
      "Seen",
      "Routes",
      "BadPackets",
      "BadRoutes",
      "OverLimit",
    ],
    neighbors.map((neighbor) => [
      neighbor.address,
      neighbor.interface,
      neighbor.family === "ipv6" ? "ng" : neighbor.version,
      ...(hasKeys ? [neighbor.keyId ?? "-"] : []),
      duration(neighbor.lastHeard),
      neighbor.routes,
      neighbor.badPackets,
      neighbor.badRoutes,
      neighbor.overLimit,
    ]),
  );
  const probed = neighbors.filter(({ record }) => record.probes > 0);
  const verdicts = formatTable(
    ["Neighbor", "Interface", "Probes", "Proven", "Close", "Refuted", "Silent"],
    probed.flatMap(({ record: { probes, proven, close, refuted, silent }, ...neighbor }) => [
      [neighbor.address, neighbor.interface, probes, proven, close, refuted, silent],
      ...(neighbor.suspect ? ["  suspect: one of its claims has failed validation; see riptp show findings"] : []),
    ]),
  );
  const sessions = neighbors.flatMap(sessionRows);
  const bfd = formatTable(
    ["Neighbor", "Interface", "BFD", "For", "Interval", "Detection", "Failures", "Bad"],
    sessions,
  );
  return [counters, ...(sessions.length > 0 ? [bfd] : []), ...(probed.length > 0 ? [verdicts] : [])].join("\n\n");
}

const withRipngNames = (row: InterfaceView): InterfaceView => ({
  ...row,
  name: `${row.name} (ng)`,
  send: row.send.replace("v2", "ng"),
  receive: row.receive.replace("v2", "ng"),
});

export function interfacesTable(rows: readonly InterfaceView[]): string {
  const interfaces = rows.map((row) => (row.family === "ipv6" ? withRipngNames(row) : row));
  const options = formatTable(
    ["Interface", "State", "Addresses", "Cost", "Send", "Recv", "Auth"],
    interfaces.flatMap(({ addresses: [first = "-", ...more], ...row }) => [
      [row.name, row.state, first, row.cost, row.send, row.receive, row.auth],
      ...more.map((address) => ["", "", address]),
      ...(row.fault ? [`  ${row.fault}`] : []),
      ...(row.bfdFault ? [`  no BFD: ${row.bfdFault}`] : []),
    ]),
  );
  const counters = formatTable(
    ["Interface", "Neighbors", "In", "Out", "Unsent", "BadPackets", "BadRoutes"],
    interfaces.map((row) => [
      row.name,
      row.neighbors,
      row.received,
      row.sent,
      row.unsent,
      row.badPackets,
      row.badRoutes,
    ]),
  );
  return `${options}\n\n${counters}`;
}

/** The trace comes first, because `riptp trust` is harmful if the claim is false. */
function suggestedCommands(finding: Finding, socketFlag: string): string[] {
  if (finding.ended) return [];
  const trace = "traceCommand" in finding ? finding.traceCommand : undefined;
  const trust = "command" in finding ? finding.command : undefined;
  return [
    ...(trace ? [`  to see its path: ${trace}${socketFlag}`] : []),
    ...(trust ? [`  to accept it, if correct: ${trust}${socketFlag}`] : []),
  ];
}

const findingLines = (finding: Finding, socketFlag: string): string[] => [
  `  ${finding.kind}: ${summaryOf(finding)}${finding.ended ? `; ended ${dateAndTime(finding.ended)}` : ""}`,
  ...suggestedCommands(finding, socketFlag),
];
const findingCells = (finding: Finding): string[] => [
  dateAndTime(finding.time),
  finding.severity,
  finding.neighbor ?? "-",
  finding.prefix ?? "-",
];

export function findingsTable(findings: readonly Finding[], socketFlag = ""): string {
  if (findings.length === 0) return "No findings.";
  const rows = findings.flatMap((finding) => [findingCells(finding), ...findingLines(finding, socketFlag)]);
  return formatTable(["Began", "Severity", "Neighbor", "Network"], rows);
}

export function findingText(finding: Finding, socketFlag: string): string {
  return [findingCells(finding).join("  "), ...findingLines(finding, socketFlag)]
    .map((line) => wrapped(line, "  ", rowWidth()))
    .join("\n");
}

export function problemsText(problems: readonly ProblemView[]): string {
  const lines = problems.flatMap(({ kind, family, interface: name, since, text }) => [
    `Problem: ${kind}${name ? ` on ${name}` : ""}${family === "ipv6" ? " in IPv6" : ""}, since ${dateAndTime(since)}`,
    ...text.split("\n").map((line) => `  ${line}`),
  ]);
  return lines.map((line) => wrapped(line)).join("\n") || "No problems.";
}

export function summaryText({
  validation,
  uptime,
  interfaces,
  routes,
  protection,
  claims,
  ...rest
}: SummaryView): string {
  const counts = (all: Record<string, number>) =>
    Object.entries(all)
      .flatMap(([kind, count]) => (count > 0 ? `${count} ${kind}` : []))
      .join(", ") || "none";
  const { alert, notice } = rest.openFindings;
  const see = (hasDetails: boolean, subject: string) => (hasDetails ? `; see riptp show ${subject}` : "");
  const open = counts({ [alert === 1 ? "alert" : "alerts"]: alert, [notice === 1 ? "notice" : "notices"]: notice });
  const lines = [
    ["Running for", duration(uptime)],
    ["Validation", validation],
    ["Interfaces", counts(interfaces)],
    ["Neighbors", String(rest.neighbors)],
    ["Routes", counts(routes)],
    // A daemon of an earlier release sends no `protection` field.
    ...(protection
      ? [["Protection", counts({ ...protection }) + see(protection.unprotected > 0, "routes --unprotected")]]
      : []),
    [
      "Doubted claims",
      counts({ held: claims.held, rejected: claims.refused }) +
        see(claims.held + claims.refused > 0, "routes --doubted"),
    ],
    ["Open findings", open + see(alert + notice > 0, "findings")],
    ...(rest.quarantined > 0 ? [["In quarantine", rest.quarantined + see(true, "quarantine")]] : []),
  ];
  const figures = lines.map(([name = "", value]) => wrapped(`${name.padEnd(16)}${value}`, " ".repeat(16)));
  // A daemon of an earlier release sends no `problems` field.
  return [...(rest.problems?.length > 0 ? [problemsText(rest.problems), ""] : []), ...figures].join("\n");
}

export function peersTable(peers: readonly PeerView[]): string {
  if (peers.length === 0) return "There are no peers, because the settings name no keyring.";
  const rows = peers.map(({ id, state, hops, addresses, links }) => [
    id,
    state,
    hops ?? "-",
    addresses.join(" ") || "-",
    links.join(" ") || "-",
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
  if (entries.length === 0) return "No router is in quarantine.";
  const rows = entries.map(({ target, time, operator, neighbors }) => [
    target,
    dateAndTime(time),
    operator ?? "this router",
    neighbors.join(" ") || "-",
  ]);
  return formatTable(["Router", "Since", "Ordered by", "Blocked addresses"], rows);
}
