/** Runs experiments on every core. The results do not depend on which core took which. */
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { setFlagsFromString } from "node:v8";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { ROOT } from "../settings/paths.js";
import { type DetectionOptions, runDetection } from "./detection/experiment.js";
import { type RecoveryOptions, runRecovery } from "./recovery/experiment.js";

export type Job =
  | { readonly kind: "detection"; readonly options: DetectionOptions }
  | { readonly kind: "recovery"; readonly options: RecoveryOptions };
export type Measures = Readonly<Record<string, number | boolean>>;

const ROLE = "riptp-sim";
/** Room for the probes in flight to die young. Only a worker's can be chosen by the program. */
const YOUNG_HEAP = { maxYoungGenerationSizeMb: 48 };
/** By default V8 lets the heap grow to four times what is in use, and takes the objects of a cold start for lasting. */
const V8_FLAGS = ["--heap-growing-percent=30", "--no-allocation-site-pretenuring"];

function runJob(job: Job): Measures {
  return job.kind === "detection" ? runDetection(job.options) : runRecovery(job.options);
}

export async function runJobs(jobs: readonly Job[], progress?: (done: number) => void): Promise<Measures[]> {
  for (const flag of V8_FLAGS) setFlagsFromString(flag);
  const results: Measures[] = [];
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
