import { randomFillSync } from "node:crypto";
import { performance } from "node:perf_hooks";
import type { Clock, Random } from "../router/ports.js";

export const systemClock: Clock = {
  now: () => performance.now(),
  wallTime: () => Date.now(),
  after(delay, action) {
    if (delay <= 0) {
      const immediate = setImmediate(action);
      return { cancel: () => clearImmediate(immediate) };
    }
    // Node's timers count whole milliseconds from the start of the loop's turn, so they can fire a little early.
    const dueAt = performance.now() + delay;
    const wait = (): NodeJS.Timeout =>
      setTimeout(
        () => {
          if (performance.now() >= dueAt) action();
          else timeout = wait();
        },
        Math.min(2 ** 31 - 1, Math.ceil(dueAt - performance.now())),
      );
    let timeout = wait();
    return { cancel: () => clearTimeout(timeout) };
  },
};

const pool = new Uint32Array(256);
let poolPosition = pool.length;

export const secureRandom: Random = () => {
  if (poolPosition === pool.length) {
    randomFillSync(pool);
    poolPosition = 0;
  }
  return (pool[poolPosition++] ?? 0) / 2 ** 32;
};
