// This module is loaded into the daemon. On SIGUSR2 it logs the longest event-loop turn since the previous signal.
import { monitorEventLoopDelay } from "node:perf_hooks";

const delays = monitorEventLoopDelay({ resolution: 2 });
delays.enable();
process.on("SIGUSR2", () => {
  console.error(`stall ${delays.max / 1e6}`);
  delays.reset();
});
