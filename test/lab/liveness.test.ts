import { expect, test, vi } from "vitest";
import { whileAlive } from "../../src/lab/play/liveness.js";

vi.mock("node:net", () => ({
  connect: () => ({
    on(event, listener) {
      if (event === "error") queueMicrotask(listener);
      return this;
    },
    resume() {},
  }),
}));

test("liveness polls do not overlap when one takes longer than the interval", async ({ onTestFinished }) => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const after = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
  let activePolls = 0;
  let maxActivePolls = 0;
  const deathOf = async () => {
    maxActivePolls = Math.max(maxActivePolls, ++activePolls);
    await after(20_000);
    activePolls--;
  };
  const lab = { running: new Set([{}]), programsOf: () => [], deathOf, interruption: new AbortController() };
  whileAlive(lab, () => after(100_000));
  await vi.advanceTimersByTimeAsync(110_000);
  expect(maxActivePolls).toBe(1);
});
