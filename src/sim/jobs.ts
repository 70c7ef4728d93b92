/** Runs experiments on every core. The results do not depend on which core took which. */
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { ROOT } from "../settings/paths.js";
import { type DetectionOptions, runDetection } from "./detection/experiment.js";
import { type RecoveryOptions, runRecovery } from "./recovery/experiment.js";

export type Job =
  | { readonly kind: "detection"; readonly options: DetectionOptions }
  | { readonly kind: "recovery"; readonly options: RecoveryOptions };
export type Measures = Readonly<Record<string, number | boolean>>;

const ROLE = "riptp-sim";

function runJob(job: Job): Measures {
  return job.kind === "detection" ? runDetection(job.options) : runRecovery(job.options);
}

export async function runJobs(jobs: readonly Job[], progress: (done: number) => void): Promise<Measures[]> {
  const results: Measures[] = [];
  const queue = jobs.entries();
  let done = 0;
  const runWorker = async () => {
    const worker = new Worker(join(ROOT, "dist/sim/jobs.js"), { workerData: ROLE });
    try {
      for (const [index, job] of queue) {
        results[index] = await new Promise((resolve, reject) => {
          worker.removeAllListeners("error").once("message", resolve).once("error", reject).postMessage(job);
        });
        progress(++done);
      }
    } finally {
      await worker.terminate();
    }
  };
  await Promise.all(Array.from({ length: Math.min(jobs.length, availableParallelism()) }, runWorker));
  return results;
}

if (!isMainThread && workerData === ROLE) parentPort?.on("message", (job: Job) => parentPort?.postMessage(runJob(job)));
