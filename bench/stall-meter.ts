// Loaded into the daemon. On SIGUSR2 it logs the longest turn of the event loop since the last time.
import { monitorEventLoopDelay } from "node:perf_hooks";

const delays = monitorEventLoopDelay({ resolution: 2 });
delays.enable();
process.on("SIGUSR2", () => {
  console.error(`stall ${delays.max / 1e6}`);
  delays.reset();
});
