/** Defines the figures of the recovery paper's eight experiments. */
import { ALGORITHMS } from "../../recovery/recovery.js";
import type { Graph } from "../../topology/graph.js";
import type { Figure } from "../figures.js";
import type { RecoveryOptions } from "./experiment.js";

type Changes = Partial<RecoveryOptions>;

const DEFAULTS: Omit<RecoveryOptions, "algorithm" | "seed"> = {
  nodes: 100,
  linkProbability: 0.05,
  weights: "random",
  poisonReverse: false,
  spread: 10,
  compromised: 1,
  linkChanges: 0,
  checkpointAge: 0,
  runs: 4,
};
const PANELS: Figure["panels"] = [
  { measure: "messages", label: "Messages" },
  { measure: "epochs", label: "Epochs" },
  { measure: "loops", label: "Pairwise loops" },
];
const SPREAD_AXIS = { xLabel: "k, epochs that the lie has spread", xs: [1, 2, 3, 4, 6, 10], key: "spread" } as const;
const LIARS_AXIS = { xLabel: "m, compromised routers", xs: [1, 3, 6, 10, 15], key: "compromised" } as const;
const CHECKPOINT_AGE_AXIS = {
  xLabel: "z, epochs back to the checkpoint",
  xs: [0, 2, 4, 6, 8],
  key: "checkpointAge",
} as const;

function figure(
  name: string,
  title: string,
  { key, ...axis }: typeof SPREAD_AXIS | typeof LIARS_AXIS | typeof CHECKPOINT_AGE_AXIS,
  changes: Changes,
): Figure {
  const series = ALGORITHMS.map((algorithm) => ({
    label: changes.poisonReverse ? `${algorithm}, poisoned reverse` : algorithm,
    job: (x: number, seed: number) => ({
      kind: "recovery" as const,
      options: { ...DEFAULTS, ...changes, algorithm, seed, [key]: x },
    }),
  }));
  return { name, title, ...axis, series, panels: PANELS };
}

/** Returns all figures. Experiment 3 has one figure for each of the named `topologies`. */
export function recoveryFigures(topologies: ReadonlyMap<string, Graph>): Figure[] {
  const densities = [0.05, 0.15, 0.25, 0.5].flatMap((linkProbability) => [
    figure(`1-unit-${linkProbability}`, `Experiment 1: equal weights, p = ${linkProbability}.`, SPREAD_AXIS, {
      weights: "unit",
      linkProbability,
    }),
    figure(`2-random-${linkProbability}`, `Experiment 2: random weights, p = ${linkProbability}.`, SPREAD_AXIS, {
      linkProbability,
    }),
  ]);
  const changing = [1, 4, 8].flatMap((linkChanges) => [
    figure(`6-changes-${linkChanges}`, `Experiment 6: λ = ${linkChanges} link changes an epoch.`, SPREAD_AXIS, {
      linkChanges,
    }),
    figure(`7-changes-poisoned-${linkChanges}`, `Experiment 7: λ = ${linkChanges}.`, SPREAD_AXIS, {
      linkChanges,
      poisonReverse: true,
    }),
    figure(`8-checkpoints-${linkChanges}`, `Experiment 8: λ = ${linkChanges}, k = 2.`, CHECKPOINT_AGE_AXIS, {
      linkChanges,
      spread: 2,
    }),
  ]);
  return [
    ...densities,
    ...[...topologies].map(([name, graph]) =>
      figure(`3-${name}`, `Experiment 3: ${name}.`, SPREAD_AXIS, { graph, weights: undefined }),
    ),
    figure("4-several-unit", "Experiment 4: equal weights.", LIARS_AXIS, { weights: "unit" }),
    figure("4-several-random", "Experiment 4: random weights.", LIARS_AXIS, {}),
    figure("5-poisoned", "Experiment 5: random weights.", SPREAD_AXIS, { poisonReverse: true }),
    figure("5-poisoned-several", "Experiment 5: random weights.", LIARS_AXIS, { poisonReverse: true }),
    ...changing,
  ];
}
