/** Plays the stories of many seeds, totals the kept promises and the saved traffic, and shrinks a story that fails. */
import type { FamilyName } from "../../wire/family.js";
import { drawStory, type GeneratorName } from "./generator.js";
import { type Judgement, judge } from "./oracle.js";
import { shrink } from "./shrink.js";
import { faultsOf, type Story } from "./story.js";
import { byDeployment, type Deployment, measureTraffic, type TrafficOutcome } from "./traffic-saved.js";

export const PROMISES = [1, 2, 3, 4, 5] as const;

export interface Breach {
  readonly seed: number;
  readonly promise: number;
  readonly text: string;
}

export interface PromiseReport {
  readonly networks: number;
  /** The counts for each promise. Only networks with a faulty router test promise 5. */
  readonly promises: readonly { readonly promise: number; readonly tested: number; readonly held: number }[];
  readonly metFirewall: number;
  readonly neededTrust: number;
  /** The networks in which a fault broke a route in use for good, and a router had no finding about it. */
  readonly unreportedOutages: number;
  readonly breaches: readonly Breach[];
}

export interface TrafficReport {
  /** The share of the cut pairs that are connected again. It is null if plain RIP lost no pair. */
  readonly trafficSaved: Readonly<Record<Deployment, number | null>>;
  /** The numbers of pairs of LANs behind those shares. `networks` counts the networks in which a pair was cut. */
  readonly pairs: {
    readonly networks: number;
    readonly cut: number;
    readonly stillCut: Readonly<Record<Deployment, number>>;
    readonly newlyCut: Readonly<Record<Deployment, number>>;
  };
}

export interface SeedOptions {
  readonly seed: number;
  readonly family?: FamilyName;
  readonly generator?: GeneratorName;
  /** Restricts the run to one of the two measures. */
  readonly only?: "promises" | "traffic";
}

export interface SeedResult {
  readonly seed: number;
  readonly hasFault: boolean;
  readonly judgement?: Judgement;
  readonly traffic?: TrafficOutcome;
}

export const judgeSeed = ({ seed, family, generator }: SeedOptions): Judgement =>
  judge(drawStory(seed, family, generator));

export function runSeed({ seed, family, generator, only }: SeedOptions): SeedResult {
  const story = drawStory(seed, family, generator);
  return {
    seed,
    hasFault: faultsOf(story).length > 0,
    ...(only !== "traffic" && { judgement: judge(story) }),
    ...(only !== "promises" && { traffic: measureTraffic(story) }),
  };
}

/** Returns the smallest version of the seed's story that still breaks the promise, with a description of the breach. */
export function shrinkBreach(
  { seed, promise }: Breach,
  family?: FamilyName,
  generator?: GeneratorName,
): Breach & { readonly story: Story } {
  const story = shrink(drawStory(seed, family, generator), (candidate) => promise in judge(candidate).breaches);
  return { seed, promise, text: judge(story).breaches[promise] ?? "", story };
}

export function promiseReportOf(results: readonly SeedResult[]): PromiseReport {
  const judgements = results.flatMap(({ judgement }) => judgement ?? []);
  const breaches = results.flatMap(({ seed, judgement }) =>
    Object.entries(judgement?.breaches ?? {}).map(([promise, text]) => ({ seed, promise: Number(promise), text })),
  );
  const faulty = results.filter(({ hasFault }) => hasFault);
  const promises = PROMISES.map((promise) => {
    const tested = (promise === 5 ? faulty : judgements).length;
    return { promise, tested, held: tested - breaches.filter((breach) => breach.promise === promise).length };
  });
  return {
    networks: judgements.length,
    promises,
    metFirewall: judgements.filter((judgement) => judgement.metFirewall).length,
    neededTrust: judgements.filter((judgement) => judgement.neededTrust).length,
    unreportedOutages: judgements.filter((judgement) => judgement.unreportedOutage).length,
    breaches,
  };
}

export function trafficReportOf(results: readonly SeedResult[]): TrafficReport {
  const outcomes = results.flatMap(({ traffic }) => (traffic?.deployments ? traffic : []));
  const cut = outcomes.flatMap((outcome) => outcome.cut).length;
  const count = (list: "stillCut" | "newlyCut") =>
    byDeployment((deployment) => outcomes.flatMap(({ deployments }) => deployments?.[deployment][list] ?? []).length);
  const stillCut = count("stillCut");
  return {
    trafficSaved: byDeployment((deployment) => (cut > 0 ? (cut - stillCut[deployment]) / cut : null)),
    pairs: { networks: outcomes.length, cut, stillCut, newlyCut: count("newlyCut") },
  };
}
