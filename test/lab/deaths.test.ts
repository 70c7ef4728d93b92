import { expect, test, vi } from "vitest";
import { whileAlive } from "../../src/lab/play/deaths.js";

vi.mock("node:net", () => ({
  connect: () => ({
    on(event, listener) {
      if (event === "error") queueMicrotask(listener);
      return this;
    },
    resume() {},
  }),
}));

test("a slow look at the routers is not joined by another each second", async ({ onTestFinished }) => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const after = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
  let [looking, most] = [0, 0];
  const deathOf = async () => {
    most = Math.max(most, ++looking);
    await after(20_000);
    looking--;
  };
  const lab = { running: new Set([{}]), programsOf: () => [], deathOf, interruption: new AbortController() };
  whileAlive(lab, () => after(100_000));
  await vi.advanceTimersByTimeAsync(110_000);
  expect(most).toBe(1);
});
