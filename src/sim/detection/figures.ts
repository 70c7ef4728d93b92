/** Defines figures 2 to 4 of the RIP-TP paper, and an additional figure on partial deployment. */
import { mesh } from "../../topology/graph.js";
import type { Figure } from "../figures.js";
import type { DetectionOptions } from "./experiment.js";

type Changes = Partial<DetectionOptions>;

const METHODS: readonly (readonly [string, Changes])[] = [
  ["enforce", { method: "enforce" }],
  ["strict", { method: "strict" }],
  ["strict, exceeded", { method: "strict", dropWhen: "exceeded" }],
  ...[1, 2, 3].map((probes) => [`RIP-RP, K = ${probes}`, { method: "random", probes }] as const),
];

const PANELS: Figure["panels"] = [
  { measure: "detectionRate", label: "Detection rate D", mark: { value: 0.95, label: "the paper: 0.95 or more" } },
  {
    measure: "overhead",
    label: "Overhead O, probes per update",
    mark: { value: 1.1, label: "the paper: 1.1 or less" },
  },
  { measure: "falseRouteShare", label: "Share of time with a false route" },
];

export function detectionFigures(seconds: number): Figure[] {
  const defaults = { graph: mesh(4), method: "enforce", probes: 0, invalid: 3, failRate: 0.1, seconds } as const;
  const figure = (
    name: string,
    title: string,
    xLabel: string,
    xs: number[],
    changesAt: (x: number) => Changes,
  ): Figure => ({
    ...{ name, title, xLabel, xs, panels: PANELS },
    series: METHODS.map(([label, method]) => ({
      label,
      job: (x, seed) => ({
        kind: "detection",
        options: { ...defaults, seed, deployment: 1, loss: 0, icmpLimits: false, ...method, ...changesAt(x) },
      }),
    })),
  });
  const partial = figure(
    "deployment",
    "N = 4, P = 0.1, I = 3.",
    "Share of routers that validate",
    [0, 0.25, 0.5, 0.75, 1],
    (deployment) => ({ deployment }),
  );
  return [
    figure("invalid", "Figure 2: N = 4, P = 0.1.", "I, distances lowered", [1, 3, 5, 7, 9], (invalid) => ({ invalid })),
    figure(
      "failures",
      "Figure 3: N = 4, I = 3.",
      "P, link failures a second",
      [0, 0.05, 0.1, 0.15, 0.2],
      (failRate) => ({ failRate }),
    ),
    figure("size", "Figure 4: P = 0.1, I = 3.", "N, side and degree of the mesh", [3, 4, 5, 6, 7], (size) => ({
      graph: mesh(size),
    })),
    { ...partial, series: partial.series.slice(0, 2) },
  ];
}
