/** Section IV of the RIP-TP paper: one faulty router in the middle, and links that fail and return. */

import type { ValidatorFactory } from "../../router/router.js";
import { shuffled } from "../../runtime/random.js";
import { arcsOf, distancesFrom, type Graph, withUnitWeights } from "../../topology/graph.js";
import { FAMILIES, type FamilyName } from "../../wire/family.js";
import { GraphNetwork, graphSettings } from "../graph-network.js";
import type { SimSubnet } from "../network.js";
import type { SimNode } from "../node.js";
import { blankCounts, GroundTruth, type World } from "./ground-truth.js";
import { RandomProbing } from "./random-probing.js";

/** The network converges for this long, honest and uncounted. */
const WARM_UP = 120_000;
const RETURN_RATE = 0.5;
const HOP_DELAY = 1;

export interface DetectionOptions {
  readonly family?: FamilyName;
  readonly graph: Graph;
  readonly method: "strict" | "enforce" | "random" | "off";
  /** The paper's K, I and P. */
  readonly probes: number;
  readonly invalid: number;
  readonly failRate: number;
  readonly seconds: number;
  readonly seed: number;
  /** The share of routers that validate. */
  readonly deployment: number;
  readonly loss: number;
  /** Cmin, if not the paper's 2. */
  readonly minProbes?: number;
  /** How `strict` reads Thresh_Drop, if not as the daemon does by default. */
  readonly dropWhen?: "reached" | "exceeded";
  readonly icmpLimits: boolean;
}

function centreOf(graph: Graph): number {
  const arcs = arcsOf(graph);
  const remoteness = arcs.map((_, node) =>
    distancesFrom(arcs, node).reduce((sum, distance) => sum + Math.min(distance, arcs.length), 0),
  );
  return remoteness.lastIndexOf(Math.min(...remoteness));
}

/** The links' failures, and the distances that they leave. */
class LinkFailures {
  private readonly down = new Set<SimSubnet<SimNode>>();
  private readonly distances = new Map<number, number[]>();
  private arcs: ReturnType<typeof arcsOf> | undefined;
  private readonly random: () => number;

  constructor(
    private readonly graph: Graph,
    private readonly network: GraphNetwork,
  ) {
    this.random = network.newRandom();
  }

  nextSecond(failRate: number): void {
    const { subnets } = this.network;
    for (const subnet of this.down) if (this.random() < RETURN_RATE) this.set(subnet, true);
    const chosen = this.random() < failRate ? subnets[Math.floor(this.random() * subnets.length)] : undefined;
    if (chosen?.up) this.set(chosen, false);
  }

  distance(from: number, to: number): number {
    const { names, edges } = this.graph;
    this.arcs ??= arcsOf({ names, edges: edges.filter((_, index) => this.network.subnets[index]?.up) });
    const distances = this.distances.get(from) ?? distancesFrom(this.arcs, from);
    this.distances.set(from, distances);
    return distances[to] ?? Infinity;
  }

  private set(subnet: SimSubnet<SimNode>, up: boolean): void {
    this.down[up ? "delete" : "add"](subnet);
    this.arcs = undefined;
    this.distances.clear();
    subnet.setUp(up);
  }
}

export function runDetection(options: DetectionOptions) {
  const { method, seed, icmpLimits, seconds } = options;
  const graph = withUnitWeights(options.graph);
  // The paper's methods install no route before an answer, and no answer finds its way before a route is installed.
  const deliversUnroutableAnswers = method === "strict" || method === "random";
  const network = new GraphNetwork(graph, {
    family: FAMILIES[options.family ?? "ipv4"],
    seed,
    delay: HOP_DELAY,
    icmpLimits,
    deliversUnroutableAnswers,
  });
  const { nodes, subnets, clock } = network;
  const failures = new LinkFailures(graph, network);
  const faulty = centreOf(graph);
  const drawn = shuffled([...nodes.keys()], network.newRandom());
  const validating = new Set(drawn.slice(0, Math.round(options.deployment * nodes.length)));
  const ends = nodes.flatMap(({ ports }, index) => ports.map((port) => ({ port, index })));
  const farEnds = new Map(ends.map(({ port, index }) => [port.subnet.ports.find((each) => each !== port), index]));
  const counts = blankCounts();
  const world: World = {
    counts,
    routers: nodes.length,
    distance: (from, to) => failures.distance(from, to),
    farEndOf: (port) => farEnds.get(port) ?? 0,
  };

  // The paper's routers keep one next hop.
  const limits = { "min-probes": options.minProbes, "drop-when": options.dropWhen };
  const settingsOf = (mode: string) =>
    graphSettings({ "max-paths": 1, audit: "off", validation: { mode, ...limits } }, undefined, network.family);
  const [checking, plain] = [settingsOf(method === "random" ? "strict" : method), settingsOf("off")];
  const baseline: ValidatorFactory = (settings, parts) => new RandomProbing(settings, parts, options.probes);
  const routers = nodes.map((node, index) => {
    const settings = validating.has(index) ? checking : plain;
    const router = node.start(
      settings,
      method === "random" && validating.has(index) ? { createValidator: baseline } : {},
    );
    return { router, settings, truth: new GroundTruth(node, router, world, index === faulty ? blankCounts() : counts) };
  });
  const probesSent = () => routers.reduce((sum, { router }) => sum + router.tally.probes, 0);

  clock.advance(WARM_UP);
  Object.assign(counts, blankCounts());
  const earlierProbes = probesSent();
  for (const subnet of subnets) subnet.loss = options.loss;
  const liar = routers[faulty];
  liar?.router.configure({
    ...liar.settings,
    misbehave: { claims: [], lowerRandom: options.invalid, attractAll: false },
  });
  for (let second = 0; second < seconds; second++) {
    failures.nextSecond(options.failRate);
    clock.advance(1000);
    for (const { truth } of routers) truth.tally();
  }

  const share = (part: number, whole: number) => (whole > 0 ? Number((part / whole).toFixed(5)) : 0);
  const probes = probesSent() - earlierProbes;
  return {
    detectionRate: counts.invalid > 0 ? share(counts.invalid - counts.missed, counts.invalid) : 1,
    overhead: share(probes, counts.updates),
    invalidEntries: counts.invalid,
    missedEntries: counts.missed,
    probes,
    updates: counts.updates,
    honestClaims: counts.honest,
    honestRefused: share(counts.honestRefused, counts.honest),
    honestDelayed: share(counts.honestDelayed, counts.honest),
    findings: counts.findings,
    falseFindings: counts.falseFindings,
    falseRouteShare: share(counts.falseTime, (nodes.length - 1) * seconds * 1000),
  };
}
