/** The Prometheus endpoint. Every value is read from the Router at the time of the scrape. */

import { once } from "node:events";
import { createServer } from "node:http";
import { setImmediate as nextTurn } from "node:timers/promises";
import { Counter, Gauge, Registry } from "prom-client";
import { HELD } from "../rip/claims.js";
import { NONE } from "../rip/columns.js";
import { lostPeers } from "../router/problems/peers.js";
import { PROBLEM_KINDS } from "../router/problems/problem.js";
import { countProtection, type ProtectionCounts } from "../router/protection.js";
import type { Router } from "../router/router.js";
import { type BfdView, interfaceViews, neighborViews } from "../router/views.js";
import type { Finding } from "../runtime/finding.js";
import { version } from "../settings/paths.js";
import { codeOf, messageOf, UserError } from "../settings/user-error.js";
import { IPV4 } from "../wire/family.js";
import type { DaemonAccess } from "./control/protocol.js";

const LISTEN_RETRY_MS = 1000;
const ROUTES_PER_TURN = 2048;
/** A source address can be forged, so a metric of findings names at most this many neighbors in each family. */
const MAX_NAMED_NEIGHBORS = 64;

type Sample = readonly [labels: Record<string, string>, value: number];

const labeled = (label: string, counts: Readonly<Record<string, number>> = {}): Sample[] =>
  Object.entries(counts).map(([value, count]) => [{ [label]: value }, count]);

/**
 * Counts the findings, the oldest first, by neighbor. Those that name no neighbor, and those of neighbors beyond the
 * limit, are counted under empty labels.
 */
function countByNeighbor(findings: readonly Finding[]): Sample[] {
  const named = new Map<string, Sample>();
  let unnamed = 0;
  for (const finding of findings) {
    const labels = { neighbor: finding.neighbor ?? "", interface: "interface" in finding ? finding.interface : "" };
    const key = `${labels.neighbor} ${labels.interface}`;
    const count = named.get(key)?.[1] ?? 0;
    if (finding.neighbor === null || (count === 0 && named.size >= MAX_NAMED_NEIGHBORS)) unnamed++;
    else named.set(key, [labels, count + 1]);
  }
  return [...named.values(), [{ neighbor: "", interface: "" }, unnamed]];
}

interface RouteCounts {
  routes: number;
  held: number;
  corrected: number;
  readonly protection: ProtectionCounts;
}

/** A large table is counted over several turns of the event loop, so that a scrape does not stall the router. */
async function countRoutes(router: Router): Promise<RouteCounts> {
  const { routes, claims } = router.speaker.rib;
  const counts = { routes: 0, held: 0, corrected: 0, protection: { protected: 0, unprotected: 0 } };
  for (let route = 0; route < routes.end; route++) {
    if (route > 0 && route % ROUTES_PER_TURN === 0) await nextTurn();
    if (!routes.exists(route)) continue;
    countProtection(counts.protection, router, route);
    if (routes.isReachable(route)) counts.routes++;
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      if (claims.rank(claim) === HELD) counts.held++;
      else if (claims.effectiveMetric(claim) > claims.importedMetric(claim)) counts.corrected++;
    }
  }
  return counts;
}

type AddMetric = (name: string, help: string, samples: number | readonly Sample[]) => void;

async function addRouter(router: Router, add: AddMetric): Promise<void> {
  const { routes, held, corrected, protection } = await countRoutes(router);
  const interfaces = interfaceViews(router);
  const byInterface = (field: "received" | "sent" | "unsent" | "badPackets" | "badRoutes" | "neighbors") =>
    interfaces.map((view): Sample => [{ interface: view.name }, view[field]]);
  const neighbors = neighborViews(router);
  const byNeighbor = (field: "routes" | "badPackets" | "badRoutes" | "overLimit") =>
    neighbors.map((view): Sample => [{ neighbor: view.address, interface: view.interface }, view[field]]);
  const { probes, ...verdicts } = router.tally;
  const { echoes, answered, unanswered, strayAnswers } = router.prober.counters;

  add("routes", "Reachable routes.", routes);
  add("protected_routes", "Learned routes in use to which a false claim can be refused.", protection.protected);
  add("unprotected_routes", "Learned routes in use that are not protected.", protection.unprotected);
  add("neighbors", "Neighbors heard.", byInterface("neighbors"));
  add("packets_received_total", "RIP packets received.", byInterface("received"));
  add("packets_sent_total", "RIP packets sent.", byInterface("sent"));
  add("packets_unsent_total", "RIP packets that the host refused to send.", byInterface("unsent"));
  add("bad_packets_total", "Packets ignored.", byInterface("badPackets"));
  add("bad_routes_total", "Entries ignored.", byInterface("badRoutes"));
  add("neighbor_routes", "Claims kept from a neighbor.", byNeighbor("routes"));
  add("neighbor_bad_packets_total", "A neighbor's packets ignored.", byNeighbor("badPackets"));
  add("neighbor_bad_routes_total", "A neighbor's entries ignored.", byNeighbor("badRoutes"));
  add("neighbor_over_limit_total", "A neighbor's entries denied by a limit.", byNeighbor("overLimit"));
  add(
    "neighbor_suspect",
    "Whether a claim of a neighbor is refused on evidence.",
    neighbors.map((view): Sample => [{ neighbor: view.address, interface: view.interface }, Number(view.suspect)]),
  );
  const bySession = (sampleOf: (session: BfdView) => number) =>
    neighbors.flatMap(({ address, interface: name, bfd }): Sample[] =>
      bfd ? [[{ neighbor: address, interface: name }, sampleOf(bfd)]] : [],
    );
  add(
    "bfd_up",
    "Whether a neighbor's BFD session is up.",
    bySession(({ state }) => Number(state === "up")),
  );
  add("bfd_failures_total", "BFD sessions that went down after being up.", router.bfd.counters.failures);
  add("bfd_packets_received_total", "BFD packets received.", router.bfd.counters.received);
  add("bfd_packets_sent_total", "BFD packets sent.", router.bfd.counters.sent);
  add("bfd_ignored_total", "BFD packets ignored.", labeled("reason", router.bfd.ignored));
  add(
    "triangle_checks_total",
    "Claims that arrived or changed, by the class that the triangle checks gave them.",
    labeled("class", router.probeLog.classes),
  );
  add("probes_total", "Probes sent, of both kinds.", probes);
  add("echo_probes_total", "Probes that were echoes.", echoes);
  add("probes_answered_total", "Probes answered.", answered);
  add("probes_unanswered_total", "Probes never answered.", unanswered);
  add("stray_answers_total", "Answers that matched no probe in flight.", strayAnswers);
  add("verdicts_total", "Checks, by how they ended.", labeled("verdict", verdicts));
  add("held_claims", "Claims kept out of use while they await a verdict, or by a covering route.", held);
  add("corrected_claims", "Claims that compete at a higher metric than announced.", corrected);
  add("audits_total", "Audits of the neighbors' vectors.", router.auditor.counters.audits);
  add("audits_skipped_total", "Tests that an audit left out.", router.auditor.counters.skipped);
  add("quarantined", "Routers in quarantine.", router.quarantine.active().length);
  add("findings_total", "Alerts raised.", router.findings.raised.alert);
  add("notices_total", "Notices raised.", router.findings.raised.notice);
  const { alert, notice } = router.findings.open;
  add("open_findings", "Alerts that have not ended.", alert);
  add("open_notices", "Notices that have not ended.", notice);
  const open = router.findings.all().filter(({ ended }) => ended === null);
  const alerts = open.filter(({ severity }) => severity === "alert");
  const broken = open.filter(({ kind }) => kind === "unreachable");
  add("open_unreachable_notices", "Open notices about a path in use that ends before its last router.", broken.length);
  add("neighbor_open_findings", "Open alerts, by the neighbor that they name.", countByNeighbor(alerts));
  add("neighbor_open_unreachable_notices", "Open notices about a broken path, by neighbor.", countByNeighbor(broken));
}

export async function snapshot({ routers, problems }: DaemonAccess): Promise<Registry> {
  const metrics = new Map<string, { help: string; samples: Sample[] }>();
  const adderWithLabels =
    (extraLabels: Sample[0]): AddMetric =>
    (name, help, given) => {
      const { samples = [] } = metrics.get(name) ?? {};
      for (const [labels, value] of typeof given === "number" ? [[{}, given] as const] : given)
        samples.push([{ ...labels, ...extraLabels }, value]);
      if (samples.length > 0) metrics.set(name, { help, samples });
    };
  const add = adderWithLabels({});
  const kinds = problems().map(({ kind }) => kind);
  const { peers, watch } = routers()[0];
  add("build_info", "The release, as a label.", [[{ version: version() }, 1]]);
  add(
    "problems",
    "What is wrong with this router now.",
    PROBLEM_KINDS.map((kind): Sample => [{ kind }, kinds.filter((found) => found === kind).length]),
  );
  // IPv4's series have no `family` label, because adding one would start new time series in existing installations.
  for (const router of routers())
    await addRouter(router, adderWithLabels(router.family === IPV4 ? {} : { family: router.family.name }));
  add("peers", "Peer channels that are up.", peers?.up().length ?? 0);
  add(
    "peer_unreachable",
    "A peer that stays unreachable, as a label.",
    lostPeers(routers()[0]).map((peer): Sample => [{ peer }, 1]),
  );
  add("peer_refused_total", "Peer messages refused.", labeled("reason", peers?.refused));
  add("watch_checks_total", "Checks of a segment, by how they ended.", labeled("outcome", watch?.counters));
  add("watch_fingerprints_total", "Fingerprints taken.", watch?.traffic.fingerprintCount ?? 0);
  add("resident_memory_bytes", "Resident memory of the daemon.", process.memoryUsage.rss());
  const registry = new Registry();
  for (const [name, { help, samples }] of metrics) {
    const labelNames = [...new Set(samples.flatMap(([labels]) => Object.keys(labels)))];
    const options = { name: `riptp_${name}`, help, labelNames, registers: [registry] };
    const metric: { inc(labels: Sample[0], value: number): void } = name.endsWith("_total")
      ? new Counter(options)
      : new Gauge(options);
    for (const [labels, value] of samples) metric.inc(labels, value);
  }
  return registry;
}

/** Returns a function that closes the server. If the host does not have the address yet, it retries until it does. */
export async function openMetrics(address: string, port: number, daemon: DaemonAccess): Promise<() => void> {
  const { log } = daemon.routers()[0].ports;
  const server = createServer({ requestTimeout: 5000, headersTimeout: 5000 }, async (request, response) => {
    if (request.url?.split("?")[0] !== "/metrics") {
      response.writeHead(404).end("The metrics are at /metrics.\n");
      return;
    }
    try {
      const registry = await snapshot(daemon);
      const text = await registry.metrics();
      response.writeHead(200, { "content-type": registry.contentType }).end(text);
    } catch (error) {
      response.writeHead(500, { "content-type": "text/plain" }).end(`${messageOf(error)}\n`);
    }
  });
  server.maxConnections = 16;
  let retry: NodeJS.Timeout | undefined;
  server.on("error", () => {
    if (!server.listening) retry = setTimeout(() => server.listen(port, address), LISTEN_RETRY_MS).unref();
  });
  try {
    await once(server.listen(port, address), "listening");
  } catch (error) {
    if (codeOf(error) !== "EADDRNOTAVAIL") {
      clearTimeout(retry);
      throw new UserError(
        `cannot serve metrics: ${messageOf(error)}. Free that port, or change metrics.address or metrics.port`,
      );
    }
    log.warn({ address }, "metrics.address is not on this host: routing goes on, and the metrics wait for it");
    server.once("listening", () => log.info({ address }, "the metrics are served"));
  }
  return () => {
    clearTimeout(retry);
    server.close();
    server.closeAllConnections();
  };
}
