import { fileURLToPath } from "node:url";
import { interpretLab } from "../dist/lab/file/plan.js";
import type { LabNode } from "../dist/lab/file/topology.js";
import { Lab } from "../dist/lab/play/lab.js";
import { build } from "../dist/lab/play/starting.js";

/** The path of a program of the benchmarks. */
export const here = (file: string): string => fileURLToPath(new URL(file, import.meta.url));

/** Builds what a lab file would hold, and removes it whatever happens. */
export async function inLab<Result>(written: unknown, use: (lab: Lab) => Promise<Result>): Promise<Result> {
  const lab = await Lab.open(interpretLab(written));
  try {
    await build(lab);
    return await use(lab);
  } finally {
    await lab.destroy();
  }
}

const METRICS = 'fetch("http://127.0.0.1:9520/metrics").then((answer) => answer.text()).then(console.log)';

/** The router must have `metrics`. */
export const metricsOf = (lab: Lab, router: LabNode): Promise<string> =>
  lab.exec(router, [process.execPath, "-e", METRICS]);

/** The outcomes of the router's forwarding checks, as text. */
export async function checksAt(lab: Lab, router: LabNode): Promise<string> {
  const metrics = await metricsOf(lab, router);
  return [...metrics.matchAll(/checks_total{outcome="(\w+)"} (\d+)/g)]
    .map(([, outcome, count]) => `${count} ${outcome}`)
    .join(", ");
}
