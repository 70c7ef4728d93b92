/** The recovery paper's eight experiments. */
import { ALGORITHMS } from "../../recovery/recovery.js";
import type { Graph } from "../../topology/graph.js";
import type { Figure } from "../figures.js";
import type { RecoveryOptions } from "./experiment.js";

type Changes = Partial<RecoveryOptions>;

const USUAL: Omit<RecoveryOptions, "algorithm" | "seed"> = {
  ...{ nodes: 100, linkProbability: 0.05, weights: "random", poisonReverse: false },
  ...{ spread: 10, compromised: 1, linkChanges: 0, checkpointAge: 0, runs: 4 },
};
const PANELS: Figure["panels"] = [
  { measure: "messages", label: "Messages" },
  { measure: "epochs", label: "Epochs" },
  { measure: "loops", label: "Pairwise loops" },
];
const SPREAD = { xLabel: "k, epochs that the lie has spread", xs: [1, 2, 3, 4, 6, 10], key: "spread" } as const;
const LIARS = { xLabel: "m, compromised routers", xs: [1, 3, 6, 10, 15], key: "compromised" } as const;
const AGE = { xLabel: "z, epochs back to the checkpoint", xs: [0, 2, 4, 6, 8], key: "checkpointAge" } as const;

function figure(
  name: string,
  title: string,
  { key, ...axis }: typeof SPREAD | typeof LIARS | typeof AGE,
  changes: Changes,
): Figure {
  const series = ALGORITHMS.map((algorithm) => ({
    label: changes.poisonReverse ? `${algorithm}, poisoned reverse` : algorithm,
    job: (x: number, seed: number) => ({
      kind: "recovery" as const,
      options: { ...USUAL, ...changes, algorithm, seed, [key]: x },
    }),
  }));
  return { name, title, ...axis, series, panels: PANELS };
}

/** Experiment 3 runs on the `topologies`, by name. */
export function recoveryFigures(topologies: ReadonlyMap<string, Graph>): Figure[] {
  const densities = [0.05, 0.15, 0.25, 0.5].flatMap((linkProbability) => [
    figure(`1-unit-${linkProbability}`, `Experiment 1: equal weights, p = ${linkProbability}.`, SPREAD, {
      weights: "unit",
      linkProbability,
    }),
    figure(`2-random-${linkProbability}`, `Experiment 2: random weights, p = ${linkProbability}.`, SPREAD, {
      linkProbability,
    }),
  ]);
  const changing = [1, 4, 8].flatMap((linkChanges) => [
    figure(`6-changes-${linkChanges}`, `Experiment 6: λ = ${linkChanges} link changes an epoch.`, SPREAD, {
      linkChanges,
    }),
    figure(`7-changes-poisoned-${linkChanges}`, `Experiment 7: λ = ${linkChanges}.`, SPREAD, {
      linkChanges,
      poisonReverse: true,
    }),
    figure(`8-checkpoints-${linkChanges}`, `Experiment 8: λ = ${linkChanges}, k = 2.`, AGE, { linkChanges, spread: 2 }),
  ]);
  return [
    ...densities,
    ...[...topologies].map(([name, graph]) =>
      figure(`3-${name}`, `Experiment 3: ${name}.`, SPREAD, { graph, weights: undefined }),
    ),
    figure("4-several-unit", "Experiment 4: equal weights.", LIARS, { weights: "unit" }),
    figure("4-several-random", "Experiment 4: random weights.", LIARS, {}),
    figure("5-poisoned", "Experiment 5: random weights.", SPREAD, { poisonReverse: true }),
    figure("5-poisoned-several", "Experiment 5: random weights.", LIARS, { poisonReverse: true }),
    ...changing,
  ];
}
