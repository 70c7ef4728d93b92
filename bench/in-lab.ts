import { fileURLToPath } from "node:url";
import { waitFor } from "../dist/lab/backends/commands.js";
import { interpretLab } from "../dist/lab/file/plan.js";
import type { LabNode } from "../dist/lab/file/topology.js";
import { Lab } from "../dist/lab/play/lab.js";
import { buildLab, startRouter } from "../dist/lab/play/lifecycle.js";

/** Returns the path of a file relative to the compiled benchmarks. */
export const benchPath = (file: string): string => fileURLToPath(new URL(file, import.meta.url));

/** Builds a lab from the contents of a lab file, runs `use` in it, and always destroys it afterwards. */
export async function inLab<Result>(labFile: unknown, use: (lab: Lab) => Promise<Result>): Promise<Result> {
  const lab = await Lab.open(interpretLab(labFile));
  try {
    await buildLab(lab);
    return await use(lab);
  } finally {
    await lab.destroy();
  }
}

/** Returns the Node option that loads one of the meter modules. */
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

/** Fetches a router's Prometheus metrics. Its settings must enable `metrics`. */
export const metricsOf = (lab: Lab, router: LabNode): Promise<string> =>
  lab.exec(router, [process.execPath, "-e", METRICS]);

/** Returns the outcomes of the router's forwarding checks, as text. */
export async function checksAt(lab: Lab, router: LabNode): Promise<string> {
  const metrics = await metricsOf(lab, router);
  return [...metrics.matchAll(/checks_total{outcome="(\w+)"} (\d+)/g)]
    .map(([, outcome, count]) => `${count} ${outcome}`)
    .join(", ");
}
