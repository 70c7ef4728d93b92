import { fileURLToPath } from "node:url";
import { waitFor } from "../dist/lab/backends/commands.js";
import { interpretLab } from "../dist/lab/file/plan.js";
import type { LabNode } from "../dist/lab/file/topology.js";
import { Lab } from "../dist/lab/play/lab.js";
import { buildLab, startRouter } from "../dist/lab/play/lifecycle.js";

/** The path of a program of the benchmarks. */
export const here = (file: string): string => fileURLToPath(new URL(file, import.meta.url));

/** Builds what a lab file would hold, and removes it whatever happens. */
export async function inLab<Result>(written: unknown, use: (lab: Lab) => Promise<Result>): Promise<Result> {
  const lab = await Lab.open(interpretLab(written));
  try {
    await buildLab(lab);
    return await use(lab);
  } finally {
    await lab.destroy();
  }
}

/** The option with which Node loads a meter of the benchmarks. */
export const importOption = (file: string): string => `--import ${new URL(file, import.meta.url)}`;

/** Starts the routers with further options for Node. */
export async function startWith(lab: Lab, routers: readonly LabNode[], nodeOptions: string): Promise<void> {
  const { NODE_OPTIONS = "" } = process.env;
  process.env.NODE_OPTIONS = `${NODE_OPTIONS} ${nodeOptions}`;
  try {
    for (const router of routers) await startRouter(lab, router);
  } finally {
    process.env.NODE_OPTIONS = NODE_OPTIONS;
  }
}

const METER_SIGNALS = { stall: "USR2", heap: "URG" };

/** Signals the meter in a router, and returns the rest of the line that it then logs after `label`. */
export async function readMeter(lab: Lab, router: LabNode, label: keyof typeof METER_SIGNALS): Promise<string> {
  const logged = () => [...lab.log(router, "riptp").matchAll(new RegExp(`^${label} (.+)\n`, "gm"))];
  const before = logged().length;
  await lab.kill(router, "riptp", METER_SIGNALS[label]);
  if (!(await waitFor(() => logged().length > before, 60))) throw new Error(`${router.name}'s meter does not answer`);
  return logged().at(-1)?.[1] ?? "";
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
