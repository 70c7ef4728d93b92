/** Runs experiments on every core. The results do not depend on which core took which. */
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { setFlagsFromString } from "node:v8";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { ROOT } from "../settings/paths.js";
import { runDetection } from "./detection/experiment.js";
import { judgeSeed } from "./promises/experiment.js";
import { runRecovery } from "./recovery/experiment.js";

const RUNNERS = { detection: runDetection, recovery: runRecovery, promises: judgeSeed };
type Kind = keyof typeof RUNNERS;
type Options = { [Each in Kind]: Parameters<(typeof RUNNERS)[Each]>[0] };
type Results = { [Each in Kind]: ReturnType<(typeof RUNNERS)[Each]> };
export type Job<Of extends Kind = Kind> = {
  [Each in Of]: { readonly kind: Each; readonly options: Options[Each] };
}[Of];
export type Measures = Readonly<Record<string, number | boolean>>;

const ROLE = "riptp-sim";
/** Room for the probes in flight to die young. Only a worker's can be chosen by the program. */
const YOUNG_HEAP = { maxYoungGenerationSizeMb: 48 };
/** By default V8 lets the heap grow to four times what is in use, and takes the objects of a cold start for lasting. */
const V8_FLAGS = ["--heap-growing-percent=30", "--no-allocation-site-pretenuring"];

function runJob<Of extends Kind>({ kind, options }: Job<Of>): Results[Of] {
  const runners: { [Each in Kind]: (options: Options[Each]) => Results[Each] } = RUNNERS;
  return runners[kind](options);
}

export async function runJobs<Of extends Kind>(
  jobs: readonly Job<Of>[],
  progress?: (done: number) => void,
): Promise<Results[Of][]> {
  for (const flag of V8_FLAGS) setFlagsFromString(flag);
  const results: Results[Of][] = [];
  const queue = jobs.entries();
  let done = 0;
  const runWorker = async () => {
    const worker = new Worker(join(ROOT, "dist/sim/jobs.js"), { workerData: ROLE, resourceLimits: YOUNG_HEAP });
    try {
      for (const [index, job] of queue) {
        results[index] = await new Promise((resolve, reject) => {
          worker.removeAllListeners("error").once("message", resolve).once("error", reject).postMessage(job);
        });
        progress?.(++done);
      }
    } finally {
      await worker.terminate();
    }
  };
  await Promise.all(Array.from({ length: Math.min(jobs.length, availableParallelism()) }, runWorker));
  return results;
}

if (!isMainThread && workerData === ROLE) parentPort?.on("message", (job: Job) => parentPort?.postMessage(runJob(job)));
