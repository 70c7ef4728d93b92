import { setTimeout as sleep } from "node:timers/promises";
import type { Lab } from "./lab.js";

/** A large lab is polled less often, so that the queries do not slow its routers down. */
const MIN_PAUSE_PER_ROUTER_MS = 20;

/** Calls `poll` until the signal is aborted, with a pause after each call. */
export async function keepPolling(
  lab: Lab,
  pauseMs: number,
  signal: AbortSignal,
  poll: () => Promise<void>,
): Promise<void> {
  const pause = Math.max(pauseMs, MIN_PAUSE_PER_ROUTER_MS * lab.plan.routers.size);
  while (!signal.aborted) {
    await poll();
    await sleep(pause, undefined, { signal }).catch(() => {});
  }
}
