/** Repeats section IV of the RIP-TP paper: the most central router lowers distances, while links fail and recover. */

import type { ValidatorFactory } from "../../router/router.js";
import { shuffled } from "../../runtime/random.js";
import { arcsOf, distancesFrom, type Graph, withUnitWeights } from "../../topology/graph.js";
import { FAMILIES, type FamilyName } from "../../wire/family.js";
import { addressOfRouter, GraphNetwork, graphSettings } from "../graph-network.js";
import type { SimSubnet } from "../network.js";
import type { SimNode } from "../node.js";
import { flowsBetween, UserTraffic } from "../user-traffic.js";
import { GroundTruth, type TrueTopology, zeroCounts } from "./ground-truth.js";
import { RandomProbing } from "./random-probing.js";

/** The network converges for this long before the fault begins and anything is counted. */
const WARM_UP_MS = 120_000;
/** The probability that a failed link recovers in any one second. */
const LINK_RECOVERY_PROBABILITY = 0.5;
const HOP_DELAY_MS = 1;

export interface DetectionOptions {
  readonly family?: FamilyName;
  readonly graph: Graph;
  readonly method: "strict" | "enforce" | "random" | "off";
  /** The paper's K: how many entries of each update the method `random` probes. */
  readonly probes: number;
  /** The paper's I: how many distances the faulty router lowers. */
  readonly invalid: number;
  /** The paper's P: the probability that a link fails in any one second. */
  readonly failRate: number;
  readonly seconds: number;
  readonly seed: number;
  /** The share of routers that validate. */
  readonly deployment: number;
  readonly loss: number;
  /** The paper's Cmin. The default is the paper's value, 2. */
  readonly minProbes?: number;
  /**
   * Whether `strict` drops an update when Thresh_Drop is reached or when it is exceeded. The default is the daemon's.
   */
  readonly dropWhen?: "reached" | "exceeded";
  readonly icmpLimits: boolean;
  /** Whether every router sends traffic to every other router's address. The paper has no traffic. */
  readonly traffic?: boolean;
}

function mostCentralNode(graph: Graph): number {
  const arcs = arcsOf(graph);
  const distanceSums = arcs.map((_, node) =>
    distancesFrom(arcs, node).reduce((sum, distance) => sum + Math.min(distance, arcs.length), 0),
  );
  return distanceSums.lastIndexOf(Math.min(...distanceSums));
}

/** Fails and restores links at random, and knows the true distances over the links that are up. */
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
    for (const subnet of this.down) if (this.random() < LINK_RECOVERY_PROBABILITY) this.set(subnet, true);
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
  // The paper's methods install a route only after an answer, but an answer can return only over installed routes.
  // Delivering unroutable answers breaks that deadlock.
  const deliversUnroutableAnswers = method === "strict" || method === "random";
  const network = new GraphNetwork(graph, {
    family: FAMILIES[options.family ?? "ipv4"],
    seed,
    delay: HOP_DELAY_MS,
    icmpLimits,
    deliversUnroutableAnswers,
  });
  const { nodes, subnets, clock } = network;
  const failures = new LinkFailures(graph, network);
  const faulty = mostCentralNode(graph);
  const randomOrder = shuffled([...nodes.keys()], network.newRandom());
  const validating = new Set(randomOrder.slice(0, Math.round(options.deployment * nodes.length)));
  const ends = nodes.flatMap(({ ports }, index) => ports.map((port) => ({ port, index })));
  const farEnds = new Map(ends.map(({ port, index }) => [port.subnet.ports.find((other) => other !== port), index]));
  const counts = zeroCounts();
  const topology: TrueTopology = {
    counts,
    routers: nodes.length,
    distance: (from, to) => failures.distance(from, to),
    farEndOf: (port) => farEnds.get(port) ?? 0,
  };

  // The paper's routers keep one next hop.
  const limits = { "min-probes": options.minProbes, "drop-when": options.dropWhen };
  const settingsOf = (mode: string) =>
    graphSettings({ "max-paths": 1, audit: "off", validation: { mode, ...limits } }, undefined, network.family);
  const validatingSettings = settingsOf(method === "random" ? "strict" : method);
  const plainSettings = settingsOf("off");
  const createRandomProbing: ValidatorFactory = (settings, parts) => new RandomProbing(settings, parts, options.probes);
  const routers = nodes.map((node, index) => {
    const settings = validating.has(index) ? validatingSettings : plainSettings;
    const router = node.start(
      settings,
      method === "random" && validating.has(index) ? { createValidator: createRandomProbing } : {},
    );
    return {
      router,
      settings,
      truth: new GroundTruth(node, router, topology, index === faulty ? zeroCounts() : counts),
    };
  });
  const probesSent = () => routers.reduce((sum, { router }) => sum + router.tally.probes, 0);

  const users = nodes.map((node, index) => ({ node, address: addressOfRouter(index, network.family) }));
  if (options.traffic) new UserTraffic(network, () => flowsBetween(users)).start();

  clock.advance(WARM_UP_MS);
  Object.assign(counts, zeroCounts());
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
    for (const { truth } of routers) truth.updateCounts();
  }

  const share = (part: number, whole: number) => (whole > 0 ? Number((part / whole).toFixed(5)) : 0);
  const probes = probesSent() - earlierProbes;
  return {
    detectionRate: counts.invalid > 0 ? share(counts.invalid - counts.missed, counts.invalid) : 1,
    overhead: share(probes, counts.updates),
    ...(options.traffic && { probeRate: share(probes, validating.size * seconds) }),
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
