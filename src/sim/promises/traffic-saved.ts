/**
 * Measures how much of the traffic that a fault cuts off under plain RIP is saved by validation. Unlike the judge of
 * promise 5, this measure allows no exceptions: it asks only whether the users' packets make their round trips.
 */
import { flowTo, type User } from "../user-traffic.js";
import { tracePacket } from "./packet-paths.js";
import { faultsOf, isChurn, type Story } from "./story.js";
import {
  CONVERGENCE_PERIODS,
  FAULT_DEADLINE_PERIODS,
  periodsAfter,
  playFirstUse,
  playLull,
  ROUTE_TIMEOUT_PERIODS,
  SAMPLES_PER_PERIOD,
  SETTLING_PERIODS,
  UPDATE_PERIOD_MS,
} from "./timeline.js";
import { World } from "./world.js";

export const DEPLOYMENTS = ["all", "allWithFirewalls", "half", "one"] as const;
export type Deployment = (typeof DEPLOYMENTS)[number];

/** Two LANs, each named by its site's prefix, as in "172.20.0.0/24 and 172.20.3.0/24". */
export type Pair = string;

export interface DeploymentOutcome {
  /** Those of the pairs that plain RIP loses that stay cut off. */
  readonly stillCut: readonly Pair[];
  /** The pairs that stay connected under plain RIP, but are cut off with validation. */
  readonly newlyCut: readonly Pair[];
}

export interface TrafficOutcome {
  /** The pairs that the fault cuts off under plain RIP, although there is a path around the faulty router. */
  readonly cut: readonly Pair[];
  /** The deployments are played only if plain RIP loses a pair. */
  readonly deployments?: Readonly<Record<Deployment, DeploymentOutcome>>;
}

/** Returns the story with the routers that validate in this deployment. Only "all" removes the firewalls. */
export function deployed(story: Story, deployment: Deployment): Story {
  const faulty = faultsOf(story).map(({ router }) => router);
  const firstHonest = story.routers.findIndex(({ name }) => !faulty.includes(name));
  const validates = (index: number) =>
    deployment === "one" ? index === firstHonest : deployment !== "half" || index % 2 === 0;
  const routers = story.routers.map((router, index) => ({ ...router, isPlain: !validates(index) }));
  if (deployment !== "all") return { ...story, routers };
  return {
    ...story,
    routers: routers.map(({ blocks: _, ...router }) => router),
    sites: story.sites.map(({ blocks: _, ...site }) => site),
  };
}

/** Returns the pairs of LANs in which every user of each reaches every user of the other. */
export function connectedPairs(world: World): Set<Pair> {
  const arrives = (from: User, to: User) => {
    const { end, nodes } = tracePacket(world, from.node, flowTo(from, to.address));
    // In a duplicate subnet, another node may have the user's address.
    return end === "arrived" && (nodes.at(-1) ?? from.node) === to.node && !world.isOffline(from.node);
  };
  const sites = [...world.sites];
  const pairs = sites.flatMap(([name, { users }], index) =>
    sites
      .slice(index + 1)
      .filter(([, other]) => users.every((a) => other.users.every((b) => arrives(a, b) && arrives(b, a))))
      .map(([otherName]) => `${name} and ${otherName}`),
  );
  return new Set(pairs);
}

/**
 * Plays the story up to the deadline of its last fault. Returns the pairs that were connected just before the first
 * fault, and those that are connected throughout the last update period.
 */
export function playToDeadline(world: World, isValidating: boolean): { before: Set<Pair>; after: Set<Pair> } {
  const runPeriods = (periods: number) => world.clock.advance(periods * UPDATE_PERIOD_MS);
  let before = new Set<Pair>();
  playFirstUse(world, isValidating);
  runPeriods(SETTLING_PERIODS);
  for (const event of world.story.events) {
    if (event.kind === "repair") break;
    if (event.kind === "fault") playLull(world, event.after, runPeriods);
    if (event.kind === "fault" && world.faults.size === 0) before = connectedPairs(world);
    world.apply(event);
    if (event.kind === "fault") runPeriods(FAULT_DEADLINE_PERIODS - 1);
    else runPeriods(isChurn(event) ? periodsAfter(event) : CONVERGENCE_PERIODS);
  }
  const after = connectedPairs(world);
  for (let sample = 0; sample < SAMPLES_PER_PERIOD; sample++) {
    world.clock.advance(UPDATE_PERIOD_MS / SAMPLES_PER_PERIOD);
    const connected = connectedPairs(world);
    for (const pair of after) if (!connected.has(pair)) after.delete(pair);
  }
  return { before, after };
}

/** A path around the faulty router exists if plain RIP finds one when that router is switched off. */
function pairsWithPathAround(plainWorld: World): Set<Pair> {
  plainWorld.switchOffFaultyRouters();
  plainWorld.clock.advance((ROUTE_TIMEOUT_PERIODS + CONVERGENCE_PERIODS) * UPDATE_PERIOD_MS);
  return connectedPairs(plainWorld);
}

export function measureTraffic(story: Story): TrafficOutcome {
  if (faultsOf(story).length === 0) return { cut: [] };
  const plainWorld = new World(story);
  const plain = playToDeadline(plainWorld, false);
  const lost = [...plain.before].filter((pair) => !plain.after.has(pair));
  const avoidable = lost.length > 0 ? pairsWithPathAround(plainWorld) : undefined;
  const cut = lost.filter((pair) => avoidable?.has(pair));
  if (cut.length === 0) return { cut };
  const outcomeOf = (deployment: Deployment): DeploymentOutcome => {
    const { after } = playToDeadline(new World(deployed(story, deployment)), true);
    const isCut = (pair: Pair) => !after.has(pair);
    return { stillCut: cut.filter(isCut), newlyCut: [...plain.after].filter(isCut) };
  };
  return { cut, deployments: byDeployment(outcomeOf) };
}

export const byDeployment = <Value>(valueFor: (deployment: Deployment) => Value): Record<Deployment, Value> => ({
  all: valueFor("all"),
  allWithFirewalls: valueFor("allWithFirewalls"),
  half: valueFor("half"),
  one: valueFor("one"),
});
