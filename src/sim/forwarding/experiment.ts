/**
 * Lets consecutive faulty routers on a path harm traffic, and compares the daemon's forwarding watch with WATCHERS at
 * finding them.
 */
import { publicKeyOf } from "../../peers/keys.js";
import type { Deceit } from "../../router/false-summaries.js";
import { shuffled } from "../../runtime/random.js";
import { arcsOf, type Graph, withUnitWeights } from "../../topology/graph.js";
import { addressOfRouter, GraphNetwork, graphSettings } from "../graph-network.js";
import { type Conditions, DataPlane } from "./data-plane.js";
import { countSegments } from "./segments.js";
import { Watchers } from "./watchers.js";

/** Every router verifies every other router's signatures, so the running time grows with the square of their number. */
const MAX_SIMULATED_ROUTERS = 100;
const ROUND_MS = 2000;
const PACKETS_PER_ROUND = 200;
const TOLERANCE = 0.05;

export interface ForwardingOptions extends Pick<Conditions, "attack" | "share" | "loss"> {
  readonly graph: Graph;
  readonly protocol: "ends" | "pairs";
  readonly k: number;
  /** The number of consecutive faulty routers on one flow's path. Only the first of them harms traffic. */
  readonly faulty: number;
  readonly deceit?: Deceit | undefined;
  readonly flows: number;
  readonly rounds: number;
  readonly multipath: boolean;
  readonly seed: number;
}

function pathOf({ nodes }: GraphNetwork, source: number, destination: number): number[] {
  const path = [source];
  for (let current = source; current !== destination && path.length <= nodes.length; path.push(current)) {
    const nextHops = nodes[current]?.table.lookUp(addressOfRouter(destination)) ?? [];
    const hop = nextHops[(((source + 1) & 255) + destination + current) % nextHops.length];
    if (!hop) return [];
    current = nodes.findIndex(({ ports }) => ports.some(({ address }) => address === hop.gateway));
  }
  return path;
}

export function simulateForwarding(options: ForwardingOptions) {
  const { protocol, k, seed } = options;
  const graph = withUnitWeights(options.graph);
  const network = new GraphNetwork(graph, { seed, delay: 1, icmpLimits: false });
  const { nodes, clock } = network;
  const random = network.newRandom();
  const baseSettings = { validation: "off", "max-paths": options.multipath ? 16 : 1 };
  const routers = nodes.map((node) => node.start(graphSettings(baseSettings)));
  clock.advance(120_000);

  const pairs = shuffled(
    nodes.flatMap((_, a) => nodes.map((__, b) => pathOf(network, a, b))),
    random,
  ).filter((path) => path.length >= 3);
  const attackedPath = pairs.find((path) => path.length >= options.faulty + 2) ?? [];
  const faulty = attackedPath.slice(1, 1 + options.faulty);
  // As in the paper, no flow begins or ends at a faulty router.
  const flows = [attackedPath, ...pairs.filter((path) => path !== attackedPath)]
    .filter((path) => path.length > 0 && !faulty.includes(path[0] ?? 0) && !faulty.includes(path.at(-1) ?? 0))
    .slice(0, options.flows);

  const identities = nodes.map((_, index) => ({
    id: `r${index + 1}`,
    secret: Uint8Array.from({ length: 32 }, () => random() * 256),
  }));
  const keyring = new Map(identities.map(({ id, secret }) => [id, { key: publicKeyOf(secret), operator: false }]));
  for (const [index, identity] of identities.entries()) {
    const misbehave = faulty.includes(index) ? { "false-summaries": options.deceit } : undefined;
    const watch = { protocol, k, round: ROUND_MS / 1000, margin: 0.2, tolerance: TOLERANCE };
    routers[index]?.configure(graphSettings({ ...baseSettings, watch, misbehave }, { identity, keyring }));
  }
  clock.advance(3 * ROUND_MS);

  const watchers = new Watchers(arcsOf(graph).map((arcs) => arcs.map(({ to }) => to)));
  const conditions = {
    ...options,
    attackers: new Set(faulty.slice(0, 1)),
    colluders: new Set(options.deceit === "cover" ? faulty : []),
  };
  const plane = new DataPlane(network, conditions, watchers);
  const began = clock.wallTime();
  let before = { ...plane.totals };
  for (let tick = 0; tick < options.rounds * PACKETS_PER_ROUND; tick++) {
    if (tick % PACKETS_PER_ROUND === 0) before = { ...plane.totals };
    for (const path of flows) plane.send(path[0] ?? 0, path.at(-1) ?? 0);
    clock.advance(ROUND_MS / PACKETS_PER_ROUND);
  }

  const indexOf = (id: string) => Number(id.slice(1)) - 1;
  const suspicions = routers.flatMap(({ findings }, router) =>
    findings
      .all()
      .flatMap((finding) =>
        finding.kind === "forwarding-fault" && !faulty.includes(router)
          ? { router, segment: finding.segment.map(indexOf), round: (Date.parse(finding.time) - began) / ROUND_MS }
          : [],
      ),
  );
  return {
    faulty,
    suspicions,
    accusedByWatchers: watchers.accused((router) => !faulty.includes(router), TOLERANCE),
    lastRoundDelivery: (plane.totals.delivered - before.delivered) / Math.max(1, plane.totals.sent - before.sent),
    bytesPerCheck:
      routers.reduce((sum, { watch }) => sum + (watch?.ends.bytesSent ?? 0), 0) /
      Math.max(
        1,
        routers.reduce((sum, { watch }) => sum + Object.values(watch?.counters ?? {}).reduce((a, b) => a + b, 0), 0),
      ),
  };
}

export function runForwarding(options: ForwardingOptions) {
  const { graph, k } = options;
  const { ends, pairs, watchers } = countSegments(graph, k);
  const counts = {
    endsSegmentsMean: ends.mean,
    endsSegmentsMost: ends.most,
    pairsSegmentsMean: pairs.mean,
    pairsSegmentsMost: pairs.most,
    watchersCountersMean: watchers.mean,
    watchersCountersMost: watchers.most,
  };
  if (graph.names.length > MAX_SIMULATED_ROUTERS) return { ...counts, simulated: false };
  const { faulty, suspicions, accusedByWatchers, lastRoundDelivery, bytesPerCheck } = simulateForwarding(options);
  const namesOf = (routers: readonly number[]) =>
    routers.map((router) => graph.names[router]?.replace(/\s+/g, "_")).join(" ");
  const correct = suspicions.filter(({ segment }) => segment.some((router) => faulty.includes(router)));
  return {
    ...counts,
    simulated: true,
    faulty: namesOf(faulty),
    suspected: [...new Set(suspicions.map(({ segment }) => namesOf(segment)))],
    detected: correct.length > 0,
    roundsToDetect: correct.length > 0 ? Number(Math.min(...correct.map(({ round }) => round)).toFixed(1)) : null,
    falseSuspicions: suspicions.length - correct.length,
    deliveredInLastRound: Number(lastRoundDelivery.toFixed(3)),
    bytesPerCheck: Math.round(bytesPerCheck),
    watchersDetected: accusedByWatchers.some((router) => faulty.includes(router)),
  };
}
