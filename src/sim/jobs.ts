/** Runs experiments in one worker thread per core. The results do not depend on which worker ran which job. */
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { setFlagsFromString } from "node:v8";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { ROOT } from "../settings/paths.js";
import { runDetection } from "./detection/experiment.js";
import { runSeed } from "./promises/experiment.js";
import { runRecovery } from "./recovery/experiment.js";

const RUNNERS = { detection: runDetection, recovery: runRecovery, promises: runSeed };
type Kind = keyof typeof RUNNERS;
type Options = { [K in Kind]: Parameters<(typeof RUNNERS)[K]>[0] };
type Results = { [K in Kind]: ReturnType<(typeof RUNNERS)[K]> };
export type Job<JobKind extends Kind = Kind> = {
  [K in JobKind]: { readonly kind: K; readonly options: Options[K] };
}[JobKind];
export type Measures = Readonly<Record<string, number | boolean>>;

const WORKER_MARKER = "riptp-sim";
/**
 * A large young generation lets probes in flight be collected before they are promoted. A program can set this size
 * only for a worker.
 */
const WORKER_LIMITS = { maxYoungGenerationSizeMb: 48 };
/**
 * By default, V8 lets the heap grow to four times the memory in use, and assumes that objects allocated during a cold
 * start are long-lived. These flags turn both off.
 */
const V8_FLAGS = ["--heap-growing-percent=30", "--no-allocation-site-pretenuring"];

function runJob<JobKind extends Kind>({ kind, options }: Job<JobKind>): Results[JobKind] {
  const runners: { [K in Kind]: (options: Options[K]) => Results[K] } = RUNNERS;
  return runners[kind](options);
}

export async function runJobs<JobKind extends Kind>(
  jobs: readonly Job<JobKind>[],
  progress?: (done: number) => void,
): Promise<Results[JobKind][]> {
  for (const flag of V8_FLAGS) setFlagsFromString(flag);
  const results: Results[JobKind][] = [];
  const queue = jobs.entries();
  let done = 0;
  const runWorker = async () => {
    const worker = new Worker(join(ROOT, "dist/sim/jobs.js"), {
      workerData: WORKER_MARKER,
      resourceLimits: WORKER_LIMITS,
    });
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

if (!isMainThread && workerData === WORKER_MARKER)
  parentPort?.on("message", (job: Job) => parentPort?.postMessage(runJob(job)));
