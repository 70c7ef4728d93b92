// This module is loaded into the daemon. On SIGURG it collects garbage, and logs the memory in use and the CPU time so
// far.
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

export interface HeapSample {
  /** Bytes in V8's heap, and in the buffers and typed arrays that it refers to. */
  readonly heap: number;
  readonly resident: number;
  readonly peakResident: number;
  readonly cpuSeconds: number;
}

let collectGarbage: (() => void) | undefined;

process.on("SIGURG", () => {
  setFlagsFromString("--expose-gc");
  collectGarbage ??= runInNewContext("gc");
  // Buffers that one collection finds unreachable are counted as free only after the next collection.
  collectGarbage?.();
  collectGarbage?.();
  const { heapUsed, external, rss } = process.memoryUsage();
  const { user, system } = process.cpuUsage();
  const sample: HeapSample = {
    heap: heapUsed + external,
    resident: rss,
    peakResident: 1024 * process.resourceUsage().maxRSS,
    cpuSeconds: (user + system) / 1e6,
  };
  console.error(`heap ${JSON.stringify(sample)}`);
});
