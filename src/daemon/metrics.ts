/** The Prometheus endpoint. Every figure is read from the Router when it is asked for. */

import { once } from "node:events";
import { createServer } from "node:http";
import { Counter, Gauge, Registry } from "prom-client";
import { HELD } from "../rip/claims.js";
import { NONE } from "../rip/columns.js";
import { PROBLEM_KINDS } from "../router/problems/problem.js";
import type { Router } from "../router/router.js";
import { type BfdView, interfaceViews, neighborViews } from "../router/views.js";
import { version } from "../settings/paths.js";
import { codeOf, messageOf, UserError } from "../settings/user-error.js";
import { IPV4 } from "../wire/family.js";
import type { Subject } from "./control/protocol.js";

const RETRY = 1000;

type Sample = readonly [labels: Record<string, string>, value: number];

const labelled = (label: string, counts: Readonly<Record<string, number>> = {}): Sample[] =>
  Object.entries(counts).map(([value, count]) => [{ [label]: value }, count]);

function census(router: Router): { routes: number; held: number; corrected: number } {
  const { routes, claims } = router.speaker.rib;
  const counts = { routes: 0, held: 0, corrected: 0 };
  for (let route = 0; route < routes.end; route++) {
    if (!routes.exists(route)) continue;
    if (routes.isReachable(route)) counts.routes++;
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      if (claims.rank(claim) === HELD) counts.held++;
      else if (claims.effectiveMetric(claim) > claims.importedMetric(claim)) counts.corrected++;
    }
  }
  return counts;
}

type Add = (name: string, help: string, samples: number | readonly Sample[]) => void;

function addRouter(router: Router, add: Add): void {
  const interfaces = interfaceViews(router);
  const byInterface = (field: "received" | "sent" | "unsent" | "badPackets" | "badRoutes" | "neighbors") =>
    interfaces.map((each): Sample => [{ interface: each.name }, each[field]]);
  const neighbors = neighborViews(router);
  const byNeighbor = (field: "routes" | "badPackets" | "badRoutes" | "overLimit") =>
    neighbors.map((each): Sample => [{ neighbor: each.address, interface: each.interface }, each[field]]);
  const { routes, held, corrected } = census(router);
  const { probes, ...verdicts } = router.tally;
  const { echoes, answered, unanswered, strayAnswers } = router.prober.counters;

  add("routes", "Reachable routes.", routes);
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
    neighbors.map((each): Sample => [{ neighbor: each.address, interface: each.interface }, Number(each.suspect)]),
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
  add("bfd_failures_total", "BFD sessions that fell from up.", router.bfd.counters.failures);
  add("bfd_packets_received_total", "BFD packets received.", router.bfd.counters.received);
  add("bfd_packets_sent_total", "BFD packets sent.", router.bfd.counters.sent);
  add("bfd_ignored_total", "BFD packets ignored.", labelled("reason", router.bfd.ignored));
  add(
    "triangle_checks_total",
    "Claims that arrived or changed, by the class that the triangle checks gave them.",
    labelled("class", router.probeLog.classes),
  );
  add("probes_total", "Probes sent, of both kinds.", probes);
  add("echo_probes_total", "Probes that were echoes.", echoes);
  add("probes_answered_total", "Probes answered.", answered);
  add("probes_unanswered_total", "Probes never answered.", unanswered);
  add("stray_answers_total", "Answers that matched no probe in flight.", strayAnswers);
  add("verdicts_total", "Checks, by how they ended.", labelled("verdict", verdicts));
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
}

function snapshot({ routers, problems }: Subject): Registry {
  const metrics = new Map<string, { help: string; samples: Sample[] }>();
  const adding =
    (more: Sample[0]): Add =>
    (name, help, given) => {
      const { samples = [] } = metrics.get(name) ?? {};
      for (const [labels, value] of typeof given === "number" ? [[{}, given] as const] : given)
        samples.push([{ ...labels, ...more }, value]);
      if (samples.length > 0) metrics.set(name, { help, samples });
    };
  const [add, kinds, { peers, watch }] = [adding({}), problems().map(({ kind }) => kind), routers()[0]];
  add("build_info", "The release, as a label.", [[{ version: version() }, 1]]);
  add(
    "problems",
    "What is wrong with this router now.",
    PROBLEM_KINDS.map((kind): Sample => [{ kind }, kinds.filter((each) => each === kind).length]),
  );
  // A label would make new series of IPv4's.
  for (const router of routers())
    addRouter(router, adding(router.family === IPV4 ? {} : { family: router.family.name }));
  add("peers", "Peer channels that are up.", peers?.up().length ?? 0);
  add("peer_refused_total", "Peer messages refused.", labelled("reason", peers?.refused));
  add("watch_checks_total", "Checks of a segment, by how they ended.", labelled("outcome", watch?.counters));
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

/** Returns a function that closes it. An address that the host does not have yet is tried again until it does. */
export async function openMetrics(address: string, port: number, subject: Subject): Promise<() => void> {
  const { log } = subject.routers()[0].ports;
  const server = createServer({ requestTimeout: 5000, headersTimeout: 5000 }, async (request, response) => {
    if (request.url?.split("?")[0] !== "/metrics") {
      response.writeHead(404).end("The metrics are at /metrics.\n");
      return;
    }
    try {
      const registry = snapshot(subject);
      const text = await registry.metrics();
      response.writeHead(200, { "content-type": registry.contentType }).end(text);
    } catch (error) {
      response.writeHead(500, { "content-type": "text/plain" }).end(`${messageOf(error)}\n`);
    }
  });
  server.maxConnections = 16;
  let retry: NodeJS.Timeout | undefined;
  server.on("error", () => {
    if (!server.listening) retry = setTimeout(() => server.listen(port, address), RETRY).unref();
  });
  try {
    await once(server.listen(port, address), "listening");
  } catch (error) {
    if (codeOf(error) !== "EADDRNOTAVAIL") {
      clearTimeout(retry);
      throw new UserError(`cannot serve metrics: ${messageOf(error)}. Change metrics.address or metrics.port`);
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
